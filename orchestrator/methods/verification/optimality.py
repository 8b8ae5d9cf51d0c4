"""From the slopes around a point to a verdict: what binds, what it costs, and which way is better."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from orchestrator.methods.interface import Problem
from orchestrator.methods.space import Array, Space
from orchestrator.methods.verification.evidence import Evidence
from orchestrator.methods.verification.kkt import SLOPE_TOLERANCE, Balance, Conditions
from orchestrator.methods.verification.probe import OptimalityProbe
from orchestrator.methods.verification.slope_design import local_widths, snap_or_stay
from orchestrator.methods.verification.slopes import Slopes
from orchestrator.verdicts import ConstraintVerdict, Estimate, Optimality

_LEVEL = 0.05
# A bound is near if a step of this many local widths meets it. A constraint also has its noise in its favour.
_CONSTRAINT_REACH = 0.5
_WALL_REACH = 1.0
_MOVE = 0.5  # local widths
_SETTLED_SHARE = 0.9  # of bootstrap repeats, for "consistent"

Word = Literal["consistent", "rejected", "inconclusive"]


@dataclass(frozen=True)
class Assessment:
    """The verdict, and the gain of each constraint that binds, by its place in `Problem.bounds`."""

    optimality: Optimality
    gains: dict[int, Estimate | None] | None = None  # None if no slopes were measured
    probe: OptimalityProbe | None = None  # what "consistent" still depends on


def assess(evidence: Evidence, slopes: Slopes, constraints: list[ConstraintVerdict]) -> Assessment:
    """Test the Karush-Kuhn-Tucker conditions at the answer, whose `constraints` have been judged already."""
    problem, x = evidence.problem, evidence.x
    space, widths = problem.space, local_widths(problem)
    terms = _terms(problem)
    normals = slopes.gradient @ terms[:, 1:]
    if broken := [j for j, constraint in enumerate(constraints) if constraint.verdict == "no"]:
        return _infeasible(evidence, normals, broken)

    estimates = [constraint.slack for constraint in constraints if constraint.slack is not None]
    least = np.array([-np.inf if slack.low is None else slack.low for slack in estimates])
    doubt = np.sqrt(np.diag(slopes.variance) @ terms[:, 1:] ** 2)  # the standard error of a slope
    near = np.flatnonzero(least <= _reach(space, widths, normals, _CONSTRAINT_REACH) + doubt)
    walls, room, names = _near_walls(space, widths, x)
    slacks = np.concatenate([[max(estimates[j].mean, 0.0) for j in near], room])
    conditions = Conditions(slopes, terms[:, [0, *(near + 1)]], walls, slacks)
    found = conditions.estimate()

    holding = found.multipliers > 0
    binding = {int(j): i for i, j in enumerate(near) if holding[i] or least[j] <= 0}
    limits = [name for i, name in enumerate(names, len(near)) if holding[i] or slacks[i] < 1e-6]
    p_value = None if problem.deterministic else conditions.p_value(found)

    def assessment(
        verdict: Word,
        reason: str,
        gains: dict[int, Estimate | None] | None = None,
        move: dict[str, float] | None = None,
    ) -> Assessment:
        optimality = Optimality(
            verdict=verdict, reason=reason, p_value=p_value, binding_limits=limits, move=move
        )
        return Assessment(optimality, gains or dict.fromkeys(binding))

    def rejection(step: Array) -> Assessment:
        advice = _in_words(space, widths, step)
        reason = f"{problem.outputs[0]} can still be improved within the constraints: {advice}."
        return assessment("rejected", reason, move=evidence.move(step))

    if rough := [i for i in (0, *(problem.bounds[j].output for j in near)) if slopes.misfit[i]]:
        return assessment(
            "inconclusive",
            f"A quadratic does not describe {problem.outputs[rough[0]]} around this point, so its slopes "
            "cannot be trusted; a smaller local_width may help.",
        )
    hidden = [j for j in near if not _visible(slopes, problem.bounds[j].output)]
    if found.length > found.tolerance and (p_value is None or p_value <= _LEVEL):
        if hidden:
            return assessment(
                "inconclusive",
                f"Noise hides the slope of {problem.outputs[problem.bounds[hidden[0]].output]}, whose bound "
                "may be what holds the objective back; use more runs or a larger local_width.",
            )
        step = _step(space, widths, x, -found.residual)
        if space.discrete.any() and not _improves(slopes, terms, estimates, step / widths):
            return assessment(
                "inconclusive",
                "The slopes point to a better place, but the nearest whole-number step that way is "
                "infeasible or no better.",
            )
        return rejection(step)

    repeats = [] if problem.deterministic else conditions.repeats(found)
    drift = conditions.drift(found)
    gains = {j: None if j in hidden else _gain(found, repeats, i, drift[i]) for j, i in binding.items()}
    blind = not repeats or any(holding[i] for j, i in binding.items() if j in hidden)
    if problem.deterministic or (not blind and np.mean([r.settled for r in repeats]) >= _SETTLED_SHARE):
        held = [constraints[j].constraint for j, i in binding.items() if holding[i]] + limits
        cause = f"it is held back by {_listed(held)}" if held else "it levels off here"
        reason = f"The slopes show no clear way to a better {problem.outputs[0]}: {cause}."
        consistent = assessment("consistent", reason, gains)
        far = snap_or_stay(
            space, x - 2 * conditions.radius * widths * found.residual / (found.length or 1), x
        )
        if found.length <= 1e-3 * found.slope or np.array_equal(far, x):
            return consistent
        against = rejection(_step(space, widths, x, -found.residual)).optimality
        probe = OptimalityProbe(
            far, conditions.weights(found.multipliers), SLOPE_TOLERANCE * found.slope, against
        )
        return replace(consistent, probe=probe)
    return assessment(
        "inconclusive",
        "The slopes are too uncertain to confirm this point or to reject it; more runs may settle it.",
        gains,
    )


def _terms(problem: Problem) -> Array:
    terms = np.zeros((len(problem.outputs), 1 + len(problem.bounds)))
    terms[0, 0] = problem.sense
    for j, bound in enumerate(problem.bounds, 1):
        terms[bound.output, j] = bound.sign
    return terms


def _reach(space: Space, widths: Array, normals: Array, distance: float) -> Array:
    """How much slack a step of `distance`, or of 1 in an integer, can use up along each of the `normals`."""
    whole = np.abs(normals) * (space.discrete / widths)[:, None]
    return np.asarray(np.maximum(distance * np.linalg.norm(normals, axis=0), (1 - 1e-9) * whole.max(axis=0)))


def _near_walls(space: Space, widths: Array, x: Array) -> tuple[Array, Array, list[str]]:
    """The unit normals (k, w), distances and names of the rules and sides of the box near `x`."""
    eye = np.eye(space.size)
    rows = np.vstack([space.rules, eye, -eye])
    limits = np.concatenate([space.limits, space.upper, -space.lower])
    normals, room = (rows * widths).T, limits - rows @ x
    near = np.flatnonzero(rows.any(axis=1) & (room < _reach(space, widths, normals, _WALL_REACH)))
    lengths, labels = np.linalg.norm(normals[:, near], axis=0), space.wall_labels()
    return normals[:, near] / lengths, room[near] / lengths, [labels[i] for i in near]


def _visible(slopes: Slopes, output: int) -> bool:
    """Whether the output's gradient stands out from its noise, by an F test."""
    gradient, variance = slopes.gradient[:, output], slopes.output_covariance[output, output]
    if variance == 0:
        return bool(slopes.freedom == 0 or gradient.any())
    ratio = gradient @ np.linalg.solve(slopes.input_covariance, gradient) / (len(gradient) * variance)
    return bool(fdtrc(len(gradient), slopes.freedom, ratio) < _LEVEL)


