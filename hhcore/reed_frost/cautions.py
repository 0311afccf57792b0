"""What a fit cannot tell, in plain words."""

import math
from collections.abc import Iterator

from hhcore.reed_frost.estimation import Estimate, is_at_an_end
from hhcore.reed_frost.parameters import DECAY, HOUSEHOLD_ESCAPE, ONSET
from hhcore.reed_frost.profiles import DROP
from hhcore.reed_frost.surface import Point
from hhcore.values import listed

_WIDE = 0.5
_SWAPPED = 0.1
_FAR = 0.25
_FLAT = 1e-3
_NOTABLE = 0.02


def _described(point: Point, names: list[str]) -> str:
    return listed([f"{name} {point.values[name]:.2f}" for name in names])


def _lean(point: Point) -> float:
    """Its sign changes when the latent and infectious periods swap."""
    return point.values[DECAY.name] - (1 - point.values[ONSET.name])


def _rivals(found: Estimate) -> list[Point]:
    """What fits about as well: other maxima, then points on a ridge with the periods swapped."""
    best, *others = found.maxima
    if found.profiles.keys() >= {DECAY.name, ONSET.name}:
        side = math.copysign(1, _lean(best))
        swapped = (
            each
            for each in found.profiles[DECAY.name].points
            if side * _lean(each) < -_SWAPPED
            and abs(each.values[DECAY.name] - best.values[DECAY.name]) > _FAR
        )
        others += sorted(swapped, key=lambda each: -each.log_likelihood)
    return [each for each in others if each.log_likelihood > best.log_likelihood - DROP]


def cautions(found: Estimate) -> Iterator[str]:
    best = found.maxima[0]
    wide = [name for name, each in found.profiles.items() if each.high - each.low > _WIDE]
    for name, profile in found.profiles.items():
        if all(each.log_likelihood > best.log_likelihood - _FLAT for each in profile.points):
            yield f"Every value of {name} fits equally well, so its estimate means nothing."
    for rival in _rivals(found)[:1]:
        names = [n for n in found.ranges if abs(best.values[n] - rival.values[n]) > _NOTABLE]
        if not names:
            continue
        pair = HOUSEHOLD_ESCAPE.name
        agree = f" Both put {pair} near {best.values[pair]:.2f}." * (pair not in (*names, *wide))
        yield (
            f"The data cannot separate two answers. The best fit has {_described(best, names)}. "
            f"One with {_described(rival, names)} fits about as well: its log-likelihood is only "
            f"{best.log_likelihood - rival.log_likelihood:.2f} lower.{agree} If you know one of "
            "these from elsewhere, give it with --fix."
        )
    for name, profile in found.profiles.items():
        if profile.has_gap:
            yield f"The interval of {name} spans two separate ranges, with a worse fit between."
    if wide:
        yield f"The data say little about {listed(wide)}: the 95% interval is over {_WIDE} wide."
    if ends := [n for n, span in found.ranges.items() if is_at_an_end(span, best.values[n])]:
        yield (
            f"At an end of the range searched: {listed(ends)}. There is no standard error there, "
            "and the interval is only approximate."
        )
