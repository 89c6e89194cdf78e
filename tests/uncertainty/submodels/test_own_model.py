"""A two-part model that exists only in a study file, through inference and both formats."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import uqcal
from uqcal.uncertainty.result import sentences

# An anchorage whose bond falls as a power of its slip, so that every answer has a closed form.
STUDY = """
[model]
load = "N"
strain = "s"
criterion = "bond * l * s^(-0.4)"
relation = "stiffness * s^0.8"
define = { bond = "30 * sqrt(f_c)", stiffness = "200 * l" }

[submodels]
tests = "pullout.csv"
load = "N_kN * 1000"
strain = "slip"
sampler = { chains = 2, tune = 300 }

[scenarios]
l = [100, 300]
f_c = 30

[design]
resistance = "R() / gamma_V"
factors = { gamma_V = [0.5, 5.0] }

[calibration]
target = 3.8
method = "form"  # exact for a product of lognormals

[analysis.propagation]

[analysis.formats]
gamma_def = 1.2
"""
COUNT, P, Q = 12, 2 / 3, -4 / 15
pytestmark = pytest.mark.slow  # All share one fit, whose model takes long to compile.


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("pullout"), np.random.default_rng(5)
    length, f_c = rng.uniform(80, 400, COUNT), rng.uniform(20, 60, COUNT)
    logs = rng.multivariate_normal([0.05, -0.1], [[0.01, 0.008], [0.008, 0.04]], COUNT)
    y = logs @ [P, Q]
    load = (30 * np.sqrt(f_c) * length) ** P * (200 * length) ** (1 - P) * np.exp(y)
    slip = np.exp(logs[:, 1]) * (load / (200 * length)) ** 1.25
    tests = pd.DataFrame({"l": length, "f_c": f_c, "N_kN": load / 1000, "slip": slip})
    tests.to_csv(folder / "pullout.csv", index=False)
    (folder / "pullout.toml").write_text(STUDY)
    result = uqcal.run(folder / "pullout.toml")
    uqcal.save(result, folder / "out")
    return result, logs, y, folder / "out"


def test_each_part_has_the_posterior_of_its_own_ratios(outcome):
    result, logs, y, _ = outcome
    for name, values in zip(("theta_FC", "theta_LR", "theta"), (*logs.T, y), strict=True):
        sigma = values.std(ddof=1) * np.sqrt((COUNT - 1) / stats.chi2.isf([0.05, 0.5], COUNT - 1))
        found = [result.uncertainty[name]["cov"][level] for level in ("q05", "q50")]
        assert found == pytest.approx(np.sqrt(np.expm1(sigma**2)), rel=0.03)


def test_the_summary_says_what_the_calibration_takes(outcome):
    summary = outcome[0].uncertainty
    text, correlation = " ".join(sentences(summary)), summary["theta_LR"]["correlation"]
    assert f"its correlation with theta_FC is {correlation['q50']:.3f}" in text
    assert "shown for comparison, and a calibration takes the two parts" in text


def test_the_propagated_uncertainty_is_the_direct_one(outcome):
    result = outcome[0]
    (table,) = result.document["sections"]["propagation"]["tables"]
    row, direct = dict(zip(table["columns"], table["rows"][0], strict=True)), result.uncertainty
    assert [row["p"], row["q"]] == pytest.approx([P, Q])
    assert row["CoV"] == pytest.approx(row["CoV, Monte Carlo"], rel=0.005)
    expected = [direct["theta"][key][level] for key in ("cov", "mean") for level in ("q05", "q95")]
    found = [row[f"{key}, {level} %"] for key in ("CoV", "mean") for level in (5, 95)]
    assert found == pytest.approx(expected, rel=0.05)


def test_both_formats_give_students_design_value(outcome):
    result, _, y, _ = outcome
    t = stats.t.ppf(special.ndtr(-3.04), COUNT - 1)
    exact = np.exp(-y.mean() - t * y.std(ddof=1) * np.sqrt(1 + 1 / COUNT))
    values = result.document["sections"]["formats"]["values"]
    gamma_v, gamma_fc = values["B"]["gamma_V"], values["A"]["gamma_FC"]
    assert gamma_v["predictive"] == pytest.approx(exact, rel=0.003)
    for kind in ("plug_in", "predictive", "q05", "q50", "q95"):
        assert gamma_fc[kind] ** P * 1.2**-Q == pytest.approx(gamma_v[kind], rel=0.003)
    assert values["equivalent"]["gamma_V"]["max"] == pytest.approx(gamma_v["plug_in"], rel=0.001)
    for name in "AB":
        assert values[name]["beta"]["plug_in"]["min"] == pytest.approx(3.04, abs=0.005)


def test_more_tests_against_the_closed_form(outcome):
    """The load is a product of the two, so further tests act as they do on a single theta."""
    _, _, y, folder = outcome
    analysis = {"more_tests": {"tests": [40], "simulations": 6}}
    result = uqcal.run(folder.parent / "pullout.toml", set={"analysis": analysis})
    _, later = result.document["sections"]["more_tests"]["values"]["factors"]["gamma_V"]
    rng, squares, total = np.random.default_rng(0), COUNT * y.var(), COUNT + 40
    squares *= 1 + rng.chisquare(40, 200_000) / rng.chisquare(COUNT - 1, 200_000)
    reach = -stats.t.ppf(special.ndtr(-3.04), total - 1) * np.sqrt(1 + 1 / total)
    exact = np.exp(reach * np.sqrt(squares / (total - 1)).mean() - y.mean())
    assert later["predictive"] == pytest.approx(exact, rel=0.005)
    assert later["predictive"] < 0.97 * result.factors["gamma_V"]["predictive"]


def test_the_results_are_saved_whole(outcome):
    _, logs, _, folder = outcome
    assert (
        json.loads((folder / "results.json").read_text())["uncertainty"]["theta_LR"]["n"] == COUNT
    )
    groups = uqcal.load(folder).groups
    assert groups["tests"]["theta_LR"].values == pytest.approx(np.exp(logs[:, 1]))
    assert "correlation" in groups["posterior"]
    assert "Safety formats A and B" in (folder / "report.html").read_text(encoding="utf-8")
