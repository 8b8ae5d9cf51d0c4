import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workers.reading.text import decode, parse_local_number, parse_number

quick = settings(derandomize=True, database=None, deadline=None, max_examples=100)
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", *WIDE])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_every_unicode_encoding_reads_alike(encoding, mark):
    assert decode(f"{mark}cou\u0302t ≥ 1\r\nb\rc\n".encode(encoding)) == "coût ≥ 1\nb\nc\n"


def test_other_bytes_are_windows_text():
    assert decode("coût €".encode("cp1252")) == "coût €"


def test_a_stray_zero_byte_does_not_make_text_wide():
    assert decode(b"name\0\0\0 cost = 1").endswith("cost = 1")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.0D+03", 1000),
        ("3.14-114", 3.14e-114),
        ("-.5+101", -0.5e101),
        ("−2.5e−1", -0.25),
        (" +7. ", 7),
        ("\uff11\uff0e\uff15", 1.5),
        ("YES", 1),
        ("False", 0),
        ("-Infinity", -math.inf),
        ("1.#INF00", math.inf),
    ],
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["1_000", "", "1,5", "4.7k", "2024-001", "1.5-2", "0x10", "****", "٣"])
def test_what_is_not_a_number_is_quoted(text):
    with pytest.raises(ValueError, match="not a number") as error:
        parse_number(text)
    assert repr(text) in str(error.value)


def test_decimal_commas():
    assert parse_number("1,234", decimal_comma=True) == 1.234
    with pytest.raises(ValueError, match=r"write 1234 or 1\.2340"):
        parse_number("1.234", decimal_comma=True)


@pytest.mark.parametrize("text", ["1234,5", "1.234,5", "1,234.5", "1\xa0234,5", "1'234.5", "1,2345E+03"])
def test_local_forms_with_one_meaning(text):
    assert parse_local_number(text) == 1234.5


@quick
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_survive_printing(value):
    assert parse_number(repr(value)) == value
    assert parse_number(f"{value:.17E}".replace("E", "D")) == value
    assert parse_number(repr(value).replace(".", ","), decimal_comma=True) == value


@quick
@given(st.text("0123456789+-.,eEdD_ '*naif", max_size=10))
def test_a_number_is_read_as_python_would_or_refused(text):
    with contextlib.suppress(ValueError):
        parse_local_number(text)
    try:
        expected = float(text)
    except ValueError:
        return
    if "_" not in text:
        assert repr(parse_number(text)) == repr(expected)


@quick
@given(st.binary(max_size=40))
def test_any_bytes_decode(data):
    assert "\r" not in decode(data)
