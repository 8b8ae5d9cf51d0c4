"""Account for the other lines of a text, which may show that a value is not the run's last word."""

import re
from collections.abc import Iterator, Sequence

from workers.reading.by_name.labels import label_of
from workers.reading.by_name.mentions import Log, Mention
from workers.reading.by_name.pairs import pairs_in
from workers.reading.by_name.words import APART, ENDED, FINAL, RESULT, counter_in, words_of
from workers.reading.outputs import Printed
from workers.reading.text import GAP, NUMERAL, form_of, quote

_VALUE = re.compile(rf"{NUMERAL.pattern}|(?i:\b(?:nan|inf)\b)")
_FAILURE = re.compile(
    r"""(?<!\bno\s)(?<!\b0\s)(?<!without\s)(?<!\bof\s)(?:
        \b(?:ERROR|FATAL|FAILED|FAILURE|FEHLER|ERREUR)\b
      | (?:^|[]:*,;|]|\d\s)\s*\w*(?:[Ee]rror|Exception)\s*(?:[:!\[]|$)
      | (?i:\b(?:fatal|abort(?:ed|ing)?|diverge(?:d|nce|s)|diverging|traceback|segmentation\ fault|killed
          |crashed|core\ dumped|out\ of\ memory|interrupted|failed|blew\ up|nan\ (?:detected|encountered)
          |(?:not|no)\ converge(?:d|nce)?|error\ (?:in|at|while|during|stop)
          |terminated\ (?:early|abnormally)|exception\ in|failure\ (?:at|in)|step\ (?:size\ )?too\ small
          |sig(?:term|int|kill|segv|fpe)|without\ converg\w+|is\ unstable|no\ such\ file
          |(?:could\ not|cannot|unable\ to)\ (?:be\ )?(?:comput|calculat|evaluat|converg|solv)\w*
          |panic|interrumpid[oa]|abgebrochen|abbruch|échec|interrompu|abortad[oa])\b)
    )(?![\w\s()%"]{0,20}[:=]\s*(?i:[-+]?\.?\d\S*\s*(?:[,;%]|$|\w+\s*[:=])|(?:false|no|none)\W*$))
    (?!\s*[-+]?\d*\.\d)""",
    re.VERBOSE,
)
_ASIDE = re.compile(r"^[._/][^\W\d]|\bin$")  # after the name, in `cost.csv` or `cost found in 3 s`
_HARMLESS = re.compile(
    r"(?i)\b0 \w+ failed|number of .*[=:]\s*0$|(?:relative|absolute|standard|rms) error|error estimate"
)
_TALKATIVE = 12  # lines of prose
_REVISED = RESULT | ENDED | {"last", "new", "corrected", "adjusted", "refined", "optimized", "optimised"}
_REACH = 1000  # lines that are looked at, from each end of what follows


def damage_after(log: Log, series: list[Mention]) -> tuple[str, bool]:
    """What suggests that the run broke off after the last of these; and whether that is sure, in a series."""
    chosen, lines = series[-1], log.lines
    later = _following(lines, chosen.line)

    def says(index: int) -> str:
        return f"line {index + 1} says {quote(lines[index].strip(), 100)}"

    for index in (chosen.line - 1, *later):
        if _FAILURE.search(_HARMLESS.sub("", lines[index][:500].strip())):
            return says(index), True
    if GAP in lines[chosen.line :]:
        return "later values may be in the part of the output that was cut", True
    ours = counter_in(lines[chosen.line - 1][: chosen.column]) or counter_in(chosen.label.above.nearest)
    for index in later if ours and chosen.kind != "XML" and not chosen.label.every & FINAL else ():
        if ours and (theirs := counter_in(lines[index])) and theirs[0] == ours[0] and theirs != ours:
            is_bare = not re.search(r"=|:\s*\S", lines[index]) and not "".join(lines[index + 1 :]).strip()
            return f"{says(index)}, and no value follows", is_bare and len(
                series
            ) > 1 and chosen.kind == "a line"
    for line in (line for line in log.damaged if line > chosen.line and chosen.kind == "JSON"):
        return f"{says(line - 1)}, which is no whole JSON", False
    if _is_cut_short(lines, series):
        return f"{says(len(lines) - 1)}, and seems to be cut short", False
    return "the log stops among its steps, with no closing words" * _stops_short(lines, series), False


