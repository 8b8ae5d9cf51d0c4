"""What the user should know about an answer, in sentences."""

import numpy as np

from orchestrator.methods.interface import Composite
from orchestrator.methods.rare_events import always_zero_note, open_to_rare_events, rare_event_note
from orchestrator.methods.surrogate.job_model import Surrogate
from orchestrator.methods.two_stage.verdict import PointEstimates
from orchestrator.verdicts import Verdict

_TRUE_RUNS = 3


def wild_values(surrogate: Surrogate) -> str:
    if not (count := int(surrogate.sentinels.sum())):
        return ""
    return (
        f"Runs with a wild, round value such as {surrogate.wildest:g} were taken as failed ({count}), and "
        "are not in the means. Return NaN for a run without a result; add a real penalty to the usual value."
    )


def unseen(surrogate: Surrogate) -> str:
    """What a verdict would have to rest on, and no run has shown."""
    contexts, runs = surrogate.problem.contexts, surrogate.runs
    if (count := int(np.sum(runs.levels == 0))) < _TRUE_RUNS and runs.levels.any():
        return f"Too few runs at the last fidelity have succeeded to judge by it ({count})."
    tried, worked = (
        np.bincount(one % contexts.scenarios, minlength=contexts.scenarios)
        for one in (surrogate.contexts, surrogate.contexts[surrogate.ok])
    )
    if failing := int(np.sum((tried > 1) & (worked == 0))):
        return f"Every run has failed in {failing} of the scenarios, so the estimates there are guesses."
    return ""


def caveats(points: PointEstimates, row: int, verdict: Verdict, kept_start: bool) -> str:
    surrogate, notes = points.surrogate, []
    if verdict == "unsure":
        notes.append(_why_unsure(points, row))
    elif verdict == "yes":
        notes.append(_rare_events(surrogate))
    if verdict != "unsure" or not points.sure[row]:
        notes.append(unseen(surrogate))
    if kept_start:
        notes.append("No point was shown to be better than the start.")
    if (chance := points.failing(row)) > 0.05:
        notes.append(
            f"Runs fail near the answer, about {chance:.0%} of them: its means are of the survivors only."
        )
    return " ".join(note for note in [*notes, wild_values(surrogate)] if note)


def _rare_events(surrogate: Surrogate) -> str:
    """For bounded outputs that were 0 in every run, or that have a floor and so are skewed."""
    problem, seeds = surrogate.problem, len({*surrogate.runs.seeds})
    bounded = [j for j in open_to_rare_events(problem) if not isinstance(problem.forms.get(j), Composite)]
    if zeros := [j for j in bounded if not surrogate.y[:, j].any()]:
        return always_zero_note(problem, seeds, zeros[0])
    tailed = [j for j in bounded if (kind := surrogate.model_of(j).kind).censored and not kind.two_levels]
    return rare_event_note(problem, seeds, tailed, "This verdict") if tailed else ""


def _why_unsure(points: PointEstimates, row: int) -> str:
    bounds = points.problem.bounds
    if points.untestable:
        label = points.untestable[0].label or "the bound"
        return f"No number of runs can show {label}, which leaves the output no room: ease it a little."
    if points.disputed[row].any():
        label = bounds[int(points.disputed[row].argmax())].label or "a bound"
        return f"The model says that {label} holds here, but the nearest runs do not agree."
    if points.sure[row]:
        return unseen(points.surrogate) or "Too many runs fail to vouch for the bounds."
    return f"The chance that all constraints hold here is only about {points.joint[row]:.0%}."
