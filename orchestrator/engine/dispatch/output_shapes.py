"""Runs whose output has another shape than the job's other runs, so that a name may have found another thing.

A round is judged when it is whole, so the order in which its runs ended changes nothing.
"""

from collections import Counter
from collections.abc import Collection

from orchestrator.job.evaluation.lengths import unlike
from orchestrator.journal.folder import Journal
from orchestrator.journal.lines import Event
from orchestrator.journal.record import Record
from workers.spec import Shape

_MEND = "If that is in order, give its place under [simulator.outputs], without by_name"


def fail_shape_mismatches(journal: Journal, numbers: Collection[int]) -> None:
    if events := shape_mismatches(journal.record, numbers):
        journal.add_all(events)


def shape_mismatches(record: Record, numbers: Collection[int]) -> list[Event]:
    """An event for each of these runs that is to count as failed."""
    events = []
    if record.vectors and not record.lengths_settled:  # from then on, a run fails as soon as it ends
        for run in record.made:
            if not run.failure and (failure := unlike(record.lengths_in(run), record.job.lengths or {})):
                events.append({"event": "suspect", "run": run.number, "failure": failure})
    numbers = set(numbers) - {event["run"] for event in events}
    shaped = {n: record.shapes[n] for n in sorted(record.shapes) if not record.runs[n].failure}
    counts = Counter(item for shapes in shaped.values() for item in shapes.items())
    usual = {name: shape for (name, shape), _ in reversed(counts.most_common())}
    for number in sorted(shaped.keys() & numbers):
        for name, shape in shaped[number].items():
            if counts[name, usual[name]] > counts[name, shape] and (how := _unlike(shape, usual[name])):
                failure = f"output {name!r} is suspect: {how}. {_MEND}"
                events.append({"event": "suspect", "run": number, "failure": failure})
                break
    return events


def _unlike(shape: Shape, usual: Shape) -> str:
    if shape.kind != usual.kind:
        return f"it is in {shape.kind}, and in other runs in {usual.kind}"
    if shape.unit and usual.unit and shape.unit.rstrip("s") != usual.unit.rstrip("s"):
        return f"its unit is {shape.unit}, and in other runs {usual.unit}"
    if shape.rank < usual.rank and not (shape.rank and shape.ended):
        return "the statement that other runs end with is not there, and this value is an earlier one"
    if usual.ended and not shape.ended and shape.rank == usual.rank:
        return "it is the last of a series that breaks off, where other runs go on to an end"
    return ""
