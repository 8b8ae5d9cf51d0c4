"""Draw in SVG. A mark's `kind` is its class in `shared.css`, which alone says how it looks.

A chart is as wide as its place. Paths stretch with it, but text, dots and strokes keep their size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TypeVar

from markupsafe import Markup, escape

from orchestrator.views.plots.axis import Axis

Point = tuple[float, float]
Size = tuple[int, int]

WIDE: Size = (900, 270)
STRIP: Size = (900, 180)
HALF: Size = (440, 180)
THIRD: Size = (287, 160)

_NARROWEST = 320  # pixels, on a phone
_LETTER = 6.8  # the width of a digit
_CROSS = "m-3-3l6 6m0-6l-6 6"
_ABOVE, _BELOW = "m-4 7l4-7l4 7z", "m-4-7l4 7l4-7z"

T = TypeVar("T")


def thinned(items: Sequence[T], most: int = 300) -> list[T]:
    """Evenly spaced items, and the last. The stride only ever doubles, so a live chart does not flicker."""
    stride = 1 << (max(len(items) - 1, 0) // most).bit_length()
    return [*items[:-1:stride], *items[-1:]]


@dataclass(frozen=True)
class Figure:
    title: str
    note: str
    body: Markup
    across: int  # how many of its size make a row
    legend: dict[str, str]  # kind: what it stands for


class SvgChart:
    """Marks are given in the axes' units, and later ones cover earlier ones."""

    def __init__(self, x: Axis, y: Axis, size: Size) -> None:
        self.x, self.y, self._size = x, y, size
        width, height = size
        self._x_ticks, self._y_ticks = x.ticks(max(4, width // 75)), y.ticks(max(5, height // 32))
        longest = max([5, *(len(label) for _, label in self._y_ticks)])
        self._margins = (
            round(10 + _LETTER * longest + 20 * bool(y.title)),
            22 + 16 * bool(x.title),
        )  # left, below
        self._width, self._height = width - 16 - self._margins[0], height - 8 - self._margins[1]
        self._marks: list[str] = []
        self._labels: list[Point] = []
        self._legend: dict[str, str] = {}

    def dots(self, points: Iterable[Point], kind: str, meaning: str = "") -> None:
        self._path("".join(f"M{self._at(point)}h0" for point in points), f"dot {kind}", meaning)

    def runs(self, runs: Iterable[tuple[int, float, float]], kind: str, meaning: str) -> None:
        """Each has its number, to be pointed at by. One off the chart is an arrowhead at the edge."""
        for number, x, y in runs:
            more = f' data-run="{number}"' * (number > 0)
            if kind == "cross":
                self._sign((x, y), _CROSS, kind, meaning, more)
            elif x in self.x and y in self.y:
                self._path(f"M{self._at((x, y))}h0", f"dot {kind}", meaning, more)
            else:
                self._sign(
                    (x, y), _BELOW if self.y.share(y) < 0.5 else _ABOVE, "beyond", "off the scale", more
                )

    def answer(self, point: Point, kind: str, meaning: str, card: str) -> None:
        """A dot that shows a card when it is pointed at, or has the focus."""
        self._path(
            f"M{self._at(point)}h0", f"dot {kind}", meaning, f' tabindex="0" data-card="{escape(card)}"'
        )

    def label(self, point: Point, text: str) -> None:
        """Beside a point at the end of a line, unless another label is there."""
        x, y = self._pixels(point)
        side, anchor = (8, "start") if self.x.share(point[0]) > 0.5 else (-8, "end")
        if all(abs(x - other[0]) > 30 or abs(y - other[1]) > 11 for other in self._labels):
            self._labels.append((x, y))
            self._marks.append(
                _text(self._across(point[0]), y + 4, text, anchor, f'class="named" dx="{side}"')
            )

    def crosses(self, points: Iterable[Point], meaning: str) -> None:
        for point in points:
            self._sign(point, _CROSS, "cross", meaning)

    def lines(self, lines: Iterable[Iterable[Point]], kind: str, meaning: str = "") -> None:
        self._path("".join(map(self._through, lines)), f"line {kind}", meaning)

    def areas(self, outlines: Iterable[Iterable[Point]], kind: str, meaning: str = "") -> None:
        """An outline inside another is a hole."""
        self._path("".join(self._through(one) + "z" for one in outlines), f"area {kind}", meaning)

    def box(self, x: Point, y: Point, kind: str, meaning: str = "") -> None:
        self.areas([[(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]], kind, meaning)

    def pin(self, point: Point, kind: str, label: str, avoid: Point, card: str) -> None:
        """A large dot with a card, named on the side away from `avoid` if that has room."""
        x, y, share = self._across(point[0]), self._pixels(point)[1], self.x.share(point[0])
        leftward = share > 0.8 or (avoid[0] > point[0] and share > 0.2)
        side, anchor = (-9, "end") if leftward else (9, "start")
        rise = 17 if self.y.share(point[1]) > 0.95 else -8
        self._marks.append(
            f'<circle class="pin {kind}" cx="{x}" cy="{y:.1f}" r="6" data-card="{escape(card)}"/>'
        )
        self._marks.append(_text(x, y + rise, label, anchor, f'class="label" dx="{side}"'))

    def figure(self, title: str, note: str = "") -> Figure:
        left, below = self._margins
        style = f"margin: 8px 16px {below}px {left}px; width: calc(100% - {left + 16}px)"
        named = f'role="img" aria-label="{escape(title)}"'
        head = f'<svg class="chart" height="{self._height}" style="{style}" {named}>'
        stretched = f'<svg viewBox="0 0 {self._width} {self._height}" preserveAspectRatio="none">{{}}</svg>'
        marks = (
            (stretched if are_paths else "{}").format("".join(some))
            for are_paths, some in groupby(self._marks, lambda mark: mark.startswith("<path"))
        )
        svg = Markup("".join([head, *self._axes(), *marks, "</svg>"]))
        return Figure(title, note, svg, WIDE[0] // self._size[0], self._legend)

    def _axes(self) -> Iterable[str]:
        bottom = self._height
        for value, label in self._y_ticks:
            y = self._pixels((self.x.low, value))[1]
            yield f'<line class="grid" x2="100%" y1="{y:.1f}" y2="{y:.1f}"/>' + _text(
                "-6", y + 4, label, "end"
            )
        needed = sum(10 + _LETTER * len(label) for _, label in self._x_ticks)
        stride = 1 + int(needed / (_NARROWEST - self._margins[0]))
        for index, (value, label) in enumerate(self._x_ticks):
            x, spare = self._across(value), 'class="spare"' * bool(index % stride)
            overhang = (1 - self.x.share(value)) * self._width + 16 < _LETTER * len(label) / 2
            yield f'<line class="edge" x1="{x}" x2="{x}" y1="{bottom}" y2="{bottom + 4}"/>'
            yield _text(x, bottom + 17, label, "end" if overhang else "middle", spare + ' dx="16"' * overhang)
        yield f'<line class="edge" x2="100%" y1="{bottom}" y2="{bottom}"/>'
        if self.x.title:
            yield _text("50%", bottom + 34, self.x.title, "middle", 'class="title"')
        if self.y.title:
            upright = 'class="title" transform="rotate(-90)"'
            yield _text(str(-bottom / 2), 13 - self._margins[0], self.y.title, "middle", upright)

    def _sign(self, point: Point, drawing: str, kind: str, meaning: str, more: str = "") -> None:
        """A mark that keeps its shape."""
        place = f'x="{self._across(point[0])}" y="{self._pixels(point)[1]:.1f}"'
        self._marks.append(f'<svg {place}><path class="{kind}" d="M0 0{drawing}"{more}/></svg>')
        self._legend[kind] = meaning

    def _path(self, drawing: str, kind: str, meaning: str, more: str = "") -> None:
        if drawing:
            self._marks.append(f'<path class="{kind}" d="{drawing}"{more}/>')
            if meaning:
                self._legend[kind] = meaning

    def _pixels(self, point: Point) -> Point:
        """At the chart's usual width."""
        return self.x.share(point[0]) * self._width, (1 - self.y.share(point[1])) * self._height

    def _across(self, x: float) -> str:
        return f"{100 * self.x.share(x):.2f}%"

    def _at(self, point: Point) -> str:
        return "{:.1f} {:.1f}".format(*self._pixels(point))

    def _through(self, points: Iterable[Point]) -> str:
        return "M" + "L".join(map(self._at, points))


def _text(x: str, y: float, text: str, anchor: str, more: str = "") -> str:
    short = text if len(text) <= 36 else text[:35] + "…"
    return f'<text x="{x}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(short)}</text>'
