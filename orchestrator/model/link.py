"""The scales on which outputs are modelled: straight, logarithmic, or anything between."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from orchestrator.model.runs import Array

_POLE = 2.0  # the logarithm's pole stays beyond the values: see `bend_limits`


@dataclass(frozen=True)
class Link:
    """z = (g - shift) / scale, for g = log(1 + (e^bend - 1) s) / bend and s = (y - low) / (high - low).

    That is a shifted logarithm, which draws in the high values and puts a floor under the low ones. A
    negative bend is its mirror image. Beyond the values that are drawn in, it goes on straight.
    """

    low: Any  # these are floats or, for several outputs at once, arrays
    high: Any
    bend: float = 0.0
    shift: Any = 0.0
    scale: Any = 1.0

    @classmethod
    def of(cls, y: Array, bend: float, sd: float = 1.0) -> "Link":
        """The link under which `y` has mean 0 and this standard deviation."""
        plain = cls(float(y.min()), float(y.max()), bend)
        g = plain.forward(y)
        return replace(plain, shift=float(g.mean()), scale=float(g.std()) / sd)

    def forward(self, y: Array) -> Array:
        sign, edge, b = self._facing()
        s = sign * (y - edge) / (self.high - self.low)
        inner = np.clip(s, -0.9 / np.expm1(b), 1)
        g = np.log1p(np.expm1(b) * inner) / b - np.maximum(s - 1, 0) * np.expm1(-b) / b
        return np.asarray((sign * g - self.shift) / self.scale)

    def back(self, z: Array) -> Array:
        sign, edge, b = self._facing()
        g = sign * (self.shift + self.scale * z)
        s = np.expm1(b * np.minimum(g, 1)) / np.expm1(b) - np.maximum(g - 1, 0) * b / np.expm1(-b)
        return np.asarray(edge + sign * s * (self.high - self.low))

    def log_slope(self, z: Array) -> Array:
        """log dz/dy at `z`, for y in units of its range. Past the ends of that, it is taken at the end."""
        sign, _, b = self._facing()
        g = np.clip(sign * (self.shift + self.scale * z), 0, 1)
        return np.asarray(np.log(np.expm1(b) / b / self.scale) - b * g)

    def linearised(self, y: Array, z: Array) -> Array:
        """`y` under the tangent of the link at `z`. Its mean is z where the mean of y is ``back(z)``."""
        return np.asarray(z + (y - self.back(z)) / (self.high - self.low) * np.exp(self.log_slope(z)))

    def _facing(self) -> tuple[float, Any, float]:
        size = max(abs(self.bend), 1e-6)
        return (1.0, self.low, size) if self.bend >= 0 else (-1.0, self.high, size)


class Asinh(NamedTuple):
    """asinh((y - origin) / knee) / size: straight near its origin, and logarithmic beyond the knee. With an
    endless knee it is (y - origin) / size."""

    origin: float
    knee: float
    size: float

    @classmethod
    def of(cls, y: Array, near: np.ndarray) -> "Asinh":
        """Straight within three standard deviations of the `near` values. All of `y` get unit variance."""
        origin = float(np.median(y[near]))
        knee = 3 * (float(y[near].std()) or float(y.std()) or abs(origin) or 1.0)
        return cls(origin, knee, float(np.arcsinh((y - origin) / knee).std()) or 1.0)

    def forward(self, y: Array) -> Array:
        away = y - self.origin
        return np.asarray((away if self.knee == np.inf else np.arcsinh(away / self.knee)) / self.size)

    def back(self, z: Array) -> Array:
        g = self.size * z
        return np.asarray(
            self.origin + (g if self.knee == np.inf else self.knee * np.sinh(np.clip(g, -300, 300)))
        )

    def slope(self, y: Array) -> Array:
        """dz/dy."""
        straight = np.ones_like(y)
        return np.asarray(
            1 / (straight if self.knee == np.inf else np.hypot(self.knee, y - self.origin)) / self.size
        )


def bend_limits(y: Array) -> tuple[float, float]:
    """The likelihood grows without end as the logarithm's pole nears a value. So the pole stays beyond
    the extreme value, by that value's distance from the nearest quartile over `_POLE`."""
    values = np.unique(y)
    gaps = np.abs(np.quantile(values, [0.75, 0.25]) - values[[-1, 0]]) / np.ptp(values)
    down, up = np.log1p(_POLE / np.maximum(gaps, 1e-15))
    return -float(down), float(up)
