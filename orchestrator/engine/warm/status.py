"""What a table's other columns say of how each run ended."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from orchestrator.job.tables.cells import holds, is_absent, is_number
from orchestrator.runs import OURS
from workers.reading.text import fold

Ending = Literal["ok", "failed", "unfinished", "unknown"]

_OF = "(?:(?:trial|run|job|task|case|eval|evaluation|sim|simulation|solver|process|exit|end|final) ?)?"
_KINDS = {  # by a column's name, as `_words` gives it
    "code": re.compile(r"(?:.* )?(?:(?:exit|return|ret|error|err) ?code|exit status|errno)"),
    "status": re.compile(
        rf".*status(?: (?:code|message|text|flag))?|{_OF}(?:state|outcome|exit ?flag)|statut|estado|stato"
        r"|(?:.* )?termination(?: (?:condition|reason|code))?|exit|rc"
    ),
    "success": re.compile(
        rf"(?:is |has |was )?{_OF}(?:success|successful|succeeded|ok|converged|convergence|valid|solved"
        r"|complete|completed|finished|done)(?: flag)?"
    ),
    "error": re.compile(
        rf"(?:is |has |was )?{_OF}(?:errors?|err|exception|traceback|fail|failed|failure|crash|crashed"
        r"|diverged|aborted|invalid|timed out)(?: (?:flag|message|msg|reason|text|type))?"
    ),
}
_SUCCEEDED = re.compile(
    r"ok|okay|good|success(?:ful)?|succeeded|(?:completed?|finished|done|ended|converged)(?: ok| normally"
    r"| successfully)?|pass(?:ed)?|valid|normal(?: termination)?|solved|optimal|feasible|evaluated|no errors?"
)
_FAILURE = (
    r"fail(?:s|ed|ure)?|error(?:ed)?|exception|crash(?:ed)?|abort(?:ed)?|killed|time ?out|timed out|diverged"
    r"|(?:not |non ?|un|did not |no )converge(?:d|nce)?|invalid|unsuccessful|not ok|out of memory|segfault"
)
_FAILED = re.compile(rf"(?:(?:{_FAILURE})(?! (?:none|free|0)$)(?: .*)?|err|bad|nok|oom|memout|broken)")
_HINTS_AT_FAILURE = re.compile(rf"(?i)(?<!\S)(?<!no )(?:{_FAILURE}|do not use)(?:[.,:;!]?(?!\S))")
_UNFINISHED = re.compile(  # a pruned trial's value is from part of a run
    r"pruned|early stopped|running|waiting|pending|queued|new|scheduled|submitted|staged|candidate|planned"
    r"|started|not (?:started|run)|in progress|incomplete|unfinished|paused|suspended|cancell?ed|abandoned"
    r"|interrupted|skipped|to ?do"
)
_TRUTH = dict.fromkeys(["true", "t", "yes", "y", "wahr", "ja", "vrai", "oui"], True) | dict.fromkeys(
    ["false", "f", "no", "n", "falsch", "nein", "faux", "non"], False
)
_TELLING = {"ok", "success", "succeeded", "completed", "converged"}  # of a status column, under any name
_MOST_STATES = 8  # a column with more numbers than this holds a quantity
_EXPORTED = ["status", "worker", "seconds", "attempts", "failure"]


class CellStatus(NamedTuple):
    """Of one cell."""

    ending: Ending
    reason: str  # such as "status is 'crashed'"
    sure: bool = True  # a column `success` may as well be something that the model measures


def cell_statuses(names: dict[int, str], rows: Sequence[Sequence[str]]) -> dict[int, CellStatus]:
    """The gravest for each row, by index, that is not plainly a success. `names` are of the spare columns."""
    last = list(names.items())[-len(_EXPORTED) :]
    if [name.removeprefix(OURS) for _, name in last] == _EXPORTED:  # the others are the simulator's outputs
        names = dict(last[:1])
    found: dict[int, CellStatus] = {}
    for column, name in names.items():
        cells = [row[column] for row in rows]
        if judged := dict(_judged(name, set(cells))):
            for index, cell in enumerate(cells):
                if cell in judged:
                    found[index] = max(found.get(index, judged[cell]), judged[cell], key=_gravity)
    return found


def says_failed(cell: str) -> bool:
    return bool(_FAILED.fullmatch(_words(cell)))


def _gravity(status: CellStatus) -> tuple[int, bool]:
    return ["unknown", "failed", "unfinished"].index(status.ending), status.sure


def _judged(name: str, cells: set[str]) -> Iterator[tuple[str, CellStatus]]:
    named = next((kind for kind, form in _KINDS.items() if form.fullmatch(_words(name))), "")
    few = len(cells) <= _MOST_STATES
    kind = named or "status" * (few and "" not in cells and not _TELLING.isdisjoint(map(fold, cells)))
    if kind and not _is_quantity(kind, cells):
        marks = [cell for cell in cells if not is_absent(cell)]
        counts = any(_whole(cell) not in (None, 0, 1) for cell in marks)
        endings = {cell: _ending(kind, cell, len(cells) == 1, counts) for cell in marks}
        # Where successes are marked, a run with no mark may not be one.
        unmarked: Ending = "unknown" if kind != "error" and "ok" in endings.values() else "ok"
        endings |= dict.fromkeys(cells - endings.keys(), unmarked)
    else:
        hinted = len(cells) > 1 and _HINTS_AT_FAILURE.search("\n".join(cells))
        named, endings = "", {cell: "unknown" for cell in cells if hinted and _HINTS_AT_FAILURE.search(cell)}
    for cell, ending in endings.items():
        if ending != "ok":
            sure = named in ("status", "code") or (bool(named) and _truth(cell) is None)
            yield cell, CellStatus(ending, holds(name, cell), sure)


def _is_quantity(kind: str, cells: set[str]) -> bool:
    """Such as an `error` of 0.03, or a count of orders `completed`."""
    numbers = [_whole(cell) for cell in cells if is_number(cell) and not is_absent(cell)]
    if None in numbers or (kind != "code" and len(numbers) > _MOST_STATES):
        return True
    return kind in ("success", "error") and bool(numbers) and not {0, 1} & set(numbers)


def _ending(kind: str, cell: str, alone: bool, counts: bool) -> Ending:
    """`alone` says that the column has no other value, and `counts` that it has numbers beside 0 and 1."""
    words, number, truth = _words(cell), _whole(cell), _truth(cell)
    if number is not None and kind == "code":
        return "failed" if number else "ok"
    if number is not None and kind == "status":  # to some a success is 0, and to some 1
        return "ok" if alone and truth is not None else "unknown"
    if truth is not None and kind != "code":
        return "ok" if truth != (kind == "error") else "unknown" if alone or counts else "failed"
    if _SUCCEEDED.fullmatch(words):
        return "ok"
    if _UNFINISHED.fullmatch(words):
        return "unfinished"
    message = kind == "error" and re.search(rf"\b(?:{_FAILURE})\b", words)  # as in ValueError
    return "failed" if message or _FAILED.fullmatch(words) else "unknown"


def _truth(cell: str) -> bool | None:
    return _TRUTH.get(cell.lower(), {0: False, 1: True, None: None}.get(_whole(cell)))


def _whole(cell: str) -> int | None:
    match = re.fullmatch(r"([+-]?[0-9]{1,18})(?:[.,]0*)?", cell)
    return int(match[1]) if match else None


def _words(text: str) -> str:
    """`TrialState.EARLY_STOPPED` is `early stopped`, and `exitCode` is `exit code`."""
    text = re.sub(r"^\w*(?:Status|State|Type)\.(?=[A-Z])|^STATUS_", "", text[:200])
    return " ".join(re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))))
