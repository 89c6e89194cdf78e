"""Inferred variables against closed forms and brute force. Most need no sampler."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy import integrate, optimize, special, stats

import uqcal
from uqcal.calibration.calibrate import calibrate
from uqcal.calibration.propagation.realisation import predictive
from uqcal.core.errors import InputError
from uqcal.study.planning import plan, varied
from uqcal.study.summary import uncertainty

EXAMPLE = Path(__file__).parent / "inferred" / "inferred-variables.toml"
SNOW = pandas.read_csv(EXAMPLE.with_name("snow.csv")).ratio.to_numpy()
LEVELS = [0.05, 0.5, 0.95]
U = np.linspace(-7, 7, 57)
PHI = special.softmax(-(U**2) / 2)
THETA = np.exp(np.sqrt(np.log(1.0225)) * U) / np.sqrt(1.0225)  # mean 1, CoV 0.15


def by_rule(study, changes=None, verified=False):
    """With the quadrature's draws in place of the sampler's."""
    planned = plan(study, changes)
    posteriors = planned.uncertainty.infer(0).posteriors
    return calibrate(planned.problem, posteriors, 0, verified=verified)


def quantiles(factor):
    return [factor.q05, factor.q50, factor.q95]


def summary(n, mean, cov, dist="lognormal"):
    return {"dist": dist, "summary": {"n": n, "mean": mean, "cov": cov}}


def product(variables, **tables):
    return {
        "model": {"formula": " * ".join(variables)},
        "uncertainty": {"mean": 1, "cov": 0},
        "scenarios": dict.fromkeys(variables, 10),
        "variables": variables,
        "design": {"resistance": "R() / gamma", "factors": {"gamma": [0.3, 20]}},
        "calibration": {"target": 3.8},
        **tables,
    }


def student(n, mean, cov):
    """The predictive law of the logarithm (EN 1990, Annex D)."""
    variance = np.log1p(cov**2)
    return stats.t(n - 1, np.log(mean) - variance / 2, np.sqrt(variance * (n + 1) / (n - 1)))


def log_draws(n, mean, cov, rng, size=200_000):
    variance = np.log1p(cov**2)
    sigma = np.sqrt(n * variance / rng.chisquare(n - 1, size))
    return rng.normal(np.log(mean) - variance / 2, sigma / np.sqrt(n)), sigma


def factor_of_two(first, second):
    def pf(log_gamma):
        return integrate.quad(
            lambda x: first.pdf(x) * second.cdf(-log_gamma - x), -30, 30, points=[-log_gamma, 0]
        )[0]

    return np.exp(optimize.brentq(lambda x: pf(x) - special.ndtr(-3.04), -1, 3, xtol=1e-5))


def gumbel_grid(values):
    """A plain grid in the location and ln scale, on which the prior is flat."""
    location, scale = (
        x.ravel() for x in np.meshgrid(np.linspace(0.25, 0.8, 60), np.geomspace(0.07, 0.7, 60))
    )
    weights = special.softmax(stats.gumbel_r.logpdf(values[:, None], location, scale).sum(axis=0))
    return location, scale, weights


def snow_answers():
    location, scale, weights = gumbel_grid(SNOW)

    def pf(gamma):
        z = (np.multiply.outer(THETA, gamma + 0 * scale) - location) / scale
        return PHI @ -np.expm1(-50 * np.exp(-z))

    target = special.ndtr(-3.8)
    low, high = np.ones(len(scale)), np.full(len(scale), 20.0)
    for _ in range(16):
        safe = pf((low + high) / 2) < target
        low, high = np.where(safe, low, (low + high) / 2), np.where(safe, (low + high) / 2, high)
    order = low.argsort()
    levels = np.interp(LEVELS, weights[order].cumsum() - weights[order] / 2, low[order])
    return optimize.brentq(lambda gamma: weights @ pf(gamma) - target, 2, 8), levels


@pytest.mark.slow
def test_the_example_and_its_quantiles_and_shares(tmp_path):
    result, rng = uqcal.run(EXAMPLE), np.random.default_rng(0)
    (mu, sigma), (mu_f, sigma_f) = log_draws(20, 1.05, 0.08, rng), log_draws(10, 1.2, 0.07, rng)

    def gamma(mu, sigma, mu_f, sigma_f):
        return np.exp(3.04 * np.hypot(sigma, sigma_f) - mu - mu_f)

    drawn, factor = gamma(mu, sigma, mu_f, sigma_f), result.factor("gamma_R")
    assert factor.predictive == pytest.approx(1.205, rel=0.003)
    assert quantiles(factor) == pytest.approx(np.quantile(drawn, LEVELS), rel=0.01)
    frozen = gamma(mu[::-1], sigma[::-1], mu_f, sigma_f)  # Sobol's index by pick and freeze
    shares = result.calibration.variance_shares["gamma_R"]
    assert shares["f_y"] == pytest.approx(np.corrcoef(drawn, frozen)[0, 1], abs=0.05)
    assert "Shares of the variance of gamma_R: f_y" in repr(result)
    assert "f_y from 10 tests: mean 1.20" in uncertainty(result.document)[1]
    uqcal.save(result, tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    before, factors = page.partition('<section id="reliability">')[0].split('id="factors"')
    assert "Inferred variable" in before and "Which data to pay for" in factors
    assert {"mu", "sigma", "mu_f_y", "sigma_f_y"} <= set(result.groups["posterior"])
    assert not result.warnings


@pytest.mark.slow
def test_the_snow_case_and_its_stored_posterior(tmp_path):
    result, (expected, levels) = uqcal.run(f"{EXAMPLE}:snow"), snow_answers()
    factor = result.factor("gamma_Q")
    assert expected == pytest.approx(3.556, rel=0.001)
    assert factor.predictive == pytest.approx(expected, rel=0.003)
    assert quantiles(factor) == pytest.approx(levels, rel=0.015)
    assert result.document["sections"]["variable_snow"]["values"]["diagnostics"]["r_hat"] < 1.01
    assert "observed_snow" in result.groups["log_likelihood"]
    assert not result.warnings
    part = {"dist": "gumbel", "posterior": result, "repetitions": 50}
    again = uqcal.run(f"{EXAMPLE}:snow", set={"loads.variable.snow.parts": [part]})
    assert again.factor("gamma_Q").predictive == pytest.approx(factor.predictive, rel=1e-6)


@pytest.mark.slow
def test_snow_on_the_general_solver_and_in_a_written_limit_state():
    expected, levels = snow_answers()
    record = {"dist": "gumbel", "tests": pandas.DataFrame({"x": SNOW}), "observed": "x"}
    written = {
        "limit_state": "theta * r - q",
        "uncertainty": {"mean": 1, "cov": 0.15},
        "scenarios": {"q": 2.0},
        "variables": {"q": {**record, "repetitions": 50}},
        "design": {
            "equation": "r - gamma_Q * q",
            "solve": {"variable": "r", "bounds": [0.1, 100]},
            "factors": {"gamma_Q": [1, 8]},
        },
        "calibration": {"target": 3.8},
    }
    for found in (by_rule(written), by_rule(f"{EXAMPLE}:snow", {"calibration.path": "direct"})):
        assert found.factors["gamma_Q"].predictive == pytest.approx(expected, rel=0.005)
        assert quantiles(found.factors["gamma_Q"]) == pytest.approx(levels, rel=0.015)


@pytest.mark.parametrize("path", ["auto", "direct"])
@pytest.mark.slow
def test_two_heavy_tails_give_the_sum_of_two_student_variables(path):
    study = product({"a": summary(5, 1.1, 0.06), "b": summary(6, 1.0, 0.08)})
    found = by_rule(study, {"calibration.path": path}).factors["gamma"]
    expected = factor_of_two(student(5, 1.1, 0.06), student(6, 1.0, 0.08))
    assert found.predictive == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_each_draw_moves_a_jump_of_the_model():
    """The draws are sampled round the plug-in design points, whose jump lies elsewhere."""
    study = {
        "model": {"formula": "f^0.5 * where(f > 75, 0.7, 1)"},
        "uncertainty": {"mean": 1.1, "cov": 0.1},
        "scenarios": {"f": 52},
        "variables": {"f": {"dist": "lognormal", "summary": {"n": 10, "mean": 1.0, "cov": 0.14}}},
        "design": {"resistance": "R() / gamma", "factors": {"gamma": [0.5, 5]}},
        "calibration": {"target": 3.8},
    }
    result, variance = uqcal.run(study), np.log1p(0.1**2)
    mu, sigma = (result.groups["posterior"][x].values.reshape(-1, 1) for x in ("mu_f", "sigma_f"))
    jump = np.minimum((np.log(75 / 52) - mu) / sigma, 8)
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def excess(log_gamma):
        pf = 0
        for low, high, share in ((-8, jump, 1), (jump, 8, 0.7)):
            z = (low + high + (high - low) * nodes) / 2
            margin = np.log(1.1 * share) - variance / 2 + (mu + sigma * z) / 2 + log_gamma[:, None]
            density = (high - low) / 2 * stats.norm.pdf(z)
            pf += density * special.ndtr(-margin / variance**0.5) @ weights
        return -special.ndtri(pf) - 3.04

    exact = np.exp(optimize.newton(excess, np.full(len(mu), 0.3)))
    found = [result.factors["gamma"][level] for level in ("q05", "q50", "q95")]
    assert found == pytest.approx(np.quantile(exact, LEVELS), rel=2e-3)


def test_form_is_not_silently_wrong_with_heavy_tails():
    study = product({"a": summary(5, 1.1, 0.06), "b": summary(6, 1.0, 0.08)})
    found = by_rule(study, {"calibration.method": "form"}, verified=True)
    assert any("by FORM, which is off" in text and "unsafe" in text for text in found.warnings)


@pytest.mark.slow
def test_a_load_effect_from_few_systems():
    loads = {
        "effect": summary(6, 1.05, 0.085),
        "permanent": {"gamma": 1, "value": 1, "parts": [{"dist": "lognormal", "cov": 0.1}]},
    }
    study = product({"a": {"dist": "lognormal", "cov": 0.0}}, loads=loads)
    found = by_rule(study, {"calibration.target": 3.04}).factors["gamma"]
    effect, sigma = student(6, 1.05, 0.085), np.sqrt(np.log(1.01))
    reversed_effect = stats.t(5, -effect.median(), effect.std() * np.sqrt(3 / 5))
    expected = factor_of_two(reversed_effect, stats.norm(sigma**2 / 2, sigma))
    assert found.predictive == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
def test_the_textile_with_the_crossed_beams_load_effect():
    """The load effect and theta divide, so both fit one given posterior of theta."""
    case, rng = "trc-bending:redundant", np.random.default_rng(0)
    mu, sigma = log_draws(36, 1.05, 0.0851, rng, 20_000)  # of the capacity, as the thesis has it
    draws = {"mu": mu - np.log(1.01) / 2, "sigma": np.sqrt(sigma**2 + np.log(1.01))}
    changes = {"loads": None, "sources": None, "calibration.alpha_r": 1}
    merged = by_rule(case, {**changes, "uncertainty": {"posterior": draws}})
    found, expected = by_rule(case).factors["gamma_tex"], merged.factors["gamma_tex"]
    assert found.predictive == pytest.approx(expected.predictive, rel=0.003)
    assert quantiles(found) == pytest.approx(quantiles(expected), rel=0.004)


@pytest.mark.parametrize(("repetitions", "renewals"), [(50, 0), (50 / 7, 0), (1, 10)])
def test_repetitions_share_one_draw(repetitions, renewals):
    posterior = plan(f"{EXAMPLE}:snow").problem.inferred["snow"]
    location, scale, weights = gumbel_grid(SNOW)
    u = np.array([-2.0, 0.0, 2.5, 4.5])
    each = stats.gumbel_r.cdf(
        predictive(posterior, repetitions, renewals).at(u)[:, None], location, scale
    )
    below = (each * np.exp(-renewals * (1 - each))) ** repetitions @ weights
    assert special.ndtri(below) == pytest.approx(u, abs=0.002)


def test_both_solvers_agree_under_turkstra():
    wind = {
        "gamma": 1.5,
        "psi0": 0.6,
        "parts": [{**summary(12, 0.5, 0.25, "gumbel"), "repetitions": 50}],
    }
    changes = {
        "loads.variable.wind": {**wind, "value": 1},
        "loads.variable.snow.psi0": 0.5,
        "loads.combinations": [["snow", "wind"]],
        "design.factors.gamma_Q": 1.5,
    }
    fast, direct = (
        by_rule(f"{EXAMPLE}:snow", {**changes, "calibration.path": path}).summary.beta
        for path in ("auto", "direct")
    )
    assert fast["predictive"].mean == pytest.approx(direct["predictive"].mean, abs=0.02)
    assert fast["predictive"].mean < fast["plug_in"].mean - 0.05


@pytest.mark.parametrize("dist", ["normal", "lognormal", "gumbel", "gev", "weibull"])
def test_very_many_tests_give_the_known_law(dist):
    shape = {"shape": -0.2} if dist == "gev" else {}
    inferred = by_rule(product({"a": summary(10**6, 1.2, 0.1, dist) | shape})).factors["gamma"]
    known = by_rule(product({"a": {"dist": dist, "bias": 1.2, "cov": 0.1, **shape}}))
    assert inferred.predictive == pytest.approx(known.factors["gamma"].predictive, rel=0.003)


@pytest.mark.parametrize("dist", ["lognormal", "gumbel", "weibull"])
def test_an_error_is_taken_out_and_a_prior_counts_as_tests(dist):
    def posterior(entry):
        return plan(product({"a": entry})).problem.inferred["a"]

    mean, std = posterior(
        {**summary(5000, 1, 0.13, dist), "error": {"observed": 0.05}}
    ).plug_in.moments()
    assert (mean, std) == pytest.approx((1, 0.12), abs=0.003)
    prior = {"prior": {"n": 20, "mean": 1, "cov": 0.1}}
    pooled, updated = (
        posterior(summary(40, 1, 0.1, dist)),
        posterior(summary(20, 1, 0.1, dist) | prior),
    )
    assert predictive(updated, 1, 0).at(U[16:41:24]) == pytest.approx(
        predictive(pooled, 1, 0).at(U[16:41:24]), rel=0.003
    )


def joint_draws(size=2000):
    """As a regression on ln f about 35 gives them."""
    rng = np.random.default_rng(1)
    k = rng.normal(0.4, 0.06, size)
    mu = rng.normal(0.05, 0.01, size) - (k - 0.4) * np.log(35)
    return {"mu": mu, "sigma": 0.1 * np.exp(rng.normal(0, 0.04, size)), "k": k, "slope": k + 1}


def power_law(draws, **scenarios):
    return {
        **product({"f": {"dist": "lognormal", "cov": 0.15}}),
        "model": {"formula": "f**k"},
        "uncertainty": {"posterior": draws},
        "scenarios": {"f": [20, 90], **scenarios},
    }


@pytest.mark.parametrize("path", ["auto", "direct"])
def test_a_drawn_exponent_is_carried_with_theta(path):
    draws, variance = joint_draws(), np.log(1.0225)
    result = uqcal.run(power_law(draws, k=0.4), set={"calibration.path": path})
    k, f = draws["k"], np.array([[20], [90]])
    margin = draws["mu"] + (k - 0.4) * np.log(f) - k * variance / 2
    scatter = np.sqrt(draws["sigma"] ** 2 + k**2 * variance)

    def loss(log_gamma):
        pf = special.ndtr(-(margin + log_gamma) / scatter).mean(axis=1)
        return ((special.ndtri(pf) + 3.04) ** 2).sum()

    factor = result.factor("gamma")
    expected = np.exp(optimize.minimize_scalar(loss, bounds=(0, 1)).x)
    assert factor.predictive == pytest.approx(expected, rel=0.004)
    each = np.exp(3.04 * scatter - margin.mean(axis=0))
    assert quantiles(factor) == pytest.approx(np.quantile(each, LEVELS), rel=0.004)
    stated = str(result.document["problem"])
    assert "takes k from the posterior" in stated and "Not used: slope." in stated
    assert list(result.calibration.variance_shares["gamma"]) == ["theta, k"]
    assert "k" in result.groups["posterior"] and not result.warnings


def test_a_drawn_input_without_a_value_is_designed_with_at_its_mean():
    draws = joint_draws()
    assert plan(power_law(draws)).members.columns["k"] == pytest.approx(draws["k"].mean())


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"scenarios.k": [0.3, 0.4]}, "k differs from member to member"),
        ({"model.define": {"k": 0.4}}, "model.define fixes k"),
        ({"scenarios.k": 3}, "replace an input of 3"),
    ],
)
def test_draws_are_neither_ignored_nor_taken_in_silence(changes, warning):
    assert any(warning in text for text in plan(power_law(joint_draws()), changes).warnings)


@pytest.mark.parametrize("with_theta", [True, False])
def test_variables_of_one_posterior_stay_together(with_theta):
    """Their means are each uncertain, but their product is known."""
    shift = np.random.default_rng(0).normal(0, 0.1, 1000)
    sigma = np.full(1000, 0.05)
    draws = {"mu_a": shift, "sigma_a": sigma, "mu_b": -shift, "sigma_b": sigma}
    variables = {name: {"dist": "lognormal", "posterior": draws} for name in "ab"}
    study = product(variables)
    if with_theta:
        draws |= {"mu": draws.pop("mu_b"), "sigma": draws.pop("sigma_b")}
        study = product({"a": variables["a"]}, uncertainty={"posterior": draws})
    found = by_rule(study).factors["gamma"]
    expected = np.exp(3.04 * 0.05 * np.sqrt(2))
    assert [found.predictive, *quantiles(found)] == pytest.approx([expected] * 4, rel=0.003)


def test_a_variable_that_a_posterior_lacks_does_not_take_thetas_draws_in_silence():
    draws = {name: x for name, x in joint_draws().items() if name in ("mu", "sigma")}
    draws |= {"mu_f_y": draws["mu"] / 2, "sigma_f_y": draws["sigma"]}
    entry = {"dist": "lognormal", "posterior": draws}
    assert "has mu_f_y but no mu_fy" in " ".join(plan(product({"fy": entry})).warnings)
    assert "theta's" not in " ".join(plan(product({"f_y": entry})).warnings)


def test_a_normal_variable_has_students_design_value():
    found = by_rule(product({"a": summary(6, 1.2, 0.07, "normal")})).factors["gamma"]
    design = stats.t.ppf(special.ndtr(-3.04), 5, 1.2, 1.2 * 0.07 * np.sqrt(7 / 5))
    assert found.predictive == pytest.approx(1 / design, rel=0.005)


def test_a_weibull_posterior_by_its_usual_names():
    rng = np.random.default_rng(0)
    draws = {"scale": rng.normal(1.2, 0.01, 500), "shape": rng.normal(12, 0.5, 500)}
    found = by_rule(product({"a": {"dist": "weibull", "posterior": draws}})).factors["gamma"]
    pf = stats.weibull_min.cdf(1 / found.predictive, draws["shape"], scale=draws["scale"]).mean()
    assert special.ndtri(pf) == pytest.approx(-3.04, abs=0.01)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({**summary(9, 1, 0.1), "bias": 1.1}, "variables.a.bias: unknown key"),
        (summary(9, 1, 0.1, "gamma"), "variables.a.dist: 'gamma' is not valid"),
        (summary(9, 1, 0.1, "gev"), "Give its shape"),
        (summary(2, 1, 0.1, "gumbel"), "too few"),
        ({**summary(9, 1, 0.1, "weibull"), "cov": 0.1}, "needs a normal or a lognormal"),
        ({**summary(9, 1, 0.1), "tests": "x.csv"}, "give one of: tests, summary or posterior"),
        ({**summary(9, 1, 0.1, "gumbel"), "error": {"observed": 0.2}}, "the whole scatter"),
        (
            {"dist": "gumbel", "tests": pandas.DataFrame({"x": [0, 0, 0, 1]}), "observed": "x"},
            "half",
        ),
        ({"dist": "gev", "posterior": {"mu": np.ones(200)}}, "location, scale, shape"),
    ],
)
def test_bad_sources(entry, message):
    with pytest.raises(InputError, match=message):
        plan(product({"a": entry}))


@pytest.mark.parametrize("dist", ["lognormal", "gumbel"])
def test_data_that_are_no_ratios_are_a_warning_and_a_small_load_is_none(dist):
    def warnings(scale):
        entry = {"dist": dist, "tests": pandas.DataFrame({"x": scale * SNOW}), "observed": "x"}
        return plan(product({"a": entry})).warnings

    assert not warnings(0.4)
    assert "must be ratios" in warnings(700)[0]


def test_a_variant_keeps_its_posteriors_and_a_child_finds_the_file(tmp_path):
    original = plan(f"{EXAMPLE}:snow")
    variant = varied(original, {"calibration.target": 4.2})
    assert variant.problem.inferred["snow"] is original.problem.inferred["snow"]
    fewer = varied(original, {"loads.variable.snow.parts.0.keep": "year > 2004"})
    (child := tmp_path / "child.toml").write_text(f"extends = '{EXAMPLE}:snow'")
    for planned, count in ((fewer, 20), (plan(child), 30)):
        stated = planned.statement(planned.members).conventions
        assert any(f"from {count} tests of snow.csv" in sentence for sentence in stated)


@pytest.mark.slow
@pytest.mark.parametrize("dist", ["lognormal", "weibull"])
def test_more_tests_of_a_variable(dist):
    analysis = {"more_tests": {"source": "a", "tests": [5, 2000], "simulations": 4}}
    variable = summary(8, 1.2, 0.08, dist) | {"sampler": {"chains": 2, "draws": 400}}
    result = uqcal.run(product({"a": variable}, analysis=analysis))
    now, some, many = result.document["sections"]["more_tests"]["values"]["factors"]["gamma"]
    assert now["predictive"] > some["predictive"] > many["predictive"]
    assert many["q95"] - many["q05"] < (now["q95"] - now["q05"]) / 8
    with pytest.raises(InputError, match="that has tests or a summary: a"):
        plan(product({"a": variable}, analysis={"more_tests": {"source": "theta"}}))


@pytest.mark.slow
def test_a_check_and_a_run_without_an_inferred_source_do_not_import_pymc():
    known = product({"a": {"dist": "gumbel", "cov": 0.1}})
    code = (
        "import sys, uqcal; from uqcal.study.planning import plan; "
        f"plan({f'{EXAMPLE}:snow'!r}); uqcal.run({known!r}); "
        "assert not {'pymc', 'pytensor', 'arviz'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
