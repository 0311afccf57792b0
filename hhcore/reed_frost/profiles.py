"""Profile likelihoods: the best fit with one parameter held at each of a row of values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

from hhcore.reed_frost.surface import Point, Range, Surface, Values

_Z = NormalDist().inv_cdf(0.975)
DROP = _Z**2 / 2
"""A 95% interval holds the values whose profile is within this of the best log-likelihood."""
_FURTHEST = 2.4  # In the root of twice the drop, like the next two.
_STRIDE = 0.6
_CLOSE = 3e-3
_PRECISION = 1e-4
_JUMP = 0.2
_MOST_STEPS = 40


@dataclass(frozen=True)
class Profile:
    points: list[Point]
    """In order of the parameter."""
    low: float
    high: float
    has_gap: bool
    """Whether some values between the two fit too badly to be in the interval."""


class Profiler:
    def __init__(self, surface: Surface, held: Values, span: Range, best: Point) -> None:
        self._surface, self._held, self._span, self._best = surface, held, span, best
        self._name = span.parameter.name
        self._points: dict[float, Point] = {}

    def _root(self, point: Point) -> float:
        return math.sqrt(2 * max(self._best.log_likelihood - point.log_likelihood, 0))

    def _visit(self, place: float, starts: Sequence[Values]) -> Point:
        """The best from some starts."""
        held = {**self._held, self._name: self._span.value(place)}
        found = [self._surface.climb(start, held, _PRECISION) for start in starts]
        found += [self._points[place]] if place in self._points else []
        self._points[place] = max(found, key=lambda point: point.log_likelihood)
        return self._points[place]

    def _guesses(self, place: float, *known: float) -> list[Values]:
        """On the line through two points of the profile or, if that may jump, both of them."""
        first, second = (self._points[each].values for each in known)
        if known[0] == known[1] or max(abs(second[name] - first[name]) for name in first) > _JUMP:
            return [second] if known[0] == known[1] else [first, second]
        share = (place - known[0]) / (known[1] - known[0])
        return [{name: value + share * (second[name] - value) for name, value in first.items()}]

    def _walk(self, start: Point, end: float) -> None:
        """From a maximum towards an end of the range, until the fit is clearly too bad."""
        place, point = self._span.place(start.values[self._name]), start
        self._points.setdefault(place, start)
        longest = (self._span.ends[1] - self._span.ends[0]) / 10
        step, before = longest / 10, place
        for _ in range(_MOST_STEPS):
            if place == end or self._root(point) > _FURTHEST:
                return
            following = (
                end if abs(end - place) <= step else place + math.copysign(step, end - place)
            )
            found = self._visit(following, self._guesses(following, before, place)[-1:])
            if self._root(found) > _Z:  # No value is ruled out before its mirrors are tried.
                found = self._visit(following, self._surface.mirrors(found.values))
            change = abs(self._root(found) - self._root(point))
            step = min(step * _STRIDE / max(change, _STRIDE / 3), longest)
            before, place, point = place, following, found

    def _crossing(self, inside: float, outside: float) -> float:
        """By Brent's method on the root of twice the drop, which is nearly linear."""
        from scipy.optimize import brentq

        def excess(place: float) -> float:
            if place not in self._points:
                self._visit(place, self._guesses(place, inside, outside))
            value = self._root(self._points[place]) - _Z
            return 0 if abs(value) < _CLOSE else value

        return float(brentq(excess, inside, outside, xtol=1e-4 * abs(outside - inside)))

    def profile(self, maxima: Sequence[Point]) -> Profile:
        """Walks from each maximum that fits nearly well enough and that no walk has passed."""
        for maximum in (each for each in maxima if self._root(each) < _FURTHEST):
            place = self._span.place(maximum.values[self._name])
            if not (self._points and min(self._points) < place < max(self._points)):
                for end in self._span.ends:
                    self._walk(maximum, end)
            elif self._root(maximum) < _Z:
                self._visit(place, [maximum.values])
        places = sorted(self._points)
        inside = [at for at, place in enumerate(places) if self._root(self._points[place]) <= _Z]
        first, last = inside[0], inside[-1]
        low = self._crossing(places[first], places[first - 1]) if first else places[0]
        high = places[-1] if last == len(places) - 1 else self._crossing(*places[last : last + 2])
        points = [self._points[place] for place in sorted(self._points)]
        return Profile(
            points, self._span.value(low), self._span.value(high), len(inside) <= last - first
        )
