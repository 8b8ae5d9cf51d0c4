"""What is known about a point: estimates of its outputs, and the verdicts of a verification or a trade-off.

Every number here is finite and in the user's units. None stands for what is not known.
"""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel, ConfigDict

Verdict = Literal["yes", "no", "unsure"]
InputValues = dict[str, Any]  # a value, or a list of them for a vector


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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


class Verification(_Record):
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

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.model_dump()


class TradeoffPoint(_Record):
    """The answer, if the constraint had this `bound`."""

    bound: float
    inputs: InputValues
    outputs: Estimates
    """Empty if no run within the bound has succeeded."""
    feasible: Verdict
    note: str = ""


class Tradeoff(_Record):
    """What the objective would be, over a range of one constraint's bound."""

    vary: str
    runs: int
    """The new runs that it made."""
    points: list[TradeoffPoint]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return self.model_dump()