def _gain(found: Balance, repeats: list[Balance], index: int, drift: float) -> Estimate:
    gain = float(found.multipliers[index])
    if not repeats:
        return Estimate(mean=gain)
    low, high = np.quantile([repeat.multipliers[index] for repeat in repeats], [0.025, 0.975])
    return Estimate(mean=gain, low=max(min(low, gain) - drift, 0.0), high=max(high, gain) + drift)


def _infeasible(evidence: Evidence, normals: Array, broken: list[int]) -> Assessment:
    space, widths, x = evidence.problem.space, local_widths(evidence.problem), evidence.x
    lengths = np.linalg.norm(normals[:, broken], axis=0)
    step = _step(space, widths, x, -normals[:, broken] @ (1 / np.where(lengths > 0, lengths, np.inf)))
    advice = f": {_in_words(space, widths, step)}" if step.any() else ""
    optimality = Optimality(
        verdict="rejected",
        reason=f"An infeasible point cannot be optimal{advice}.",
        move=evidence.move(step) if step.any() else None,
    )
    return Assessment(optimality, dict.fromkeys(broken))


def _step(space: Space, widths: Array, x: Array, direction: Array) -> Array:
    """A short step in the user's units that stays in the space, long enough to move a leading integer."""
    if not direction.any():
        return direction + 0.0
    step = _MOVE * widths * direction / np.linalg.norm(direction)
    lead = np.argmax(np.abs(direction))
    if space.discrete[lead]:
        step /= min(abs(step[lead]), 1.0)
    return snap_or_stay(space, x + step, x) - x


def _improves(slopes: Slopes, terms: Array, slacks: list[Estimate], step: Array) -> bool:
    change = step @ slopes.gradient @ terms
    allowed = np.array([max(slack.mean, 0.0) for slack in slacks])
    return bool(change[0] < 0 and np.all(change[1:] <= allowed + 1e-9 * abs(change[1:])))


def _in_words(space: Space, widths: Array, step: Array) -> str:
    """The few inputs that a step changes most."""
    sizes = np.abs(step / widths)
    if not sizes.any():
        return "the rules leave little room to move"
    leading = [i for i in np.argsort(-sizes, kind="stable")[:3] if sizes[i] >= sizes.max() / 4]
    return _listed([f"{'raise' if step[i] > 0 else 'lower'} {space.names[i]}" for i in leading])


def _listed(items: list[str]) -> str:
    if len(items) > 5:
        items = [*items[:4], f"{len(items) - 4} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
