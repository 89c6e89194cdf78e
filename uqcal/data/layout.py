"""Where the table lies in a grid: its header, its columns and its rows."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import groupby

from uqcal.core.errors import InputError
from uqcal.data import asides, ragged
from uqcal.data.grid import Cell, Grid, quoted, spelling
from uqcal.data.numerals import is_number, is_word
from uqcal.data.options import ReadOptions, column_letters

_SEARCHED = 300


@dataclass(frozen=True)
class Layout:
    """`rows` and `dropped` are keyed by row number. `beside` names columns apart from the table."""

    headers: dict[int, str]
    rows: dict[int, list[Cell]]
    dropped: dict[int, str] = field(default_factory=dict)
    beside: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    header_row: int = 0


def of_frame(grid: Grid, options: ReadOptions) -> Layout:
    """A DataFrame or Parquet file is taken as it stands. Its first record is row 1."""
    rows = dict(enumerate(grid.rows[1:], 1))
    dropped = _skip(grid.name, rows, options)
    dropped |= {n: asides.EMPTY for n, row in rows.items() if all(value == "" for value in row)}
    headers = {index: spelling(name) for index, name in enumerate(grid.rows[0]) if name != ""}
    return Layout(_distinct(headers), {n: r for n, r in rows.items() if n not in dropped}, dropped)


def of_sheet(grid: Grid, options: ReadOptions) -> Layout:
    window = options.window
    whole = dict(enumerate(grid.rows, 1))
    dropped = _skip(grid.name, whole, options)
    first, last = (window.top or 0) + 1, window.bottom or len(grid.rows)
    rows = {}
    for number, row in whole.items():
        part = [""] * (window.left or 0) + row[window.left : window.right]
        if not asides.is_empty(part):
            if first <= number <= last:
                rows[number] = part
            else:
                dropped[number] = "outside read.range"
    if not rows:
        raise InputError(f"{grid.name} is empty{' within read.range' if options.range else ''}.")
    top = min(rows) if window.top is not None else _header_row(grid.name, rows)
    header = _uncommented(rows[top], grid.separator)
    whole[top] = _uncommented(whole[top], grid.separator)
    dropped |= {n: f"above the header: {asides.gist(row)}" for n, row in rows.items() if n < top}
    width = max(len(header), *map(len, rows.values()))
    body = {n: row + [""] * (width - len(row)) for n, row in rows.items() if n > top}
    named = [index for index, name in enumerate(header) if name != ""]
    if not named:
        raise InputError(f"{grid.name}, row {top}: the header names no column.")
    inside = named if window.right is not None else _main_block(named, body)
    headers = {index: " ".join(spelling(header[index]).split()) for index in inside}
    sorter = asides.Sorter(grid.name, headers, body, top, guess=window.bottom is None)
    dropped |= sorter.dropped
    body = {number: row for number, row in body.items() if number not in dropped}
    warnings = [*sorter.warnings]
    if grid.separator:
        warnings += ragged.check(grid, whole[top], {number: whole[number] for number in body})
    end = max(body, default=top)
    dropped = {n: why for n, why in dropped.items() if why != asides.EMPTY or n < end}
    dropped |= {n: asides.EMPTY for n in range(top + 1, end) if n not in body and n not in dropped}
    beside = tuple(spelling(header[index]) for index in named if index not in headers)
    return Layout(_distinct(headers), body, dropped, beside, tuple(warnings), top)


def _skip(name: str, rows: dict[int, list[Cell]], options: ReadOptions) -> dict[int, str]:
    for number in set(options.skip):
        if rows.pop(number, None) is None:
            raise InputError(f"read.skip: {name} has no row {number}.")
    return dict.fromkeys(options.skip, "listed in read.skip")


def _uncommented(header: list[Cell], separator: str | None) -> list[Cell]:
    """NumPy and gnuplot write the header as a comment."""
    if separator and header and isinstance(first := header[0], str):
        if first == "#" and separator.startswith(" "):
            return header[1:]
        if first.startswith("# ") and not re.match(r"# of\b", first):
            return [first[2:].strip(), *header[1:]]
    return header


def _header_row(name: str, rows: dict[int, list[Cell]]) -> int:
    """The row that names the most columns of numbers, above the first full row of them."""
    sample = dict(list(rows.items())[:_SEARCHED])
    numbers = {n: {i for i, v in enumerate(row) if is_number(v)} for n, row in sample.items()}
    counts = Counter(index for found in numbers.values() for index in found)
    if not counts:
        return max(sample, key=lambda number: sum(map(is_word, sample[number])))
    numeric = {index for index, count in counts.items() if 2 * count >= max(counts.values())}
    full = [
        number
        for number, found in numbers.items()
        if 2 * len(found & numeric) > len(numeric) and not asides.is_remark(sample[number])
    ]
    start = full[0] if full else max(sample)
    lengths = Counter(len(sample[number]) for number in full)

    def merit(number: int) -> tuple[object, ...]:
        row = sample[number]
        words = {index for index, value in enumerate(row) if is_word(value)}
        length = len(_uncommented(row, " "))
        # A title in a whitespace table falls into words, but seldom into as many as the columns.
        fits = not lengths or max(len(row), length) <= max(lengths) or length in lengths
        above = len(words & numeric)
        units = asides.is_units([row[index] for index in words & numeric])
        return (
            2 * above > len(numeric),
            fits or len(words) <= max(lengths),
            not units,
            above,
            not asides.is_remark(row),
            len(words),
            number if len(words) == 1 or number + 1 not in sample else 0,
            -number,
        )

    def followed(number: int) -> bool:
        return merit(number)[:4] >= (True, True, True, len(numeric))

    candidates = [n for n in sample if n < start and merit(n)[3]]
    # A title such as "Version, 2" can pass for a full row of a narrow table.
    candidates = candidates or [n for n in list(sample)[:5] if n < max(sample) and followed(n)]
    candidates = candidates or [
        n for n in list(sample)[:1] if not numbers[n] and any(map(is_word, sample[n]))
    ]
    if not candidates:
        raise InputError(
            f"{name} has no header: row {start} starts with {quoted(asides.first(sample[start]))}, "
            "and no row above it names the columns. Add one, or point to it with read.range."
        )
    return max(candidates, key=merit)


def _main_block(named: list[int], body: dict[int, list[Cell]]) -> list[int]:
    """The named columns, less any short block that an unnamed column sets apart from them."""
    runs = [[i for _, i in run] for _, run in groupby(enumerate(named), lambda p: p[1] - p[0])]
    if len(runs) == 1:
        return named
    rows = list(body.values())
    filled = [[n for n, row in enumerate(rows, 1) if any(row[i] != "" for i in r)] for r in runs]
    most = max(map(len, filled))
    return [
        index
        for run, used in zip(runs, filled, strict=True)
        if 2 * max(used, default=0) > most or len(used) == most
        for index in run
    ]


def _distinct(headers: dict[int, str]) -> dict[int, str]:
    """Columns that share a name each get their letter, so that neither is taken by default."""
    counts = Counter(headers.values())
    return {
        index: name if counts[name] == 1 else f"{name} (column {column_letters(index)})"
        for index, name in headers.items()
    }
