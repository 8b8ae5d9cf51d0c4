"""The answer: the best point at which all bounds hold together, at the job's confidence."""

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri

from orchestrator.methods.interface import Answer
from orchestrator.methods.space import Array
from orchestrator.methods.surrogate.job_model import Surrogate, best_row
from orchestrator.methods.surrogate.optimum import Optimum, SurrogateProblem, margins_for
from orchestrator.methods.surrogate.paths import SamplePaths
from orchestrator.methods.two_stage import constants
from orchestrator.methods.two_stage.caveats import caveats, unseen, wild_values
from orchestrator.methods.two_stage.plan import too_few
from orchestrator.methods.two_stage.verdict import PointEstimates
from orchestrator.verdicts import Verdict

_ITERATIONS, _TOLERANCE = 4, 0.04  # of the solve; the probit of its chance may be so far above that wanted
_SLACK_SHARE = 1e-3  # of a binding bound's risk
_CLEAR_OF_FAILURES = 3.0  # standard errors, for a point that was never run


def best_run(surrogate: Surrogate) -> Answer:
    """The answer of a deterministic job: the best feasible run or, with none, the nearest to feasible."""
    levels = surrogate.runs.levels
    rows = np.flatnonzero(levels == levels.min())
    run = rows[best_row(surrogate.problem, surrogate.y[rows])]
    y, holds = surrogate.y[run], surrogate.problem.slacks(surrogate.y[run]) >= 0
    if levels[run]:
        return Answer(surrogate.x[run], y, y * np.nan, y * np.nan, "unsure", note=unseen(surrogate))
    verdict: Verdict = "yes" if holds.all() else "no"
    return Answer(surrogate.x[run], y, y, y, verdict, holds.astype(float), wild_values(surrogate))


def modelled_answer(
    surrogate: Surrogate, guide: Surrogate, centre: Optimum, final: bool, rng: Generator
) -> Answer:
    """The answer of a noisy job: the chance-constrained optimum, or a run's point where that is no better.
    If no point is sure, it is the optimum that is likely to be feasible.

    The `guide` proposes the optimum, and `surrogate` judges it. They differ if some runs are not trusted.
    """
    problem, places = surrogate.problem, _promising_runs(surrogate)
    enough = not too_few(problem, len(surrogate.y))
    for confidence in (problem.confidence, constants.LIKELY):
        if enough:
            solved = chance_constrained(surrogate, guide, centre, confidence, final, rng)
            places = np.vstack([places, solved[_supported(surrogate, surrogate.unit.to_unit(solved))]])
        points = PointEstimates(surrogate, places)
        if points.sure.any() or not final:
            break
    verdict, pick = _verdict(points)
    if (start := _start_to_keep(points, pick)) is not None:
        verdict, pick = "yes" if points.sure[start] else "unsure", start
    if verdict == "yes" and (
        points.too_many_fail(pick) or (problem.bounds and (not enough or unseen(surrogate)))
    ):
        verdict = "unsure"
    middle, low, high = points.intervals(pick)
    if not enough:
        unknown, note = np.full(len(middle), np.nan), "Too few runs succeeded to judge the noise."
        return Answer(places[pick], middle, unknown, unknown, verdict, note=note)
    note = caveats(points, pick, verdict, kept_start=start is not None)
    return Answer(
        places[pick], middle, low, high, verdict, points.chances[pick], note, None, points.scenarios(pick)
    )


def chance_constrained(
    judge: Surrogate, guide: Surrogate, centre: Optimum, confidence: float, final: bool, rng: Generator
) -> Array:
    """The iterates of: minimise the objective, keeping the chance that all bounds hold at the confidence.

    The bounds that bind get equal shares of the risk, and their margins then move together until the joint
    chance is right. An answer that is not `final` stops at the first iterate that is safe enough.
    """
    unit, weights = guide.unit, np.where(centre.multipliers[guide.bounds] > 0, 1, _SLACK_SHARE)
    margins = margins_for(guide, centre.u, (1 - confidence) * weights / weights.sum())
    margins[0], margins[guide.failing] = constants.CAUTION, _CLEAR_OF_FAILURES + _TOLERANCE
    goals, found = SurrogateProblem(guide, margins), list[Array]()
    start = unit.snapped(goals.promising(np.vstack([guide.shortlist, centre.u]), centre.multipliers))
    for _ in range(_ITERATIONS):
        optimum = goals.solve(start, constants.ANSWER_REACH, rng)
        found.append(unit.point(optimum.u))
        spare = np.clip(ndtri(PointEstimates(judge, found[-1][None]).joint[0]) - ndtri(confidence), -1.5, 1.5)
        slack = not optimum.multipliers[guide.bounds].any()
        if (spare >= 0 and (spare <= _TOLERANCE or slack or not final)) or (spare < 0 and not optimum.met):
            break
        margins[guide.bounds] -= spare - _TOLERANCE / 2
    return np.array(found)


