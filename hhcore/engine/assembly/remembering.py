"""Spares working out again what depends on only a few of a batch's parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from hhcore.arrays import Floats
from hhcore.engine.model.scenarios import Columns


class _Watched(Mapping[str, Any]):
    def __init__(self, parameters: Columns) -> None:
        self._parameters, self.seen = parameters, dict[str, list[Any]]()

    def __getitem__(self, name: str) -> Any:
        self.seen[name] = self._parameters[name].tolist()
        return self._parameters[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._parameters)

    def __len__(self) -> int:
        return len(self._parameters)


class Remembered:
    """A function's last result, which holds while the parameters that it read stay the same."""

    def __init__(self) -> None:
        self._last: tuple[dict[str, list[Any]], Floats] | None = None

    def get(self, function: Callable[[Columns], Floats], parameters: Columns) -> Floats:
        last = self._last
        if not last or any(parameters[name].tolist() != seen for name, seen in last[0].items()):
            result = function(watched := _Watched(parameters))
            self._last = last = watched.seen, result
        return last[1]
