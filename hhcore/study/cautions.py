"""Things in a study that are allowed, but may not mean what they seem to."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

from hhcore.study.grid import Grid
from hhcore.study.study import Study


def cautions(study: Study) -> Iterator[str]:
    yield from _of_section(study, "grid", study.grid, (), ())
    if sobol := study.sobol:
        yield from _of_section(study, "sobol", sobol.grid, sobol.vary, sobol.vary)
    if gradients := study.gradients:
        yield from _of_section(study, "gradient", gradients.grid, gradients.parameters, ())
    if stochastic := study.stochastic:
        yield from _of_section(study, "stochastic", stochastic.grid, (), ())


def _of_section(
    study: Study, section: str, grid: Grid, moved: Collection[str], drawn: Collection[str]
) -> Iterator[str]:
    changing = {*moved, *(name for axis in grid.axes if len(axis) > 1 for name in axis.parameters)}

    def is_ever(name: str, test: Callable[[Any], bool]) -> bool:
        cells = grid.combinations(study.parameters, [name], test)
        return name in drawn or any(test(each[name]) for each in cells)

    for target, scaled in study.model.rescaled_by.items():
        varied = " and ".join(name for name in scaled if name in changing)
        if varied and is_ever(target, lambda value: value is not None):
            yield (
                f"{section} varies {varied}, but {target} is set, so only the ratio of "
                f"{' to '.join(scaled)} matters. To change their level, vary {target} or unset it."
            )
    for needed, idle in study.model.idle_without.items():
        off = study.model.by_name[needed].write(study.parameters[needed])
        varied = " and ".join(name for name in idle if name in changing)
        if (
            varied
            and needed not in changing
            and not is_ever(needed, lambda on: on not in (0, "none"))
        ):
            yield f"{section} varies {varied} to no effect, since {needed} is {off}. Set {needed}."
