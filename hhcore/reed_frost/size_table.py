"""Reads a table of final sizes."""

from dataclasses import dataclass

from hhcore import limits
from hhcore.errors import InputError
from hhcore.reed_frost.parameters import AT_LEAST_ONE, COHORT, assumed_design
from hhcore.tables.numbers import count
from hhcore.tables.table import Layout, Table

LAYOUT = Layout(
    "a final-size table",
    {"susceptibles": ("susceptible",), "infected": (), "households": ("number of households",)},
)


@dataclass(frozen=True)
class SizeTable:
    households: dict[tuple[int, int], int]
    """By their susceptibles and how many of those were infected."""
    design: str
    notes: list[str]


def read_size_table(table: Table, design: str | None) -> SizeTable:
    households, places, notes = {}, dict[tuple[int, int], int](), list(table.notes)
    for row in table.rows:
        values = []
        for name in LAYOUT.columns:
            with row.blamed(name):
                values.append(count(row.cells.get(name), table.delimiter))
        susceptibles, infected, number = values
        with row.blamed("susceptibles"):
            limits.FITTED_SIZE.enforce(susceptibles)
        with row.blamed("infected"):
            if infected > susceptibles and number:
                raise InputError(
                    f"there are more cases than members: {infected} of {susceptibles}. Correct it."
                )
            if (other := places.setdefault((susceptibles, infected), row.number)) != row.number:
                raise InputError(
                    f"{infected} of {susceptibles} is in row {other} too. Add them up, or keep one."
                )
            if number and not infected and design == AT_LEAST_ONE:
                raise InputError(
                    f"these households have no case, which the design {design} rules out. "
                    "Use --design cohort, or remove the row."
                )
        if number and susceptibles:
            households[susceptibles, infected] = number
        elif number:
            notes.append(f"Row {row.number} has no susceptibles, so it adds nothing to the fit.")
    if not households:
        raise InputError("it has no households with a susceptible, so there is nothing to fit.")
    has_zeros = any(infected == 0 for _, infected in households)
    if design not in (None, AT_LEAST_ONE) and not has_zeros:
        notes.append(
            f"Every household has someone infected, which the design {design} takes for chance. If "
            f"they were chosen for that, use --design {AT_LEAST_ONE}. An index case is not counted."
        )
    if design is None:
        design = COHORT if has_zeros else AT_LEAST_ONE
        notes.append(
            assumed_design(
                design, "some households have no case" if has_zeros else "each has a case"
            )
        )
    return SizeTable(households, design, notes)
