"""What to run next: the answer's looks, the slopes around it, a safer point's looks, and a probe.

Feasibility comes first. While a point is in doubt, outliers among the other runs are repeated.
"""

from math import inf

from orchestrator.methods.interface import Trial
from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence, Kind, Stage
from orchestrator.methods.verification.feasibility import (
    FIRST_LOOK,
    LOOKS,
    SHARES,
    PointFeasibility,
    is_staged,
)
from orchestrator.methods.verification.jackknife import least_replications, scenarios_from
from orchestrator.methods.verification.judgement import first_assessment
from orchestrator.methods.verification.outliers import REPEATS, runs_to_repeat
from orchestrator.methods.verification.safer import safer_point
from orchestrator.methods.verification.slope_design import (
    LEAST_REPLICATIONS,
    design,
    least_runs,
    usual_design_runs,
)

_PROBE_RUNS = 12
_DESIGN_SHARE = 0.6  # of a cap
_LAST_LOOK = 180  # runs at the answer, with no cap
_FUTILE = 0.1  # the answer is given up below this chance that its last look passes
_MOST_REPEATS = 24
_LEAST_STAGE = 5  # fewer runs than this would settle nothing
_MOST_REPLICATIONS = 2000  # of one point, unless the user gives the runs


def next_stage(evidence: Evidence) -> Stage | None:
    """None once the verdicts are in; with a cap, once it is spent too."""
    if not evidence.made:
        return _replicate(evidence, "answer", evidence.x, _first_look(evidence))
    answer = PointFeasibility.of(evidence)
    if not answer.samples or evidence.left <= 0:
        return None
    if not evidence.problem.is_of_plain_means:
        return _look_again(evidence, answer, "answer") or _remainder(evidence)
    return (
        _repeat(evidence, answer)
        or _look_again(evidence, answer, "answer")
        or _slopes(evidence, answer)
        or _safer(evidence, answer)
        or _probe(evidence, answer)
        or _remainder(evidence)
    )


