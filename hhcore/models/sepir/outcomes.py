"""The outcomes, daily series and flags of `sepir`."""

from hhcore.engine.declaration import FORCE, INFECTED, Booleans, Ending, Flag, Quantity, Reading


def _count(
    name: str, reading: Reading, readout: str, label: str, description: str, unit: str = "people"
) -> Quantity:
    return Quantity(
        name, reading, readout, label, unit, description, scale="population", resolution=1e-9
    )


def _person_days(prefix: str) -> tuple[Quantity, Quantity]:
    return (
        _count(
            f"{prefix}isolation_days",
            Reading.TOTAL,
            "isolated",
            "Time in isolation",
            "Time integral of the people isolating",
            "person-days",
        ),
        _count(
            f"{prefix}symptomatic_isolation_days",
            Reading.TOTAL,
            "symptomatic_isolated",
            "Symptomatic time in isolation",
            "Time integral of the symptomatic people isolating",
            "person-days",
        ),
    )


OUTCOMES = (
    _count(
        "peak_symptomatic",
        Reading.PEAK,
        "symptomatic",
        "Peak symptomatic",
        "Most people symptomatic at once, at any time up to the horizon",
    ),
    Quantity(
        "peak_day",
        Reading.PEAK_TIME,
        "symptomatic",
        "Day of the peak",
        "days",
        "When most people are symptomatic; 0 if nobody falls ill",
        resolution=0.02,
    ),
    Quantity(
        "attack_rate",
        Reading.LEVEL,
        "ever_infected",
        "Attack rate",
        "1",
        "Share of people infected by the horizon, those of day 0 included",
    ),
    *_person_days(""),
    _count(
        "peak_isolated", Reading.PEAK, "isolated", "Peak isolating", "Most people isolating at once"
    ),
    Quantity(
        "r_star",
        Reading.REPRODUCTION_NUMBER,
        FORCE,
        "Household reproduction number",
        "1",
        "Households infected by one infected household in a fully susceptible population, with "
        "the policy in force and no global reduction",
    ),
    Quantity(
        "growth_rate",
        Reading.GROWTH_RATE,
        FORCE,
        "Early growth rate",
        "per day",
        "Early growth rate under the conditions of r_star; undefined when that is 0",
        resolution=1e-6,
    ),
    Quantity(
        "escape",
        Reading.SHARE_BY_SIZE,
        "susceptible",
        "Escape probability",
        "1",
        "Chance that a member of a household of each size is not infected by the horizon",
        of="people",
        resolution=1e-6,
    ),
)

SERIES = (
    *(
        _count(stage, Reading.LEVEL, stage, stage.capitalize(), f"People who are {stage}")
        for stage in ("susceptible", "exposed", "prodromal", "symptomatic", "removed")
    ),
    _count(
        "new_infections",
        Reading.DAILY_RISE,
        "ever_infected",
        "New infections",
        "People infected since the day before; on day 0, those exposed at the start",
    ),
    _count("isolated", Reading.LEVEL, "isolated", "Isolating", "People isolating"),
    *_person_days("running_"),
)


def _peak_at_horizon(end: Ending) -> Booleans:
    on_last_day = end.outcomes["peak_day"] > end.parameters["horizon"] - 1
    return on_last_day & (end.outcomes["peak_symptomatic"] > 0)


def _unfinished(end: Ending) -> Booleans:
    so_far = end.readouts["ever_infected"]
    return (end.readouts[INFECTED] > 0.01 * so_far) | ((so_far > 0) & (end.rebound_number > 1))


FLAGS = (
    Flag("peak_at_horizon", "The peak falls on the last day", _peak_at_horizon),
    Flag(
        "unfinished",
        "At the horizon over 1% of all infections so far are still active, or infection could "
        "grow again once the global reduction is lifted",
        _unfinished,
    ),
)
