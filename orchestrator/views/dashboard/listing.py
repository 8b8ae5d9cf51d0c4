"""Which of a scheduler's jobs are listed, and in what order."""

from collections.abc import Mapping

from orchestrator.journal.record import Record

MOST_LISTED = 50


def listed(records: Mapping[str, Record]) -> dict[str, Record]:
    """Running jobs, the newest first; then the queue, in its order; then the others, the latest first."""

    def place(key: str) -> tuple[int, float]:
        record = records[key]
        if record.state == "running":
            return 0, -record.created
        return (1, record.created) if record.state == "queued" else (2, -record.updated)

    return {key: records[key] for key in sorted(records, key=place)[:MOST_LISTED]}
