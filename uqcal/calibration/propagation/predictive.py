"""The predictive failure probability: its mean over the posterior, from a few parameter points.

    pf = integral of pf(parameters) p(parameters | tests) = sum of w_k pf(parameters_k)

The posterior's own rule has thousands of points, and each would need every scenario solved. A
linearised limit state is cheap at all of them. Non-negative least squares picks the points and the
weights that reproduce a family of such surrogates, wide enough to span the real scenarios.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from uqcal.calibration.propagation.theta import location_and_scale, without_student
from uqcal.core.arrays import Array
from uqcal.core.errors import ComputationError
from uqcal.core.posterior import Parameters, Posterior

_TOLERANCE = 4e-4  # on the beta of every linearised scenario
# The same where each point needs curves of its own. It is half their sampling error in a scenario.
DEAR_TOLERANCE = 2e-3
_GIVE_UP = 0.01  # in beta, which would move a factor by some 0.3 %
_ALIKE = 1e-3  # rows of features that are nearer than this are one
_TOTAL_WEIGHT = 10.0  # how firmly the weights are held to a sum of 1
_MOST_POINTS = 600
_NO_GAIN = 1e-12
_CANDIDATES = 2500
_OTHERS_STEP, _TOP_STEP = 0.01, 0.1  # in ln theta, and in beta
_MARGINS = np.concatenate([np.arange(-0.5, 6, 0.5), 6 * 1.1 ** np.arange(70)])


@dataclass(frozen=True)
class Surrogates:
    """What the real scenarios of one posterior span.

    `exponents` (M, J) are those of the uncertainties in the margin, and `others` is the range of
    the scatter that all other variables add, in units of ln theta. `top` is the highest beta that
    matters.
    """

    columns: dict[str, Array]
    exponents: Array
    others: tuple[float, float]
    top: float

    def rounded(self) -> "Surrogates":
        """A little wider, so that like calibrations pick the same points and share their curves."""
        low, high = np.array(self.others) / _OTHERS_STEP
        others = np.floor(low) * _OTHERS_STEP, np.ceil(high) * _OTHERS_STEP
        return replace(self, others=others, top=np.ceil(self.top / _TOP_STEP) * _TOP_STEP)


def farthest_points(features: Array, count: int) -> list[int]:
    """Up to `count` rows: the most central, then each time the farthest from those chosen."""
    chosen = [int(np.linalg.norm(features - features.mean(axis=0), axis=1).argmin())]
    distance = np.full(len(features), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, np.linalg.norm(features - features[chosen[-1]], axis=1))
        if distance.max() < _ALIKE:
            break
        chosen.append(int(distance.argmax()))
    return chosen


def compress(
    posterior: Posterior, points: Parameters, weights: Array, surrogates: Surrogates
) -> tuple[Parameters, Array]:
    points, weights = without_student(points, weights)
    if len(points) == 1:
        return points, weights
    tolerance = _TOLERANCE
    if points.correlation is not None:  # Two sub-models act inside the resistance.
        tolerance, surrogates = DEAR_TOLERANCE, surrogates.rounded()
    linearised = _linearised(posterior, points, surrogates)
    chosen, shares = few_points(linearised, weights, surrogates.top, tolerance)
    return points.take(chosen), shares


def few_points(
    linearised: Iterable[tuple[Array, Array]],
    weights: Array,
    top: float,
    tolerance: float,
) -> tuple[Array, Array]:
    """The numbers and weights of points that give these margins their mean pf, up to beta `top`."""
    margins, exact, importance = _family(linearised, weights, top)
    ladder = np.linspace(0, importance.sum(), _CANDIDATES + 2)[1:-1]
    candidates = np.unique(np.searchsorted(importance.cumsum(), ladder))
    if len(weights) <= _CANDIDATES:
        candidates = np.arange(len(weights))
    rows = [special.ndtr(-(x[candidates] + shift) / s[candidates]) for x, s, shift in margins]
    # Dividing by the normal density turns an error of probability into one of beta.
    density = np.exp(-(special.ndtri(exact) ** 2) / 2) / np.sqrt(2 * np.pi)
    matrix = np.vstack([rows / density[:, None], np.full(len(candidates), _TOTAL_WEIGHT)])
    chosen, shares = _sparse_solution(matrix, np.append(exact / density, _TOTAL_WEIGHT), tolerance)
    return candidates[chosen], shares / shares.sum()


def _family(
    linearised: Iterable[tuple[Array, Array]], weights: Array, top: float
) -> tuple[list[tuple[Array, Array, float]], Array, Array]:
    """The surrogates' margins and predictive pf, and each point's greatest share in any of them."""
    importance, margins, exact = np.zeros(len(weights)), [], []
    for location, scale in linearised:
        centre, typical = weights @ location, np.exp(weights @ np.log(scale))
        for shift in _MARGINS * typical - centre:
            shares = weights * special.ndtr(-(location + shift) / scale)
            exact.append(shares.sum())
            margins.append((location, scale, shift))
            np.maximum(importance, shares / exact[-1], out=importance)
            if exact[-1] < special.ndtr(-top):
                break
    return margins, np.array(exact), importance


def _linearised(
    posterior: Posterior, points: Parameters, surrogates: Surrogates
) -> Iterator[tuple[Array, Array]]:
    """The mean and standard deviation of a scenario's safety margin at each point."""
    count = len(surrogates.exponents)
    terms = (*posterior.bias_terms, *posterior.scatter_terms)
    covariates = [np.broadcast_to(term(surrogates.columns), count) for term in terms]
    features = np.column_stack([10 * surrogates.exponents, *covariates]).round(1)
    low, high = surrogates.others
    for member in farthest_points(features, 5 + 2 * len(terms)):
        columns = {name: column[[member]] for name, column in surrogates.columns.items()}
        mu, sigma = location_and_scale(posterior, points, columns)
        own = Parameters(mu[:, 0], sigma[:, 0], correlation=points.correlation)
        for other in np.unique([0.5 * low, (low + high) / 2, 1.2 * high]):
            yield margin(own, surrogates.exponents[member], other)


