"""Posteriors by brute force: SciPy's densities on a grid, with no code of uqcal's."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats


def _grid(evidence, extra=(0.0,), at=0.0):
    """Axes: ln of the total scatter, one further parameter, and mu in standard errors.

    The further parameter is the logit of the share between series, ln(nu - 2) or a scatter slope.
    """
    y, n = evidence.values, len(evidence.values)
    reach = 30 / (evidence.groups + 2 if evidence.groups else n)
    steps = np.arange(-6 if evidence.noise.any() else -2, reach + 1, 0.06 if n > 8 else 0.1)
    total, extra, shift = np.meshgrid(
        y.std() * np.exp(steps), extra, np.sinh(np.linspace(-3.5, 3.5, 101)), indexing="ij"
    )
    unit = np.sqrt((total**2 + evidence.noise.mean()) / n)
    mu, sigma, nu, tau = y.mean() + unit * shift, total, None, 0.0
    log = np.log(total**2 / (total**2 + evidence.noise.mean()) * unit * np.hypot(1, shift))
    if evidence.student:
        nu = 2 + np.exp(extra)
        sigma = total * np.sqrt((nu - 2) / nu)
        log += stats.gamma.logpdf(nu - 2, 2, scale=10) + extra
    slope = extra if evidence.scatter.size else 0.0
    log += stats.norm.logpdf(slope, 0, 0.5)
    if evidence.series is None:
        family = stats.norm() if nu is None else stats.t(nu)
        covariates = evidence.scatter[:, 0] if evidence.scatter.size else np.zeros(n)
        for value, noise, bound, x in zip(
            y, evidence.noise, evidence.censored, covariates, strict=True
        ):
            scale = np.sqrt((sigma * np.exp(slope * x)) ** 2 + noise)
            z = (value - mu) / scale
            log += family.logsf(z) if bound else family.logpdf(z) - np.log(scale)
    else:
        share = special.expit(extra)
        sigma, tau = total * np.sqrt(1 - share), total * np.sqrt(share)
        log += np.log(share * (1 - share))
        same = evidence.series[:, None] == evidence.series
        covariance = np.multiply.outer(tau[..., 0] ** 2, same)
        covariance += np.multiply.outer(sigma[..., 0] ** 2, np.eye(n)) + np.diag(evidence.noise)
        residual = y - mu[..., None]
        log -= ((residual @ np.linalg.inv(covariance)) * residual).sum(axis=-1) / 2
        log -= np.linalg.slogdet(covariance)[1][..., None] / 2
    weights = special.softmax(log)
    scale = np.hypot(sigma * np.exp(slope * at), tau)

    def below(value):
        z = (value - mu) / scale
        return np.sum(weights * (special.ndtr(z) if nu is None else special.stdtr(nu, z)))

    return SimpleNamespace(mu=mu, sigma=sigma, weights=weights, below=below)


@pytest.fixture(scope="session")
def grid():
    return _grid


@pytest.fixture(scope="session")
def sbc():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/sbc.py")))
