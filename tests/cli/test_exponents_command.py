import pandas as pd
import pytest

STUDY = """
model.formula = "min(1 + sqrt(200 / d), 2) * f_c^(1/3) * d"
scenarios = { d = [150, 800], f_c = 30 }
variables.f_c = { dist = "lognormal", cov = 0.15 }
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own.toml").write_text(STUDY)
    return tmp_path / "own.toml"


def test_it_shows_the_size_limit_and_writes_a_row_for_each_case(cli, study, tmp_path):
    for _ in range(2):
        done = cli("exponents", study, "--out", tmp_path / "n.csv")
        assert done.status == 0
    assert "n_d: 1.000 to 0.750" in done.out and " 200 " in done.out
    table = pd.read_csv(tmp_path / "n.csv")
    assert table["n_d"].tolist() == pytest.approx([1, 5 / 6])
    assert table["cov"].tolist() == pytest.approx([0.05, 0.05])


def test_it_never_overwrites_another_table(cli, study, tmp_path):
    (tmp_path / "tests.csv").write_text("d,V\n1,2\n")
    done = cli("exponents", study, "--out", tmp_path / "tests.csv")
    assert done.status == 2 and "no table of exponents" in done.err
    assert (tmp_path / "tests.csv").read_text() == "d,V\n1,2\n"


def test_a_misspelt_variable_is_refused(cli, study):
    done = cli("exponents", study, "--set", 'variables.D={ dist = "normal", std = 5 }')
    assert done.status == 2 and 'Did you mean "d"' in done.err


def test_design_values_need_a_design(cli, study):
    done = cli("exponents", study, "--at", "design")
    assert done.status == 2 and "[design]" in done.err
