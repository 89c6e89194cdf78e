"""`uqcal init` on made-up beams whose true theta is known, under many spellings and units."""

import csv
import json
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from uqcal.study.planning import plan

EC2 = "=0,18*MIN(1+SQRT(200/d);2)*POWER(100*rho*f_c;1/3)*b*d"
_RANDOM = np.random.default_rng(1)
B, D, RHO, FC = _RANDOM.uniform([150, 150, 0.005, 25], [400, 800, 0.02, 70], (24, 4)).T
THETA = _RANDOM.lognormal(0.1, 0.12, 24)
V = THETA * 0.18 * np.minimum(1 + np.sqrt(200 / D), 2) * np.cbrt(100 * RHO * FC) * B * D
PLAIN = {"b": B, "d": D, "rho": RHO, "f_c": FC, "V": V}
PSI, KIP = 0.006894757293, 4448.2216153


@pytest.fixture
def init(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(columns, *flags, formula=EC2):
        with open("tests.csv", "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        return cli("init", "tests.csv", "--formula", formula, *flags)

    return run


def theta(study="study.toml"):
    planned = plan(study)
    (warning,) = [*planned.warnings, *planned.uncertainty.warnings]
    assert "as unreviewed" in warning
    return planned.uncertainty.parts[0].specimens.theta


def answer(monkeypatch, *answers):
    pending = list(answers)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True, raising=False)
    monkeypatch.setattr("builtins.input", lambda _: pending.pop(0))


@pytest.mark.parametrize(
    ("headers", "units"),
    [
        ("b|d|rho|f_c|V", (1, 1, 1, 1, 1)),
        ("bw [mm]|d (mm)|\u03c1l [%]|f'c [N/mm\xb2]|Vexp [kN]", (1, 1, 0.01, 1, 1e3)),
        ("B|D|RHO|FC|V_TEST", (1, 1, 0.01, 1, 1e6)),
        ("b_cm|d_m|rho_pct|fcm,cyl in kPa|Vu_MN", (10, 1e3, 0.01, 1e-3, 1e6)),
        ("b (in.)|d (in.)|\u03c1\u2097 (%)|fc' (psi)|Vu (kips)", (25.4, 25.4, 0.01, PSI, KIP)),
        (
            "Width (mm)|Effective depth, d|Reinforcement ratio|Concrete strength|Shear capacity",
            (1, 1, 0.01, 1, 1e3),
        ),
        ("b|d|rho [%]|fc|V [kN]", (1, 1, 1, 1, 1e3)),  # cells that Excel only shows in per cent
    ],
)
def test_theta_is_the_same_under_any_headers_and_units(init, headers, units):
    columns = {h: x / u for h, x, u in zip(headers.split("|"), PLAIN.values(), units, strict=True)}
    outcome = init({"Beam": [f"B{i}" for i in range(24)], **columns, "V_pred [kN]": V / THETA})
    assert outcome.status == 0, outcome.err
    np.testing.assert_allclose(theta(), THETA, 1e-6)
    text = Path("study.toml").read_text(encoding="utf-8")
    assert text.count("# GUESS") == outcome.out.count("\n- ") > 0


def test_a_column_of_sources_makes_independence_a_guess(init):
    outcome = init({"Author": [f"Laboratory {i // 6}" for i in range(24)], **PLAIN})
    assert 'independent, although "Author" seems to name their source' in " ".join(
        outcome.out.split()
    )
    assert '# series = "Author"' in Path("study.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "formula",
    [
        "V_R = 0.18 / gamma_c * min(1 + sqrt(200 / d), 2) * (rho * f'c)^(1/3) * b \xb7 d",
        "=0.18*MIN(1+SQRT(200/B2),2)*(100*C2*D2)^(1/3)*A2*$B2/1000",
        "0.18 * min(1 + sqrt(0.2 / (d / 1000)), 2) * cbrt(100 * rho * f_ck) * b_w * d / 1e6",
    ],
)
def test_theta_is_the_same_for_any_spelling_of_the_formula(init, formula):
    assert init(PLAIN, formula=formula).status == 0
    np.testing.assert_allclose(theta(), THETA)


def test_an_answer_in_the_formulas_names_becomes_a_part_of_it(init):
    formula = "0.18 * k * cbrt(100 * rho * f_c) * b * d"
    assert init(PLAIN, "--input", "k=MIN(1+SQRT(200/d);2)", formula=formula).status == 0
    assert "k" not in plan("study.toml").model.inputs
    np.testing.assert_allclose(theta(), THETA)


def test_text_angles_and_names_that_a_study_has_taken(init):
    shape, angle = np.resize(["round", "square"], 24), np.linspace(20, 45, 24)
    factor = np.where(shape == "round", 0.9, 1) / np.tan(np.radians(angle))
    columns = {"Shape": shape, "\u03b8 [\xb0]": angle, "weight": B, "F": THETA * B * factor}
    assert init(columns, formula='=IF(shape="round",0.9,1)*weight/TAN(theta)').status == 0
    np.testing.assert_allclose(theta(), THETA, 1e-6)


def written(table):
    return tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))[table]


