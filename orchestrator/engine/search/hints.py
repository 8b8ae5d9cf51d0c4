"""The setting that would use a cluster which a job leaves half idle."""

from orchestrator.engine.search.methods import method_of
from orchestrator.journal.record import Record
from orchestrator.methods.two_stage import widest

_LEAST_SLOTS = 4
_ROUNDS = 2  # whose waiting is weighed
_LEAST_WAIT = 1.0  # seconds, over those rounds


def idle_hint(record: Record) -> str | None:
    """For a job whose last round is whole, or that has no rounds."""
    slots = record.slots[-1][1] if record.slots else 0
    if slots < _LEAST_SLOTS or record.job.budget - record.used <= len(record.rounds[-1].runs):
        return None
    if record.job.asynchronous:
        return _too_small(record, slots)
    return _too_narrow(record, slots) or _stragglers(record, slots)


def _too_small(record: Record, slots: int) -> str | None:
    job = record.job
    if job.batch and 2 * job.batch <= slots:
        return f"batch = {job.batch} leaves most of the cluster's {slots} slots idle. Remove it to fill them."
    if 2 * widest(job.budget) <= slots:
        return f"At most a third of the budget is under way at once, so most of the {slots} slots idle."
    return None


def _too_narrow(record: Record, slots: int) -> str | None:
    job, last = record.job, record.rounds[-1]
    if 2 * len(last.runs) > slots or not (advice := method_of(job).wider_rounds(job, last.step, slots)):
        return None
    return f"A round of {len(last.runs)} leaves most of the cluster's {slots} slots idle. {advice}"


def _stragglers(record: Record, slots: int) -> str | None:
    times = [[record.runs[number].seconds for number in one.runs] for one in record.rounds[-_ROUNDS:]]
    worked, held = sum(map(sum, times)), sum(max(each) * min(len(each), slots) for each in times)
    if len(times) < _ROUNDS or 2 * worked > held or sum(map(max, times)) < _LEAST_WAIT:
        return None
    method = ", with the default method," * method_of(record.job).fixed_rounds
    return (
        f"Slots spend {1 - worked / held:.0%} of their time waiting for each round's slowest run. "
        f"asynchronous = true{method} gives a free slot a run at once."
    )
