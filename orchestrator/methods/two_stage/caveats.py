"""What the user should know about an answer, in sentences."""

from orchestrator.methods.interface import Verdict
from orchestrator.methods.rare_events import always_zero_note, open_to_rare_events
from orchestrator.methods.two_stage.surface import Surface
from orchestrator.methods.two_stage.verdict import Claims


def wild_values(surface: Surface) -> str:
    if not (count := int(surface.marked.sum())):
        return ""
    return (
        f"Runs with a wild, round value such as {surface.wildest:g} were taken as failed ({count}), and are "
        "not in the means. Return NaN for a run without a result; add a real penalty to the usual value."
    )


def caveats(claims: Claims, row: int, verdict: Verdict, kept_start: bool) -> str:
    surface, notes = claims.surface, []
    if verdict == "unsure":
        notes.append(_why_unsure(claims, row))
    elif verdict == "yes":
        notes += _always_zero(claims)
    if kept_start:
        notes.append("No point was shown to be better than the start.")
    if (chance := claims.failing(row)) > 0.05:
        notes.append(
            f"Runs fail near the answer, about {chance:.0%} of them: its means are of the survivors only."
        )
    return " ".join(note for note in [*notes, wild_values(surface)] if note)


def _always_zero(claims: Claims) -> list[str]:
    problem, surface = claims.problem, claims.surface
    zeros = [j for j in open_to_rare_events(problem) if not surface.y[:, j].any()]
    return [always_zero_note(problem, len({*surface.runs.seeds}), j) for j in zeros[:1]]


def _why_unsure(claims: Claims, row: int) -> str:
    bounds = claims.problem.bounds
    if claims.untestable:
        label = claims.untestable[0].label or "the bound"
        return f"No number of runs can show {label}, which leaves the output no room: ease it a little."
    if claims.disputed[row].any():
        label = bounds[int(claims.disputed[row].argmax())].label or "a bound"
        return f"The model says that {label} holds here, but the nearest runs do not agree."
    if claims.sure[row]:
        return "Too many runs fail to vouch for the bounds."
    return f"The chance that all constraints hold here is only about {claims.joint[row]:.0%}."