ACI, V_ACI = "=2*SQRT(fc)*b*d", THETA * 2 * np.sqrt(FC / PSI) * B * D / 25.4**2 / 1000  # kips


def test_a_formula_in_the_tables_own_units_needs_no_question(init):
    columns = {"b (in)": B / 25.4, "d (in)": D / 25.4, "fc (psi)": FC / PSI, "V (kips)": V_ACI}
    assert init(columns, formula=ACI).status == 0
    np.testing.assert_allclose(theta(), THETA)
    assert "]  # inches" in Path("study.toml").read_text(encoding="utf-8")


def test_other_units_are_offered_and_get_no_scatter_that_is_meant_for_millimetres(init):
    columns = {"b (mm)": 20 * B, "d (mm)": D, "fc (MPa)": FC, "V (kN)": 20 * V_ACI * KIP / 1000}
    offers = init(columns, formula=ACI).err.splitlines()
    flags = next(x for x in offers if "fc in psi, b in inches" in x).partition("   (")[0]
    assert init(columns, *shlex.split(flags), formula=ACI).status == 0
    np.testing.assert_allclose(theta(), THETA, 1e-6)
    assert list(written("variables")) == ["fc"]


@pytest.mark.parametrize(
    ("term", "status"), [("(1 - 0.02 * (u - 12))", 0), ("(1.24 - 0.02 * u)", 2)]
)
def test_a_percentage_is_not_taken_for_a_ratio_because_that_hides_a_bias(init, term, status):
    moisture = np.linspace(9, 15, 24)
    force = 1.25 * THETA * B * D * (1.24 - 0.02 * moisture)
    columns = {"Timber \u03c1 [kg/m\xb3]": D, "\xd8 d [mm]": B, "u [%]": moisture, "F [N]": force}
    assert init(columns, formula=f"d * rho * {term}").status == status
    if not status:
        np.testing.assert_allclose(theta(), 1.25 * THETA)
        assert written("variables") == {"rho": "timber-density"}


def test_a_soils_prime_and_rarer_units(init):
    strain = 1e5 * RHO
    columns = {
        "c' (kPa)": FC,
        "\u03b5 (\u03bc\u03b5)": strain,
        "Q (daN)": THETA * FC * strain / 1e4,
    }
    assert init(columns, formula="1e6 * c * epsilon").status == 0
    np.testing.assert_allclose(theta(), THETA)


def test_a_bolts_area_is_no_reinforcement(init):
    columns = {"As": B, "fub": D, "Pu [kN]": THETA * 0.6 * B * D / 1000}
    assert init(columns, formula="=0.6*fub*As").status == 0
    assert written("variables") == {}


def test_a_few_model_tests_do_not_cost_the_depth_its_scatter(init):
    depth = np.r_[30, 35, 40, 45, 50, D[5:]]
    columns = {"b": B, "d": depth, "fc": FC, "V": THETA * np.sqrt(FC) * B * depth}
    assert init(columns, formula="sqrt(fc) * b * d").status == 0
    assert written("variables")["d"]["name"] == "effective-depth"
    assert min(written("scenarios")["d"]) > 60


def test_rows_that_cannot_be_used_are_left_out_and_named(init):
    columns = {name: [*x, x[5]] for name, x in PLAIN.items()}
    columns["f_c"][0], columns["d"][1], columns["V"][2] = "-", "38,5*", 0
    outcome = init(columns)
    for text in ("want of f_c: 1 test", 'Row 3, column "d": "38,5*"', "Row 4 has an", ": 1 row"):
        assert text in outcome.out
    np.testing.assert_allclose(theta(), THETA[3:])


@pytest.mark.parametrize(
    ("columns", "formula", "said"),
    [
        ({**PLAIN, "P": V * 1.2}, EC2, "--observed V"),
        ({"b": B, "d": D, "rho": RHO, "fcm": FC, "fck": FC - 8, "V": V}, EC2, "f_c=fcm"),
        ({"b": B, "d'": D, "rho": RHO, "f_c": FC, "V": V}, EC2, "--input d=COLUMN"),
        ({"b": B, "d": D, "rho_v": RHO, "f_c": FC, "V": V}, EC2, "--input rho=COLUMN"),
        ({**PLAIN, "V": V / 100}, EC2, "misses the observed values"),
        ({**PLAIN, "V": V / THETA**0.99}, EC2, "may be predictions"),
        ({"f_c": FC, "V [kN]": V / 200}, "0.17 * sqrt(f_c)", "such as a stress"),
        ({**PLAIN, "rho": 100 * RHO}, "b * d * (0.6 + 0.1 * rho)", "more than one choice"),
    ],
)
def test_what_it_cannot_tell_it_does_not_guess(init, columns, formula, said):
    outcome = init(columns, formula=formula)
    assert (outcome.status, Path("study.toml").exists()) == (2, False)
    assert said in outcome.err
    for line in outcome.err.splitlines()[1:2]:
        flags = shlex.split(line.partition("   (")[0])
        assert init(columns, *flags, formula=formula).status == 0


