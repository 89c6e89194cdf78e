"""The factors of every posterior draw: calibrated on a few, interpolated, and checked on others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from uqcal.calibration.propagation.predictive import farthest_points
from uqcal.core import progress
from uqcal.core.arrays import Array

LEVELS = (0.05, 0.5, 0.95)
TOLERANCE = 1e-3  # of a factor's size: the third decimal of a quantile

_ROUNDS = 10
_FEW = 20  # so few distinct draws are all calibrated
_CONSTANT = 1e-12  # a parameter that ranges over less is known
_COLLINEAR = 1e-6  # of the greatest singular value
_CENTRAL = 0.93  # Nodes in the far tails would spend their accuracy where no quantile lies.
_UNDECIDED = 0.01  # a probability nearer to 0 or 1 is reported as such, and needs no check

Exact = Callable[[int, Array], tuple[Array, bool]]
"""(draw, a guess of the outputs) -> the outputs, and whether a bound has cut them off.

The outputs are the factors, and last a quantity whose sign matters.
"""


@dataclass(frozen=True)
class Interpolated:
    """The outputs of every draw, and the largest miss of each factor on the last draws checked."""

    outputs: Array
    error: Array


def interpolate(
    draws: Array, exact: Exact, plug_in: Array, bounds: Array, size: Array, steady: int = 0
) -> Interpolated:
    """The factors have `bounds` (2, K) and a typical `size`.

    With several uncertainties, the misses of single draws are some ten times those of the
    quantiles, in which they cancel. It is then enough that these keep still for `steady` rounds.
    """
    scores = principal_scores(draws)
    _, distinct, same = np.unique(scores.round(9), axis=0, return_index=True, return_inverse=True)
    least, error = 2 * scores.shape[1] + 2, np.zeros(len(size))
    if len(distinct) <= max(_FEW, 2 * least):
        outputs = np.array([exact(draw, plug_in)[0] for draw in distinct])[same.ravel()]
        return Interpolated(_clipped(outputs, bounds), error)
    radius = np.linalg.norm(scores[distinct], axis=1)
    central = distinct[radius <= np.quantile(radius, _CENTRAL)]
    pending = central[farthest_points(scores[central], least)].tolist()
    nodes: dict[int, tuple[Array, bool]] = {}
    outputs, levels = np.tile(plug_in, (len(draws), 1)), []
    for attempt in range(_ROUNDS + 1):
        for draw in pending:
            progress.report("Propagating the posterior to the factors", len(nodes))
            nodes[draw] = exact(draw, outputs[draw])
        found = np.array([nodes[draw][0] for draw in pending])
        error = np.abs(_clipped(found, bounds) - _clipped(outputs[pending], bounds)).max(axis=0)[
            :-1
        ]
        outputs = _through(nodes, scores, least)
        levels.append(np.quantile(_clipped(outputs, bounds)[:, :-1], LEVELS, axis=0))
        if 0 < steady <= len(levels):
            error = np.minimum(error, np.ptp(levels[-steady:], axis=0).max(axis=0))
        if attempt and (error <= TOLERANCE * size).all():
            break
        pending = _hardest_checks(outputs, scores, np.setdiff1d(distinct, list(nodes)), list(nodes))
    return Interpolated(_clipped(outputs, bounds), error)


def principal_scores(draws: Array) -> Array:
    varying = draws[:, np.ptp(draws, axis=0) > _CONSTANT]
    scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    _, spread, axes = np.linalg.svd(scores, full_matrices=False)
    return scores @ axes[spread > _COLLINEAR * spread.max(initial=0)].T


def _clipped(outputs: Array, bounds: Array) -> Array:
    return np.column_stack([np.clip(outputs[:, :-1], *bounds), outputs[:, -1]])


def _through(nodes: dict[int, tuple[Array, bool]], scores: Array, least: int) -> Array:
    """Radial basis functions. A single factor stops at its bound with a kink, which is left out."""
    from scipy.interpolate import RBFInterpolator

    used = [draw for draw, (_, cut) in nodes.items() if not cut]
    single = all(len(outputs[:-1]) == 1 for outputs, _ in nodes.values())
    used = used if single and len(used) >= least - 1 else list(nodes)
    known = np.array([nodes[draw][0] for draw in used])
    return RBFInterpolator(scores[used], known, kernel="cubic", degree=1)(scores)  # type: ignore[no-any-return]


def _hardest_checks(outputs: Array, scores: Array, fresh: Array, nodes: list[int]) -> list[int]:
    """Of the draws at each quantile, and where the sign changes, the farthest from any node."""
    wanted = np.quantile(outputs[:, :-1], LEVELS, axis=0)
    gaps = np.abs(outputs[fresh, None, :-1] - wanted).reshape(len(fresh), -1)
    if _UNDECIDED < np.mean(outputs[:, -1] < 0) < 1 - _UNDECIDED:
        gaps = np.column_stack([gaps, np.abs(outputs[fresh, -1])])
    around = fresh[gaps.argsort(axis=0)[: len(outputs) // 200 + 1]]
    distance = np.linalg.norm(scores[around, None] - scores[nodes], axis=3).min(axis=2)
    return np.unique(around[distance.argmax(axis=0), np.arange(around.shape[1])]).tolist()  # type: ignore[no-any-return]
