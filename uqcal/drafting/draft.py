"""The steps from a table and a formula to a study: sheet, columns, units, rows, and the rest."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uqcal.core import named_scatter
from uqcal.core.arrays import Array, Columns
from uqcal.core.errors import InputError, counted, listing, suggest
from uqcal.core.expressions import Expression, tokens
from uqcal.data import catalogue, reading
from uqcal.data.options import ReadOptions
from uqcal.data.tables import Table, read_table
from uqcal.drafting import conversions, matching, proposals, rows, symbols
from uqcal.drafting import formula as formulas
from uqcal.drafting.conversions import Converted
from uqcal.drafting.matching import Match
from uqcal.drafting.questions import Question, Request, UndecidedError
from uqcal.drafting.writing import StudyText

_RESERVED = ("table", "read", "keep", "weight", "gamma_R")  # keys of [scenarios], and the factor
_BOUNDS = [0.1, 10]  # wide, since gamma_R also takes up the formula's bias


@dataclass(frozen=True, eq=False)
class _Findings:
    table: Table
    formula: str
    matches: Mapping[str, Match]
    inputs: Mapping[str, Converted]
    observed: Converted
    usable: rows.Usable


def draft(request: Request, folder: Path) -> StudyText:
    """The study, for a file in `folder`. It raises `UndecidedError` where it has to ask."""
    if request.formula is None:
        text = "What is the formula for the resistance, without any safety factor?"
        raise UndecidedError(Question(text, "formula", "FORMULA"))
    formula, doubts = formulas.native(request.formula)
    request, why_sheet = _with_sheet(request, Expression(formula).names)
    found = _find(request, formula)
    study = StudyText()
    study.comment(
        "Written by `uqcal init`. Check each guess, and delete its comment to confirm it."
    )
    study.set("title", f"Partial factor from {Path(request.tests).stem.rpartition(':')[2]}")
    study.set("seed", 1)
    study.table("model", "The resistance, without any safety factor.")
    study.set("formula", found.formula, " ".join(doubts))
    study.table("uncertainty", "The model uncertainty is theta = observed / predicted.")
    study.set("tests", _path(request.tests, folder))
    _write_tests(study, request, found, why_sheet)
    scatter = _scatter(found)
    _write_scenarios(study, found, {name: values for name, (_, values) in scatter.items()})
    _write_variables(study, found, {name: named for name, (named, _) in scatter.items()})
    _write_design(study)
    return study


def _path(tests: str, folder: Path) -> str:
    """A study's paths start from its own folder."""
    if tests.startswith((catalogue.PREFIX, "~")) or os.path.isabs(tests):
        return tests
    with suppress(ValueError):  # on another drive
        return Path(os.path.relpath(Path(tests).absolute(), folder.resolve())).as_posix()
    return Path(tests).absolute().as_posix()


def _read(request: Request) -> Table:
    return read_table(request.tests, None, ReadOptions.parse(request.read, "read"))


def _with_sheet(request: Request, names: tuple[str, ...]) -> tuple[Request, str]:
    """Of several sheets, the one that has columns for most of the formula's names."""
    sheets = {} if "sheet" in request.read else reading.sheets(request.tests)
    titles = [title for title, holds_tests in sheets.items() if holds_tests]
    if len(sheets) <= 1 or not titles:
        return request, ""
    tables = {}
    for title in titles if titles[1:] else ():
        with suppress(InputError):
            tables[title] = _read(request.answered([("sheet", title)]))
    scores = {title: len(matching.inputs(t, names, {})[0]) for title, t in tables.items()}
    best = [title for title in scores if scores[title] == max(scores.values())] or titles[:1]
    if best[1:]:
        options = {f"{x}: {counted(len(tables[x]), 'row')}": [("sheet", x)] for x in best}
        raise UndecidedError(Question("Which sheet holds the tests?", "sheet", "NAME", options))
    others = listing([f'"{title}"' for title in sheets if title != best[0]], 5)
    guess = f'The tests are on the sheet "{best[0]}", and not on {others}.'
    return request.answered([("sheet", best[0])]), guess


def _find(request: Request, formula: str) -> _Findings:
    table = _read(request)
    formula, known = formulas.without_cells(table, formula, request.formula or "")
    formula, request = formulas.with_definitions(table, formula, request)
    matches, measured = _columns(table, request, Expression(formula).names, known)
    formula, matches = formulas.without_text(formula, matches)
    renamed = {name: f"{name}_" for name in matches if name in _RESERVED}
    formula = tokens.substituted(formula, renamed)
    matches = {renamed.get(name, name): match for name, match in matches.items()}
    chosen = table
    with suppress(InputError):  # it may need the conversions, and is applied again after them
        chosen = _kept(table, request.keep, {name: match.text for name, match in matches.items()})
    inputs, observed = conversions.convert(chosen, formula, matches, measured)
    texts = {name: converted.text for name, converted in inputs.items()}
    usable = rows.usable(_kept(table, request.keep, texts), formula, texts, observed.text)
    return _Findings(table, formula, matches, inputs, observed, usable)


def _kept(table: Table, keep: str | None, inputs: Mapping[str, str]) -> Table:
    mapped = {name: text for name, text in inputs.items() if not table.has(name)}
    return table.keep(table.in_columns(keep, mapped), "--keep") if keep else table


