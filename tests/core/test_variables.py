import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from uqcal.core.errors import InputError
from uqcal.core.variables import Scatter, copula_factor


def about(representative, columns=None, **keys):
    return Scatter.parse(keys, "x").about(representative, columns or {}, "x")


@given(
    st.sampled_from(["normal", "lognormal", "gumbel", "gamma", "weibull", "uniform"]),
    st.sampled_from(["cov", "std"]),
    st.floats(0.01, 0.3),
    st.floats(0.01, 0.99),
)
def test_the_representative_value_lies_at_its_fractile(dist, key, spread, fractile):
    values = np.array([1.0, 30.0])
    marginal = about(values, dist=dist, fractile=fractile, **{key: spread})
    assert marginal.at(ndtri(fractile)) == pytest.approx(values, rel=1e-8)
    assert marginal.std / (marginal.mean if key == "cov" else 1) == pytest.approx(spread)


def test_the_mean_of_a_characteristic_strength():
    sigma = np.sqrt(np.log(1 + 0.15**2))
    mean = about(30, dist="lognormal", cov=0.15, fractile=0.05).mean
    assert mean == pytest.approx(30 * np.exp(1.644854 * sigma + sigma**2 / 2))


def test_shift_bias_and_scatter_may_be_expressions():
    columns = {"d": np.array([100.0, 400.0])}
    shifted = about(columns["d"], columns, dist="normal", std="4 + d / 100", shift=-10)
    assert (shifted.mean.tolist(), shifted.std.tolist()) == ([90, 390], [5, 8])
    biased = about(columns["d"], columns, dist="normal", cov=0.1, bias="200 / d")
    assert (biased.mean.tolist(), biased.std.tolist()) == ([200, 200], [20, 20])


def test_a_fractile_is_that_of_one_occurrence():
    annual = about(1, dist="gumbel", cov=0.2, fractile=0.98)
    fifty = about(1, dist="gumbel", cov=0.2, fractile=0.98, repetitions=50)
    assert fifty.mean == annual.mean
    assert fifty.at(ndtri(0.98**50)) == pytest.approx(1)


def test_an_absent_material_stays_absent():
    assert about([0, 2], dist="lognormal", cov=0.2, fractile=0.05).at(3.0)[0] == 0


@pytest.mark.parametrize(
    ("representative", "keys", "message"),
    [
        (1, {"dist": "normal"}, "either cov or std"),
        (1, {"dist": "normal", "cov": 0.1, "std": 1}, "either cov or std"),
        (1, {"dist": "normal", "cov": 15}, "percentage"),
        (1, {"dist": "normal", "std": -1}, "0 or more"),
        (1, {"dist": "normal", "cov": 0.1, "bias": 1, "shift": 1}, "at most one"),
        (1, {"dist": "normal", "cov": 0.1, "bias": 0}, "more than 0"),
        (1, {"dist": "normal", "cov": 0.9, "fractile": 0.05}, "positive value"),
        (1, {"dist": "exponential", "cov": 0.5}, "CoV of 1"),
        (-1, {"dist": "lognormal", "cov": 0.1}, "cannot have"),
    ],
)
def test_bad_scatter_is_refused(representative, keys, message):
    with pytest.raises(InputError, match=message):
        about(representative, **keys)


def test_the_copula_factor_gives_the_correlations():
    factor = copula_factor(["a", "b", "c"], [("c", "a", 0.5), ("b", "c", -0.2)], "k")
    assert factor @ factor.T == pytest.approx(np.array([[1, 0, 0.5], [0, 1, -0.2], [0.5, -0.2, 1]]))
    assert copula_factor(["a"], [], "k") is None


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        ([("a", "a", 0.5)], "once"),
        ([("a", "b", 0.5), ("b", "a", 0.4)], "once"),
        ([("a", "d", 0.5)], "no random variable"),
        ([("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9)], "contradict"),
    ],
)
def test_bad_correlations_are_refused(pairs, message):
    with pytest.raises(InputError, match=message):
        copula_factor(["a", "b", "c"], pairs, "k")
