"""Placeholders in input decks, command arguments and environment values."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator, Mapping

from workers.reading.text import encoding_of
from workers.spec import Seed

_BRACES = re.compile(r"\{([^{}:\r\n]+)(?::([^{}\r\n]*))?\}")
_NAME = re.compile(r"""[^\s"'*+=,;$<>^|&\\][^"'*+=,;$<>^|&\\]*""")  # not an expression or a string


def fill(text: str, inputs: Mapping[str, int | float | str], seed: Seed) -> str:
    """Replace `{input}`, `{seed}` and `{seed.stream}`, each with an optional format, and nothing else."""
    if "{" not in text:
        return text
    seeds = {f"seed.{name}": one for name, one in seed.items()} if isinstance(seed, dict) else {"seed": seed}
    values = {_compose(name): value for name, value in {**seeds, **inputs}.items()}
    pieces, done = [], 0
    for match, name, spec in _braces(text, values):
        if name == "seed" and name not in values:
            choices = " or ".join(f"{{{stream}}}" for stream in seeds)
            raise ValueError(f"{match[0]} does not say which stream's seed: write {choices}")
        if name in values:
            try:
                pieces += [text[done : match.start()], _formatted(values[name], spec)]
            except (ValueError, OverflowError) as error:
                raise ValueError(
                    f"{match[0]} cannot format {values[name]!r} ({error}): "
                    f"write {{{name}}}, or a format such as {{{name}:10.4f}}"
                ) from None
            done = match.end()
    return "".join(pieces) + text[done:]


def fill_file(data: bytes, inputs: Mapping[str, int | float | str], seed: Seed) -> bytes:
    """Fill a template, keeping its encoding, its line ends and every byte outside the placeholders."""
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding in ("utf-8", "cp1252") else "surrogatepass"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError:  # it only looked like wide text
        encoding, errors = "utf-8", "surrogateescape"
        text = data.decode(encoding, errors)
    return fill(text, inputs, seed).encode(encoding, errors)


def placeholders(text: str, names: Iterable[str] = ()) -> list[tuple[str, str]]:
    """The name and format ("" for none) of each placeholder for one of `names`, and of all that look so."""
    known = {_compose(name): name for name in names}
    return [
        (known.get(name, name), spec)
        for _, name, spec in _braces(text, known)
        if name in known or _NAME.fullmatch(name)
    ]


def _formatted(value: int | float | str, spec: str) -> str:
    """A truth value is spelt as in a job file, or as 1 or 0 under a format for numbers."""
    if isinstance(value, bool) and not spec.endswith(tuple("deEfFgG")):
        value = str(value).lower()
    return format(value, spec)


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
