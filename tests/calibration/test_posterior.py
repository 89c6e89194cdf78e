"""The posterior carried to the factor, against closed forms and against every point solved."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from reference import studies
from scipy import optimize, special, stats

from uqcal.calibration.calibrate import calibrate
from uqcal.calibration.result import stored
from uqcal.calibration.solvers.cache import CurveCache
from uqcal.core.posterior import Parameters, Posterior, Term, conjugate_rule
from uqcal.study.planning import plan


def conjugate(n, cov=0.15, seed=0):
    variance, rng = np.log1p(cov**2), np.random.default_rng(seed)
    centre = np.log(1.1) - variance / 2
    sigma = np.sqrt(n * variance / rng.chisquare(n - 1, 4000))
    mu = centre + sigma / np.sqrt(n) * rng.standard_normal(4000)
    rule = conjugate_rule(centre, np.sqrt(variance * n / (n - 1)), n, n - 1)
    return Posterior(Parameters(mu[:, None], sigma[:, None]), *rule)


def solve(study, *posteriors, **changes):
    problem = plan(study, {k.replace("__", "."): v for k, v in changes.items()}).problem
    found = calibrate(problem, posteriors, 0, verified=False)
    factors = {name: stored(factor) for name, factor in found.factors.items()}
    return SimpleNamespace(
        factors=factors, summary=stored(found.summary), scenarios=found.scenarios
    )


@pytest.mark.parametrize("n", [5, 10, 100])
def test_the_predictive_factor_from_nuts_is_the_student_t_result(run, lognormal, n):
    summary = {"n": n, "mean": 1.1, "cov": 0.15}
    result = run(lognormal, variables={}, uncertainty={"summary": summary})
    exact = studies.annex_d_factor(n, 1.1, 0.15, 3.04)
    assert result.factors["gamma"]["predictive"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("n", "beta"), [(4, 3.0), (6, 4.7), (20, 5.2), (1000, 3.8)])
@pytest.mark.parametrize("method", ["form", "importance"])
def test_the_predictive_factor_far_in_the_tail(lognormal, n, beta, method):
    calibration = {"target": beta, "alpha_r": 1, "method": method}
    changes = {"variables": {}, "calibration": calibration, "design__factors__gamma": [0.5, 1e5]}
    found = solve(lognormal, conjugate(n), **changes).factors["gamma"]["predictive"]
    assert np.log(found) == pytest.approx(np.log(studies.annex_d_factor(n, 1.1, 0.15, beta)), 2e-3)


@pytest.mark.parametrize(("n", "upper"), [(3, 1.75), (5, 1000), (5, 2.5), (12, 6), (300, 6)])
def test_the_quantiles_are_those_of_every_draw(lognormal, n, upper):
    posterior, (a, b) = conjugate(n), np.log1p(np.array([0.1, 0.15]) ** 2)
    found = solve(
        lognormal, posterior, design__factors__gamma=[0.5, upper], design__present={"gamma": 1.7}
    )
    mu, sigma = posterior.draws.mu[:, 0], posterior.draws.sigma[:, 0]
    exact = np.exp(3.04 * np.sqrt(sigma**2 + a + b / 4) - mu + a / 2 + b / 4)
    quantiles = [found.factors["gamma"][kind] for kind in ("q05", "q50", "q95")]
    wanted = np.quantile(np.minimum(exact, upper), [0.05, 0.5, 0.95])
    np.testing.assert_allclose(quantiles, wanted, rtol=2e-3)
    assert found.summary["present"]["probability"] == pytest.approx(np.mean(exact <= 1.7), abs=0.01)


@pytest.mark.parametrize("n", [8, 60])
def test_the_predictive_beta_with_loads_is_the_mean_over_the_whole_rule(n):
    """The mean is taken by hand over assessments, each with a known uncertainty."""
    study, posterior = studies.random_study(1), conjugate(n)
    changes = {"design__factors__gamma": 2.2, "calibration__target": 4.0}
    problem = plan(study, {k.replace("__", "."): v for k, v in changes.items()}).problem
    found = calibrate(problem, [posterior], 0, verified=False).scenarios["beta_predictive"]

    memo, total = CurveCache(), 0
    scores, shifts = np.arange(-3.5, 7.1, 0.7), np.polynomial.hermite_e.hermegauss(5)
    variance = np.log1p(0.15**2)
    for score in scores:
        sigma = np.sqrt(n * variance / special.chdtri(n - 1, special.ndtr(score)))
        for shift, weight in zip(*shifts, strict=True):
            mu = np.log(1.1) - variance / 2 + shift * sigma / np.sqrt(n)
            point = Parameters(np.array([[mu]]), np.array([[sigma]]))
            known = Posterior(point, point, np.ones(1))
            beta = calibrate(problem, [known], 0, memo, verified=False).scenarios["beta"]
            total += np.exp(-(score**2) / 2) * 0.7 * weight / (2 * np.pi) * special.ndtr(-beta)
    np.testing.assert_allclose(found, -special.ndtri(total), atol=0.01)


def test_the_beta_of_the_present_value_is_the_predictive_one(lognormal):
    found = solve(lognormal, conjugate(8), variables={}, design__present={"gamma": 1.5})
    beta = found.summary["present"]["mean_beta"]
    assert studies.annex_d_factor(8, 1.1, 0.15, beta) == pytest.approx(1.5, abs=2e-3)


def test_trends_and_series_reach_each_member(lognormal):
    rng, count = np.random.default_rng(1), 4000
    draws = Parameters(
        mu=rng.normal(0.1, 0.03, (count, 1)),
        sigma=rng.lognormal(np.log(0.15), 0.1, (count, 1)),
        tau=rng.lognormal(np.log(0.08), 0.2, count),
        bias_slopes=rng.normal(-0.1, 0.03, (count, 1)),
        scatter_slopes=rng.normal(0.2, 0.1, (count, 1)),
    )
    terms = {"bias_terms": (Term("a", 1.0),), "scatter_terms": (Term("log(a)"),)}
    posterior = Posterior(draws, draws, np.full(count, 1 / count), **terms)
    found = solve(lognormal, posterior, variables={}, scenarios__a=[0.5, 1, 3])
    a = np.array([0.5, 1, 3])
    mu = draws.mu + draws.bias_slopes * (a - 1)
    sigma = np.hypot(draws.sigma * a**draws.scatter_slopes, draws.tau[:, None])

    def predictive(gamma):
        return -special.ndtri(special.ndtr(-(mu + np.log(gamma)) / sigma).mean(axis=0))

    exact = optimize.minimize_scalar(lambda g: ((predictive(g) - 3.04) ** 2).sum(), bounds=(1, 4)).x
    factor = found.factors["gamma"]
    assert factor["predictive"] == pytest.approx(exact, abs=2e-3)
    each = np.exp(((3.04 * sigma - mu) / sigma**2).sum(axis=1) / (sigma**-2).sum(axis=1))
    quantiles = [factor[kind] for kind in ("q05", "q50", "q95")]
    np.testing.assert_allclose(quantiles, np.quantile(each, [0.05, 0.5, 0.95]), rtol=3e-3)


def test_a_student_uncertainty_has_its_own_fractile(lognormal):
    point = Parameters(np.array([[0.1]]), np.array([[0.12]]), nu=np.array([5.0]))
    posterior = Posterior(point, point, np.ones(1), likelihood="student")
    found = solve(lognormal, posterior, variables={}).factors["gamma"]["plug_in"]
    exact = np.exp(-0.1 - 0.12 * special.stdtrit(5, special.ndtr(-3.04)))
    assert found == pytest.approx(exact, abs=2e-3)


def test_each_subset_has_its_own_posterior(lognormal):
    few, many = replace(conjugate(8), where="a < 2"), replace(conjugate(80), where="a >= 2")
    table = solve(lognormal, few, many, variables={}, design__factors__gamma=1.8).scenarios
    for n, beta in zip((8, 80), table["beta_predictive"], strict=True):
        assert studies.annex_d_factor(n, 1.1, 0.15, beta) == pytest.approx(1.8, abs=2e-3)
    with pytest.raises(ValueError, match=r"member 2 .* belongs to 0 subsets"):
        solve(lognormal, few, variables={})


def test_a_posterior_that_acts_inside_the_model(lognormal):
    def model(a, b, t=1.0):
        return a * b * t**0.5

    changes = {"model": model, "uncertainty__acts_on": "t", "variables": {}}
    found = solve(lognormal, conjugate(7), **changes).factors["gamma"]["predictive"]
    assert found == pytest.approx(studies.annex_d_factor(7, 1.1, 0.15, 3.04) ** 0.5, abs=1e-3)


@pytest.mark.parametrize("method", ["form", "importance"])
def test_two_sub_models_of_a_power_law_give_its_closed_form(method):
    """R = theta_FC^(1/2) theta_LR^(-1/3) times a constant, whose logarithm is normal."""
    n, rng = 15, np.random.default_rng(0)
    matrices = stats.invwishart(n, n * np.array([[0.012, 0.01], [0.01, 0.07]])).rvs(4000, rng)
    sigma = np.sqrt(np.einsum("nii->ni", matrices))
    mu = [0.07, -0.05] + sigma * rng.standard_normal((4000, 2)) / n**0.5
    draws = Parameters(mu, sigma, correlation=matrices[:, 0, 1] / sigma.prod(axis=1))
    study = {
        "model": {"criterion": "a / strain^(2 / 3)", "relation": "load^1.5"},
        "submodels": {part: {"mean": 1, "cov": 0.1} for part in ("theta_FC", "theta_LR")},
        "scenarios": {"a": [1.0, 2.0]},
        "variables": {"a": {"dist": "lognormal", "cov": 0.1}},
        "design": {"resistance": "R() / gamma", "factors": {"gamma": [0.5, 5]}},
        "calibration": {"target": 3.8, "method": method},
    }
    posterior = Posterior(draws, draws, np.full(4000, 1 / 4000), names=("theta_FC", "theta_LR"))
    found = solve(study, posterior).factors["gamma"]
    powers, variance = np.array([1 / 2, -1 / 3]), np.log1p(0.1**2)
    location, scale = mu @ powers - variance / 4, np.sqrt(powers @ matrices @ powers + variance / 4)
    wanted = np.quantile(np.exp(3.04 * scale - location), [0.05, 0.5, 0.95])
    np.testing.assert_allclose([found[q] for q in ("q05", "q50", "q95")], wanted, rtol=2e-3)
    pf = special.ndtr(-(location + np.log(found["predictive"])) / scale).mean()
    assert -special.ndtri(pf) == pytest.approx(3.04, abs=0.01)


def test_the_posterior_reaches_a_forward_design(lognormal):
    design = lognormal["design"] | {"solve": {"variable": "b", "bounds": [0, 900], "demand": 3}}
    found = solve(lognormal, conjugate(10), variables={}, scenarios={"a": [1, 2]}, design=design)
    exact = studies.annex_d_factor(10, 1.1, 0.15, 3.04)
    assert found.factors["gamma"]["predictive"] == pytest.approx(exact, abs=2e-3)
