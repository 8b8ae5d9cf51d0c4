"""The caveats on a "yes": what so many runs cannot have seen."""

from math import log

from orchestrator.methods.interface import Event, KnownPart, Problem


def open_to_rare_events(problem: Problem) -> list[int]:
    """The bounded outputs whose mean one rare run could spoil: neither a formula of inputs, nor a chance."""
    forms = {bound.output: problem.forms.get(bound.output) for bound in problem.bounds}
    settled = [j for j, f in forms.items() if isinstance(f, Event) or (isinstance(f, KnownPart) and f.whole)]
    return [] if problem.deterministic else [j for j in forms if j not in settled]


def rare_event_note(problem: Problem, seeds: int, outputs: list[int], verdict: str) -> str:
    names = ", ".join(problem.outputs[j] for j in outputs[:3]) + (" or another" if len(outputs) > 3 else "")
    return (
        f"{verdict} cannot see an event rarer than about {_rarity(problem, seeds)}, which its {seeds} seeds "
        f"may all have missed. If such an event could spoil the mean of {names}, verify with more runs."
    )


def always_zero_note(problem: Problem, seeds: int, output: int) -> str:
    name, above = problem.outputs[output], any(b.sign > 0 for b in problem.bounds if b.output == output)
    return (
        f"{name} was 0 in every run, and is taken to stay so. A loss rarer than about "
        f"{_rarity(problem, seeds)} may have been missed. To test that, bound "
        f"P({name} {'>' if above else '<'} 0)."
    )


def _rarity(problem: Problem, seeds: int) -> str:
    """n seeds all miss an event of chance p with the chance exp(-n p), which the job's confidence limits."""
    return f"one run in {max(round(seeds / -log(1 - problem.confidence)), 2)}"
