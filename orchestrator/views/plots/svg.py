"""Draw in SVG. A mark's `kind` is its class in `shared.css`, which alone says how it looks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from markupsafe import Markup, escape

from orchestrator.views.plots.axis import Axis

Point = tuple[float, float]
Size = tuple[int, int]

WIDE: Size = (900, 270)
STRIP: Size = (900, 180)
HALF: Size = (440, 180)
THIRD: Size = (287, 160)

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
        self._left, self._right = round(10 + _LETTER * longest + 20 * bool(y.title)), width - 16
        self._top, self._bottom = 8, height - 22 - 16 * bool(x.title)
        self._marks: list[str] = []
        self._labels: list[Point] = []
        self._legend: dict[str, str] = {}

    def dots(self, points: Iterable[Point], kind: str, meaning: str = "") -> None:
        self._path("".join(f"M{self._at(point)}h0" for point in points), f"dot {kind}", meaning)

    def runs(self, runs: Iterable[tuple[int, float, float]], kind: str, meaning: str) -> None:
        """Each has its number, to be pointed at by. One off the chart is an arrowhead at the edge."""
        for number, x, y in runs:
            if kind == "cross":
                mark = _CROSS, kind, meaning
            elif x in self.x and y in self.y:
                mark = "h0", f"dot {kind}", meaning
            else:
                mark = _BELOW if self.y.share(y) < 0.5 else _ABOVE, "beyond", "off the scale"
            self._path(f"M{self._at((x, y))}{mark[0]}", *mark[1:], f' data-run="{number}"' * (number > 0))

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
            self._marks.append(_text(x + side, y + 4, text, anchor, 'class="named"'))

    def crosses(self, points: Iterable[Point], meaning: str) -> None:
        self._path("".join(f"M{self._at(point)}{_CROSS}" for point in points), "cross", meaning)

    def lines(self, lines: Iterable[Iterable[Point]], kind: str, meaning: str = "") -> None:
        self._path("".join(map(self._through, lines)), f"line {kind}", meaning)

    def areas(self, outlines: Iterable[Iterable[Point]], kind: str, meaning: str = "") -> None:
        """An outline inside another is a hole."""
        self._path("".join(self._through(one) + "z" for one in outlines), f"area {kind}", meaning)

    def box(self, x: Point, y: Point, kind: str, meaning: str = "") -> None:
        self.areas([[(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]], kind, meaning)

    def pin(self, point: Point, kind: str, label: str, avoid: Point) -> None:
        """A large dot, named on the side away from `avoid` if that has room."""
        x, y = self._pixels(point)
        leftward = x > self._right - 60 or (avoid[0] > point[0] and x > self._left + 60)
        side, anchor = (-9, "end") if leftward else (9, "start")
        rise = 17 if self.y.share(point[1]) > 0.95 else -8
        self._marks.append(f'<circle class="pin {kind}" cx="{x:.1f}" cy="{y:.1f}" r="6"/>')
        self._marks.append(_text(x + side, y + rise, label, anchor, 'class="label"'))

    def figure(self, title: str, note: str = "") -> Figure:
        width, height = self._size
        head = f'<svg class="chart" viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">'
        svg = Markup("".join([head, *self._axes(), *self._marks, "</svg>"]))
        return Figure(title, note, svg, WIDE[0] // width, self._legend)

    def _axes(self) -> Iterable[str]:
        left, right, top, bottom = self._left, self._right, self._top, self._bottom
        for value, label in self._y_ticks:
            y = self._pixels((self.x.low, value))[1]
            yield f'<path class="grid" d="M{left} {y:.1f}H{right}"/>' + _text(left - 6, y + 4, label, "end")
        for value, label in self._x_ticks:
            x = self._pixels((value, self.y.low))[0]
            yield f'<path class="edge" d="M{x:.1f} {bottom}v4"/>'
            yield _text(min(x, self._size[0] - _LETTER * len(label) / 2), bottom + 17, label, "middle")
        yield f'<path class="edge" d="M{left} {bottom}H{right}"/>'
        if self.x.title:
            yield _text((left + right) / 2, bottom + 34, self.x.title, "middle", 'class="title"')
        if self.y.title:
            upright = 'class="title" transform="rotate(-90)"'
            yield _text(-(top + bottom) / 2, 13, self.y.title, "middle", upright)

    def _path(self, drawing: str, kind: str, meaning: str, more: str = "") -> None:
        if drawing:
            self._marks.append(f'<path class="{kind}" d="{drawing}"{more}/>')
            if meaning:
                self._legend[kind] = meaning

    def _pixels(self, point: Point) -> Point:
        return (
            self._left + self.x.share(point[0]) * (self._right - self._left),
            self._bottom - self.y.share(point[1]) * (self._bottom - self._top),
        )

    def _at(self, point: Point) -> str:
        return "{:.1f} {:.1f}".format(*self._pixels(point))

    def _through(self, points: Iterable[Point]) -> str:
        return "M" + "L".join(map(self._at, points))


def _text(x: float, y: float, text: str, anchor: str, more: str = "") -> str:
    short = text if len(text) <= 36 else text[:35] + "…"
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(short)}</text>'
