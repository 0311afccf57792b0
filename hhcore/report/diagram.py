"""The flow diagram of a model file: a chart each for people, households and downstream counts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Text

from hhcore.model_files.description import ALL, Description, Expression, Place, Step
from hhcore.report.layered_layout import Arrow, Point, Size, lay_out
from hhcore.report.style import PALETTE, wrapped

_INFECTION, _PLAIN = PALETTE[5], "0.25"
_FILLS = {"compartment": "#E3EFF7", "infected": "#FBE3C8", "status": "#DDF1E9", "count": "#F3E6EE"}
_LINE_LENGTH = 28
_PADDING, _MARGIN, _BETWEEN_CHARTS, _HEAD, _STACK = 0.09, 0.25, 0.55, 0.09, 0.045  # Inches.
_NARROWEST, _WIDEST = 6.5, 10.5
_CHARACTERS_PER_INCH = 13


class _Box(NamedTuple):
    name: str
    details: list[str]
    fill: str
    has_stages: bool = False


class _Link(NamedTuple):
    step: Step
    label: str
    is_triggered: bool = False


@dataclass
class _Chart:
    title: str
    boxes: dict[str, _Box] = field(default_factory=dict)
    links: list[_Link] = field(default_factory=list)

    def link(self, step: Step, label: str, is_triggered: bool = False) -> None:
        if step.source == step.target:
            self.boxes[step.source].details.append(f"↺ restarts ({label or 'when it ends'})")
        else:
            self.links.append(_Link(step, label, is_triggered))


def _arrowed(step: Step) -> str:
    return f"{step.source} → {step.target}"


def _unless_one(word: str, expression: Expression | None) -> str:
    return f"{word}: {expression.text}" if expression and expression.text != "1" else ""


def _box(description: Description, place: Place, fill: str) -> _Box:
    details, stages = (
        [place.label, _unless_one("start", description.start.get(place.name))],
        "",
    )
    if clock := place.clock:
        stages = _unless_one("stages", clock.stages)
        details += [f"lasts: {clock.lasts.text}", stages, _unless_one("while", clock.pace)]
    fill = "infected" if place.name in description.infected else fill
    return _Box(place.name, list(filter(None, details)), _FILLS[fill], bool(stages))


def _chart(description: Description, title: str, places: Mapping[str, Place], fill: str) -> _Chart:
    chart = _Chart(title)
    for step in (step for place in places.values() for step in place.feeds):
        chart.boxes[str(step)] = _Box(_arrowed(step), ["each such move"], "white")
    chart.boxes |= {name: _box(description, place, fill) for name, place in places.items()}
    for name, place in places.items():
        for step, share in place.feeds.items():
            chart.link(Step(str(step), name), _unless_one("share", share), is_triggered=True)
        for target, share in place.clock.then.items() if place.clock else ():
            chart.link(Step(name, target), _unless_one("share", share))
    for move in (each for each in description.moves if each.target in places):
        label = (
            f"upon {' or '.join(map(_arrowed, move.upon))}, {_unless_one('chance', move.chance)}"
        )
        for step in move.steps:
            text = f"rate: {move.rate.text}" if move.rate else label.rstrip(", ")
            chart.link(step, text, is_triggered=not move.rate)
    return chart


def _charts(description: Description) -> Iterator[_Chart]:
    for title, places, fill in (
        ("A person", description.compartments, "compartment"),
        ("A household", description.statuses, "status"),
        ("Counted downstream", description.downstream, "count"),
    ):
        if places:
            yield _chart(description, title, places, fill)


def _notes(description: Description) -> Iterator[str]:
    for name, pressure in description.pressures.items():
        over = "sum over housemates" if pressure.within == "household" else "mean over people"
        weights = (
            f"{weight.text} {'for all' if place == ALL else f'if in {place}'}"
            for place, weight in pressure.weights.items()
        )
        parts = [f"{name} = the {over} of: {'; '.join(weights)}."]
        parts += [f"Mixing: {pressure.mixing.text}."] if pressure.mixing else []
        parts += [f"Imports: {pressure.imports.text}."] if pressure.imports else []
        yield " ".join(parts)
    for name, expression in description.definitions.items():
        yield f"{name} = {expression.text}"
    if description.classes:
        yield f"Classes of people: {', '.join(description.classes)}."
    leaving = " Downstream, those whom no arrow takes leave the counts." * any(
        place.clock for place in description.downstream.values()
    )
    yield (
        "Orange boxes are infected, and orange arrows are infections. A solid arrow with no rate "
        "is taken when its box's clock ends. Times are means in days, and rates are per day."
        + leaving
    )


class _Sheet:
    """A figure that is drawn on in inches from its top left, and cut to size afterwards."""

    def __init__(self) -> None:
        self.figure = Figure()
        self._renderer = FigureCanvasAgg(self.figure).get_renderer()  # type: ignore[no-untyped-call]
        self.panel = self.figure.add_axes((0, 0, 1, 1))
        self.panel.set_axis_off()

    def text(self, words: str, **look: Any) -> tuple[Text, Size]:
        """Add some text that has yet to be placed, and give its size."""
        text = self.panel.text(0, 0, words, ha="center", va="center")
        text.set(**look)
        extent, dots = text.get_window_extent(self._renderer), self.figure.dpi
        return text, ((extent.width / dots, extent.height / dots) if words else (0, 0))

    def heading(self, words: str, at: Point, **look: Any) -> Size:
        text, size = self.text(words, ha="left", va="top", **look)
        text.set_position(at)
        return size

    def box(self, centre: Point, size: Size, box: _Box) -> None:
        (x, y), (width, height) = centre, size
        for shift in (_STACK, 0)[not box.has_stages :]:
            corner = x - width / 2 + shift, y - height / 2 + shift
            inner = width - _STACK * box.has_stages, height - _STACK * box.has_stages
            shape = FancyBboxPatch(
                corner, *inner, "round,pad=0,rounding_size=0.06", fc=box.fill, ec=_PLAIN, lw=0.8
            )
            self.panel.add_patch(shape)

    def arrow(self, route: list[Point], colour: str, is_dashed: bool) -> None:
        x, y = route[-1]
        neck = y - _HEAD * (1 if y > route[0][1] else -1)
        if abs(y - route[-2][1]) < _HEAD:
            route = [*route[:-2], (x, neck), (x, y)]
        points, codes = route[:2], [Path.MOVETO, Path.LINETO]
        for (x0, y0), (x1, y1), end in zip(route[1::2], route[2::2], route[3::2], strict=False):
            points += [(x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1), end]
            codes += [Path.CURVE4] * 3 + [Path.LINETO]
        points[-1] = x, neck
        look = {"ls": "--" if is_dashed else "-", "lw": 1.7 if colour == _INFECTION else 1}
        self.panel.add_patch(PathPatch(Path(points, codes), fill=False, ec=colour, **look))
        head = [(x, y), (x - _HEAD / 2.5, neck), (x + _HEAD / 2.5, neck)]
        self.panel.add_patch(Polygon(head, color=colour, lw=0))

    def cut(self, width: float, height: float) -> Figure:
        self.figure.set_size_inches(width + 2 * _MARGIN, height + 2 * _MARGIN)
        self.panel.set(xlim=(-_MARGIN, width + _MARGIN), ylim=(height + _MARGIN, -_MARGIN))
        return self.figure


class _Measured:
    """A chart with its texts measured and laid out, ready to be put somewhere on the sheet."""

    def __init__(self, sheet: _Sheet, chart: _Chart) -> None:
        self._sheet, self._chart = sheet, chart
        self._title, (title_width, title_height) = sheet.text(
            chart.title, ha="left", va="top", fontsize=10.5, fontweight="bold"
        )
        self._texts: dict[str, list[tuple[Text, Size]]] = {}
        self._sizes: dict[str, Size] = {}
        for name, box in chart.boxes.items():
            details = "\n".join(wrapped(each, _LINE_LENGTH) for each in box.details)
            self._texts[name] = parts = [
                sheet.text(wrapped(box.name, _LINE_LENGTH), fontsize=10.5, fontweight="bold"),
                sheet.text(details, fontsize=8.5),
            ]
            widths, heights = zip(*(size for _, size in parts), strict=True)
            room = 2 * _PADDING + _STACK * box.has_stages
            self._sizes[name] = max(0.7, *widths) + room, sum(heights) + room
        ground = {"fc": "white", "lw": 0, "pad": 1.5}
        self._labels = [
            sheet.text(wrapped(each.label, _LINE_LENGTH), fontsize=8.5, bbox=ground)
            for each in chart.links
        ]
        arrows = [
            Arrow(*link.step, size)
            for link, (_, size) in zip(chart.links, self._labels, strict=True)
        ]
        self._layout, self._top = lay_out(self._sizes, arrows), title_height + 0.15
        self.width = max(title_width, self._layout.size[0])
        self.height = self._top + self._layout.size[1]

    def put(self, left: float, top: float, description: Description) -> None:
        def moved(point: Point) -> Point:
            return left + point[0], top + self._top + point[1]

        self._title.set_position((left, top))
        for name, box in self._chart.boxes.items():
            x, y = moved(self._layout.boxes[name])
            self._sheet.box((x, y), self._sizes[name], box)
            y -= self._sizes[name][1] / 2 - 0.8 * _PADDING
            for text, (_, height) in self._texts[name]:
                text.set_position((x - _STACK * box.has_stages / 2, y + height / 2))
                y += height + 0.4 * _PADDING
        for link, (text, _), place, route in zip(
            self._chart.links, self._labels, self._layout.labels, self._layout.routes, strict=True
        ):
            colour = _INFECTION if description.is_infection(link.step) else _PLAIN
            self._sheet.arrow([*map(moved, route)], colour, link.is_triggered)
            text.set_position(moved(place))


def flow_diagram(description: Description) -> Figure:
    sheet = _Sheet()
    title = wrapped(description.label or description.name, 60)
    width, height = sheet.heading(title, (0, 0), fontsize=12, fontweight="bold")
    left, top = 0.0, height + _MARGIN
    for chart in (_Measured(sheet, each) for each in _charts(description)):
        if left and left + chart.width > _WIDEST:
            left, top = 0, height + _BETWEEN_CHARTS
        chart.put(left, top, description)
        width, height = max(width, left + chart.width), max(height, top + chart.height)
        left += chart.width + _BETWEEN_CHARTS
    height += _MARGIN
    length = int(_CHARACTERS_PER_INCH * max(width, _NARROWEST))
    for note in _notes(description):
        size = sheet.heading(wrapped(note, length), (0, height), fontsize=8.5, color=_PLAIN)
        width, height = max(width, size[0]), height + size[1] + _PADDING
    return sheet.cut(max(width, _NARROWEST), height)