def _first_look(evidence: Evidence) -> int:
    cap, least = evidence.cap, least_runs(evidence.problem, evidence.x)
    if not evidence.problem.is_of_plain_means:
        least = least_replications(evidence.problem)
        return min(least, cap or least) if evidence.problem.deterministic else cap or max(least, FIRST_LOOK)
    if evidence.problem.deterministic:
        return 1
    if cap is None:
        return FIRST_LOOK
    if not is_staged(evidence):
        return cap - len(_outliers(evidence, evidence.x))
    return max(min(FIRST_LOOK, LEAST_REPLICATIONS + (cap - least) // 4), cap // 5)


def _outliers(evidence: Evidence, point: Array) -> list[Array]:
    """The points of the runs that would repeat them, as far as there is room."""
    most = min(_MOST_REPEATS, (evidence.cap or inf) // 5) - len(evidence.runs("repeat").x)
    return runs_to_repeat(evidence, point)[: int(min(most, evidence.left)) // REPEATS] * REPEATS


def _repeat(evidence: Evidence, point: PointFeasibility) -> Stage | None:
    if point.feasible != "unsure" or point.failed or not (places := _outliers(evidence, point.x)):
        return None
    return Stage("repeat", [Trial(x, evidence.runs().fresh_seed + i) for i, x in enumerate(places)])


def _look_again(evidence: Evidence, point: PointFeasibility, kind: Kind) -> Stage | None:
    """Unless that is futile. A second look doubles the runs, or brings them to what a rare value takes.

    The answer's last look takes all that is left of a cap, but for the slopes if they cost no more than a
    tenth of it, or than a smallest look.
    """
    looks_left = LOOKS - evidence.looks(point.x)
    if point.feasible != "unsure" or point.failed or looks_left < 1 or not is_staged(evidence):
        return None
    fewest, cap = max(map(point.fewest, evidence.problem.bounds)), evidence.cap
    most = point.runs + evidence.left if cap else _MOST_REPLICATIONS
    if kind == "answer" and cap:
        last = int(most - _owed(evidence) * (_owed(evidence) <= max(cap / 10, LEAST_REPLICATIONS)))
    else:
        usual = _LAST_LOOK if kind == "answer" else 0
        last = int(min(max(2**looks_left * point.runs, usual, 4 * fewest), most))
    coming = last if looks_left == 1 else int(min(max(2 * point.runs, fewest), last))
    worth_a_try = kind == "answer" and last <= (cap or _LAST_LOOK)  # else a further move is cheaper
    if coming < point.runs + _LEAST_STAGE or not point.may_pass(last, _FUTILE if worth_a_try else 0.5):
        return None
    return _replicate(evidence, kind, point.x, coming - point.runs)


def _slopes(evidence: Evidence, answer: PointFeasibility) -> Stage | None:
    """With a cap, what an unconfirmed answer leaves goes mostly to a safer point."""
    confirmed, left, least = answer.feasible == "yes", evidence.left, _owed(evidence)
    if not 0 < least <= left or (confirmed and not evidence.optimality) or not is_staged(evidence):
        return None
    if evidence.cap is None:
        runs = usual_design_runs(evidence.problem)
    elif confirmed:
        runs = int(min(left - _PROBE_RUNS, _DESIGN_SHARE * evidence.cap))
    else:
        runs = int(left / 3)
    return Stage("slopes", design(evidence.problem, evidence.x, max(runs, least)))


def _safer(evidence: Evidence, answer: PointFeasibility) -> Stage | None:
    if answer.feasible == "yes" or not is_staged(evidence) or not len(evidence.runs("slopes").x):
        return None
    tried = len(evidence.points)
    last = PointFeasibility.of(evidence, tried - 1)
    if tried > 1 and (stage := _repeat(evidence, last) or _look_again(evidence, last, "safer")):
        return stage
    first = 1 if evidence.problem.deterministic else max(FIRST_LOOK, _first_look(evidence))
    runs = int(min(first, evidence.left))
    if last.feasible == "yes" or tried == len(SHARES) or runs < min(first, _LEAST_STAGE) or not last.samples:
        return None
    point = safer_point(evidence, last, runs)
    return None if point is None else _replicate(evidence, "safer", point, runs)


def _probe(evidence: Evidence, answer: PointFeasibility) -> Stage | None:
    """On the answer's own seeds, so that the noise which they share cancels."""
    seeds = evidence.runs("answer").seeds[: int(min(_PROBE_RUNS, evidence.left))].tolist()
    if len(evidence.runs("probe").x) or not (probe := first_assessment(evidence, answer).probe):
        return None
    return Stage("probe", [Trial(probe.point, seed) for seed in seeds])


def _remainder(evidence: Evidence) -> Stage | None:
    """The runs that the user gave and nothing needed sharpen the answer's estimates, as its last look."""
    if evidence.cap is None or evidence.problem.deterministic:
        return None
    return _replicate(evidence, "answer", evidence.x, int(evidence.left))


def _replicate(evidence: Evidence, kind: Kind, x: Array, runs: int) -> Stage:
    first = 0 if evidence.problem.deterministic else evidence.runs().fresh_seed
    scenarios = scenarios_from(evidence.problem, len(evidence.runs(kind, at=x).x), runs)
    seeds = [first] * runs if evidence.problem.deterministic else range(first, first + runs)
    return Stage(kind, [Trial(x, seed, scenario) for seed, scenario in zip(seeds, scenarios, strict=True)])


def _owed(evidence: Evidence) -> int:
    """The fewest runs that measure the slopes, until that is done."""
    if len(evidence.runs("slopes").x):
        return 0
    replications = 1 if evidence.problem.deterministic else LEAST_REPLICATIONS
    return least_runs(evidence.problem, evidence.x) - replications
