"""What to run next: the answer's looks, the slopes around it, a safer point's looks, and a probe."""

from math import inf

from orchestrator.methods.interface import Trial
from orchestrator.methods.space import Array
from orchestrator.methods.verification.evidence import Evidence, Kind, Stage
from orchestrator.methods.verification.feasibility import FIRST_LOOK, LOOKS, SHARES, Standing, is_staged
from orchestrator.methods.verification.judgement import first_finding
from orchestrator.methods.verification.layout import LEAST_REPLICATIONS, design, least_runs, usual_design_runs
from orchestrator.methods.verification.safer import safer_point

_PROBE_RUNS = 12
_DESIGN_SHARE = 0.6  # of a cap
_LEAST_STAGE = 5  # fewer runs than this would settle nothing
_MOST_REPLICATIONS = 2000  # of one point, unless the user gives the runs


def next_stage(evidence: Evidence) -> Stage | None:
    """None once the verdicts are in; with a cap, once it is spent too."""
    if not evidence.made:
        return _replicate(evidence, "answer", evidence.x, _first_look(evidence))
    answer = Standing.of(evidence)
    if not answer.samples or _left(evidence) <= 0:
        return None
    return (
        _look_again(evidence, answer, "answer")
        or _slopes(evidence, answer)
        or _safer(evidence, answer)
        or _probe(evidence, answer)
        or _remainder(evidence)
    )


def _first_look(evidence: Evidence) -> int:
    cap, least = evidence.cap, least_runs(evidence.problem, evidence.x)
    if evidence.problem.deterministic:
        return 1
    if cap is None:
        return FIRST_LOOK
    if not evidence.optimality or cap < least:
        return cap
    return max(min(FIRST_LOOK, LEAST_REPLICATIONS + (cap - least) // 4), cap // 5)


def _look_again(evidence: Evidence, point: Standing, kind: Kind) -> Stage | None:
    """Only if the last look would pass. Each doubles the runs, or brings them to what a rare value takes."""
    looks_left = LOOKS - evidence.looks(point.x)
    if kind == "answer" and evidence.cap is not None:
        looks_left -= 1  # for `_remainder`
    if point.feasible != "unsure" or point.failed or looks_left < 1 or not is_staged(evidence):
        return None
    fewest = max(map(point.fewest, evidence.problem.bounds))
    most = min(point.runs + _left(evidence) - _owed(evidence), evidence.cap or _MOST_REPLICATIONS)
    last = int(min(max(2**looks_left * point.runs, 4 * fewest), most))
    coming = last if looks_left == 1 else int(min(max(2 * point.runs, fewest), last))
    if coming < point.runs + _LEAST_STAGE or not point.would_pass(last):
        return None
    return _replicate(evidence, kind, point.x, coming - point.runs)


def _slopes(evidence: Evidence, answer: Standing) -> Stage | None:
    """With a cap, what an unconfirmed answer leaves goes mostly to a safer point."""
    confirmed, left, least = answer.feasible == "yes", _left(evidence), _owed(evidence)
    if not 0 < least <= left or (confirmed and not evidence.optimality):
        return None
    if evidence.cap is None:
        runs = usual_design_runs(evidence.problem)
    elif confirmed or not is_staged(evidence):
        runs = int(min(left - _PROBE_RUNS, _DESIGN_SHARE * evidence.cap))
    else:
        runs = int(left / 3)
    return Stage("slopes", design(evidence.problem, evidence.x, max(runs, least)))


def _safer(evidence: Evidence, answer: Standing) -> Stage | None:
    if answer.feasible == "yes" or not is_staged(evidence) or not len(evidence.runs("slopes").x):
        return None
    tried = len(evidence.points)
    last = Standing.of(evidence, tried - 1)
    if tried > 1 and (stage := _look_again(evidence, last, "safer")):
        return stage
    first = 1 if evidence.problem.deterministic else max(FIRST_LOOK, _first_look(evidence))
    runs = int(min(first, _left(evidence)))
    if last.feasible == "yes" or tried == len(SHARES) or runs < min(first, _LEAST_STAGE) or not last.samples:
        return None
    point = safer_point(evidence, last, runs)
    return None if point is None else _replicate(evidence, "safer", point, runs)


def _probe(evidence: Evidence, answer: Standing) -> Stage | None:
    """On the answer's own seeds, so that the noise which they share cancels."""
    seeds = evidence.runs("answer").seeds[: int(min(_PROBE_RUNS, _left(evidence)))].tolist()
    if len(evidence.runs("probe").x) or not (probe := first_finding(evidence, answer).probe):
        return None
    return Stage("probe", [Trial(probe.point, seed) for seed in seeds])


def _remainder(evidence: Evidence) -> Stage | None:
    """The runs that the user gave and nothing needed sharpen the answer's estimates, as its last look."""
    if evidence.cap is None or evidence.problem.deterministic:
        return None
    return _replicate(evidence, "answer", evidence.x, int(_left(evidence)))


def _replicate(evidence: Evidence, kind: Kind, x: Array, runs: int) -> Stage:
    first = 0 if evidence.problem.deterministic else evidence.runs().fresh_seed
    return Stage(kind, [Trial(x, first + i) for i in range(runs)])


def _left(evidence: Evidence) -> float:
    return (evidence.cap or inf) - sum(len(y) for _, y in evidence.made)


def _owed(evidence: Evidence) -> int:
    """The fewest runs that measure the slopes, until that is done."""
    if len(evidence.runs("slopes").x):
        return 0
    replications = 1 if evidence.problem.deterministic else LEAST_REPLICATIONS
    return least_runs(evidence.problem, evidence.x) - replications
