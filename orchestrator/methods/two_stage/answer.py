"""The answer: the best point at which all bounds hold together, at the job's confidence."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from orchestrator.methods.interface import Answer, Problem, Verdict
from orchestrator.methods.space import Array
from orchestrator.methods.two_stage import tuning
from orchestrator.methods.two_stage.caveats import caveats, wild_values
from orchestrator.methods.two_stage.optimum import Optimum, Programme, margins_for
from orchestrator.methods.two_stage.plan import too_few
from orchestrator.methods.two_stage.surface import Surface, best_row
from orchestrator.methods.two_stage.verdict import Claims

_ATTEMPTS = 4
_SHORTLIST = 12  # runs that are judged in full, for each of three reasons


def best_run(problem: Problem, surface: Surface) -> Answer:
    """The answer of a deterministic job: the best feasible run or, with none, the nearest to feasible."""
    run = best_row(problem, surface.y)
    y, holds = surface.y[run], problem.slacks(surface.y[run]) >= 0
    return Answer(
        surface.x[run], y, y, y, "yes" if holds.all() else "no", holds.astype(float), wild_values(surface)
    )


def modelled_answer(
    problem: Problem, surface: Surface, centre: Optimum, final: bool, rng: Generator, guide: Surface | None
) -> Answer:
    """The answer of a noisy job: a run's point, or an optimum of the model that is close to one.

    A `guide` is a model that has more runs, which are not to be trusted. Its optima are then the ones that
    `surface` judges. They are sought at several margins, since `surface` has the wider errors.
    """
    places = _promising_runs(problem, surface)
    enough = not too_few(problem, len(surface.y))
    if enough:
        if guide:
            surer = [
                replace(problem, confidence=1 - (1 - problem.confidence) / 5**i) for i in range(_ATTEMPTS)
            ]
            unrun = np.vstack([_backed_off(one, guide, centre, 1, rng) for one in surer])
        else:
            unrun = _backed_off(problem, surface, centre, _ATTEMPTS if final else 1, rng)
        places = np.vstack([places, unrun[_supported(surface, surface.frame.to_unit(unrun))]])
    claims = Claims(problem, surface, places)
    verdict, pick = _verdict(claims)
    if enough and not guide and verdict != "no" and len(between := _between(claims, pick, centre)):
        places = np.vstack([places, between])
        claims = Claims(problem, surface, places)
        verdict, pick = _verdict(claims)
    if (start := _start_to_keep(claims, pick)) is not None:
        verdict, pick = "yes" if claims.sure[start] else "unsure", start
    if verdict == "yes" and claims.too_many_fail(pick):
        verdict = "unsure"
    middle, low, high = claims.estimates(pick)
    if not enough:
        verdict = "unsure" if verdict == "yes" and problem.bounds else verdict
        unknown = np.full(len(middle), np.nan)
        return Answer(
            places[pick], middle, unknown, unknown, verdict, note="Too few runs succeeded to judge the noise."
        )
    note = caveats(claims, pick, verdict, kept_start=start is not None)
    return Answer(places[pick], middle, low, high, verdict, claims.chances[pick], note)


def _promising_runs(problem: Problem, surface: Surface) -> Array:
    """The start, the safest runs, and the best of those that are one and three errors inside the bounds."""
    x = np.unique(surface.x[surface.shortlist], axis=0)
    mean, sd = surface.goals(surface.frame.to_unit(x))
    inside = (-mean / (sd + 1e-12))[:, surface.bounds].min(axis=1, initial=np.inf)
    cost = mean[:, 0] + tuning.CAUTION * sd[:, 0]
    orders = [np.argsort(-inside), *(np.lexsort([cost, np.maximum(level - inside, 0)]) for level in (1, 3))]
    nearest = np.argmin((mean + tuning.CAUTION * sd)[:, surface.bounds].max(axis=1, initial=-np.inf))
    starts = surface.x[(surface.x == problem.start).all(axis=1)]
    chosen = x[np.concatenate([[nearest], *(order[:_SHORTLIST] for order in orders)])]
    return np.unique(np.vstack([chosen, starts]), axis=0)


def _verdict(claims: Claims) -> tuple[Verdict, int]:
    """The best sure point; or else the best that is likely to be feasible, or the likeliest; or else the
    nearest to feasible."""
    bounds, cost = claims.surface.bounds, claims.cautious[:, 0]
    if claims.sure.any():
        return "yes", int(np.where(claims.sure, cost, np.inf).argmin())
    if (inside := (claims.goals[:, bounds] <= 0).all(axis=1)).any():
        chances = inside * claims.joint / (1 + claims.disputed.any(axis=1))
        return "unsure", int(np.lexsort([cost, -np.minimum(chances, tuning.LIKELY)])[0])
    return "no", int(claims.cautious[:, bounds].max(axis=1).argmin())


def _start_to_keep(claims: Claims, pick: int) -> int | None:
    """The start, unless it is in doubt or `pick` is shown to be better.

    A sure point replaces an unsure start unless it is shown to be worse, and then too if the start is
    more likely infeasible than not.
    """
    surface = claims.surface
    rows = np.flatnonzero((claims.x == claims.problem.start).all(axis=1))
    if not len(rows) or claims.joint[rows[0]] < 0.5:
        return None
    start = int(rows[0])
    covariance = surface.outputs[0].joint(claims.u[[start, pick]])[1]
    shown = ndtri(tuning.LIKELY) * np.sqrt(abs(covariance.trace() - 2 * covariance[0, 1]))
    gain = claims.goals[start, 0] - claims.goals[pick, 0]
    needed = -shown if claims.sure[pick] and not claims.sure[start] else shown
    return start if start == pick or gain < needed else None


def _backed_off(problem: Problem, surface: Surface, centre: Optimum, attempts: int, rng: Generator) -> Array:
    """Optima under margins that grow until the bounds hold together.

    The risk is split in proportion to price * sd, which about minimises the cost of backing off. A bound
    that does not bind keeps a twentieth of it.
    """
    allowed, bounds, frame = 1 - problem.confidence, surface.bounds, surface.frame
    stakes = (centre.prices * surface.goals(centre.u[None])[1][0])[bounds] + 1e-12
    shares = np.maximum(stakes / stakes.sum(), 0.05)
    risks = np.full(len(surface.columns), 0.5)
    risks[bounds] = 0.96 * allowed * shares / max(shares[shares > 0.05].sum(), 1)
    found: list[Array] = []
    u = centre.u
    for _ in range(attempts):
        margins = margins_for(surface, u, risks)
        margins[0], margins[surface.failing] = tuning.CAUTION, 3.01
        programme = Programme(surface, margins)
        if not found:
            start = frame.snapped(programme.promising(surface.runs.u[surface.shortlist], centre.prices))
        optimum = programme.solve(start, tuning.ANSWER_REACH, rng)
        u = optimum.u
        found.append(frame.point(u))
        risk = 1 - Claims(problem, surface, found[-1][None]).joint[0]
        if risk <= allowed or not optimum.met:
            break
        risks[bounds] *= 0.9 * allowed / risk
    return np.array(found)


def _between(claims: Claims, pick: int, centre: Optimum) -> Array:
    """If the pick is far from the centre, points on the way there may be as sure."""
    frame, sure = claims.surface.frame, claims.u[pick]
    if not claims.problem.bounds or np.abs(sure - centre.u).max() <= tuning.ANSWER_REACH:
        return np.empty(0)
    u = frame.admit(np.linspace(centre.u, sure, 12)[1:-1])
    return np.array([frame.point(one) for one in u[_supported(claims.surface, u)]] if len(u) else [])


def _supported(surface: Surface, u: Array) -> np.ndarray:
    """Whether a point that was never run may be the answer. The place of a jump is known only as far as
    runs have shown it, and so is the edge of a region where runs fail. Each of its choices must
    have been run."""
    jumps = any(output.kind.scatter for output in surface.outputs)
    untried = surface.frame.flags & ~(surface.runs.u == 1).any(axis=0)
    supported = np.asarray(~(u[:, untried] == 1).any(axis=1) & (not jumps))
    if not surface.ok.all():
        mean, sd = surface.goals(u)
        supported &= surface.ok[cdist(u, surface.tried).argmin(axis=1)] & (mean[:, -1] + 3 * sd[:, -1] <= 0)
    return supported