def is_closed(lines: Sequence[str], mention: Mention) -> bool:
    """Whether a later line says that the run has come to its end."""
    return any(words_of(lines[index][:300]) & ENDED for index in _following(lines, mention.line)[-20:])


def is_left_behind(ours: Sequence[Mention], theirs: Sequence[Mention]) -> bool:
    """Whether two outputs' like mentions took turns, until the other had one more."""
    if len(theirs) < 2 or theirs[-1].agrees(theirs[-2]) or ours[-1].label.words != theirs[-1].label.words:
        return False
    turns = sorted((m.line, m.column, side) for side, some in enumerate((ours, theirs)) for m in some)
    is_odd = [side for *_, side in turns] == [1, 0] * len(ours) + [1]
    return is_odd or ours[-1].line == theirs[-2].line != theirs[-1].line


def in_other_forms(lines: Sequence[str], indexes: Sequence[int], output: str) -> Iterator[Mention]:
    """The name with a number, in whatever form, in the last of these lines. The remark is what parts them."""
    parts = map(re.escape, re.findall(r"[^\W_]+", output) or [output])
    name = re.compile(r"(?i)(?<![^\W_])" + r"[\W_]{1,2}".join(parts) + r"(?![^\W_])")
    found = [(i, match) for i in indexes for match in list(name.finditer(lines[i][:10_000]))[:2]]
    for index, match in found[-200:]:
        line, (start, end) = lines[index], match.span()
        if number := _VALUE.search(line, end, end + 100) or NUMERAL.match(
            line, len(line) - len(line.lstrip())
        ):
            between = line[end : number.start()] or line[number.end() : start]
            label = label_of([line[max(start - 100, 0) : start], between], remark=between)
            yield Mention("a line", match[0], Printed(number[0]), index + 1, number.start(), label)


def unread(log: Log, output: str, chosen: Mention, known: set[int]) -> Iterator[Mention]:
    """Lines, other than the `known`, that may give another value: `Final cost = 11`, or a later `The cost is
    11`. A pair of another name, such as `holding cost = 3`, is understood."""
    for one in in_other_forms(log.bare, [i for i in log.holding(output) if i + 1 not in known], output):
        words = one.label.words
        is_other = len(words_of(one.label.remark)) > 3 or bool(_ASIDE.search(one.label.remark))
        is_other |= len(output) < 3 and one.name != output
        for pair in (pair for pair in pairs_in(log.bare[one.line - 1]) if pair.at == one.column):
            words = words_of(pair.name.rpartition("  ")[2]) - words_of(output)  # a wide gap ends a name
            is_other = one.name not in pair.name or not (words <= FINAL or words & _REVISED)
        is_weighty = one.line > chosen.line or (words & RESULT and not chosen.label.every & FINAL)
        if is_weighty and not (is_other or words & APART or one.agrees(chosen)):
            yield one


def _is_cut_short(lines: Sequence[str], series: list[Mention]) -> bool:
    """Whether the text stops, with no line end, in another line of the series, or in its last decimals."""
    chosen, last = series[-1], form_of(lines[-1].strip())
    if chosen.line < len(lines):
        return len(series) > 1 and bool(last) and form_of(lines[chosen.line - 1].strip()).startswith(last)
    *whole, cut = (len(one.shown.partition(".")[2]) for one in series[-3:])
    return len(whole) == 2 and whole[0] == whole[1] > cut and lines[-1].endswith(chosen.shown)


def _stops_short(lines: Sequence[str], series: list[Mention]) -> bool:
    """Whether a program that said much before its first step says nothing but steps from then on."""
    first, last = series[0].line, series[-1].line
    opening = [
        line for line in lines[: first - 1][:_REACH] if re.match(r"[^#%:=]*[a-zA-Z]{3}[^:=]*$", line[:200])
    ]
    seen = {frozenset(), *(words_of(line[:200]) for line in lines[first - 1 : last][-_REACH:])}
    is_open = all(words_of(lines[i][:200]) in seen for i in _following(lines, last)[-20:])
    return len(series) > 1 and len(opening) >= _TALKATIVE and is_open


def _following(lines: Sequence[str], start: int) -> list[int]:
    indexes = range(start, len(lines))
    return [*indexes[:_REACH], *indexes[_REACH:][-_REACH:]]
