"""Rows under the header that are no tests: units, notes, repeated headers and statistics."""

import re

import numpy as np

from uqcal.core.errors import InputError
from uqcal.data.columns import Column, Notation, fold
from uqcal.data.grid import Cell, quoted, spelling
from uqcal.data.numerals import is_number, is_word, marks

EMPTY = "empty"

_ONE_UNIT = (
    r"(?:[kmgµμc]?(?:n|pa|m|g|rad|nm)|[km]?psi|ksi|kips?|lbf?s?|in|inch(?:es)?|ft|kgf|tf?|tons?"
    r"|deg|days?|years?|sec|%|‰|°c?|pct|percent|ratio)\.?\^?[1-4]?"
)
_UNIT = re.compile(rf"[\[(].*[\])]|(?:1/)?{_ONE_UNIT}(?:[/*·.-]?{_ONE_UNIT}){{0,2}}")
_RULE = re.compile(r"[-=_:+|]{4,}|[=_]+")
_REMARK = re.compile(
    r"#(?![\w/]+[!?]$|n/a$|nv$|$)|//|\*+\s*[^\W\d]+\s|[^\d:]{2,30}:(?:\s|$)"
    r"|(?:notes?|sources?|remarks?|legend|quelle|anmerkung(?:en)?)\b",
    re.IGNORECASE,
)
# A specimen could be called SD or MAX, but hardly "average".
_SURE = (
    r"mean|average|avg|median|(?:sub|grand )?totals?|summe?|st(?:andard|d)?\.? ?dev(?:iation)?"
    r"|std|variance|c\.?o\.?v|coef(?:ficient|f)?\.? of var(?:iation)?|minimum|maximum|count"
    r"|(?:\d+ ?%[ -]?)?(?:fra[ck]tile?|quantile?|percentile)|statistics|mittel(?:wert)?|gesamt"
    r"|durchschnitt|standardabweichung|variationskoeffizient|anzahl|moyenne|[ée]cart[ -]type"
    r"|media|promedio|gemiddelde?|totaal|平均值?|均值|最[大小]值|标准差|变异系数|方差|合计"
)
_TAIL = r"\.?(?:[ :=(\[].{0,30})?"
_STATISTIC = re.compile(rf"(?:(?:overall|sample|series) )?(?:{_SURE}){_TAIL}", re.IGNORECASE)
_PERHAPS = re.compile(r"(?:min|max|s\.?d|c\.?v|var|n|mw|[μµσΣ∑])\.?\s*[:=]?", re.IGNORECASE)  # noqa: RUF001


def first(row: list[Cell]) -> Cell:
    return next((value for value in row if value != ""), "")


def gist(row: list[Cell]) -> str:
    return quoted(" ".join(spelling(value) for value in row[:30] if value != ""), 40)


def is_empty(row: list[Cell]) -> bool:
    """Whether the row is blank, or a ruled line."""
    if all(value == "" or (isinstance(value, str) and _RULE.fullmatch(value)) for value in row):
        return True
    return len(row) > 1 and all(value in ("", "---") for value in row)


def is_remark(row: list[Cell]) -> bool:
    return isinstance(text := first(row), str) and bool(_REMARK.match(text))


def is_units(cells: list[Cell]) -> bool:
    texts = [fold(spelling(value)) for value in cells]
    return bool(texts) and all(len(text) < 40 and _UNIT.fullmatch(text) for text in texts)


