"""Fractile curves corrected beyond FORM: P(quantity < h(b)) = Phi(-b), by SORM or by sampling."""

from functools import lru_cache, partial

import numpy as np
from scipy import special

from uqcal.core.arrays import Array
from uqcal.core.parallel import each
from uqcal.reliability.fractiles.curve import FLOOR, OTHER_MODE, FractileCurves
from uqcal.reliability.fractiles.grid import GRID, lookup, position
from uqcal.reliability.fractiles.inverse_form import LogQuantity, descend

_SAMPLES = 4  # which the members take in turn
_SHIFTS = 4  # independent shifts of the Sobol' sequence in one sample
# The indices at which a sample is centred on the governing failure mode, and on the next.
_PATH = np.array([-6, -4, -2, -1, 0, 1, 2, 3, 4, 5, 6, 7.5, 9.5])
_NEXT_MODE = np.array([3.0, 5.5])
_WIDE = 2.0  # the spread of its part about the origin
_COMPONENTS = len(_PATH) + len(_NEXT_MODE) + 1
_LOG_ODDS = special.log_ndtr(-GRID) - special.log_ndtr(GRID)
_SORM_NODES = np.array([-2, 1, 2, 3.5, 5, 7])
_KINK = 0.05  # in the index: SORM's correction changes less from node to node on a smooth surface
_GREATEST_EXPONENT = 85  # that single precision holds
_BLOCK = 32  # members to a task


def regrade(values: Array, first_order: Array, actual: Array) -> Array:
    """Curves whose thresholds at the indices `first_order` turn out to have the `actual` ones."""
    shifts = np.empty_like(values)
    for row, indices in enumerate(actual):
        known = np.isfinite(indices)
        rising = np.maximum.accumulate(indices[known])
        shifts[row] = np.interp(GRID, rising, rising - first_order[known])
    return lookup(values, np.arange(len(values))[:, None], GRID - shifts)


def sampled(
    function: LogQuantity,
    curves: FractileCurves,
    members: Array,
    seed: int,
    size: int = 2**14,
    borrowed: bool = False,
) -> Array:
    """The curves of `members` by importance sampling, with `size` points for each.

    One sample serves all thresholds: it is spread along the path of the design point, around the
    next failure mode, and widely about the origin for whatever the search has missed.
    Curves that are `borrowed` from a like quantity only start the search for those points.
    """
    if curves.directions.shape[2] == 0 or len(members) == 0:
        return curves.values[members]
    index = np.append(_PATH, _NEXT_MODE)
    directions = np.hstack([curves.direction(members[:, None], _PATH), curves.rivals[members]])
    if borrowed:
        rows, at = np.nonzero(np.tile(index > 0, (len(members), 1)))
        found = descend(function, members[rows], index[at], directions[rows, at])
        directions[rows, at] = found.direction
    centres, starts = -index[:, None] * directions, range(0, len(members), _BLOCK)
    blocks = [(members[k : k + _BLOCK], centres[k : k + _BLOCK]) for k in starts]
    work = partial(_sample_block, function, seed, size // _SHIFTS)
    return np.concatenate(each(work, blocks, "Sampling fractile curves"))


@lru_cache(maxsize=32)
def _scatter(size: int, dimension: int, seed: int) -> Array:
    """Points about their centres, as (coordinate, component, point). The last spread widely."""
    from uqcal.reliability.sampling.monte_carlo import normal_sample

    shifts = [normal_sample(size, dimension, seed * _SHIFTS + r) for r in range(_SHIFTS)]
    z = np.concatenate([x.T.reshape(dimension, _COMPONENTS, -1) for x in shifts], axis=2)
    z[:, -1] *= _WIDE
    return np.ascontiguousarray(z)


def _sample_block(function: LogQuantity, seed: int, size: int, block: tuple[Array, Array]) -> Array:
    """Neighbouring members take different samples, so that their errors cancel in the factor."""
    curves = []
    for member, centres in zip(*block, strict=True):
        z = _scatter(size, centres.shape[1], seed * _SAMPLES + int(member) % _SAMPLES)
        u = (z + np.vstack([centres, 0 * centres[0]]).T[..., None]).reshape(len(z), -1)
        curves.append(_quantiles(function(u.T, member), _weights(u, centres)))
    return np.array(curves)


def _weights(u: Array, centres: Array) -> Array:
    """The standard normal density over the mixture's, at the points that are the columns of u."""
    # Single precision is ample for a weight, and halves the time.
    ratios = centres.astype(np.float32) @ u.astype(np.float32)
    ratios -= (0.5 * (centres**2).sum(axis=1, keepdims=True)).astype(np.float32)
    np.exp(ratios.clip(-_GREATEST_EXPONENT, _GREATEST_EXPONENT, out=ratios), out=ratios)
    spread = np.einsum("dn,dn->n", u, u) * (1 - _WIDE**-2) / 2
    return 1 / (ratios.sum(axis=0) + np.exp(spread - len(u) * np.log(_WIDE)))  # type: ignore[no-any-return]


def _quantiles(values: Array, weights: Array) -> Array:
    """At each index of the grid, interpolated in their log odds."""
    order = values.argsort()
    weights = weights[order]
    below = weights.cumsum() - weights / 2
    above = weights[::-1].cumsum()[::-1] - weights / 2
    return np.interp(_LOG_ODDS, np.maximum.accumulate(np.log(below / above)), values[order])


def second_order(function: LogQuantity, curves: FractileCurves) -> tuple[Array, Array]:
    """The curves by SORM, and the members for which it does not hold.

    SORM describes one smooth design point. It says nothing at a kink or of a second mode.
    """
    count, _, dimension = curves.directions.shape
    if dimension <= 1:
        return curves.values, np.zeros(count, dtype=bool)
    members = np.arange(count)
    points = -_SORM_NODES[:, None] * curves.direction(members[:, None], _SORM_NODES)
    thresholds = curves.values[:, position(_SORM_NODES)]
    thresholds = np.where(
        thresholds > curves.values[:, [position(0)]] - FLOOR / 3, thresholds, np.nan
    )
    work = list(zip(members, points, thresholds, strict=True))
    actual = np.array(
        each(partial(_second_order, function), work, "Solving fractile curves by SORM")
    )
    governing = curves.direction(members[:, None], np.array([3.5, 6.0]))
    several = (governing * curves.rivals).sum(axis=2).min(axis=1) < OTHER_MODE
    central = actual[:, 1:-1]
    jumps = np.abs(np.diff(central - _SORM_NODES[1:-1], axis=1)).max(axis=1) > _KINK
    invalid = several | curves.failed | jumps | np.isnan(central).any(axis=1)
    actual[invalid] = _SORM_NODES
    return regrade(curves.values, _SORM_NODES, actual), invalid


def _second_order(function: LogQuantity, work: tuple[int, Array, Array]) -> Array:
    from uqcal.reliability.form import design_point, sorm

    member, starts, thresholds = work
    indices = np.full(len(starts), np.nan)
    for k in np.flatnonzero(np.isfinite(thresholds)):

        def g(u: Array, threshold: float = thresholds[k]) -> Array:
            return function(u, member) - threshold

        point = design_point.local_point(g, starts[k])
        indices[k] = sorm.second_order_beta(g, point)
    return indices
