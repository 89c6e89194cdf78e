"""How a study or a problem states a random variable."""

from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from uqcal.core.arrays import Array, Columns
from uqcal.core.errors import InputError, suggest
from uqcal.core.marginals import POSITIVE_FAMILIES, Family, Marginal
from uqcal.core.spec import NonNegative, Number, Positive, Probability, Quantity, Spec, quantity

Correlations = list[tuple[str, str, Annotated[Number, Field(gt=-1, lt=1)]]]


class Distribution(Spec):
    """A family, and the maximum over a reference period where the variable is a load."""

    dist: Family
    repetitions: Positive = 1.0
    renewals: NonNegative = 0.0

    def with_moments(self, mean: Any, std: Any) -> Marginal:
        return Marginal(self.dist, mean, std, self.repetitions, self.renewals)


class Scatter(Distribution):
    """Scatter about a representative value, which is the mean unless one of three keys moves it.

    `fractile` is the probability of a single occurrence below the representative value,
    `shift` is mean - representative, and `bias` is mean / representative.
    """

    cov: Quantity | None = None
    std: Quantity | None = None
    fractile: Probability | None = None
    shift: Quantity | None = None
    bias: Quantity | None = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        spreads = [value for value in (self.cov, self.std) if value is not None]
        if self.dist == "exponential" and spreads:
            raise ValueError("an exponential variable has a CoV of 1. Leave out cov and std.")
        if self.dist != "exponential" and len(spreads) != 1:
            raise ValueError("give either cov or std.")
        if sum(value is not None for value in (self.fractile, self.shift, self.bias)) > 1:
            raise ValueError("give at most one of fractile, shift and bias.")
        return self

    def about(self, representative: Any, columns: Columns, key: str) -> Marginal:
        """The variable of each scenario. A representative value of zero with a CoV stays zero."""
        representative = np.asarray(representative, dtype=float)
        name = "cov" if self.std is None else "std"
        stated = getattr(self, name)
        spread = quantity(1.0 if stated is None else stated, columns, f"{key}.{name}")
        if not np.all(np.isfinite(spread) & (np.asarray(spread) >= 0)):
            raise InputError(f"{key}.{name}: {np.min(spread):g} is not valid. Give 0 or more.")
        if name == "cov" and np.max(spread) > 3:
            raise InputError(
                f"{key}.cov: {np.max(spread):g} looks like a percentage. Give a ratio, such as "
                "0.15, or give std."
            )
        mean = self._mean(representative, spread, columns, key)
        std = spread if name == "std" else spread * np.abs(mean)
        mean, std = np.broadcast_arrays(mean, std)
        absent = (mean == 0) & (std == 0)
        wrong = ~np.isfinite(mean) | ((mean <= 0) & ~absent & (self.dist in POSITIVE_FAMILIES))
        if np.any(wrong):
            raise InputError(
                f"{key}: the mean comes to {mean[wrong].flat[0]:g}, which a {self.dist} variable "
                "cannot have. Check the representative value, the scatter and its position."
            )
        return self.with_moments(mean, std)

    def _mean(self, representative: Array, spread: Any, columns: Columns, key: str) -> Array:
        if self.shift is not None:
            return representative + quantity(self.shift, columns, f"{key}.shift")
        if self.bias is not None:
            bias = quantity(self.bias, columns, f"{key}.bias")
            if not np.all(np.asarray(bias) > 0):
                raise InputError(f"{key}.bias: {np.min(bias):g} is not valid. Give more than 0.")
            return representative * bias
        if self.fractile is None:
            return representative
        u = special.ndtri(self.fractile)
        if self.std is None:
            ratio = Marginal(self.dist, 1.0, spread).at(u)
            if np.any(ratio <= 0) or np.any(representative < 0):
                raise InputError(
                    f"{key}: the {self.fractile} fractile with this cov must be a positive value. "
                    "Give std, or a distribution that stays positive."
                )
            return representative / ratio
        if self.dist not in POSITIVE_FAMILIES:
            return representative - Marginal(self.dist, 0.0, spread).at(u)
        return _mean_for_fractile(Marginal(self.dist, representative, spread), u)


def _mean_for_fractile(start: Marginal, u: float) -> Array:
    """The mean that puts the fractile at `start.mean`, with the standard deviation held."""
    target, mean = start.mean, start.mean
    with np.errstate(all="ignore"):
        for _ in range(500):
            ratio = target / replace(start, mean=mean).at(u)
            mean = mean * ratio**0.3
            if np.all(np.abs(ratio - 1) < 1e-12):
                break
    return np.where(np.abs(ratio - 1) < 1e-9, mean, np.nan)


def copula_factor(names: list[str], pairs: Correlations, key: str) -> Array | None:
    """The Cholesky factor of a Gaussian copula's correlations, or None without any."""
    if not pairs:
        return None
    matrix, seen = np.eye(len(names)), set()
    for first, second, value in pairs:
        for name in (first, second):
            if name not in names:
                raise InputError(f'{key}: "{name}" is no random variable. {suggest(name, names)}')
        if first == second or frozenset((first, second)) in seen:
            raise InputError(f"{key}: give each pair of different variables once, not {first}.")
        seen.add(frozenset((first, second)))
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = value
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(f"{key}: these correlations contradict one another.") from None