class Sorter:
    """Sorts the rows. Without `guess`, whatever might be a test is one."""

    def __init__(
        self, name: str, headers: dict[int, str], body: dict[int, list[Cell]], top: int, guess: bool
    ) -> None:
        self.name, self.headers, self.whole = name, headers, body
        self.rows = {number: [row[index] for index in headers] for number, row in body.items()}
        self.dropped: dict[int, str] = {}
        self.warnings: list[str] = []
        self.counts = {number: sum(map(is_number, row)) for number, row in self.rows.items()}
        sample = [row for number, row in self.rows.items() if self.counts[number]][:2000]
        self.numeric = [
            index
            for index, cells in enumerate(zip(*sample, strict=True))
            if sum(map(is_number, cells)) >= max(sum(map(is_word, cells)), 1)
        ]
        self.usual = float(np.median([n for n in self.counts.values() if n] or [0]))
        self._headings()
        if guess and self.numeric:
            self._notes()
            self._statistics()
            self._unlabelled_statistics()

    def _drop(self, number: int, what: str) -> None:
        row = self.rows.pop(number)
        self.dropped[number] = what if what == EMPTY else f"{what}: {gist(row)}"

    def _headings(self) -> None:
        names = [fold(name) for name in self.headers.values()]
        under_header = True
        for number, row in list(self.rows.items()):
            if self.counts[number] and not under_header:
                continue
            words = [row[index] for index in self.numeric if is_word(row[index])]
            # A ratio's unit is sometimes written as 1.
            numbers = [value for value in row if is_number(value) and spelling(value) != "1"]
            if is_empty(row):
                self._drop(number, EMPTY)
            elif [fold(spelling(value)) for value in row] == names:
                self._drop(number, "the header again")
                under_header = True
            elif under_header and not numbers and is_units(words):
                self._drop(number, "units")
            elif under_header and not numbers and self._describes(words):
                self._drop(number, "a second header")
            else:
                under_header = False

    def _describes(self, words: list[Cell]) -> bool:
        plain = [word for word in words if not re.match(r"[#=<>~]|\W*\d", spelling(word))]
        return len(set(plain)) > 1 and len(plain) == len(words) and 2 * len(plain) > self.usual

    def _notes(self) -> None:
        remarks = {number for number, row in self.rows.items() if is_remark(row)}
        if sum(self.counts[number] >= self.usual for number in remarks) > len(self.rows) / 2:
            remarks = set()
        below = True
        for number, row in reversed(list(self.rows.items())):
            count = self.counts[number]
            if count >= self.usual and number not in remarks:
                below = below and self._label(number) is not None
                continue
            lead = spelling(first(row))
            lone = sum(value != "" for value in row) == 1 and is_word(lead)
            prose = len(re.findall(r"[^\W\d]{2,}(?:\W|$)", lead)) >= 3
            apart = number - 1 not in self.rows
            if self._label(number) is not None and count:
                continue
            if number in remarks and count >= self.usual and lead.startswith(("#", "//")):
                if not (prose or len(self.headers) == 1):
                    raise InputError(
                        f"{self.name}, row {number} starts with {quoted(lead)} and may be commented "
                        "out. Drop it with read.skip, or keep it by giving read.range a last row."
                    )
                note = True
            elif number in remarks:
                note = count < self.usual or (below and (apart or ":" in lead or prose))
            elif lone and len(self.headers) > 1:
                note = prose or not re.match(r"\W*\d", lead)
            else:
                sparse = count == 0 or (2 * count < self.usual and apart)
                marked = any(v != "" and not is_word(v) and not is_number(v) for v in row)
                spoilt = count == 0 and not apart and len(self.headers) > 1 and self._has_text(row)
                note = below and sparse and not marked and (prose or (apart and not count))
                note = note and not (spoilt and row[0] != "" and 0 not in self.numeric)
                note = note and (prose or not re.match(r"\W*\d", lead))
            if note:
                self._drop(number, "a note")
            else:
                below = False

    def _has_text(self, row: list[Cell]) -> bool:
        return all(is_word(row[index]) for index in self.numeric)

    def _label(self, number: int) -> tuple[int, bool] | None:
        """The column of a word such as "mean" in this row, and whether the word is a sure one."""
        for index, value in enumerate(self.whole[number][: max(self.headers) + 1]):
            if isinstance(value, str) and value and len(value) < 70 and not value[-1].isdigit():
                if _STATISTIC.fullmatch(value):
                    return index, True
                if _PERHAPS.fullmatch(value):
                    return index, False
        return None

    def _statistics(self) -> None:
        labels = {n: label for n in self.rows if (label := self._label(n))}
        tests = [number for number in self.rows if number not in labels]
        if not labels or not tests:
            return
        places = list(self.headers)
        numeric = {places[index] for index in self.numeric}
        always = [i for i in places if all(self.whole[number][i] != "" for number in tests)]
        found: list[int] = []
        doubtful = []
        for number, (place, sure) in labels.items():
            row, below = self.whole[number], number > tests[-1]
            gaps = any(row[index] == "" for index in always)
            follows = bool(found) and found[-1] == number - 1
            # Among full rows, a word that stands after the numbers is a remark on a test.
            leads = place <= min(numeric) or not any(map(is_number, row[:place]))
            if below and leads:
                apart = number - 1 not in self.rows
                certain = gaps or follows or apart or place in numeric or place not in places
                certain = certain or (sure and all(n > tests[-1] for n in labels))
            else:
                certain = leads and (sure or follows) and (gaps or place in numeric)
            if certain or (leads and (below or sure) and self._sums_up(number, found)):
                found.append(number)
            elif leads and (sure or (below and len(labels) < 4)):
                doubtful.append(number)
        after = [number for number in tests if found and number > found[-1]]
        if 0 < len(after) <= 5 and len(found) == found[-1] - found[0] + 1:
            raise InputError(
                f"{self.name}, row {after[0]} follows the statistics in row {found[-1]}, and may "
                "be one of them. Say where the tests end with read.range, or use read.skip."
            )
        for number in found:
            self._drop(number, "statistics")
        for number in doubtful[:1]:
            self._doubt(number, f"has the label {quoted(self.whole[number][labels[number][0]])}")

    def _doubt(self, number: int, why: str) -> None:
        self.warnings.append(
            f"{self.name}, row {number} {why}, but is read as a test. "
            "If it holds statistics, drop it with read.skip."
        )

    def _sums_up(self, number: int, earlier: list[int], least: int = 2) -> bool:
        """Whether the row is a statistic of all rows above it, or of those since the last one."""
        if len(earlier) > 200:
            return False
        above = [n for n in self.rows if n < number and n not in earlier]
        recent = [n for n in above if earlier and n > earlier[-1]]
        return any(
            len(group) >= least and self._matches([self.rows[n] for n in (*group, number)], least)
            for group in (above, recent)
        )

    def _matches(self, rows: list[list[Cell]], least: int) -> bool:
        kinds = [np.mean, np.sum] if least > 2 else [np.mean, np.sum, np.min, np.max, np.median]
        varied = False
        for index in self.numeric:
            cells = [row[index] for row in rows]
            values = Column("", cells, Notation(seen=frozenset(marks(cells)))).reading.values
            value, above = values[-1], values[:-1][np.isfinite(values[:-1])]
            if np.isfinite(value) and above.size:
                # The cell may be rounded to its last digit.
                digits = len(f"{value:.10g}".partition(".")[2])
                slack = min(0.51 * 10.0**-digits, 0.005 * abs(value)) + 1e-9 * abs(value)
                kinds = [kind for kind in kinds if abs(kind(above) - value) <= slack]
                varied = varied or bool(np.ptp(above) > 0)
                if not kinds:
                    return False
        return varied

    def _unlabelled_statistics(self) -> None:
        numbers = list(self.rows)
        for position in range(max(len(numbers) - 6, 3), len(numbers)):
            number, row = numbers[position], self.rows[numbers[position]]
            apart = number - 1 not in self.rows
            gaps = any(
                value == "" and all(self.rows[n][index] != "" for n in numbers[:position])
                for index, value in enumerate(row)
            )
            named = any(map(is_word, row))
            last = position == len(numbers) - 1 and len(numbers) < 5000 and len(self.numeric) > 1
            if (apart or gaps or last) and self._sums_up(number, [], least=3):
                if (gaps and (apart or not named)) or (apart and len(self.numeric) > 1):
                    for later in numbers[position:]:
                        self._drop(later, "statistics")
                else:
                    self._doubt(number, "equals the mean or the sum of the rows above it")
                return
