"""What every method is given, and what it gives back.

A method is a pure function ``step(problem, history, state) -> Step``. It keeps nothing between calls
but the JSON `state` that it returns, which is journalled with the round. So a resume replays nothing:
it finishes the recorded round and calls `step` again, whatever has changed in the libraries since.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from orchestrator.methods.settings import HeuristicSettings
from orchestrator.methods.space import Array, Space
from orchestrator.model.contexts import Contexts
from orchestrator.model.statistics import Statistic
from orchestrator.verdicts import Verdict

State = dict[str, Any]


class Bound(NamedTuple):
    """A bound on the mean of an output: ``sign * mean <= sign * limit``."""

    output: int
    sign: float
    limit: float
    label: str = ""


class KnownPart(NamedTuple):
    """An output that is a `formula` of the points (n, k), plus a simulated part unless it is `whole`."""

    formula: Callable[[Array], Array]
    whole: bool


class Event(NamedTuple):
    """An output that is 1 where ``sign * value <= sign * limit`` for some simulated value, and else 0."""

    sign: float
    limit: float


class Composite(NamedTuple):
    """An output that is a `function` of the points (n, k) and of the other outputs' means (..., n, m).

    What a run has in its place is no estimate of it, unless the problem is `exact`.
    """

    function: Callable[[Array, Array], Array]


Form = KnownPart | Event | Statistic | Composite


@dataclass(frozen=True)
class Problem:
    """Minimise ``sense * mean`` of output 0 over `space`, within `bounds`. All is in the user's units.

    A mean is over scenarios and seeds, at the true level. For an output whose form is a `Statistic`, read
    that statistic of its runs.
    """

    space: Space
    start: Array
    width: Array  # side of the local experimental area
    outputs: tuple[str, ...]
    bounds: tuple[Bound, ...]
    budget: int
    sense: float = 1.0
    seed: int = 0
    confidence: float = 0.95
    deterministic: bool = False
    batch: int | None = None
    slots: int | None = None  # if given, there are no rounds: so many runs are to be kept under way
    tolerance: float | None = None  # a gain in the objective that is not worth more runs
    heuristic: HeuristicSettings = field(default_factory=HeuristicSettings)
    forms: Mapping[int, Form] = field(default_factory=dict)  # by output
    own_inputs: Mapping[int, tuple[int, ...]] = field(default_factory=dict)  # by output: what it goes with
    contexts: Contexts = field(default_factory=Contexts)

    @property
    def exact(self) -> bool:
        """Whether one run at the true level shows all that there is to know of its point."""
        return self.deterministic and self.contexts.scenarios == 1

    @property
    def is_of_plain_means(self) -> bool:
        """Whether the average of any runs at a point, at the true level, estimates each output there."""
        derived = any(isinstance(form, Statistic | Composite) for form in self.forms.values())
        return self.exact or not (derived or self.contexts.scenarios > 1)

    def objective(self, y: Array) -> Array:
        """The value to minimise, for outputs of shape (..., m)."""
        return self.sense * y[..., 0]

    def slacks(self, y: Array) -> Array:
        """How far outputs of shape (..., m) are inside each bound: negative when it is broken."""
        signs = np.array([bound.sign for bound in self.bounds])
        limits = np.array([bound.limit for bound in self.bounds])
        return np.asarray(signs * (limits - y[..., [bound.output for bound in self.bounds]]))


class Trial(NamedTuple):
    """A run to make. Trials with one `seed` number get the same seed vector; other numbers are independent.

    Numbers start at 0, which is the only one that a deterministic problem uses.
    """

    x: Array
    seed: int
    context: int = 0  # its scenario and its level of fidelity
    cost: float = 1.0  # what it takes of the budget


@dataclass(frozen=True)
class History:
    """Every finished run, in the order proposed. The last three columns default to those of a plain run."""

    x: Array  # (n, k), each inside the space
    y: Array  # (n, m); a row of NaN for a failed run
    seeds: NDArray[np.int64]  # (n,); negative for runs from earlier work, and equal where they shared a seed
    parts: Array | None = None  # like `y`, with the simulated part or value of each output that has a form
    contexts: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    costs: Array = field(default_factory=lambda: np.zeros(0))  # 0 for a run that came free, from earlier work
    sources: NDArray[np.intp] = field(default_factory=lambda: np.zeros(0, dtype=np.intp))  # 0: the job's own
    source_names: tuple[str, ...] = ()  # of the sources 1, 2, ...
    under_way: Sequence[Trial] = ()  # proposed and not finished; only where the problem has `slots`

    def __post_init__(self) -> None:
        for name in ("contexts", "sources"):
            if not len(getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.x), dtype=np.intp))
        if not len(self.costs):
            object.__setattr__(self, "costs", np.ones(len(self.x)))

    @property
    def simulated(self) -> Array:
        return self.y if self.parts is None else self.parts

    def only(self, rows: NDArray[Any]) -> "History":
        columns = self.x, self.y, self.seeds, self.simulated, self.contexts, self.costs, self.sources
        x, y, seeds, parts, contexts, costs, sources = (cast(Any, column[rows]) for column in columns)
        return History(x, y, seeds, parts, contexts, costs, sources, self.source_names)

    def after(self, trials: Sequence[Trial], y: Array, parts: Array | None = None) -> "History":
        """With these trials, which gave `y`, as further runs."""
        return replace(
            self,
            x=np.vstack([self.x, *(trial.x for trial in trials)]),
            y=np.vstack([self.y, y]),
            seeds=np.append(self.seeds, [trial.seed for trial in trials]).astype(np.int64),
            parts=np.vstack([self.simulated, y if parts is None else parts]),
            contexts=np.append(self.contexts, [trial.context for trial in trials]).astype(np.intp),
            costs=np.append(self.costs, [trial.cost for trial in trials]),
            sources=np.append(self.sources, np.zeros(len(trials), dtype=np.intp)),
        )

    @property
    def free(self) -> NDArray[np.bool_]:
        return np.asarray(self.costs == 0)

    @property
    def spent(self) -> int:
        """The budget that the runs have used, in whole runs."""
        return _whole(self.costs.sum())

    @property
    def committed(self) -> int:
        """The same, with the runs under way."""
        return _whole(self.costs.sum() + sum(trial.cost for trial in self.under_way))

    @property
    def ok(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.y).all(axis=1))

    @property
    def fresh_seed(self) -> int:
        """The first seed number that no run has used."""
        return max([int(self.seeds.max(initial=-1)), *(trial.seed for trial in self.under_way)]) + 1


@dataclass(frozen=True)
class Answer:
    """The best point so far. Arrays have one entry an output, in the output's own sign."""

    x: Array
    mean: Array
    low: Array  # 95% interval for the true mean; NaN where no honest one exists
    high: Array
    feasible: Verdict  # "no" means that `x` is the nearest to feasible that was found
    chances: Array | None = None  # for each bound, the probability that it holds, if the method knows
    note: str = ""  # a caveat for the user, as a sentence
    gain: tuple[float, float] | None = None  # that twice the runs would bring; and the most that any could
    scenarios: Mapping[int, tuple[Array, int]] = field(default_factory=dict)
    """By output: its mean in each scenario, and the scenario that counts most against it."""


@dataclass(frozen=True)
class Step:
    """A round of trials to run side by side or, with no trials, the end."""

    trials: list[Trial]
    kind: str  # one lowercase word for the round ("design", "line", "model"), or the reason to stop
    decisions: list[str]  # what was decided since the last step, and why, a sentence each
    state: State
    answer: Answer | None  # None until a run has succeeded


Method = Callable[[Problem, History, State | None], Step]
"""`state` is None at the start, and also when the job changed under a resume. A method then starts from
whatever the history holds, as it must for a state whose layout it does not know."""


def _whole(cost: float) -> int:
    return ceil(round(cost, 9))