def margin(points: Parameters, exponents: Array, other: float) -> tuple[Array, Array]:
    """The mean and standard deviation of sum n_j ln theta_j, with the `other` scatter beside it."""
    parts = points.sigma * exponents
    variance = (parts**2).sum(axis=1)
    if points.correlation is not None:
        variance = variance + 2 * points.correlation * parts.prod(axis=1)
    return points.mu @ exponents, np.sqrt(variance + other**2 + 1e-12)


def _sparse_solution(matrix: Array, wanted: Array, tolerance: float) -> tuple[Array, Array]:
    """Lawson and Hanson's active set, stopped as soon as the residual is small enough."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(matrix, axis=0)
    matrix = matrix / lengths
    chosen, shares, residual = np.zeros(0, dtype=int), np.zeros(0), wanted
    for _ in range(_MOST_POINTS):
        if np.abs(residual).max() < tolerance:
            break
        # What a column adds beyond the span of those chosen counts, not its plain correlation.
        basis = np.linalg.qr(matrix[:, chosen])[0]
        novelty = np.sqrt(np.maximum(1 - ((basis.T @ matrix) ** 2).sum(axis=0), 1e-12))
        gain = (residual @ matrix) / novelty
        gain[chosen] = -np.inf
        if gain.max() <= _NO_GAIN:
            break
        chosen = np.append(chosen, gain.argmax())
        shares = nnls(matrix[:, chosen], wanted, maxiter=100 * len(chosen))[0]
        chosen, shares = chosen[shares > 0], shares[shares > 0]
        residual = wanted - matrix[:, chosen] @ shares
    if np.abs(residual).max() > _GIVE_UP:
        raise ComputationError(
            "The mean failure probability over the posterior could not be integrated: beta is off "
            f"by {np.abs(residual).max():.2g}. The posterior may be too wide; add tests or a prior."
        )
    return chosen, shares / lengths[chosen]
