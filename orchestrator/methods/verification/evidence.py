"""What a verification was asked, and the runs that it has made so far."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple

import numpy as np

from orchestrator.methods.interface import History, Problem, Trial
from orchestrator.methods.local_coordinates import LocalCoordinates
from orchestrator.methods.sentinels import is_sentinel
from orchestrator.methods.space import Array

Kind = Literal["answer", "repeat", "slopes", "safer", "probe"]


class Stage(NamedTuple):
    """Trials to run side by side. Seed numbers count from 0 within a verification, and skip none."""

    kind: Kind
    trials: list[Trial]


@dataclass(frozen=True)
class Evidence:
    problem: Problem
    x: Array  # the answer
    cap: int | None = None  # the runs to spend in all; None for as many as the verdicts need
    optimality: bool = True
    earlier: History | None = None  # the job's other runs: they can warn of rare values, but prove nothing
    made: tuple[tuple[Stage, Array], ...] = ()  # each stage with its outputs; NaN in a failed run's row
    marks: int = 0  # how many of those failed by returning a mark
    local: LocalCoordinates | None = None  # if the problem, and all points, are in these

    @classmethod
    def around(
        cls, local: LocalCoordinates, x: Array, cap: int | None, optimality: bool, earlier: History
    ) -> "Evidence":
        """For the answer `x` to any problem, in local coordinates around it, which its trials have too."""
        z = local.to_local(x)
        problem = replace(local.problem, space=local.problem.space.flattened(z))
        return cls(problem, z, cap, optimality, local.seen(earlier), local=local)

    def named(self, z: Array) -> dict[str, float]:
        """A point's places, in the problem that the user posed."""
        space, x = (self.local.space, self.local.from_local(z)) if self.local else (self.problem.space, z)
        return dict(zip(space.names, x.tolist(), strict=True))

    def move(self, step: Array) -> dict[str, float]:
        """What a step from the answer changes. A choice stays."""
        here, there = self.named(self.x), self.named(self.x + step)
        held = self.local.held if self.local else []
        return {name: there[name] - here[name] for name in here if name not in held}

    def __post_init__(self) -> None:
        if self.cap is not None and self.cap < 1:
            raise ValueError(f"a verification needs at least 1 run, not {self.cap}")
        if not self.problem.space.contains(self.x):
            raise ValueError(
                f"{self.problem.space.describe(self.x)} breaks the bounds or rules on the inputs"
            )

    def after(self, stage: Stage, y: Array) -> "Evidence":
        """A run with a mark such as 1e12 has failed, here as in the search."""
        marks = self._marked(y)
        made = (*self.made, (stage, np.where(marks[:, None], np.nan, y)))
        return replace(self, made=made, marks=self.marks + int(marks.sum()))

    def _marked(self, y: Array) -> np.ndarray:
        seen = np.vstack([self.runs().y, *([self.earlier.y] if self.earlier else []), y])
        return is_sentinel(self.problem, seen)[-len(y) :]

    def runs(self, *kinds: Kind, at: Array | None = None) -> History:
        """Those of the stages of these kinds, or of all; with `at`, only of stages at that point."""
        made = self._select(kinds, at)
        trials = [trial for stage, _ in made for trial in stage.trials]
        return History(
            np.array([trial.x for trial in trials]).reshape(len(trials), self.problem.space.size),
            np.vstack([np.empty((0, len(self.problem.outputs))), *(y for _, y in made)]),
            np.array([trial.seed for trial in trials], dtype=np.int64),
            contexts=np.array([trial.context for trial in trials], dtype=np.intp),
        )

    @property
    def left(self) -> float:
        """Of the cap."""
        return (self.cap or inf) - sum(len(y) for _, y in self.made)

    def looks(self, point: Array) -> int:
        """How many stages have replicated the answer, or a safer point."""
        return len(self._select(("answer", "safer"), point))

    @property
    def points(self) -> list[Array]:
        """The answer, and then each safer point that was tried."""
        tried = {tuple(stage.trials[0].x): None for stage, _ in self._select(("safer",), None)}
        return [self.x, *map(np.array, tried)]

    def _select(self, kinds: tuple[Kind, ...], at: Array | None) -> list[tuple[Stage, Array]]:
        return [
            (stage, y)
            for stage, y in self.made
            if (not kinds or stage.kind in kinds) and (at is None or np.array_equal(stage.trials[0].x, at))
        ]
