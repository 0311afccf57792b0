"""Which figures there are, and what the index page says of each. It draws nothing."""

from dataclasses import dataclass
from pathlib import Path

from hhcore.report.plan import FORMATS

FOLDER = Path("results", "papers")
STUDIES = "studies"
INDEX = "index.html"


@dataclass(frozen=True)
class PaperFigure:
    number: str
    """In the paper. One that the paper lacks has a name."""
    drawing: str
    """A function in the paper's module, which is given the results of `studies`."""
    studies: tuple[str, ...]
    shows: str
    not_given: str
    differences: str
    option: object = None
    """A further argument of the drawing, if it serves several figures."""

    @property
    def title(self) -> str:
        return f"Figure {self.number}" if self.number[0].isdigit() else "An added figure"


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    module: str
    figures: tuple[PaperFigure, ...]

    def files(self, figure: PaperFigure) -> list[str]:
        """Relative to the index. A number's point would look like a file's suffix."""
        return [f"{self.name}/figure-{figure.number.replace('.', '-')}.{each}" for each in FORMATS]

    @property
    def studies(self) -> list[str]:
        return list(dict.fromkeys(name for figure in self.figures for name in figure.studies))


_HOUSE = ("house-2020",)
_HOUSE_VALUES = "The paper gives no parameter values. These are the ones in its author's code."
_AS_THE_CODE = (
    "We follow the code that drew the original. Unlike the text, it has transmission between two "
    "members rise with household size, and applies its outside reproduction numbers per household."
)
_POLICIES = ("individual", "weak", "strong")
_WEAK_COST = " Under weak isolation it counts the person-days of the symptomatic only."

HOUSE_2020 = Paper(
    "house-2020",
    "House (2020), Household isolation model for COVID-19",
    "house",
    (
        PaperFigure(
            "1",
            "planned",
            _HOUSE,
            "The peak, and the person-days in isolation, against compliance under three policies.",
            _HOUSE_VALUES,
            f"{_AS_THE_CODE}{_WEAK_COST} The original starts every line at 100%. We draw the true "
            "value, which a global reduction lowers even at zero compliance.",
            "overview",
        ),
        *(
            PaperFigure(
                str(number),
                "planned",
                _HOUSE,
                f"The chance of escaping infection in each size of household, under {policy} "
                "isolation.",
                _HOUSE_VALUES,
                _AS_THE_CODE,
                f"escape-{policy}",
            )
            for number, policy in enumerate(_POLICIES, 2)
        ),
        *(
            PaperFigure(
                str(number),
                "planned",
                _HOUSE,
                f"Symptomatic cases and running person-days over time, under {policy} isolation.",
                _HOUSE_VALUES,
                _AS_THE_CODE + _WEAK_COST * (policy == "weak"),
                f"course-{policy}",
            )
            for number, policy in enumerate(_POLICIES, 5)
        ),
    ),
)

HUBER_2020 = Paper(
    "huber-2020",
    "Huber et al. (2020), A minimal model for household effects in epidemics",
    "huber",
    (
        PaperFigure(
            "4",
            "reproduction",
            ("huber-2020-growth",),
            "R0 against household size: a panel for each β, and a curve for each α.",
            "The values of α and β.",
            "None. This R0 is 1 + λ/γ. The next-generation number, r_star, has the same threshold "
            "but grows linearly with size.",
        ),
        PaperFigure(
            "5",
            "course_and_exact_runs",
            ("huber-2020-course", "huber-2020-runs"),
            "People infected over time. Lines are the minimal model, and bars are 10 stochastic "
            "runs of people who infect each other in pairs.",
            "The 15 days, and the values of α, β and H.",
            "Our runs are in continuous time, where the paper takes steps of 0.1 days. The paper "
            "reports very good agreement. In large households our runs rise much faster than the "
            "lines, because α is a rate per pair in one and per household in the other.",
        ),
        PaperFigure(
            "6",
            "exact_totals",
            ("huber-2020-totals",),
            "Total cases among 200,000 people against α and β, with a panel for each size.",
            "Day 50, the ranges of α and β, and the grid of 30 by 30.",
            "The paper draws simulations. We solve the exact equations that those approach, so "
            "there is no noise.",
        ),
        PaperFigure(
            "square-root-law",
            "square_root_law",
            ("huber-2020-growth", "huber-2020-exact-growth"),
            "The early growth rate against household size, in the minimal model and in the exact "
            "equations for what the paper simulates.",
            "The paper has no such figure. We take β = 0.3.",
            "The paper expects growth as the square root of size to be universal. It belongs to "
            "the two-state approximation. With infection between pairs, growth is nearly linear "
            "in size.",
        ),
    ),
)

