import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workers.reading.tables import read_tables

quick = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def read_table(text, wanted):
    return next(read_tables(text, wanted))


def numbers(text, wanted=("s", "cost")):
    table = read_table(text, wanted)
    return [[table.number(cells[table.column(name)]) for name in wanted] for _, cells in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "s,cost\n1,2.5\n-3,4\n",
        "Runs of s and cost\n\ns,cost\n\n1,2.5\n,\n-3,4",
        "sep=;\nS;COST\n1;2,5\n-3;4\n",
        '"s","cost"\n"1","2,5"\n"\'-3","4"\n',
        "s\tnote\tcost\n1\t\t2.5\n-3\ta b\t4\n",
        "  s    cost\n---  -----\n  1    2.5\n -3    4\n",
        "```\n| s | cost |\n|---|-----:|\n| 1 | 2.5 |\n| -3 | 4 |\n```",
        "┌───┬──────┐\n│ s │ cost │\n├───┼──────┤\n│ 1 │ 2.5  │\n│ -3 │ 4 │\n└───┴──────┘",
        "# s cost\n1 2.5\n-3 4\n",
        ",s , cost,\n,1 , 2.5,\n# a remark\n,s , cost,\n,-3 , 4,\n",
        's,cost,note\n1,2.5,"two\nlines"\n-3,4\n',
    ],
)
def test_one_table_saved_many_ways(text):
    assert numbers(text) == [[1, 2.5], [-3, 4]]


def test_rows_know_their_lines_and_absent_columns_are_none():
    table = read_table("title\n\ns,cost\n\n1,2\n", ["s", "cost", "q"])
    assert (table.header, table.rows, table.column("q")) == (["s", "cost"], [(5, ["1", "2"])], None)


def test_names_with_spaces_in_aligned_columns():
    assert numbers("fill rate   cost\n0.9         5\n", ["fill rate", "cost"]) == [[0.9, 5]]


def test_a_lone_column_may_have_decimal_commas():
    assert numbers("cost\n12,5\n", ["cost"]) == [[12.5]]


def test_other_cells_settle_a_comma():
    assert numbers("s;cost\n1,234;0,5\n") == [[1.234, 0.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s;cost\n1;1,234\n", r"line 2: '1,234' is ambiguous.*write 1234 or 1,2340"),
        ("s;cost\n0,5;2\n1;1.234\n", r"line 3: '1.234' is ambiguous"),
        ("s,cost\n1,2,5\n", r"line 2: '1,2,5' has 3 cells.*semicolons"),
        ("s q cost\n1 2 3\n1 3\n", r"line 3: '1 3' has 2 cells"),
        ("s,cost\n1,abc\n", r"line 2: 'abc' is not a number"),
        ("s,cost,cost\n1,2,3\n", r"columns 2 and 3 are both named 'cost'"),
        ("a,b\n1,2\n", r"no header with any of the columns s, cost.*'a,b'"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        numbers(text)


@quick
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=3),
    st.sampled_from(",;\t| "),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "The cost of s\n", "cost\n\n"]),
    st.booleans(),
)
def test_written_tables_read_back(rows, delimiter, quoting, title, commas):
    file = io.StringIO()
    cells = [[f"{value:.17e}".replace(".", "," if commas else ".") for value in row] for row in rows]
    csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(
        [["s", "cost"], *cells]
    )
    assert numbers(title + file.getvalue()) == [list(row) for row in rows]


@quick
@given(st.lists(st.sampled_from([*",;|\t \n\r\"'#-\0", "s", "cost", "1", "2,5"]), max_size=25).map("".join))
def test_any_text_gives_an_even_table_or_a_refusal(text):
    try:
        table = read_table(text, ["s", "cost"])
    except ValueError as error:
        assert "header" in str(error)
    else:
        assert all(len(cells) == len(table.header) for _, cells in table.rows)
