import pickle

import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from uqcal.core.marginals import Marginal, log_moments, moments

MEAN, STD = 40.0, 7.0
FAMILIES = ["normal", "lognormal", "gumbel", "gamma", "weibull", "uniform", "exponential"]
U = np.array([-20, -9, -5, -1, 0, 0.3, 5, 9, 20.0])


def in_scipy(family):
    """SciPy's distribution, with the parameters that OpenTURNS derives from the moments."""
    if family == "lognormal":
        mu, sigma, _ = ot.LogNormalMuSigma(MEAN, STD).evaluate()
        return stats.lognorm(sigma, scale=np.exp(mu))
    if family == "gumbel":
        scale, location = ot.GumbelMuSigma(MEAN, STD).evaluate()
        return stats.gumbel_r(location, scale)
    if family == "gamma":
        shape, rate, _ = ot.GammaMuSigma(MEAN, STD).evaluate()
        return stats.gamma(shape, scale=1 / rate)
    if family == "weibull":
        scale, shape, _ = ot.WeibullMinMuSigma(MEAN, STD).evaluate()
        return stats.weibull_min(shape, scale=scale)
    if family == "uniform":
        return stats.uniform(MEAN - STD * 3**0.5, STD * 12**0.5)
    return stats.norm(MEAN, STD) if family == "normal" else stats.expon(scale=MEAN)


@pytest.mark.parametrize("family", FAMILIES)
def test_both_far_tails_match_scipy(family):
    law, tail = in_scipy(family), special.ndtr(-np.abs(U))
    marginal = pickle.loads(pickle.dumps(Marginal(family, MEAN, STD)))
    expected = np.where(U < 0, law.ppf(tail), law.isf(tail))
    assert marginal.at(U) == pytest.approx(expected, rel=1e-7, abs=0)


@given(st.sampled_from(FAMILIES), st.floats(1e-6, 1e9), st.floats(0.002, 1.5))
def test_the_moments_are_those_asked_for(family, mean, cov):
    u = np.linspace(-12, 12, 1201)
    weights = stats.norm.pdf(u) * (u[1] - u[0])
    x = Marginal(family, mean, cov * mean).at(u) / mean
    assert np.all(np.diff(x) >= 0)
    assert weights @ x == pytest.approx(1, rel=1e-6)
    spread = np.sqrt(weights @ (x - 1) ** 2)
    assert spread == pytest.approx(1 if family == "exponential" else cov, rel=1e-5)


@pytest.mark.parametrize("family", ["normal", "gumbel", "gamma"])
@pytest.mark.parametrize(("repetitions", "renewals"), [(50, 0), (0.2, 0), (1, 7), (10, 5000)])
def test_a_maximum_has_its_distribution_function(family, repetitions, renewals):
    u = U[1:-1]
    x = Marginal(family, MEAN, STD, repetitions, renewals).at(u)
    law = in_scipy(family)
    log_f = np.where(law.sf(x) < 0.5, np.log1p(-np.minimum(law.sf(x), 0.5)), law.logcdf(x))
    log_maximum = repetitions * (log_f - renewals * law.sf(x))
    assert log_maximum == pytest.approx(special.log_ndtr(u), rel=1e-6, abs=0)


def test_renewals_match_a_simulated_load_history():
    rng = np.random.default_rng(1)
    loads = rng.gamma((MEAN / STD) ** 2, STD**2 / MEAN, (40_000, 20))
    present = np.arange(20) <= rng.poisson(3, (40_000, 1))
    simulated = np.quantile((loads * present).max(axis=1), special.ndtr([-1, 0, 2]))
    assert Marginal("gamma", MEAN, STD, renewals=3).at([-1, 0, 2]) == pytest.approx(
        simulated, rel=0.005
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_scenarios_broadcast_and_one_without_scatter_is_a_constant(family):
    marginal = Marginal(family, np.array([MEAN, 0.0, 3.0]), np.array([STD, 0.0, 0.0]))
    values = marginal.at(U[:, None])
    assert np.array_equal(values[:, 0], Marginal(family, MEAN, STD).at(U))
    assert np.all(values[:, 1:] == [0, 3])
    assert np.array_equal(marginal.take(0).at(U), values[:, 0])


@given(st.floats(1e-6, 1e9), st.floats(1e-6, 3))
def test_log_moments_invert(mean, cov):
    assert moments(*log_moments(mean, cov)) == pytest.approx((mean, cov))
