"""Random variables by their moments, as functions of a standard normal variable."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from uqcal.core.arrays import Array, of_members
from uqcal.core.laws import GUMBEL_STD, TINY, ExtremeValue, Law, RatioFamily, reduced_variate, span

POSITIVE_FAMILIES = ("lognormal", "gamma", "weibull", "frechet", "exponential")
FAMILIES = ("normal", "gumbel", "gev", "uniform", "beta", *POSITIVE_FAMILIES)
GREATEST_COV = 3.0  # a greater one is a percentage, or belongs to a mean near zero
_EXTREMES = {"gumbel": " of maxima", "frechet": " of maxima", "weibull": " of minima"}


_ROUNDING = 1e-13
_TABULATED = np.linspace(-16, 16, 3201)  # normal scores: a cubic between them is exact to 1e-11
_TABULATED_COV = 2.0  # beyond it, the lower end of that table would underflow


class Transform(Protocol):
    """Any random variable, as the value that has the same fractile as a standard normal `u`."""

    def at(self, u: Any) -> Array: ...

    def take(self, index: Any) -> "Transform":
        """The variables of the members at `index`. One that is the same for all is itself."""


class _Scaled(NamedTuple):
    """A normal, lognormal or Gumbel variable, by the parameters that give its values at once."""

    family: str
    location: Any
    scale: Any

    @classmethod
    def of(cls, family: str, mean: Any, std: Any, repetitions: float = 1.0) -> "_Scaled":
        """The greatest of n Gumbel variables is one again, and lies ln(n) scales higher."""
        if family == "gumbel":
            scale = std / GUMBEL_STD
            return cls(family, mean + scale * (np.log(repetitions) - np.euler_gamma), scale)
        return cls(family, *((mean, std) if family == "normal" else log_moments(mean, std / mean)))

    def at(self, u: Any) -> Array:
        level = self.location + self.scale * (reduced_variate(u) if self.family == "gumbel" else u)
        return np.exp(level) if self.family == "lognormal" else level  # type: ignore[no-any-return]

    def take(self, index: Any) -> "_Scaled":
        return _Scaled(self.family, of_members(self.location, index), of_members(self.scale, index))


@dataclass(frozen=True)
class Marginal:
    """One variable, or one for each scenario where `mean` and `std` are arrays.

    The moments are those of a single occurrence. The variable itself is the greatest of
    `repetitions` independent occurrences, or of one and its Poisson `renewals` (their mean number).
    Where two moments do not fix an occurrence, its `law` does, and they only report on it.
    """

    family: str
    mean: Any
    std: Any
    repetitions: float = 1.0
    renewals: float = 0.0
    law: Law | None = None

    def at(self, u: Any) -> Array:
        """The value whose fractile is Phi(u). Both tails keep their precision."""
        u = np.asarray(u, dtype=float)
        if (quick := self.prepared()) is not self:
            return quick.at(u)
        if self.repetitions != 1 or self.renewals:
            u = self._single_occurrence(u)
        if self.std == 0 if isinstance(self.std, float) else not np.all(self.std):
            fixed = np.asarray(self.std) == 0
            mean, std = (np.where(fixed, 1.0, x) for x in (self.mean, self.std))
            return np.where(fixed, self.mean, self._value(u, mean, std))
        return self._value(u, self.mean, self.std)

    def prepared(self) -> Transform:
        """The same variable, in a form that is quicker to evaluate if it has one."""
        single = self.family in ("normal", "lognormal") and self.repetitions == 1
        plain = self.family == "gumbel" or (single and np.all(self.std))
        if plain and self.law is None and not self.renewals:
            return _Scaled.of(self.family, self.mean, self.std, self.repetitions)
        return self

    def _value(self, u: Array, mean: Any, std: Any) -> Array:
        if self.law is not None:
            return self.law.at(u)
        match self.family:
            case "normal" | "lognormal" | "gumbel":
                return _Scaled.of(self.family, mean, std).at(u)
            case "uniform":
                return mean + std * np.sqrt(3) * special.erf(u / np.sqrt(2))
            case "exponential":
                return -mean * special.log_ndtr(-u)
            case "weibull" | "frechet":
                side = 1 if self.family == "weibull" else -1
                power = np.vectorize(_exponential_power, otypes=[float])(_common(std / mean), side)
                exponential = np.maximum(-special.log_ndtr(-side * u), TINY)
                return mean / special.gamma(1 + power) * exponential**power
            case "gamma":
                return mean * _gamma_ratio(_common(std / mean), u)
        raise ValueError(f"A {self.family} variable needs its law.")

    def _single_occurrence(self, u: Array) -> Array:
        """Invert F_max = (F exp(-renewals (1 - F)))^repetitions."""
        target = special.log_ndtr(u) / self.repetitions
        log_f = target / (1 + self.renewals)
        # Newton's method on a convex increasing function, from the right of its root.
        for _ in range(50 if self.renewals else 0):
            residual = log_f + self.renewals * np.expm1(log_f) - target
            log_f = log_f - residual / (1 + self.renewals * np.exp(log_f))
            if np.all(np.abs(residual) <= 1e-13 * np.abs(target)):
                break
        return special.ndtri_exp(np.minimum(log_f, -TINY))

    def take(self, index: Any) -> "Marginal":
        """The variables of the scenarios at `index`."""
        mean, std = of_members(self.mean, index), of_members(self.std, index)
        law = self.law and self.law.take(index)
        return Marginal(self.family, mean, std, self.repetitions, self.renewals, law)

    def describe(self) -> str:
        """Such as "lognormal, mean 38, CoV 0.15", with ranges where the members differ."""
        if not np.any(self.std):
            return f"fixed at {span(self.mean)}"
        name = self.family + _EXTREMES.get(self.family, "")
        name = f"{name}," if self.law is None else f"{self.law.describe()}, which gives"
        text = f"{name} mean {span(self.mean)}, {self._scatter()}"
        if not np.any(np.isfinite(self.std)):
            text = f"{name} no finite scatter"
        if self.renewals:
            text += f"; the greatest of one value and its {self.renewals:g} renewals on average"
        if self.repetitions != 1:
            text += f"; the greatest of {self.repetitions:g} such occurrences"
        return text

    def _scatter(self) -> str:
        """The CoV, unless the standard deviation says it more simply."""
        mean, std = np.broadcast_arrays(self.mean, self.std)
        with np.errstate(all="ignore"):
            cov = std[std != 0] / np.abs(mean[std != 0])
        simpler = " to " in span(cov) and " to " not in span(std)
        return (
            f"CoV {span(cov)}"
            if np.all(cov <= GREATEST_COV) and not simpler
            else f"std {span(std)}"
        )


def _common(cov: Any) -> Any:
    """One CoV, if all members share it but for rounding. Its shape is then found only once."""
    shared = np.size(cov) and np.ptp(cov) <= _ROUNDING * np.max(cov)
    return float(f"{np.max(cov):.13g}") if shared else cov


def _gamma_ratio(cov: Any, u: Array) -> Array:
    """A gamma variable over its mean. For one CoV it is read from a table, 30 times as fast."""
    if isinstance(cov, float) and np.all(np.abs(u) <= _TABULATED[-1]) and cov <= _TABULATED_COV:
        return np.exp(_log_gamma_ratio(cov)(u))  # type: ignore[no-any-return]
    return _exact_gamma_ratio(cov, u)


def _exact_gamma_ratio(cov: Any, u: Array) -> Array:
    shape, tail = cov**-2.0, special.ndtr(-np.abs(u))
    lower, upper = special.gammaincinv(shape, tail), special.gammainccinv(shape, tail)
    return np.where(u < 0, lower, upper) / shape


@lru_cache(maxsize=64)
def _log_gamma_ratio(cov: float) -> Any:
    from scipy.interpolate import CubicSpline

    return CubicSpline(_TABULATED, np.log(_exact_gamma_ratio(cov, _TABULATED)))


def log_moments(mean: Any, cov: Any) -> tuple[Any, Any]:
    """The mean and standard deviation of the logarithm of a lognormal variable."""
    variance = np.log1p(np.square(cov))
    return np.log(mean) - variance / 2, np.sqrt(variance)


def moments(mu: Any, sigma: Any) -> tuple[Any, Any]:
    """The mean and CoV of a lognormal variable."""
    return np.exp(mu + np.square(sigma) / 2), np.sqrt(np.expm1(np.square(sigma)))


def level_parameters(family: RatioFamily, mean: Any, cov: Any, shape: Any = 0.0) -> tuple[Any, Any]:
    """The location and the scale of a `laws.Ratio` with this mean and CoV."""
    if family == "normal":
        return mean, mean * cov
    if family == "lognormal":
        return log_moments(mean, cov)
    if family == "weibull":
        power = np.vectorize(_exponential_power, otypes=[float])(cov, 1)
        return np.log(mean) - special.gammaln(1 + power), power
    offset, spread = ExtremeValue(0.0, 1.0, shape).moments()
    return mean - offset * mean * cov / spread, mean * cov / spread


@lru_cache(maxsize=4096)
def _exponential_power(cov: float, side: int) -> float:
    """The power of an exponential variable with this CoV: Weibull's if positive, else Frechet's."""
    from scipy.optimize import brentq

    def excess(x: float) -> float:
        return float(special.gammaln(1 + 2 * x) - 2 * special.gammaln(1 + x) - np.log1p(cov**2))

    return float(brentq(excess, 0, 100 if side > 0 else -0.5 + 1e-12, xtol=1e-14))
