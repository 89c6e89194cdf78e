"""Exponent sensitivity factors: the local powers of a model's inputs."""

from collections.abc import Iterable

import numpy as np

from uqcal.core.arrays import Array, Columns
from uqcal.core.model import Model

_STEP = 1e-4


def exponents(
    model: Model, values: Columns, names: Iterable[str], step: float = _STEP
) -> dict[str, Array]:
    """n_i = d ln R / d ln x_i by central differences: the mean of both slopes at a kink."""
    arguments = model.arguments(values)
    result = {}
    for name in names:
        above = model.evaluate({**arguments, name: arguments[name] * np.exp(step)})
        below = model.evaluate({**arguments, name: arguments[name] * np.exp(-step)})
        with np.errstate(all="ignore"):
            result[name] = np.log(above / below) / (2 * step)
    return result


def combined(terms: Array, factor: Array | None = None) -> tuple[Array, Array]:
    """V_R and the approximate FORM factors, from the terms n_i V_i along the last axis.

    V_R^2 = sum (n_i V_i)^2 and alpha_i = n_i V_i / V_R (Yu 2023, equations 12, 13 and 18). With
    the Cholesky `factor` of correlations, alpha_i places variable i at the design point.
    """
    pulls = terms if factor is None else terms @ factor @ factor.T
    total = np.sqrt(np.maximum((terms * pulls).sum(axis=-1), 0))
    with np.errstate(all="ignore"):
        return total, np.where(total[..., None] == 0, 0.0, pulls / total[..., None])
