"""Spares working out again what depends on only a few of a batch's parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from hhcore.arrays import Floats
from hhcore.engine.model.scenarios import Columns


class _FirstScenario(Mapping[str, Any]):
    """The columns of a batch's first scenario, which note what is read of them."""

    def __init__(self, parameters: Columns) -> None:
        self._parameters, self.seen = parameters, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        column = self._parameters[name][:1]
        [self.seen[name]] = column.tolist()
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)


def _all_have(parameters: Columns, values: Mapping[str, Any]) -> bool:
    columns = ((parameters[name].tolist(), value) for name, value in values.items())
    return all(column.count(value) == len(column) for column, value in columns)


class Remembered:
    """A function's result for one scenario, which serves all that agree in what it read."""

    def __init__(self) -> None:
        self._last: tuple[dict[str, Any], Floats] | None = None

    def get(self, function: Callable[[Columns, int], Floats], parameters: Columns) -> Floats:
        """The function takes columns and their length."""
        if self._last and _all_have(parameters, self._last[0]):
            return self._last[1]
        result = function(first := _FirstScenario(parameters), 1)
        self._last = first.seen, result
        if _all_have(parameters, first.seen):
            return result
        return function(parameters, len(parameters["horizon"]))
