"""Placeholders in input decks, command arguments and environment values."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

from workers.reading.text import encoding_of
from workers.spec import FOR_PLACEHOLDERS, Inputs, Seed
from workers.vectors import flattened

_BRACES = re.compile(r"\{([^{}:\r\n]+)(?::([^{}\r\n]*))?\}")
_NAME = re.compile(r"""[^\s"'*+=,;$<>^|&\\][^"'*+=,;$<>^|&\\]*""")  # not an expression or a string
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?(\d*)")
_SUFFIX = re.compile(r"([a-zµ][A-Za-z]{0,2}|[eE][-+]?\d+|0+)(?![\w.])")  # a unit or a scale: 4.7k, 12000
_NARROWEST_COLUMN = 5  # narrower fields line up with what follows them by chance


class Field(NamedTuple):
    """A placeholder whose width seems to set columns, and not only to pad."""

    name: str
    spec: str
    line: int
    certain: bool  # a later field on its line can be found only by its column

    def overflow(self, value: Any) -> str:
        """What is wrong with the value, or with an element of it, if it does not fit."""
        if isinstance(value, list):
            return next(filter(None, map(self.overflow, value)), "")
        printed, width = formatted(value, self.spec), _width(self.spec)
        if len(printed) <= width:
            return ""
        harm = (
            "which shifts the fields after it"
            if self.certain
            else "which a program that reads by column misreads"
        )
        return f"{{{self.name}:{self.spec}}} has {width} columns, and {printed} takes {len(printed)}, {harm}"


def fill(text: str, inputs: Inputs, seed: Seed, warnings: list[str] | None = None) -> str:
    """Replace `{input}`, `{seed}` and `{seed.stream}`, each with an optional format, and nothing else.

    A vector fills `{staff[0]}`, and `{staff}` with all its elements and a space between each two.
    A value that is too wide for a `Field` is an error if that is certain, and else is added to `warnings`.
    """
    if "{" not in text:
        return text
    seeds = {f"seed.{name}": one for name, one in seed.items()} if isinstance(seed, dict) else {"seed": seed}
    given = inputs | inputs.get(FOR_PLACEHOLDERS, {})
    values = {_compose(name): value for name, value in (seeds | given | flattened(given)).items() if name}
    pieces, done, too_wide = [], 0, False
    for match, name, spec in _braces(text, values):
        if name == "seed" and name not in values:
            choices = " or ".join(f"{{{stream}}}" for stream in seeds)
            raise ValueError(f"{match[0]} does not say which stream's seed: write {choices}")
        if name in values:
            try:
                pieces += [text[done : match.start()], formatted(values[name], spec)]
            except (ValueError, OverflowError) as error:
                raise ValueError(
                    f"{match[0]} cannot format {values[name]!r} ({error}): "
                    f"write {{{name}}}, or a format such as {{{name}:10.4f}}"
                ) from None
            done, too_wide = match.end(), too_wide or 0 < _width(spec) < len(pieces[-1])
    for field in fields(text, values) if too_wide else ():
        if fault := field.overflow(values[field.name]):
            fault += ": print fewer digits, or keep the value smaller"
            if field.certain:
                raise ValueError(fault)
            if warnings is not None:
                warnings.append(f"{fault}.")
    return "".join(pieces) + text[done:]


def fill_file(data: bytes, inputs: Inputs, seed: Seed, warnings: list[str] | None = None) -> bytes:
    """Fill a template, keeping its encoding, its line ends and every byte outside the placeholders."""
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding in ("utf-8", "cp1252") else "surrogatepass"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError:  # it only looked like wide text
        encoding, errors = "utf-8", "surrogateescape"
        text = data.decode(encoding, errors)
    return fill(text, inputs, seed, warnings).encode(encoding, errors)


def placeholders(text: str, names: Iterable[str] = ()) -> list[tuple[str, str]]:
    """The name and format ("" for none) of each placeholder for one of `names`, and of all that look so."""
    known = {_compose(name): name for name in names}
    return [
        (known.get(name, name), spec)
        for _, name, spec in _braces(text, known)
        if name in known or _NAME.fullmatch(name)
    ]


def fields(text: str, names: Iterable[str]) -> Iterator[Field]:
    """The placeholders of `names` that have a width, and stand on a line of fixed columns.

    Two fields with nothing between them show that for certain. A word directly after a field suggests it, and
    so does a value further on that is padded to the same width.
    """
    known = {_compose(name): name for name in names}
    sized = [
        (match, name, spec) for match, name, spec in _braces(text, known) if name in known and _width(spec)
    ]
    number, counted = 1, 0
    for begin, group in groupby(sized, lambda one: text.rfind("\n", 0, one[0].start()) + 1):
        line = list(group)
        number, counted = number + text.count("\n", counted, begin), begin
        starts = {match.start() for match, _, _ in line}
        ends = [match.end() for match, _, _ in line]
        joints = [
            end
            for end in ends
            if end in starts or (text[end : end + 1].isdigit() and not _SUFFIX.match(text, end))
        ]
        for match, name, spec in line:
            begin += len(match[0]) - _width(spec)  # so that `match.end() - begin` is a column
            certain = bool(joints) and match.end() <= joints[-1]
            if joints or _looks_fixed(text, match.end(), match.end() - begin, _width(spec)):
                yield Field(known[name], spec, number, certain)


def formatted(value: Any, spec: str) -> str:
    """A truth value is spelt as in a job file, or as 1 or 0 under a format for numbers."""
    if isinstance(value, list):
        return " ".join(formatted(one, spec) for one in value)
    if isinstance(value, bool) and not spec.endswith(tuple("deEfFgG")):
        value = str(value).lower()
    return format(value, spec)


def fill_command(
    words: Iterable[str], inputs: Inputs, seed: Seed, warnings: list[str] | None = None
) -> list[str]:
    """A vector that is a whole word gives an argument for each element."""
    given, argv = inputs | inputs.get(FOR_PLACEHOLDERS, {}), list[str]()
    vectors = {_compose(name): value for name, value in given.items() if isinstance(value, list)}
    for word in words:
        whole = next((name for match, name, _ in _braces(word, vectors) if match[0] == word), "")
        each = [{whole: one} for one in vectors[whole]] if whole in vectors else [inputs]
        argv += [fill(word, values, seed, warnings) for values in each]
    return argv


def _width(spec: str) -> int:
    match = _WIDTH.match(spec)
    return int(match[1] or 0) if match else 0


def _looks_fixed(text: str, end: int, column: int, width: int) -> bool:
    """By what follows a field that ends at `end` in the text, and at `column` in its line."""
    rest = text[end : end + 200]
    if re.match(r"[^\W_]|[-+]\d|\{\w", rest) and not _SUFFIX.match(rest):
        return True
    after = re.match(r"( {2,})[-+]?\.?\d[\w.+-]*", rest)
    if not after or width < _NARROWEST_COLUMN or column % width:
        return False
    return after.end() % width == 0 or after.end(1) % width == 0


def _braces(text: str, known: Container[str]) -> Iterator[tuple[re.Match[str], str, str]]:
    """A known name may hold colons itself."""
    for match in _BRACES.finditer(text):
        inner = _compose(match[0][1:-1])
        splits = [(inner, ""), inner.rpartition(":")[::2]]
        name, spec = next((s for s in splits if s[0] in known), (_compose(match[1]), match[2] or ""))
        # `{s: 1}` is a mapping in YAML or JavaScript, while `{s: .4f}` is a format.
        if not spec.startswith(" ") or re.fullmatch(r" [0-9.]*[deEfFgG]", spec):
            yield match, name, spec


def _compose(name: str) -> str:
    return unicodedata.normalize("NFC", name)
