"""Journal the runs under way, for the views. One that is over in a moment is not worth a line."""

import math
from collections.abc import Mapping, Sequence

from orchestrator.engine.pool import Began
from orchestrator.journal.lines import Event
from orchestrator.journal.record import ATTEMPTS, Record
from orchestrator.journal.status import MOMENT, are_brief


class Showing:
    """Times are by `time.monotonic`."""

    def __init__(self, record: Record) -> None:
        self._record, self._shown = record, dict[int, Began]()
        self.next_due = math.inf

    def events(self, under_way: Mapping[int, Began], coming: Sequence[Event], now: float) -> list[Event]:
        """Those that bring the record up to date, after the events that are `coming`."""
        record, settled = self._record, {one["run"] for one in coming if one["event"] in ATTEMPTS}
        gone = record.under_way.keys() - under_way.keys() - settled
        self._shown = {run: one for run, one in self._shown.items() if under_way.get(run) == one}
        new = [one for run, one in under_way.items() if run not in self._shown]
        delay = MOMENT if new and are_brief(record.usual_seconds) else 0
        due = {one.run: one for one in new if now - one.moment >= delay}
        self._shown |= due
        self.next_due = min((one.moment + delay for one in new if one.run not in due), default=math.inf)
        return [{"event": "ceased", "run": run} for run in sorted(gone)] + [
            {"event": "began", "run": run, "worker": worker, "seconds": round(now - moment, 3)}
            for run, worker, moment in due.values()
        ]
