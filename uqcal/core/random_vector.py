"""Named random variables with a Gaussian copula: the map from standard normal space."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy import special

from uqcal.core.arrays import Array
from uqcal.core.cautions import LARGE, Caution
from uqcal.core.errors import InputError
from uqcal.core.laws import NODES, WEIGHTS, span
from uqcal.core.marginals import Marginal, Transform
from uqcal.core.roots import bisect
from uqcal.core.variables import Correlations, CorrelationType, copula_factor

_HERMITE_TERMS = 24  # they hold all but 1e-9 of the variance of a lognormal law with a CoV of 3
_SAME_CORRELATION = 0.03  # a measured coefficient is not known better
_RESISTS = 0.05  # an importance factor below it hardly moves beta


@dataclass(frozen=True, eq=False)
class RandomVector:
    """The last axis of a point u has one independent standard normal for each of `marginals`.

    A marginal may differ from member to member. `members` then says whose each point is.
    """

    marginals: Mapping[str, Transform]
    correlations: Sequence[tuple[str, str, float]] = ()

    def __len__(self) -> int:
        return len(self.marginals)

    @cached_property
    def copula(self) -> Array | None:
        """The Cholesky factor of the correlations, or None without any."""
        return copula_factor(list(self.marginals), list(self.correlations), "correlations")

    @cached_property
    def _prepared(self) -> list[tuple[str, Transform]]:
        items = self.marginals.items()
        return [(name, x.prepared() if isinstance(x, Marginal) else x) for name, x in items]

    def subset(self, names: Iterable[str]) -> "RandomVector":
        kept = {name: self.marginals[name] for name in names}
        return RandomVector(kept, [p for p in self.correlations if set(p[:2]) <= set(kept)])

    def take(self, members: Any) -> "RandomVector":
        taken = {name: marginal.take(members) for name, marginal in self.marginals.items()}
        return RandomVector(taken, self.correlations)

    def scores(self, u: Array) -> Array:
        """Each variable's own standard normal, correlated with the others."""
        return u if self.copula is None else u @ self.copula.T

    def values(self, u: Array, members: Any = slice(None)) -> dict[str, Array]:
        """Nataf's transformation: x_i = F_i^-1(Phi(z_i)), with z = L u."""
        z = self.scores(u)
        return {name: x.take(members).at(z[..., k]) for k, (name, x) in enumerate(self._prepared)}

    def importance_factors(self, alpha: Array) -> Array:
        """Der Kiureghian's gamma: the gradient by each variable's own score, at alpha's length.

        Unlike alpha, it does not depend on the order of correlated variables.
        """
        if self.copula is None:
            return alpha
        gradient = alpha @ np.linalg.inv(self.copula)
        length = np.maximum(np.linalg.norm(gradient, axis=-1, keepdims=True), np.finfo(float).tiny)
        return gradient * np.linalg.norm(alpha, axis=-1, keepdims=True) / length


def copula_correlations(
    marginals: Mapping[str, Transform], pairs: Correlations, stated: CorrelationType
) -> tuple[Correlations, list[str]]:
    """The correlations of the underlying normals, and warnings where Pearson's may be meant.

    `stated` says whether `pairs` are those already, which is the default, or Pearson's. A pair that
    names anything but `marginals` is passed on as it is.
    """
    found: Correlations = []
    warnings: list[str] = []
    for first, second, rho in pairs:
        normal = rho
        if stated != "normal" and first in marginals and second in marginals:
            pair, both = f"{first} and {second}", (marginals[first], marginals[second])
            series = _pearson_series(*both)
            if stated == "pearson":
                normal = _normal_correlation(series, rho, pair)
            elif np.any(np.abs((own := polynomial.polyval(rho, series)) - rho) > _SAME_CORRELATION):
                text = (
                    f"correlations: {rho:g} is taken for the normals that underlie {pair}, whose "
                    f"own correlation is then {span(own.round(2))}. If it was measured on them, "
                    'set correlation_type = "pearson". If not, set it to "normal".'
                )
                warnings.append(Caution(text, LARGE))
        found.append((first, second, normal))
    return found, warnings


def _pearson_series(*pair: Transform) -> Array:
    """Pearson's coefficient as a power series in that of the normals, a column for each member.

    By Mehler's formula, its terms are the products of the variables' Hermite coefficients. Members
    in which one of them has no scatter, or no finite one, are left out.
    """
    norms = np.sqrt(special.factorial(np.arange(_HERMITE_TERMS + 1)))
    basis = (hermite_e.hermevander(NODES, _HERMITE_TERMS) / norms).T * WEIGHTS
    series: Any = 1.0
    for marginal in pair:
        x = marginal.at(NODES[:, None])
        varies = (np.ptp(x, axis=0) > 0) & np.isfinite(getattr(marginal, "std", 1.0))
        x = x - WEIGHTS @ x
        series = series * (basis @ x) / np.where(varies, np.sqrt(WEIGHTS @ x**2), np.nan)
    return series[:, np.isfinite(series).all(axis=0)]


def _normal_correlation(series: Array, pearson: float, pair: str) -> float:
    """Nataf's equation, solved for the correlation of the normals."""
    if not series.size:
        raise InputError(f"correlations: Pearson's coefficient needs a finite scatter of {pair}.")
    least, most = polynomial.polyval(-1, series).max(), polynomial.polyval(1, series).min()
    if not least < pearson < most:
        raise InputError(
            f"correlations: with their distributions, {pair} can only have a Pearson coefficient "
            f"between {least:.3f} and {most:.3f}, not {pearson:g}."
        )
    ends = np.ones(series.shape[1])
    rho = bisect(lambda x: polynomial.polyval(x, series, tensor=False) >= pearson, -ends, ends, 45)
    if np.ptp(rho) > _SAME_CORRELATION:
        raise InputError(
            f"correlations: for {pair}, Pearson's {pearson:g} needs the normals to have "
            f"{span(rho.round(2))}, by member, but all members share one. Split the study, or give "
            'that of the normals with correlation_type = "normal".'
        )
    return float(rho.min() + rho.max()) / 2


def resisting_maxima(
    marginals: Mapping[str, Transform], importance: Mapping[str, float]
) -> list[str]:
    """Warnings of variables that resist, and yet are the greatest of several occurrences."""
    return [
        Caution(
            f"{name} acts as a resistance, but repetitions and renewals make it the greatest of "
            "its occurrences. The weakest of several needs a distribution of its own.",
            LARGE,
        )
        for name, x in marginals.items()
        if isinstance(x, Marginal)
        and (x.repetitions > 1 or x.renewals)
        and importance.get(name, 0) > _RESISTS
    ]
