"""What the commands print when they are not asked for JSON."""

import time
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import Any

from orchestrator.job.evaluation.shown import scenario_name, shown_outputs
from orchestrator.job.model import Job
from orchestrator.job.values import format_seconds
from orchestrator.journal.record import Record
from orchestrator.journal.status import are_brief
from orchestrator.views.terminal.progress import progress_line
from orchestrator.wording import estimate, gain, number, point, stop_reason, value
from workers.vectors import vector_of

_MOST_UNDER_WAY = 20
_OTHERS = 12  # outputs that a check shows beyond those of the job


def result_summary(record: Record) -> str:
    result, job, best = record.result(), record.job, record.answer
    assert best is not None
    verified = best != record.best  # a verification has overruled the search
    notes: dict[str, list[str]] = {name: [] for name in best.outputs}
    notes[job.objective].append("minimised" if job.minimize else "maximised")
    for name in notes.keys() & job.exact:
        notes[name] += ["exact", *(rule.as_typed for rule in job.typed_rules if name in rule.terms)]
    for _, same in groupby(job.bounds, lambda one: one.whole or id(one)):
        breach, bound = max((one.breach(best.outputs[one.output].mean), one) for one in same)
        where = f" at {bound.output}" * bool(bound.whole)
        notes[bound.output].append(bound.as_typed + f" is broken by {breach:.3g}{where}" * (breach > 0))
    for name, (_, worst) in best.scenarios.items():
        notes[name].append(f"worst in {scenario_name(job, worst)}")
    shown = {
        name: "; ".join(dict.fromkeys(chain(*one) if isinstance(one, list) else one))
        for name, one in shown_outputs(job, {name: tuple(one) for name, one in notes.items()}).items()
    }
    confidence, exact = f"{100 * job.confidence:g}%", job.exact_runs or not job.bounds
    verdict = {
        "yes": "yes" if exact else f"yes, at {confidence} confidence",
        "unsure": f"unsure: not shown at {confidence} confidence"
        + "; grsm verify can settle it" * (not verified),
        "no": "no",
    }[result.feasible]
    failed = f", {result.failed_runs} failed" if result.failed_runs else ""
    cost = f", at the cost of {record.used} true ones" * bool(job.fidelity)
    return lines(
        "No feasible point was found. The nearest:" if result.feasible == "no" and not verified else "Answer",
        *columns([name, value(given)] for name, given in result.inputs.items()),
        "Outputs",
        *columns([name, estimate(one), shown[name]] for name, one in result.outputs.items()),
        f"Feasible: {verdict}.",
        f"Stopped after {result.runs} runs in {result.rounds} rounds{cost}{failed}: "
        f"{stop_reason(result.stop_reason)}.",
        gain(job.objective, result.gain),
        result.note,
    )


def check_summary(found: dict[str, Any], job: Job) -> str:
    broken = (
        f". It breaks {', '.join(found['broken_constraints'])}, so the search will first seek the interior"
    )
    return lines(
        f"The job is valid, and its simulator ran {found['runs']} times at {point(found['inputs'])}.",
        "Outputs found",
        *columns(_evidence(found, job)),
        f"Time per run: {format_seconds(found['seconds_per_run'])}.",
        f"Expected total: {format_seconds(found['expected_seconds'])} of simulation, for {job.budget} runs "
        "on one worker.",
        f"The start is feasible, by these runs: {found['start_feasible']}"
        f"{broken * bool(found['broken_constraints'])}.",
        ""
        if job.deterministic
        else f"The simulator obeys its seed: {'yes' if found['obeys_seed'] else 'no'}.",
        *(f"Warning: {text}" for text in found["warnings"]),
        *(_pinned(found["pin"]) if "pin" in found else ()),
    )


def _pinned(pin: dict[str, Any]) -> Iterator[str]:
    if pin["not_written"]:
        yield f"{pin['file']} is unchanged, as {pin['not_written']}. Put these under [simulator.outputs]:"
    elif pin["entries"]:
        yield f"Wrote to [simulator.outputs] in {pin['file']}, to read what is shown above:"
    elif not pin["unpinned"]:
        yield "Nothing to pin: no output is found by its name alone."
    yield from (f"  {entry}" for entry in pin["entries"])
    if pin["unpinned"]:
        yield f"Not pinned, as no one entry suits all these runs: {', '.join(pin['unpinned'])}."


def _evidence(found: dict[str, Any], job: Job) -> Iterator[list[str]]:
    """The job's own outputs first, each with where it was read."""
    names = sorted(found["outputs"], key=lambda name: name not in (*map(vector_of, job.columns), *job.asked))
    shown = len({*map(vector_of, job.columns), *job.asked, *found["sources"]}) + _OTHERS
    for name in names[:shown]:
        origin = "a formula" * (name in job.formula_set or name in job.formulas)
        if source := found["sources"].get(name):
            several = f" ({source['take']} of {source['among']})" * (source["among"] > 1)
            origin = (
                f"{source['file'] or 'standard output'}, line {source['line']}{several}: {source['text']}"
            )
        given = found["outputs"][name]
        if isinstance(given, list):
            yield [name, f"{number(min(given))} to {number(max(given))} ({len(given)} elements)", origin]
        else:
            yield [name, number(given), origin]
        if source and "skipped" in source:
            yield ["", "", f"passed over: {source['skipped']}"]
    if names[shown:]:
        yield [f"and {len(names) - shown} more", "", ""]


def status_summary(status: dict[str, Any]) -> str:
    best = status["best"]
    return lines(
        f"{status['id']} ({status['name']}): {status['state']}",
        status["message"],
        progress_line(status | {"state": ""}),
        f"Best so far at {point(best['inputs'])}; feasible: {best['feasible']}" if best else "",
        status.get("verification", ""),
        f"Round {status['rounds']}: {status['step']}. {status['decision'] or ''}" if status["step"] else "",
        *_under_way(status.get("under_way", []), status.get("usual_seconds")),
    )


def _under_way(runs: list[dict[str, Any]], usual: float | None) -> list[str]:
    rows = [
        [
            f"run {one['run']}",
            one["worker"],
            format_seconds(one["seconds"]),
            "far longer than usual" * one["slow"],
        ]
        for one in runs[:_MOST_UNDER_WAY]
    ]
    which = " for over a second" * are_brief(usual)
    heading = f"Under way{which}: {len(runs)}" + (
        f"; a run usually takes {format_seconds(usual)}" if usual else ""
    )
    more = f"  and {len(runs) - len(rows)} more" * (len(runs) > len(rows))
    return [heading, *columns(rows), more] if runs else []


def jobs_summary(statuses: Sequence[dict[str, Any]]) -> str:
    rows = [
        [one["id"], one["state"], progress_line(one | {"state": ""}) if "runs" in one else one["message"]]
        for one in statuses
    ]
    return lines(*columns([["ID", "STATE", "PROGRESS"], *rows], indent="")) if rows else "No jobs."


def log_summary(log: Iterable[tuple[float, str]]) -> str:
    return lines(
        *(f"{time.strftime('%Y-%m-%d %H:%M:%S', time.localtime(when))}  {text}" for when, text in log)
    )


def columns(rows: Iterable[list[str]], indent: str = "  ") -> list[str]:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [(indent + "  ".join(map(str.ljust, row, widths))).rstrip() for row in table]


def lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))