def _columns(
    table: Table, request: Request, names: tuple[str, ...], known: Mapping[str, Match]
) -> tuple[dict[str, Match], Match]:
    for name in request.inputs.keys() - set(names):
        raise InputError(f'--input: the formula has no "{name}". {suggest(name, names)}')
    given = {name: matching.given(table, text) for name, text in request.inputs.items()}
    observed = matching.given(table, request.observed) if request.observed else None
    # The observed column is no input, whatever it is called.
    free = {
        h: c for h, c in table.source.columns.items() if not observed or c is not observed.column
    }
    others = replace(table, source=replace(table.source, columns=free))
    matches, questions = matching.inputs(others, names, {**known, **given})
    found = observed or matching.observed(table, [match.column for match in matches.values()])
    if questions or isinstance(found, Question):
        raise UndecidedError(*questions, *([found] if isinstance(found, Question) else []))
    return matches, found


def _write_tests(study: StudyText, request: Request, found: _Findings, why_sheet: str) -> None:
    usable, read = found.usable, dict(request.read)
    study.guess(why_sheet)
    if usable.skip:
        study.guess(usable.why_skip)
        read["skip"] = sorted([*read.get("skip", ()), *usable.skip])
    if read:
        study.set("read", read)
    study.set("observed", found.observed.text, found.observed.guess)
    own = tokens.native(request.keep) if request.keep else ""
    if keep := (f"({own}) and {usable.keep}" if own and usable.keep else own or usable.keep):
        study.set("keep", keep, usable.why_keep if usable.keep else "")
    else:
        study.offer("keep", "CONDITION", "To use only the tests that the formula is meant for:")
    if usable.repeats:
        guess = (
            "Left out, as agreeing with an earlier test in every number: "
            f'{counted(usable.repeats, "row")}. Write "keep" if they are tests of their own.'
        )
        study.set("duplicates", "drop", guess)
    if request.series:
        study.set("series", request.series)
    elif column := matching.series(found.table):
        fill = f' It needs fill = ["{column.header}"] in `read`.' * bool(column.blank.any())
        study.guess(
            f'The tests count as independent, although "{column.header}" seems to name their '
            "source. If the tests of one source err alike, the factor may be too low without "
            f"`series`.{fill}"
        )
        study.offer("series", column.header)
    study.table("uncertainty.inputs", "Where the tests hold each name of the formula.")
    for name, converted in found.inputs.items():
        study.set(name, converted.text, converted.guess)


def _scatter(found: _Findings) -> dict[str, tuple[str, Array]]:
    tested, table = found.usable.tested, found.table
    titles = [symbols.title(column) for column in table.source.columns.values()]
    material = proposals.material([table.name, *titles], [*tested, *titles])
    variables = {}
    for name, match in found.matches.items():
        aliases = [name, *([symbols.title(match.column)] if match.column else [])]
        if entry := proposals.scatter(material, aliases, found.inputs[name].unit, tested[name]):
            variables[name] = entry
    return variables


def _write_scenarios(study: StudyText, found: _Findings, random: Columns) -> None:
    tested = found.usable.tested
    grid = proposals.scenarios(found.formula, tested, random)
    single = [n for n, x in tested.items() if np.ptp(random.get(n, x)) and np.isscalar(grid[n])]
    study.table("scenarios", "The members that the factor must cover. Lists are crossed.")
    study.guess(
        "The members take low, middle and high values of the tests (the 10 %, 50 % and 90 % "
        "points), with equal weights. "
        + f"To keep them few, only the middle is taken for {listing(single, 30)}. " * bool(single)
        + "Put in those that designers use."
    )
    for name in tested:
        unit = found.inputs[name].unit
        study.set(name, grid[name], remark=str(unit) if unit and unit.stated else "")
    if "keep" in grid:
        study.set("keep", grid["keep"], "Members that are weaker than any test are left out.")


def _write_variables(study: StudyText, found: _Findings, variables: Mapping[str, str]) -> None:
    study.table("variables", "How real values scatter about the designer's. See `uqcal list`.")
    for name, scatter in variables.items():
        named = named_scatter.entries()[scatter]
        what = named.description.partition(", with its mean")[0]
        guess = (
            f"{name} scatters as the {what[0].lower()}{what[1:]} ({named.source}). "
            f"Its value in [scenarios] is {named.about}{f', in {named.unit}' * bool(named.unit)}."
        )
        # The source puts the mean on the favourable side, which no guess should count on.
        entry = {"name": scatter, "shift": 0} if scatter == "effective-depth" else scatter
        study.set(name, entry, guess)
    if fixed := [n for n, match in found.matches.items() if n not in variables and match.varies]:
        study.guess(
            f"No scatter is given to {listing(fixed, 30)}. Add it for any strength or small "
            "dimension among them, or the factor may be too low."
        )
        strengths = [name for name in fixed if proposals.is_strength(name, found.inputs[name].unit)]
        example = {"dist": "lognormal", "cov": 0.1 if strengths else 0.02}
        study.offer((strengths or fixed)[0], example, "For example, with a CoV of your own:")


def _write_design(study: StudyText) -> None:
    study.table("design", "R() is the formula. R(x=x / 1.5) would put a factor on an input x.")
    study.set("resistance", "R() / gamma_R", "One factor, gamma_R, divides the whole resistance.")
    study.set("factors", {"gamma_R": _BOUNDS})
    study.offer("present", {"gamma_R": 1.5}, "To learn whether today's value suffices:")
    study.table("calibration")
    guess = "The target is EN 1990's beta of 3.8 over 50 years, with alpha_R = 0.8 and no loads."
    study.set("target", "EN1990-RC2-50", guess)
    study.set("alpha_r", 0.8)