def test_it_asks_on_a_terminal_and_forgives_a_slip(init, monkeypatch):
    answer(monkeypatch, "no such column", "2")
    assert init({"P": 1.2 * V, **PLAIN}).status == 0
    np.testing.assert_allclose(theta(), THETA)


def test_it_takes_the_sheet_that_fits_or_asks(cli, tmp_path):
    tables = Path(__file__).parents[1] / "data" / "tables"
    flags = ["--formula", "30 * h * f", "--out", tmp_path / "study.toml"]
    assert "--sheet Square" in cli("init", tables / "two-sheets.xlsx", *flags).err
    assert 'on the sheet "Tests"' in cli("init", tables / "with-sources.xlsx", *flags).out


def test_the_study_finds_its_tests_from_another_folder_and_replaces_nothing(init):
    Path("studies").mkdir()
    assert init(PLAIN, "--out", "studies", "--keep", "d > 300").status == 0
    np.testing.assert_allclose(theta("studies/study.toml"), THETA[D > 300])
    assert "is left as it is" in init(PLAIN, "--out", "studies").err


@pytest.mark.parametrize(
    "header", ['V"\n[loads]\npreset = "x"', "V` + `b \\ ''' \"\"\"", "V \x7f\x85 $(x) #", "=V"]
)
def test_a_header_stays_text(init, header):
    columns = {"b": B, "d": D, "rho": RHO, "f_c": FC, header: V / 1000}
    assert init({**columns, f"Author {header}": np.resize(["A", "B"], 24)}).status == 0
    study = tomllib.loads(Path("study.toml").read_text(encoding="utf-8"))
    assert "loads" not in study
    np.testing.assert_allclose(theta(), THETA)


DATABASES = {
    "shear_rc_393.csv": (389, [EC2]),
    "shear_fibre_59.csv": (59, [EC2]),
    "shear_frp_728.xls": (625, ["0.2 * (100 * rho * Ef / 200000 * fc)^(1/3) * b * d"]),
    "shear_deep_840.xlsx": (837, [EC2 + "*MAX(1;2*d/a)"]),
    "punching_336.xlsx": (336, [EC2.replace("*b*", "*4*(c1+PI()*d)*")]),
    "punching_joined_28.csv": (28, [EC2.replace("*b*", "*4*(c+PI()*d)*")]),
    "masonry_stone_walls.xls": (
        122,
        [
            "L^2 * t * sigma_0 / (2 * H0) * (1 - sigma_0 / (0.85 * f_c))",
            *("--input", "sigma_0=\u03c30,tot [MPa]", "--observed", "Vmax,+ [kN]"),
        ],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("file", DATABASES)
def test_each_public_database_gives_a_study(cli, databases, tmp_path, file):
    study, (count, flags) = tmp_path / "study.toml", DATABASES[file]
    assert cli("init", databases / file, "--out", study, "--formula", *flags).status == 0
    checked = cli("check", study)
    assert f"over {count} tests" in checked.out
    short_spans = file == "shear_frp_728.xls"  # which its formula is not meant for
    assert ('falls with the column "a/d"' in checked.out) == short_spans
    assert checked.out.count("Warning") - short_spans == checked.out.count("as unreviewed") == 1
    if file == "punching_joined_28.csv":
        assert cli("run", study, "--out", tmp_path / "out").status == 0
        results = json.loads((tmp_path / "out" / "results.json").read_text(encoding="utf-8"))
        assert results["data"][0]["rows"] == count
        assert (tmp_path / "out" / "report.html").exists()


def test_guesses_are_warned_of_until_their_marks_are_deleted(init):
    assert "Delete a GUESS comment" in init(PLAIN).out
    lines = Path("study.toml").read_text(encoding="utf-8").splitlines()
    marked = [number for number, line in enumerate(lines, 1) if line.startswith("# GUESS")]
    Path("variant.toml").write_text('extends = "study.toml"')
    (warning,) = plan("variant.toml").warnings
    assert f"study.toml still marks {len(marked)} guesses" in warning
    assert f"line {marked[-1]} in [calibration]" in warning
    Path("study.toml").write_text("\n".join(x for x in lines if "GUESS" not in x), encoding="utf-8")
    assert plan("variant.toml").warnings == ()


@pytest.mark.parametrize(
    ("name", "other", "scatter"),
    [("Fy", "L", "steel-yield"), ("fy", "Tube", "steel-yield"), ("Fy", "rho", "rebar-yield")],
)
def test_the_steel_beside_concrete_is_a_section_or_bars(init, name, other, scatter):
    columns = {"fc": FC, name: B + 100, other: RHO, "P_test": THETA * (FC + B + 100)}
    assert init(columns, formula=f"fc + {name}").status == 0
    assert written("variables") == {"fc": "concrete-strength", name: scatter}


def test_the_example_of_a_scatter_is_on_a_strength(init):
    assert init({"D": D, "Fu": B, "P_test": THETA * D * B}, formula="D * Fu").status == 0
    assert '# Fu = { dist = "lognormal", cov = 0.1 }' in Path("study.toml").read_text("utf-8")
