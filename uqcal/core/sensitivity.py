"""Exponent sensitivity factors: the local powers of a model's inputs."""

from collections.abc import Iterable

import numpy as np

from uqcal.core.arrays import Array, Columns
from uqcal.core.model import Model

_STEP = 1e-4


def exponents(model: Model, values: Columns, names: Iterable[str]) -> dict[str, Array]:
    """n_i = d ln R / d ln x_i by central differences: the mean of both slopes at a kink."""
    arguments = model.arguments(values)
    result = {}
    for name in names:
        above = model.evaluate({**arguments, name: arguments[name] * np.exp(_STEP)})
        below = model.evaluate({**arguments, name: arguments[name] * np.exp(-_STEP)})
        with np.errstate(all="ignore"):
            result[name] = np.log(above / below) / (2 * _STEP)
    return result
