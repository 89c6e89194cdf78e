import statistics
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from uqcal.uncertainty.specimens import Specimens

STUDY = """
[model]
formula = "b * f"
[uncertainty]
tests = "tests.csv"
observed = "V"
inputs = { b = "width", f = "fc" }
[scenarios]
b = 10
f = [2, 3]
[variables]
f = { dist = "lognormal", cov = 0.1 }
b = { dist = "normal", cov = 0.02 }
[design]
resistance = "R() / gamma_R"
factors = { gamma_R = [0.8, 3.0] }
[calibration]
target = "3.8"
alpha_r = 0.8
"""
THETA = [1.0, 1.1, 0.5, 1.2, 0.95, 1.9, 1.05, 1.3]
SLIPS = {
    ('observed = "V"', 'observed = "Vexp"'): 'no column "Vexp"',
    ('"width"', '"breadth"'): 'no column "breadth"',
    ('"lognormal"', '"lognorml"'): "variables.f.dist",
    ("\nb = {", "\nh = {"): "variables.h",
    ("/ gamma_R", "/ gamma_M"): '"gamma_M" is not defined',
    ('"3.8"', '"RC2"'): "calibration.target",
}


@pytest.fixture
def check(cli, tmp_path):
    rows = [
        f"{10 - i % 2},{2 + i % 3},{x * (10 - i % 2) * (2 + i % 3)}" for i, x in enumerate(THETA)
    ]
    (tmp_path / "tests.csv").write_text("\n".join(["width,fc,V", *rows]))

    def run(*slips):
        text = STUDY
        for slip in slips:
            text = text.replace(*slip)
        (tmp_path / "study.toml").write_text(text)
        return cli("check", tmp_path / "study.toml")

    return run


def test_the_plain_statistics_and_the_five_furthest_tests(check):
    out, mean = check().out, statistics.mean(THETA)
    assert f"mean of {mean:.4g} and a CoV of {statistics.stdev(THETA) / mean:.3f}, over 8" in out
    rows = [line.split()[0] for line in out.partition("furthest")[2].splitlines()[3:8]]
    assert rows == ["4", "7", "9", "6", "5"]


def test_solved_values_name_the_factors_that_they_are_for(check):
    solve = 'solve = { variable = "b", bounds = [1, 100], demand = 20 }\n[calibration]'
    out = check(("[calibration]", solve), ("b = 10\n", "")).out
    assert "for the trial factors gamma_R = 1." in out
    assert "trial factors" not in check().out


def test_the_weakest_test_is_shown_though_others_lie_further():
    tests = SimpleNamespace(theta=np.array([1.0, 3.0, 0.8, 1.1, 2.5, 0.9, 1.05]))
    assert Specimens.furthest(tests, 2).tolist() == [1, 2]


def test_every_error_is_told_at_once(check):
    outcome = check(*SLIPS)
    assert (outcome.status, len(outcome.err.splitlines())) == (2, len(SLIPS)), outcome.err
    assert [cause for cause in SLIPS.values() if cause not in outcome.err] == []


def test_a_faulty_keep_hides_no_other_column(check):
    keep = ('observed = "V"', 'observed = "V"\nkeep = "depth > 3"')
    assert len(check(keep).err.splitlines()) == 1
    assert 'no column "breadth"' in check(keep, ('"width"', '"breadth"')).err


@pytest.mark.parametrize("slip", [*SLIPS, ("[design]", "[desing]"), ("b = 10", "b = 'x'")])
def test_one_slip_gives_one_error(check, slip):
    assert len(check(slip).err.splitlines()) == 1


def test_a_trend_with_an_unused_column_is_named_and_no_restatement(cli, tmp_path):
    rng = np.random.default_rng(1)
    width, fc, length = rng.uniform([8, 2, 500], [12, 4, 5000], (80, 3)).T
    theta = (length / 2000) ** -0.3 * rng.lognormal(0, 0.1, 80)
    observed = theta * width * fc
    columns = {"Author": np.resize(["Ek", "Oy"], 80), "Specimen": [f"S{i}" for i in range(80)]}
    columns |= {"width": width, "fc": fc, "V": observed, "L": np.append(length[:-1], np.nan)}
    columns |= {"V_kips": observed / 4.448, "stress": 50 * observed / width, "gap": 1 - theta}
    columns |= {"other ratio": theta * rng.lognormal(0, 0.08, 80)}
    columns |= {f"noise {k}": rng.normal(size=80) for k in range(40)}
    pd.DataFrame(columns).to_csv(tmp_path / "tests.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    out = cli("check", tmp_path / "study.toml").out
    expected = pd.Series(theta[:-1]).corr(pd.Series(length[:-1]), method="spearman")
    assert f'theta falls with the column "L" (rank correlation {expected:.2f}), which' in out
    assert "uncertainty.keep" in out
    far = np.abs(np.log(theta) - np.median(np.log(theta))).argmax()
    first = out.partition("furthest")[2].splitlines()[3].split()
    assert first[:3] == [str(far + 2), columns["Author"][far], f"S{far}"]
