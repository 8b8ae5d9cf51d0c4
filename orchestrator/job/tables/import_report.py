"""The runs of one source, and what the user is told of how they were read."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from orchestrator.runs import Run

WARNING = "Warning: "  # begins a note that states a doubt
_MOST_PLACES = 3  # line numbers for one reason
_MOST_REASONS = 8


@dataclass
class ImportReport:
    """A reason is a phrase that can follow "2 rows", such as "where x is blank"."""

    name: str  # of the table, folder or result
    place: str = ""  # what a table's rows are numbered by: "line", or "row" in a workbook
    runs: list[Run] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each run, in a table
    _remarks: dict[str, None] = field(default_factory=dict)
    _warnings: dict[str, None] = field(default_factory=dict)
    _left_out: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    _doubted: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))

    def add(self, run: Run, line: int = 0) -> None:
        self.runs.append(run)
        self.lines.append(line)

    def remark(self, sentence: str) -> None:
        self._remarks[sentence] = None

    def warn(self, sentence: str) -> None:
        self._warnings[sentence] = None

    def leave_out(self, line: int, reason: str) -> None:
        """A row that evidently gives this job no run."""
        self._left_out[reason].append(line)

    def doubt(self, line: int, reason: str, outcome: str) -> None:
        """A row that may be misread. `outcome` says what is done with such rows, and how to settle it."""
        self._doubted[reason, outcome].append(line)

    def summary(self, unused: Mapping[int, str], named: bool) -> str:
        """What became of the rows that are not plainly successful runs. Among other sources, it is `named`.

        `unused` has the reason for each of the `runs`, by index, that the job will not start from.
        """
        left_out = defaultdict(list, {reason: list(lines) for reason, lines in self._left_out.items()})
        failed = defaultdict(list)
        for index, (run, line) in enumerate(zip(self.runs, self.lines, strict=True)):
            if index in unused:
                left_out[unused[index]].append(line)
            elif run.failure and self.place:
                failed[f"where {run.failure}"].append(line)
        sentences = [f"Taken as failed: {self._tally(failed)}."] * bool(failed)
        sentences += [f"Left out: {self._tally(left_out)}."] * bool(left_out) + list(self._remarks)
        count = len(self.runs) - len(unused)
        return " ".join([f"From {self.name}: {count:,} run{'s' * (count != 1)}."] * named + sentences)

    def warnings(self) -> list[str]:
        doubts: dict[str, dict[str, list[int]]] = defaultdict(dict)
        for (reason, outcome), lines in self._doubted.items():
            doubts[outcome][reason] = lines
        return [
            *(f"{WARNING}{self.name} has {self._tally(rows)}. {outcome}" for outcome, rows in doubts.items()),
            *(f"{WARNING}in {self.name}, {sentence}" for sentence in self._warnings),
        ]

    def _tally(self, rows: Mapping[str, Sequence[int]]) -> str:
        reasons = list(rows.items())
        if rest := [line for _, lines in reasons[_MOST_REASONS:] for line in lines]:
            reasons[_MOST_REASONS:] = [("more", rest)]
        return "; ".join(self._counted(reason, sorted(lines)) for reason, lines in reasons)

    def _counted(self, reason: str, lines: Sequence[int]) -> str:
        plural = "s" * (len(lines) > 1)
        if not self.place:
            return f"{len(lines):,} run{plural} {reason}"
        some = ", ".join(map(str, lines[:_MOST_PLACES])) + ", ..." * (len(lines) > _MOST_PLACES)
        return f"{len(lines):,} row{plural} {reason} ({self.place}{plural} {some})"
