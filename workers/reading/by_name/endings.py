"""Account for the lines after an output's value, which may show that it is not the run's last word."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from workers.reading.by_name.choice import agree
from workers.reading.by_name.labels import label_of
from workers.reading.by_name.mentions import Log, Mention
from workers.reading.by_name.pairs import pairs_in
from workers.reading.by_name.words import ENDED, FINAL, OTHER, OTHER_ALONE, PROGRESS, RESULT, WORD, words_of
from workers.reading.outputs import Printed
from workers.reading.text import fold, form_of

NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?![\d.]*\w{4})")
_VALUE = re.compile(rf"{NUMBER.pattern}|(?i:\b(?:nan|inf)\b)")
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
    )(?![\w\s()%"]{0,20}[:=]\s*(?i:[-+]?\.?\d\S*\s*(?:[,;%]|$|\w+\s*[:=])|(?:false|no|none)\W*$))
    (?!\s*[-+]?\d*\.\d)""",
    re.VERBOSE,
)
_REACH = 1000  # lines that are looked at, from each end of what follows


def failure_after(lines: Sequence[str], mention: Mention) -> int | None:
    """The first line, from the mention's own on, that tells of a failure. `error = 1e-6` and `0 failed` do
    not."""
    return next(
        (i + 1 for i in _following(lines, mention.line - 1) if _FAILURE.search(lines[i][:500].strip())), None
    )


def is_closed(lines: Sequence[str], mention: Mention) -> bool:
    """Whether a later line says that the run has come to its end."""
    return any(words_of(lines[index][:300]) & ENDED for index in _following(lines, mention.line)[-20:])


def next_step(lines: Sequence[str], mention: Mention) -> int | None:
    """A later line that opens as the mention's own line or its heading does, but at another count."""
    for opener in (lines[mention.line - 1][: mention.column], mention.label.above.nearest) * (
        mention.kind == "a line"
    ):
        if (ours := _count(opener)) and not mention.label.every & FINAL:
            later = ((i, _count(lines[i])) for i in _following(lines, mention.line))
            return next(
                (i + 1 for i, theirs in later if theirs and theirs[0] == ours[0] and theirs != ours), None
            )
    return None


def is_cut_short(lines: Sequence[str], series: Sequence[Mention]) -> bool:
    """Whether the text stops, with no line end, in what began as another line of the series, or in the
    value."""
    if len(series) < 2 or not (last := form_of(lines[-1].strip())):
        return False
    if series[-1].line < len(lines):
        return len(last) > 2 and form_of(lines[series[-1].line - 1].strip()).startswith(last)
    *whole, cut = (form_of(one.shown).lstrip("+-").partition(".")[2] for one in series[-3:])
    return (
        len(whole) == 2
        and whole[0] == whole[1] != cut
        and whole[0].startswith(cut)
        and lines[-1].endswith(series[-1].shown)
    )


def is_left_behind(ours: Sequence[Mention], theirs: Sequence[Mention]) -> bool:
    """Whether two outputs' like mentions took turns, until the other had one more."""
    if len(theirs) < 2 or agree(*theirs[-2:]) or ours[-1].label.words != theirs[-1].label.words:
        return False
    turns = sorted([(m.line, m.column, side) for side, some in enumerate((ours, theirs)) for m in some])
    return ours[-1].line == theirs[-2].line != theirs[-1].line or [side for *_, side in turns] == [
        1,
        0,
    ] * len(ours) + [1]


def in_other_forms(lines: Sequence[str], indexes: Sequence[int], output: str) -> list[Mention]:
    """The last few of these lines in which the name stands with a number, in whatever form."""
    parts = re.findall(r"[^\W_]+", output) or [output]
    name = re.compile(r"(?i)(?<![^\W_])" + r"[\W_]{1,2}".join(map(re.escape, parts)) + r"(?![^\W_])")

    def found(index: int) -> Iterator[Mention]:
        line = lines[index]
        for match in islice(name.finditer(line), 2):
            after = _VALUE.search(line, match.end(), match.end() + 100)
            if number := after or NUMBER.match(line, len(line) - len(line.lstrip())):
                between = line[match.end() : number.start()] if after else line[number.end() : match.start()]
                label = label_of([line[max(match.start() - 100, 0) : match.start()], between], remark=between)
                yield Mention("a line", match[0], Printed(number[0]), index + 1, number.start(), label)

    return list(islice((one for index in reversed(indexes) for one in found(index)), 20))[::-1]


def unread(log: Log, output: str, chosen: Mention, known: set[int]) -> list[Mention]:
    """Lines, other than the `known` ones, that may give the output another value: `Final cost = 11`, or a
    later `The cost is 11`. A pair of another name, such as `holding cost = 3`, is understood."""
    found = []
    for one in in_other_forms(log.bare, [i for i in log.holding(output) if i + 1 not in known], output):
        words, is_later = one.label.words, one.line > chosen.line
        pair = next((pair for pair in pairs_in(log.bare[one.line - 1]) if pair.at == one.column), None)
        if pair:
            words = words_of(pair.name) - words_of(output)
            is_other = fold(one.name) not in fold(pair.name) or not words <= FINAL | {"last", "corrected"}
        else:
            is_other = len(words_of(one.label.remark)) > 3 or (len(output) < 3 and one.name != output)
        is_before = not is_later and not (words & RESULT and not chosen.label.every & FINAL)
        if not (is_other or is_before or words & (OTHER | OTHER_ALONE) or agree(one, chosen)):
            found.append(one)
    return found


def _count(line: str) -> tuple[str, str] | None:
    """The words up to the first counter in a line, and its count."""
    match = next((m for m in WORD.finditer(fold(line[:100])) if m[1] in PROGRESS and m[2]), None)
    return (re.sub(r"[\W\d]", "", match.string[: match.end(1)]), match[2]) if match else None


def _following(lines: Sequence[str], start: int) -> list[int]:
    indexes = range(start, len(lines))
    return [*indexes[:_REACH], *indexes[_REACH:][-_REACH:]]
