"""Whatever the dress, the reader gives the numbers that were written, or refuses."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uqcal.core.errors import InputError
from uqcal.data.numerals import readings

HEADERS = ["name", "d", "f_c", "V"]
NUMBERS = st.builds(lambda n, places: n / 10**places, st.integers(1, 9_999_999), st.integers(0, 4))
NAMES = st.sampled_from(["A1", "ü2", "B 3", "C,4", "D;5", 'E"6', "F/7", "G-8", "Kani et al.", "10"])
TABLES = st.lists(st.tuples(NAMES, NUMBERS, NUMBERS, NUMBERS), min_size=1, max_size=8)
MARKS = st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")])


def written(number, decimal, thousands):
    return f"{number:,.10g}".translate({ord("."): decimal, ord(","): thousands})


@st.composite
def files(draw):
    rows, (decimal, thousands) = draw(TABLES), draw(MARKS)
    lines = [[name, *(written(x, decimal, thousands) for x in numbers)] for name, *numbers in rows]
    if draw(st.booleans()):
        lines.insert(draw(st.integers(0, len(lines))), [""] * draw(st.sampled_from([0, 4])))
    above = draw(st.sampled_from([[], [["Beam tests"]], [["Tests, 2nd series"], []]]))
    units = draw(st.sampled_from([[], [["", "mm", "MPa", "kN"]]]))
    below = draw(st.sampled_from([[], [[], ["Source: a report"]], [["Mean", "", "", "5"]]]))
    header = [draw(st.sampled_from([name, name.upper(), f" {name} "])) for name in HEADERS]
    csv.writer(
        text := io.StringIO(),
        delimiter=draw(st.sampled_from(",;\t|")),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([*above, header, *units, *lines, *below])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return rows, decimal, text.getvalue().encode(encoding)


def contents(table):
    return list(zip(table.labels("name"), *map(table.evaluate, HEADERS[1:]), strict=True))


@settings(max_examples=150)
@given(files())
def test_a_file_is_read_rightly_or_called_ambiguous(read, file):
    rows, decimal, raw = file
    assert contents(read(raw, decimal=decimal)) == rows
    try:
        found = contents(read(raw))
    except InputError as error:
        assert "is ambiguous" in str(error)
    else:
        assert found == rows


PIECES = [*',;\t \n\n\n"#-.', "1", "2,5", "3.5", "1,234", "a", "b", "mm", "Mean", "Note: x", "é"]


@settings(max_examples=250)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(max_size=60))
def test_any_content_gives_a_table_or_an_input_error(read, content):
    try:
        table = read(content)
    except InputError as error:
        assert "tests.csv" in str(error)
        return
    assert table.frame.shape == (len(table), len(table.headers))
    assert all(isinstance(warning, str) for warning in table.warnings)


CELLS = st.sampled_from(["1", "2.5", "40", "", "-", "A", "Mean", "max", "kN", "Note: see the text"])


@settings(max_examples=200)
@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=9))
def test_every_row_is_used_or_listed(read, rows):
    try:
        table = read("\n".join(map(",".join, [["a", "b", "c"], *rows])))
    except InputError:
        return
    used, listed = set(table.rows.tolist()), {entry["row"] for entry in table.dropped}
    filled = {number for number, row in enumerate([["a"], *rows], 1) if any(row)}
    assert not used & listed
    assert filled - used - listed == {table.source.header_row}


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_is_read_back_exactly(number):
    assert readings(repr(number))[0] == number
    assert readings(repr(number).replace(".", ","))[1] == number


@pytest.mark.parametrize("text", ["1,23,456", "1.234,567.8", "1 234,567.8", "١٢", "0x10", "--1"])
def test_what_is_no_number_under_either_mark(text):
    assert readings(text) == (None, None)
