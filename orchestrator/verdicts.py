"""What is known about a point: estimates of its outputs, and what each kind of inquiry finds.

Every number here is finite and in the user's units. None stands for what is not known.
"""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

Verdict = Literal["yes", "no", "unsure"]
Rank = Literal["best", "tied", "worse", "infeasible"]
InputValues = dict[str, Any]  # a value, or a list of them for a vector


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class _Finding(_Record):
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.model_dump()


class Estimate(_Record):
    """A mean and its 95% interval. `low` and `high` are None where no honest interval exists."""

    mean: float
    low: float | None = None
    high: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """Of the interval; with none, the mean twice."""
        return (self.mean, self.mean) if self.low is None or self.high is None else (self.low, self.high)


if TYPE_CHECKING:
    Estimates = dict[str, Any]  # an `Estimate`, or a list of them for a vector
else:
    Estimates = dict[str, Estimate | list[Estimate]]


def plain_estimates(outputs: Estimates) -> dict[str, Any]:
    return {
        name: [each.model_dump() for each in one] if isinstance(one, list) else one.model_dump()
        for name, one in outputs.items()
    }


class Gain(_Record):
    """What more runs could take off the objective, by the model."""

    likely: float
    """From twice as many runs."""
    most: float
    """From any number: the answer is this near to the best possible, nine times in ten."""


class ConstraintVerdict(_Record):
    """Whether one bound on a mean output holds, and what it costs."""

    constraint: str
    verdict: Verdict
    slack: Estimate | None
    """How far the mean is inside the bound, negative if outside. None if every replication failed."""
    binding: bool | None = None
    """Whether the bound is close and holds the objective back. None if no slopes were measured."""
    gain: Estimate | None = None
    """Improvement of the objective for each unit that the bound is relaxed, where it can be told."""


class Optimality(_Record):
    """The outcome of testing the Karush-Kuhn-Tucker conditions."""

    verdict: Literal["consistent", "rejected", "inconclusive", "untested"]
    reason: str
    p_value: float | None = None
    """None where the verdict does not rest on the bootstrap."""
    binding_limits: list[str] = []
    """The sides of the box and the linear rules that bind, such as ``"q >= 10"``."""
    move: dict[str, float] | None = None
    """For a rejected point, a change of the inputs that should lead to a better one."""
    runs_needed: int | None = None
    """For an untested point, the fewest runs in all that would allow the test."""


class SaferPoint(_Record):
    """A point further inside the constraints than the answer, which its own fresh runs confirmed."""

    inputs: InputValues
    outputs: Estimates
    feasible: Verdict


class Verification(_Finding):
    """What fresh runs say about a point."""

    inputs: InputValues
    outputs: Estimates
    """Empty if every replication failed."""
    feasible: Verdict
    """Whether all the constraints hold together, at the job's confidence."""
    constraints: list[ConstraintVerdict]
    optimality: Optimality
    runs: int
    replications: int
    """The runs made at the point itself, failed ones included."""
    failed_runs: int
    notes: list[str] = []
    """Caveats for the user, a sentence each."""
    safer: SaferPoint | None = None
    """None if the answer itself is confirmed, or no point is."""


class TradeoffPoint(_Record):
    """The answer, if the constraints had these `bounds`."""

    bound: float | None
    """None if several vary."""
    bounds: dict[str, float] = {}
    """By the name of what each bounds."""
    inputs: InputValues
    outputs: Estimates
    """Empty if no run within the bound has succeeded."""
    feasible: Verdict
    note: str = ""
    on_grid: bool = True
    """False if grsm chose its bounds, to fill in a front."""


class Tradeoff(_Finding):
    """What the objective would be, over a range of the bound on one constraint, or on each of several."""

    vary: str | list[str]
    runs: int
    """The new runs that it made."""
    points: list[TradeoffPoint]

    @property
    def names(self) -> list[str]:
        """`vary`, always as a list."""
        return [self.vary] if isinstance(self.vary, str) else self.vary

    @model_validator(mode="after")
    def _name_the_one_bound(self) -> Self:
        for point in self.points:
            if isinstance(self.vary, str) and point.bound is not None and not point.bounds:
                point.bounds[self.vary] = point.bound
        return self


class ComparedDesign(_Record):
    name: str
    inputs: InputValues
    runs: int
    failed_runs: int
    outputs: Estimates
    """Empty if every run failed."""
    feasible: Verdict
    behind: Estimate | None
    """How much worse its objective is than the best's. The interval allows for all the looks and designs."""
    rank: Rank


class Comparison(_Finding):
    """Named designs, on common seeds."""

    runs: int
    best: str | None
    """None if every design is infeasible."""
    designs: list[ComparedDesign]
    more_runs: int | None = None
    """That might break the ties. None if there is none, or the estimates suggest no number."""
    notes: list[str] = []


class Effect(Estimate):
    """The change in an output, from an input's lower end to its upper."""

    matters: Verdict


if TYPE_CHECKING:
    Effects = dict[str, Any]  # by output and then by input, with a list for a vector in either place
else:
    _ByInput = dict[str, Effect | list[Effect]]
    Effects = dict[str, _ByInput | list[_ByInput]]


class Screening(_Finding):
    """Which inputs matter."""

    runs: int
    failed_runs: int
    effects: Effects
    negligible: dict[str, Any]
    """For each output, the size under which an effect counts as none."""
    idle: list[str]
    """The inputs that matter for no output."""
    fix: list[str]
    """The lines of [inputs] that fix those at their start."""
    notes: list[str] = []
