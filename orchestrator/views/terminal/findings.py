"""What verify, tradeoff, compare and screen print when they are not asked for JSON."""

from orchestrator.job.model import Job
from orchestrator.journal.record import Record
from orchestrator.verdicts import Comparison, Screening, Tradeoff, Verification
from orchestrator.views.plots.findings import by_importance, shown_names, standing, tie_advice
from orchestrator.views.terminal.summaries import columns, lines
from orchestrator.wording import change, estimate, number, point, value
from workers.reading.text import listing

_MOST_COLUMNS = 4  # of inputs
_MOST_OUTPUTS = 3
_MOST_ROWS = 30


def summary_of(found: Verification | Tradeoff | Comparison | Screening, record: Record) -> str:
    if isinstance(found, Verification):
        return _verification(found)
    if isinstance(found, Tradeoff):
        return (_tradeoff if len(found.points) <= _MOST_ROWS else _front)(found, record.job)
    return _comparison(found, record.job) if isinstance(found, Comparison) else _screening(record)


def _verification(verification: Verification) -> str:
    optimality = verification.optimality
    failed = f", {verification.failed_runs} failed" if verification.failed_runs else ""
    rows = [
        [
            one.constraint,
            {"yes": "holds", "no": "is broken", "unsure": "unsure"}[one.verdict],
            "binding" * bool(one.binding),
            f"relaxing it gains {estimate(one.gain)} a unit" if one.binding and one.gain else "",
        ]
        for one in verification.constraints
    ]
    return lines(
        f"At {point(verification.inputs)}",
        f"Outputs, from {verification.replications} replications "
        f"({verification.runs} fresh runs in all{failed})",
        *columns([name, estimate(one)] for name, one in verification.outputs.items()),
        "Constraints" * bool(rows),
        *columns(rows),
        f"Feasible: {verification.feasible}.",
        f"Optimality: {optimality.verdict}. {optimality.reason}",
        f"The answer is at or near these limits on inputs: {', '.join(optimality.binding_limits)}."
        * bool(optimality.binding_limits),
        f"A better point should lie along the change {change(optimality.move)}." if optimality.move else "",
        *verification.notes,
        *_safer(verification),
    )


def _safer(verification: Verification) -> list[str]:
    if not (safer := verification.safer):
        return []
    return [
        f"A safer point, further in: {point(safer.inputs)}",
        *columns([name, estimate(one)] for name, one in safer.outputs.items()),
        f"Feasible there: {safer.feasible}.",
    ]


def _tradeoff(found: Tradeoff, job: Job) -> str:
    """A row a point. Many inputs would not fit in it, and get lines of their own."""
    names = list(dict.fromkeys([job.objective, *found.names]))
    wide = len(job.free) <= _MOST_COLUMNS and {*job.free} <= job.inputs.keys()
    places = [list(map(number, one.bounds.values())) for one in found.points]
    rows = [
        [*place, one.feasible]
        + [estimate(one.outputs[name]) if name in one.outputs else "" for name in names]
        + [value(one.inputs.get(name)) for name in job.free if wide]
        for place, one in zip(places, found.points, strict=True)
    ]
    at = [(" and ".join(place), one) for place, one in zip(places, found.points, strict=True)]
    heads = [f"bound on {name}" for name in found.names] if found.names[1:] else ["bound"]
    return lines(
        f"The answer at each bound on {' and '.join(found.names)}, from {_source(found)}",
        *columns([[*heads, "feasible", *names, *(job.free if wide else ())], *rows]),
        *(f"At {place}: {point(one.inputs)}" for place, one in at if not wide),
        *(
            f"At {', '.join(place for place, one in at if one.note == note)}: {note}"
            for note in dict.fromkeys(one.note for one in found.points if one.note)
        ),
    )


def _front(found: Tradeoff, job: Job) -> str:
    """Of a large grid, the objective alone: a column for each value of the last bound."""
    *first, last = found.names
    rows: dict[tuple[float, ...], list[str]] = {}
    grid = [one for one in found.points if one.on_grid]
    for one in grid:
        shown = one.feasible != "no" and job.objective in one.outputs
        cell = f"{one.outputs[job.objective].mean:.4g}" + "?" * (one.feasible == "unsure") if shown else "-"
        rows.setdefault(tuple(one.bounds[name] for name in first), []).append(cell)
    heads = map(number, dict.fromkeys(one.bounds[last] for one in grid))
    return lines(
        f"The best {job.objective} at each bound on {' and '.join(found.names)}, from {_source(found)}",
        *columns(
            [[*first[:-1], f"{first[-1]} \\ {last}", *heads]]
            + [[*map(number, place), *cells] for place, cells in rows.items()]
        ),
        "A point with ? is not sure to be feasible. At a dash, none was found."
        * any(one.feasible != "yes" for one in grid),
        f"With the points between these bounds, the front has {len(found.points)}." * (grid != found.points),
        "The report and --json have each point's inputs and intervals.",
    )


def _source(found: Tradeoff) -> str:
    return f"{found.runs} new runs and all earlier ones" if found.runs else "the earlier runs alone"


def _comparison(found: Comparison, job: Job) -> str:
    names, several = shown_names(job)[:_MOST_OUTPUTS], len(found.designs) > 1
    rows = [
        [one.name, *[one.rank] * several, str(one.runs), one.feasible]
        + [estimate(one.outputs[name]) if name in one.outputs else "" for name in names]
        + [estimate(one.behind).replace("95%: ", "") if one.behind and one.rank != "best" else ""] * several
        for one in found.designs
    ]
    heads = ["design", *["rank"] * several, "runs", "feasible", *names, *["behind the best"] * several]
    return lines(
        f"From {found.runs} runs" + " on common seeds" * several,
        *columns([heads, *rows]),
        standing(found),
        tie_advice(found),
        *found.notes,
    )


def _screening(record: Record) -> str:
    """A row for each input that is not idle."""
    found = record.screening
    assert found is not None
    outputs, ranked = list(found.effects), [name for name in by_importance(found) if name not in found.idle]
    rows = [
        [name]
        + [
            f"{(one := found.effects[output][name]).matters:6}  {estimate(one)}"
            for output in outputs[:_MOST_OUTPUTS]
        ]
        + [
            listing([one for one in others if found.effects[one][name].matters == "yes"], 3)
            for others in [outputs[_MOST_OUTPUTS:]]
            if others
        ]
        for name in ranked[:_MOST_ROWS]
    ]
    heads = [
        "input",
        *outputs[:_MOST_OUTPUTS],
        *["others for which it matters"] * (len(outputs) > _MOST_OUTPUTS),
    ]
    doubted = [name for name in ranked if all(found.effects[one][name].matters != "yes" for one in outputs)]
    sizes = [f"{size:.2g} in {name}" for name, size in found.negligible.items() if size]
    failed = f", {found.failed_runs} failed" * bool(found.failed_runs)
    return lines(
        f"What matters, and the change from an input's lower end to its upper ({found.runs} runs{failed})",
        *columns([heads, *rows] * bool(rows)),
        f"  and {len(ranked) - _MOST_ROWS} more, which --json has" * (len(ranked) > _MOST_ROWS),
        f"Unsure: {listing(doubted)}. To go on, screen the folder again with --runs." * bool(doubted),
        f"Idle: {listing(found.idle)}."
        + f" Any effect of theirs is under {listing(sizes, 4)}." * bool(found.idle and sizes),
        *found.notes,
        "To fix the idle inputs at their start, put these lines in [inputs]:" * bool(found.fix),
        *found.fix,
    )