HUBER_2021 = Paper(
    "huber-2021",
    "Huber et al. (2021), A minimal model for household-based testing and tracing in epidemics",
    "huber",
    (
        PaperFigure(
            "3",
            "thresholds",
            ("huber-2021-threshold",),
            "The testing rate that stops growth, against household size: a panel for each α and β, "
            "and a curve for each γ.",
            "None.",
            "We draw the exact threshold, and 0 where no testing is needed. The paper's equation 6 "
            "is its limit for large α.",
        ),
        PaperFigure(
            "4",
            "course_and_stepped_runs",
            ("huber-2021-course",),
            "People infected outside quarantine, F + H·G, at κ = 0.06. Lines are the equations, "
            "and bars are runs of the paper's scheme with steps of 0.1 days.",
            "The number of runs. We take 10, as in the 2020 paper.",
            "As in the authors' code, the lines leave out the +γF of equation 3. Steps of 0.1 days "
            "slow the fastest epidemics, so there the bars lag behind the lines.",
        ),
        *(
            PaperFigure(
                str(5 + index),
                "published_totals",
                ("huber-2021-totals",),
                f"The paper's total of cases against α and β, {testing}, as the mean of 5 runs.",
                "Day 30, the grid of 20 by 20 and the 5 runs are those of the authors' data.",
                "None, but the total is not a final size. It is taken on day 30, and counts a "
                "recovered single case as a whole household.",
                index,
            )
            for index, testing in enumerate(["with no testing", "at κ = 0.126", "at κ = 0.221"])
        ),
    ),
)

_SMALL = ("doenges-2023-small-households",)
_COUNTRIES = ("doenges-2023-countries",)
_POLAND = ("doenges-2023-poland", "doenges-2023-poland-runs")
_SOLVED_TOO = "We add the solved equations as points."
_AGENTS = (
    "The three attack chances, and the agent-based points.",
    "The squares are our own stochastic runs of the sir model, not the paper's agent-based model. "
    "Their rate of infection at home is set to match an attack chance of 0.2, and their first "
    "cases are chosen at random. So they cannot say which chance fits the paper's points.",
)

DOENGES_2023 = Paper(
    "doenges-2023",
    "Dönges et al. (2023), SIR-Model for Households, arXiv 2301.04355",
    "doenges",
    (
        PaperFigure(
            "2.1",
            "timings",
            ("doenges-2023-timing",),
            "New infections over time, for the three timings of infection at home.",
            "Which households start infected. We take one in a thousand of each size.",
            "None.",
        ),
        PaperFigure(
            "4.1",
            "final_size_by_mix",
            _SMALL,
            "The final size against R*, for three mixes of singles and pairs, from equation 4.1. "
            "The susceptible singles and pairs per head are 0.49 and 0.245, 0.89 and 0.045, or "
            "0.09 and 0.445.",
            "None.",
            _SOLVED_TOO,
        ),
        PaperFigure(
            "4.2",
            "final_size_by_attack",
            _SMALL,
            "The final size against R* at three attack chances, for sizes up to 2 and up to 3. The "
            "right panel has approximation 4.4 and the threshold.",
            "The attack chances.",
            f"{_SOLVED_TOO} The approximation holds only near the threshold: it is 7% low at 1.1 "
            "times the threshold, and 27% low at 1.5 times.",
        ),
        PaperFigure(
            "5.1",
            "peaks",
            _SMALL,
            "The peak share infected against R*, by mix and by attack chance.",
            "The mixes on the left, which we take from figure 4.1, and the attack chances on the "
            "right.",
            f"{_SOLVED_TOO} The paper's condition 5.1 is too weak, and admits peaks that would lie "
            "before day 0. There we draw the share infected on day 0, which is the true peak.",
        ),
        PaperFigure(
            "6.1",
            "tails",
            ("doenges-2023-tail",),
            "One wave in Poland, with its largest households counted in three ways.",
            "The census counts of sizes 6 to 10.",
            "Our third curve is a geometric tail fitted to table 6.1, not census data.",
        ),
        PaperFigure(
            "6.2",
            "countries",
            _COUNTRIES,
            "The final size and the peak against R* in three countries.",
            "None.",
            "None.",
        ),
        PaperFigure(
            "6.3",
            "waves",
            _COUNTRIES,
            "One wave in each country at R* = 1.1.",
            "None.",
            "The text has Bangladesh's peak at almost twice Germany's. It is 2.2 times as high.",
        ),
        PaperFigure(
            "6.4",
            "final_size_with_runs",
            _POLAND,
            "The final size against R* in Poland, beside stochastic runs of individuals.",
            *_AGENTS,
        ),
        PaperFigure(
            "6.5",
            "incidence_with_runs",
            _POLAND,
            "The most new infections in a day, and when that is, for the same.",
            *_AGENTS,
        ),
        PaperFigure(
            "7.1",
            "effectiveness",
            ("doenges-2023-quarantine",),
            "Cases averted for each person quarantined, in Germany and Bangladesh.",
            "The attack chance of 0.25, and the detection probabilities.",
            "None.",
        ),
    ),
)

PAPERS = {each.name: each for each in (HOUSE_2020, HUBER_2020, HUBER_2021, DOENGES_2023)}


def study_file(config: Path, name: str) -> Path:
    """The study of House (2020) is also an example of its own, so it stands with the others."""
    return config / ("" if name in _HOUSE else "papers") / f"{name}.yaml"
