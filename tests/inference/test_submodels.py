"""The joint posterior against the inverse Wishart and Student closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import linalg, special, stats

from uqcal.core.posterior import Parameters
from uqcal.inference.exchange import pair
from uqcal.inference.observations import Observations
from uqcal.inference.quadrature import integrate
from uqcal.inference.submodels.density import (
    Covariance,
    PairedObservations,
    PairPrior,
    Root,
    between_series,
    log_likelihood,
)
from uqcal.inference.submodels.fitting import fit_pair
from uqcal.inference.submodels.tail import tail_rule
from uqcal.inference.summaries import fractile

COVARIANCE = np.array([[0.0144, 0.009], [0.009, 0.0625]])
POWERS = [(1.0, 0.0), (0.0, -1.0), (0.5, -1 / 3), (0.2, -0.4), (0.7, 0.2)]


def observations(n, error=0.0, seed=3):
    rng = np.random.default_rng(seed)
    scale = error * rng.uniform(0.5, 1.5, (n, 1, 1))
    mixing = scale * np.array([[1.0, 0.3], [-1.5, 2.0], [1.0, -0.5]])
    pairs = rng.multivariate_normal([0.07, -0.05], COVARIANCE, n)
    logs = np.column_stack([pairs, pairs @ [0.5, -1 / 3]])
    noise = np.einsum("nij,nj->ni", mixing, rng.standard_normal((n, 2)))
    return PairedObservations(logs + noise, mixing @ mixing.mT, np.zeros(n, bool))


def wishart_draws(data):
    n = len(data.logs)
    matrices = stats.invwishart(n, (n - 1) * np.cov(data.pairs.T)).rvs(4000, random_state=1)
    sigma = np.sqrt(np.einsum("nii->ni", matrices))
    mu = np.tile(data.pairs.mean(axis=0), (4000, 1))
    return Parameters(mu, sigma, correlation=matrices[:, 0, 1] / sigma.prod(1))


def along(points, powers):
    first, second = (points.sigma * powers).T
    return points.mu @ powers, np.sqrt(
        first**2 + second**2 + 2 * points.correlation * first * second
    )


@pytest.mark.parametrize("n", [5, 7, 10, 28, 300])
def test_tail_rule_gives_students_tail_in_every_direction(n):
    data = observations(n)
    points, weights, _ = tail_rule(data, wishart_draws(data), seed=1)
    assert len(points) <= 20_000
    for beta, powers in product([1.645, 3.04, 4.7], POWERS):
        y = data.pairs @ powers
        t = stats.t.ppf(special.ndtr(-beta), n - 1)
        threshold = y.mean() + t * y.std(ddof=1) * np.sqrt(1 + 1 / n)
        mu, sigma = along(points, powers)
        found = -special.ndtri(weights @ special.ndtr((threshold - mu) / sigma))
        assert found == pytest.approx(beta, abs=0.01)


@pytest.mark.slow
def test_with_errors_and_gaps_the_rule_and_nuts_agree_and_recover_the_truth():
    data = observations(150, error=0.06)
    data.logs[:10, 1] = np.nan
    fit = fit_pair(pair.record_of(data, np.arange(150), ()), seed=1)
    draws, points, weights = fit.draws, fit.tail, fit.weights
    assert not fit.warnings
    assert 1 / (weights**2).sum() > 1000
    assert weights @ points.sigma == pytest.approx(draws.sigma.mean(axis=0), rel=0.01)
    assert weights @ points.mu == pytest.approx(draws.mu.mean(axis=0), abs=0.002)
    assert weights @ points.correlation == pytest.approx(draws.correlation.mean(), abs=0.01)
    truth = np.sqrt(np.diag(COVARIANCE))
    assert np.all(np.abs(draws.sigma.mean(axis=0) - truth) < 3 * draws.sigma.std(axis=0))
    assert np.all(draws.sigma.mean(axis=0) < 0.95 * np.nanstd(data.logs[:, :2], axis=0))
    assert abs(draws.correlation.mean() - 0.3) < 3 * draws.correlation.std()


@pytest.mark.parametrize("prior", [None, PairPrior(9, (0.1, 0.0), Covariance(0.02, 0.05, 0.01))])
def test_the_fast_model_has_the_density_of_the_written_one(prior):
    from uqcal.inference.exchange import written_model
    from uqcal.inference.submodels import pymc_model

    data = replace(observations(12, error=0.06), prior=prior)
    data.logs[:2, 1] = np.nan
    written = written_model.build([pair.record_of(data, np.arange(12), ())])
    slow, fast = (x.compile_logp(mode="FAST_COMPILE") for x in (written, pymc_model.build(data)))
    names = [x.name for x in written.value_vars]
    centre, scale = pymc_model.rough_posterior(data)
    gaps = [
        fast({"coordinates": z}) - slow(dict(zip(names, centre + scale * z, strict=True)))
        for z in np.random.default_rng(0).normal(0, 2, (6, 5))
    ]
    assert np.ptp(gaps) < 1e-9


def test_a_prior_is_the_earlier_tests_pooled_with_the_new():
    every = observations(14)
    earlier, matrix = every.pairs[:9], np.cov(every.pairs[:9].T, ddof=0)
    prior = PairPrior(9, earlier.mean(axis=0), Covariance(*matrix[[0, 1, 0], [0, 1, 1]]))
    new = PairedObservations(every.logs[9:], every.errors[9:], every.censored[9:], prior=prior)
    points, weights, _ = tail_rule(new, wishart_draws(every), seed=1)
    for powers in POWERS:
        y = every.pairs @ powers
        threshold = y.mean() + stats.t.ppf(1e-5, 13) * y.std(ddof=1) * np.sqrt(1 + 1 / 14)
        mu, sigma = along(points, powers)
        assert weights @ special.ndtr((threshold - mu) / sigma) == pytest.approx(1e-5, rel=0.03)
    again = PairPrior.like(points, weights)
    assert again.n == pytest.approx(14, rel=0.03)
    assert again.covariance.lr == pytest.approx(every.pairs[:, 1].var(), rel=0.02)


def test_the_share_between_series_is_uniform_in_every_direction():
    sigma, r = np.array([0.12, 0.25]), 0.6
    split = np.random.default_rng(0).random((3, 20_000))
    between, total = between_series(sigma, r, split).square(), Covariance.of(sigma, r)
    for powers in POWERS:
        share = between.between(powers, powers) / total.between(powers, powers)
        assert stats.kstest(share, "uniform").pvalue > 0.001


@pytest.mark.parametrize("error", [0.0, 0.05])
def test_series_and_lower_bounds_give_the_multivariate_normal_likelihood(error):
    series, censored = np.arange(9) % 3, np.isin(np.arange(9), [0, 3, 7])
    data = replace(observations(9, error), series=series, censored=censored)
    data.logs[2, 1] = np.nan
    values = data.logs[:, :2].ravel()
    bound = np.column_stack([censored, np.zeros(9, bool)]).ravel()
    exact, gaps = ~bound & np.isfinite(values), []
    for mu, root in [((0.05, 0.0), (0.2, 0.05, 0.1)), ((0.1, -0.1), (0.1, -0.1, 0.25))]:
        fc, lr, shared = Root(*root).square()
        matrix = np.kron(series[:, None] == series, [[fc, shared], [shared, lr]])
        matrix += linalg.block_diag(*(COVARIANCE + data.errors[:, :2, :2]))
        gap, known = values - np.tile(mu, 9), matrix[exact][:, exact]
        gain = np.linalg.solve(known, matrix[exact][:, bound]).T
        left = stats.multivariate_normal(
            cov=matrix[bound][:, bound] - gain @ matrix[exact][:, bound], seed=0
        )
        expected = stats.multivariate_normal(cov=known).logpdf(gap[exact])
        expected += left.logcdf(gain @ gap[exact] - gap[bound])
        within = Covariance(*COVARIANCE[[0, 1, 0], [0, 1, 1], None])
        found = log_likelihood(data, np.c_[list(mu)], within, Root(*np.c_[list(root)]))
        gaps.append(found[0] - expected)
    assert gaps == pytest.approx([exact.sum() * np.log(2 * np.pi) / 2] * 2, abs=0.005)


def test_with_series_each_product_is_predicted_nearly_as_if_inferred_directly():
    series = np.arange(48) % 8
    effects = np.random.default_rng(5).multivariate_normal([0, 0], COVARIANCE / 2, 8)
    plain = observations(48)
    data = replace(plain, logs=plain.pairs + effects[series], series=series)
    points, weights, error = tail_rule(data, None, seed=1)
    assert error < 0.1
    for powers in POWERS:
        direct = integrate(Observations.of(data.pairs @ powers, series=series), seed=1)
        threshold = fractile(direct.points, direct.weights, special.ndtr(-3.04))
        mu, sigma = along(points, powers)
        found = -special.ndtri(weights @ special.ndtr((threshold - mu) / sigma))
        assert found == pytest.approx(3.04, abs=0.05)
