"""The space of a job's inputs: a region, and the ways to bring a point into it."""

from functools import cached_property

import numpy as np

from orchestrator.methods.domain import Array
from orchestrator.methods.space import nearest, shifting
from orchestrator.methods.space.region import Region


class Space(Region):
    @cached_property
    def middle(self) -> Array:
        """The default start."""
        return self.snap(np.array([domain.middle for domain in self.domains], dtype=float))

    def snap(self, x: Array) -> Array:
        """`x` if it is in the space, else a point of the space near it. ValueError if none is found."""
        near = self.rounded(x)
        return near if self.contains(near) else nearest.point(self, x)

    def admit(self, x: Array) -> Array:
        """A rough `snap` for many points (n, k) at once. Those that it cannot bring in are left out."""
        return shifting.admitted(self, x)

    def project(self, x: Array, half_width: Array | None = None) -> Array | None:
        """The nearest point that is `half_width` clear of every side and linear rule; None if none is.

        It meets the equalities, and ignores steps and curved rules.
        """
        return nearest.projection(self, x, half_width)
