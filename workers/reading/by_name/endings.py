"""What follows the last value of an output, which may show that it is not the run's last word."""

import re
from collections.abc import Sequence

from workers.reading.by_name.labels import ENDED, PROGRESS, words_of
from workers.reading.by_name.mentions import Mention

_FAILURE = re.compile(
    r"""(?<!\bno\s)(?<!\b0\s)(?<!without\s)(?:
        \b(?:ERROR|FATAL|FAILED|FAILURE|FEHLER|ERREUR)\b
      | (?:^|[]:*,;|]|\d\s)\s*\w*(?:[Ee]rror|Exception)\s*(?:[:!\[]|$)
      | (?i:\b(?:fatal|abort(?:ed|ing)?|diverge(?:d|nce|s)|diverging|traceback|segmentation\ fault|killed
          |crashed|core\ dumped|out\ of\ memory|interrupted|failed|blew\ up|nan\ (?:detected|encountered)
          |(?:not|no)\ converge(?:d|nce)?|error\ (?:in|at|while|during|stop)
          |terminated\ (?:early|abnormally)|exception\ in|failure\ (?:at|in)|step\ (?:size\ )?too\ small
          |sig(?:term|int|kill|segv|fpe)|without\ converg\w+|is\ unstable|no\ such\ file
          |panic|interrumpid[oa]|abgebrochen|abbruch|échec|interrompu|abortad[oa])\b)
    )(?![\w\s()%"]{0,20}[:=]\s*(?i:[-+]?\.?\d\S*\s*(?:[,;%]|$|\w+\s*[:=])|(?:false|no|none)\W*$))(?!\s*[-+]?\d*\.\d)""",
    re.VERBOSE,
)
_REACH = 1000  # lines that are looked at, from each end of what follows


def tells_of_failure(line: str) -> bool:
    """`error = 1e-6` and `0 failed` do not."""
    return bool(_FAILURE.search(line[:500].strip()))


def failure_after(lines: Sequence[str], mention: Mention) -> int | None:
    """The number of the first line, from the mention's own on, that tells of a failure."""
    return next((i + 1 for i in _following(lines, mention.line - 1) if tells_of_failure(lines[i])), None)


def is_closed(lines: Sequence[str], mention: Mention) -> bool:
    """Whether a later line says that the run has come to its end."""
    return any(words_of(lines[index][:300]) & ENDED for index in _following(lines, mention.line)[-20:])


def next_step(lines: Sequence[str], mention: Mention) -> int | None:
    """The number of a later line that only opens another step."""
    ours = words_of(mention.heading) or mention.label.words - {"progress"}
    later = _following(lines, mention.line) if ours & PROGRESS and mention.kind == "a line" else []
    bare = (i for i in later if len(lines[i]) < 80 and "=" not in lines[i])
    return next((i + 1 for i in bare if words_of(lines[i]) == ours), None)


def is_left_behind(ours: Sequence[Mention], theirs: Sequence[Mention]) -> bool:
    """Whether two outputs' like mentions took turns, until the other had one more."""
    if len(theirs) < 2 or theirs[-1].agrees(theirs[-2]) or ours[-1].label.words != theirs[-1].label.words:
        return False
    turns = sorted([(m.line, m.column or 0, side) for side, some in enumerate((ours, theirs)) for m in some])
    sides = [side for *_, side in turns]
    if ours[-1].line == theirs[-2].line != theirs[-1].line:
        return True
    return sides == [1, 0] * len(ours) + [1]


def _following(lines: Sequence[str], start: int) -> list[int]:
    indexes = range(start, len(lines))
    return [*indexes[:_REACH], *indexes[_REACH:][-_REACH:]]
