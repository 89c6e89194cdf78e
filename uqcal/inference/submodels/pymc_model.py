"""The density of independent, uncensored pairs in PyMC, in the form that samples fastest.

Importing this module imports PyMC, which takes seconds.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uqcal.core.arrays import Array
from uqcal.inference.exchange.pair import PARAMETERS
from uqcal.inference.pymc_model import held
from uqcal.inference.submodels import density
from uqcal.inference.submodels.density import Covariance, PairedObservations

_LEAST_SCATTER = 1e-3  # in ln theta: tests that do not scatter still give the sampler a scale


def rough_posterior(data: PairedObservations) -> tuple[Array, Array]:
    """The centre and the scale of both mu, both ln sigma, and the logit of the correlation."""
    n, spread = len(data.logs), np.hypot(data.pairs.std(axis=0), _LEAST_SCATTER)
    centre = np.array([*data.pairs.mean(axis=0), *np.log(spread), 0])
    return centre, np.array([*spread, 0.5**0.5, 0.5**0.5, 2]) / n**0.5


def build(data: PairedObservations) -> pm.Model:
    """The rough posterior only shifts and scales the sampler's space."""
    centre, scale = map(held, rough_posterior(data))
    mean_error, errors = (Covariance(*map(held, x)) for x in (data.mean_error, data.pair_errors))
    with pm.Model() as model:
        x = centre + scale * pm.Flat("coordinates", shape=len(PARAMETERS))
        mu, sigma, correlation = (x[0], x[1]), (pt.exp(x[2]), pt.exp(x[3])), pt.tanh(x[4] / 2)
        for name, value in zip(PARAMETERS, (*mu, *sigma, correlation), strict=True):
            pm.Deterministic(name, value)
        total = Covariance.of(sigma, correlation)
        jacobian = 3 * (x[2] + x[3]) + pt.log1p(-(correlation**2))  # to the entries of Sigma
        pm.Potential("prior", density.log_prior(data.prior, mean_error, mu, total, pt) + jacobian)

        covariance, complete = total.plus(errors), held(data.complete)
        slope, variance = density.given_relation(covariance, complete)
        fc, lr = (held(logs) - at for logs, at in zip(data.pairs.T, mu, strict=True))
        relation = lr**2 / covariance.lr + pt.log(covariance.lr)
        criterion = (fc - slope * lr) ** 2 / variance + pt.log(variance)
        pm.Potential("tests", -(complete * relation + criterion).sum() / 2)
    return model