def _promising_runs(surrogate: Surrogate) -> Array:
    """The start, the run nearest to feasible, and the best few at several chances of being feasible."""
    problem, rows = surrogate.problem, surrogate.runs.basis
    x = np.unique(surrogate.x if rows is None else surrogate.x[rows], axis=0)
    mean, sd = surrogate.moments(surrogate.unit.to_unit(x))
    risk = -np.expm1(log_ndtr((1e-12 - mean) / (sd + 1e-300))[:, surrogate.bounds].sum(axis=1))
    cautious, allowed = mean + constants.CAUTION * sd, 1 - problem.confidence
    levels = (allowed**2, allowed, 1 - constants.LIKELY)
    best = [np.lexsort([cautious[:, 0], np.maximum(risk, level)])[:3] for level in levels]
    nearest = cautious[:, surrogate.bounds].max(axis=1, initial=-np.inf).argmin()
    starts = surrogate.x[(surrogate.x == problem.start).all(axis=1)]
    return np.unique(np.vstack([x[np.append(best, nearest)], starts]), axis=0)


def _verdict(points: PointEstimates) -> tuple[Verdict, int]:
    """The best sure point; or else the best that is likely to be feasible, or the likeliest; or else the
    nearest to feasible."""
    bounds, cost = points.surrogate.bounds, points.cautious[:, 0]
    if points.sure.any():
        return "yes", int(np.where(points.sure, cost, np.inf).argmin())
    if (inside := (points.goals[:, bounds] <= 0).all(axis=1)).any():
        chances = inside * points.joint / (1 + points.disputed.any(axis=1))
        return "unsure", int(np.lexsort([cost, -np.minimum(chances, constants.LIKELY)])[0])
    return "no", int(points.cautious[:, bounds].max(axis=1).argmin())


def _start_to_keep(points: PointEstimates, pick: int) -> int | None:
    """The start, unless it is in doubt or `pick` is shown to be better.

    A sure point replaces an unsure start unless it is shown to be worse, and then too if the start is
    more likely infeasible than not.
    """
    rows = np.flatnonzero((points.x == points.problem.start).all(axis=1))
    if not len(rows) or points.joint[rows[0]] < 0.5:
        return None
    start, surrogate = int(rows[0]), points.surrogate
    u = points.u[[start, pick]]
    costs = surrogate.goals_at(u, SamplePaths(surrogate, 400, np.random.default_rng(0)).at(u))[..., 0]
    shown = ndtri(constants.LIKELY) * np.diff(costs).std()
    gain = points.goals[start, 0] - points.goals[pick, 0]
    needed = -shown if points.sure[pick] and not points.sure[start] else shown
    return start if start == pick or gain < needed else None


def _supported(surrogate: Surrogate, u: Array) -> np.ndarray:
    """Whether a point that was never run may be the answer. The place of a jump is known only as far as
    runs have shown it, and so is the edge of a region where runs fail. Each of its choices must
    have been run."""
    jumps = any(one.kind.scatter for one in surrogate.models)
    untried = surrogate.unit.flags & ~(surrogate.runs.u == 1).any(axis=0)
    supported = np.asarray(~(u[:, untried] == 1).any(axis=1) & (not jumps))
    if surrogate.failures:
        mean, sd = (part[:, -1] for part in surrogate.moments(u))
        supported &= surrogate.ok[cdist(u, surrogate.tried).argmin(axis=1)] & (
            mean + _CLEAR_OF_FAILURES * sd <= 0
        )
    return supported
