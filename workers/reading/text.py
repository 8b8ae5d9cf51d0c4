"""Text and numbers as people and programs write them."""

import codecs
import re
import unicodedata
from collections.abc import Iterable

MASK = "***"  # in place of a secret
GAP = "[... the middle was not kept ...]"  # a line of its own, in a text that is too long

NUMERAL = re.compile(  # a number in running text
    r"(?<![\w.])[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?![\d.]*\w{4})"
)

_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ASCII = {ord("−"): "-", ord("–"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
_ONES = str.maketrans("023456789", "1" * 9)
_LOGICAL = re.compile(r"[TF]|(?i:true|false|yes|no|\.(?:t|true|f|false)\.)")
# Fortran writes D or Q for the E, and drops the letter to make room for a three-digit exponent.
# The 4 of 3.21(4)e-05 is the uncertainty of the last digit.
_NUMBER = re.compile(
    r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?<=[0-9])\([0-9]{1,3}\))?(?:[edq]([+-]?[0-9]+))?"
)
_BARE_EXPONENT = re.compile(r"([+-]?[0-9]*\.[0-9]+)([+-][0-9]{3})")
_NOT_A_NUMBER = re.compile(r"[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*)")
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞|1\.#inf0*)")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,.'\u2019 \xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:([.,])[0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[,.][0-9]{3}")


def encoding_of(data: bytes) -> str:
    """Name the codec of `data`. Decoding with it keeps a byte-order mark, as U+FEFF."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    sample = data[:4096]
    if b"\0" in sample:
        # Latin text in a wide encoding has zeros at fixed places in each group of four bytes.
        zeros = tuple(2 * sample[i::4].count(0) > len(sample[i::4]) for i in range(4))
        wide = {
            (False, True, True, True): "utf-32-le",
            (True, True, True, False): "utf-32-be",
            (False, True, False, len(sample) > 3): "utf-16-le",
            (True, False, len(sample) > 2, False): "utf-16-be",
        }
        if zeros in wide:
            return wide[zeros]
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes, encoding: str | None = None) -> str:
    """Turn a file's bytes into composed (NFC) text with LF line ends and no byte-order mark."""
    text = data.decode(encoding or encoding_of(data), errors="replace").lstrip("\ufeff")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def uncoloured(text: str) -> str:
    """Without a terminal's escape codes."""
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", text)


def form_of(line: str) -> str:
    """The same for lines that differ only in their digits, so that a long log has few."""
    return line.translate(_ONES)


def fold(name: str) -> str:
    """The form in which names are compared: letter case, padding and normal form do not count."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def quote(text: str, most: int = 60) -> str:
    """Quote text for a one-line message."""
    return repr(text if len(text) <= most else text[:most] + "...")


def around(line: str, column: int, most: int = 100) -> str:
    """The part of a line that leads up to this column, and a little more."""
    start = max(column - 2 * most // 3, 0) if len(line.strip()) > most else 0
    part = " ".join(line[start : start + 4 * most].split())
    return "..." * bool(line[:start].strip()) + part[:most] + "..." * (len(part) > most)


def listing(names: Iterable[str], most: int = 12) -> str:
    """List names for a one-line message."""
    shown = [" ".join(name[:60].split()) for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more if shown else "none"


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """Read one number, which may be NaN or infinite. Yes, true and Fortran's T are 1; their opposites are
    0."""
    plain = _plain(text)
    if is_logical(text):
        return float(plain.lstrip(".")[0] in "ty")
    if decimal_comma and "." not in plain:
        plain = plain.replace(",", ".")
    elif decimal_comma and _EITHER_WAY.fullmatch(plain):
        raise _ambiguous(text)
    if match := _NUMBER.fullmatch(plain) or _BARE_EXPONENT.fullmatch(plain):
        return float(f"{match[1]}e{match[2] or 0}")
    if _NOT_A_NUMBER.fullmatch(plain):
        return float("nan")
    if match := _INFINITE.fullmatch(plain):
        return float(f"{match[1]}inf")
    raise ValueError(f"{quote(text.strip())} is not a number")


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its writer to use, if it proves any."""
    plain = _plain(text)
    if _EITHER_WAY.fullmatch(plain):
        return None
    if grouped := _GROUPED.fullmatch(plain):
        return grouped[2] if grouped[2] != grouped[1] else None
    if _NUMBER.fullmatch(plain.replace(",", ".")):
        return "," if "," in plain else "." if "." in plain else None
    return None


def parse_local_number(text: str, marks: frozenset[str] = frozenset()) -> float:
    """Read a number that may have a decimal comma or grouped digits.

    `marks` are the decimal marks proved by the numbers around it, which can settle a case like 1,234.
    """
    plain = _plain(text)
    if _EITHER_WAY.fullmatch(plain):
        if "," in plain and marks == {","}:
            return parse_number(text, decimal_comma=True)
        if "," in plain or marks == {","}:
            raise _ambiguous(text)
    elif (grouped := _GROUPED.fullmatch(plain)) and _surely_grouped(grouped[1], grouped[2]):
        return float(plain.replace(grouped[1], "").replace(",", "."))
    return parse_number(text, decimal_comma="," in plain)


def is_logical(text: str) -> bool:
    return bool(_LOGICAL.fullmatch(text.strip()))


def looks_numeric(text: str) -> bool:
    """Whether text stands where a number was meant: NaN and Fortran's asterisks do, words do not."""
    plain = _plain(text)
    if plain and not plain.strip("*"):
        return True
    pointed = plain.replace(",", ".")
    return any(
        form.fullmatch(pointed) for form in (_NUMBER, _BARE_EXPONENT, _NOT_A_NUMBER, _INFINITE)
    ) or bool(_GROUPED.fullmatch(plain))


def _plain(text: str) -> str:
    return text.strip().translate(_ASCII).lower()


def _surely_grouped(separator: str, mark: str | None) -> bool:
    """Whether digits in threes are one number: 1,234,567 and 1 234.5 could as well be lists."""
    return separator not in ",. " or (mark not in (None, separator) and (separator, mark) != (" ", "."))


def _ambiguous(text: str) -> ValueError:
    text = text.strip()
    whole, fraction = re.split("[,.]", text)
    mark = text[len(whole)]
    return ValueError(
        f"{quote(text)} is ambiguous, as {mark!r} may mark decimals or thousands: "
        f"write {whole}{fraction} or {whole}{mark}{fraction}0"
    )
