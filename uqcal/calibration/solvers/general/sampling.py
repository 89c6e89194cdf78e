"""The failure probability of many limit states at once, sampled round their design points.

Line sampling integrates exactly along one direction, so a few lines give a smooth beta. Where a
line does not cross the limit state once and cleanly, as at a jump, points are counted instead.
The samples are quasi-random, and move with the design points.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from uqcal.calibration.limit_state import LimitState
from uqcal.calibration.solvers.general.design_points import SeriesPoints
from uqcal.core.arrays import Array
from uqcal.reliability.fractiles.inverse_form import unit

_WIDE_SHARE, _WIDE = 1 / 8, 1.5  # these points spread further, for a surface that bends inwards
_EVEN_SHARE = 0.2  # of the points go to all modes alike, in case FORM misjudges one
_SAMPLES = 16  # Neighbouring scenarios take different samples, so that their errors cancel.
_AT_ONCE = 2**15  # points: few enough to stay in the processor's cache
_POINTS_FOR_A_LINE = 16  # counted points that are about as precise as one line
_ACROSS = 0.35  # cosine: a line meets a mode that is more oblique too far out
# Along a line, in standard deviations. A first step must be long enough to show the slope.
_CHORD, _FIRST_STEPS, _LONGEST_STEP = 0.2, (0.01, 1.0), 2.0
_SECANT_STEPS = 8
_ON_SURFACE = 0.01  # after a step this short, the next would be of its square
_UNRESOLVED = 0.005  # the share of pf on lines without a clean crossing, which may be passed over

_Estimator = Callable[[LimitState, Array, Array, Array, Array], Array]


def sampled_beta(state: LimitState, points: SeriesPoints, lines: int, seed: int) -> Array:
    """Each scenario's index, from so many `lines`. Where no point fails, FORM's index stands."""
    centres, beta = points.centres()
    found, smooth = np.full(len(state), np.nan), points.governing[1]
    stages: list[tuple[_Estimator, int]] = [
        (_on_lines, lines),
        (_counted, lines * _POINTS_FOR_A_LINE),
    ]
    for estimate, size in stages:
        waiting = np.flatnonzero(np.isnan(found) & (smooth | (estimate is _counted)))
        for rows in np.array_split(waiting, max(-(-len(waiting) * size // _AT_ONCE), 1)):
            if len(rows):
                z = np.array(
                    [_normals(size, state.dimension, seed * _SAMPLES + k % _SAMPLES) for k in rows]
                )
                found[rows] = estimate(state, rows, z, centres[rows], beta[rows])
    return np.where(np.isfinite(found), found, points.beta)


def _on_lines(state: LimitState, rows: Array, z: Array, centres: Array, beta: Array) -> Array:
    """pf = E[Phi(-t(v))], where the line v - t a meets the limit state at t. Else NaN."""
    matters, shares = np.isfinite(beta), _shares(beta)
    sign = np.where(beta.min(axis=1) < 0, -1.0, 1.0)[:, None]
    normals = unit(-centres * np.where(beta < 0, -1, 1)[..., None])
    a = unit(np.einsum("sc,scd->sd", shares, normals))[:, None]
    across = np.where(matters, (normals * a).sum(axis=2), 1)

    def projected(u: Array) -> Array:
        return u - u @ a.mT * a

    v, log_weights = _mixture(projected(z), projected(centres), beta, z.shape[2] - 1)
    distance = beta[:, None] + v @ normals.transpose(0, 2, 1)
    on_planes = (distance / np.maximum(across, _ACROSS)[:, None]).min(axis=2)
    t, clean = _crossings(state, rows, v, a, on_planes)
    terms = log_weights + special.log_ndtr(-sign * t)
    total, rough = special.logsumexp(terms, axis=1), np.nonzero(~clean)
    planar = log_weights[rough] + special.log_ndtr(-(sign * on_planes)[rough])
    doubtful = np.exp(np.minimum(np.maximum(terms[rough], planar) - total[rough[0]], 0))
    unresolved = np.bincount(rough[0], doubtful, len(rows))
    usable = (
        (across.min(axis=1) > _ACROSS)
        & (unresolved < _UNRESOLVED)
        & (np.abs(beta.min(axis=1)) > _ON_SURFACE)
    )
    return np.where(usable, _index(total - np.log(z.shape[1]), sign[:, 0]), np.nan)


def _crossings(
    state: LimitState, rows: Array, v: Array, a: Array, guess: Array
) -> tuple[Array, Array]:
    """The secant method on every line v - t a. A crossing is clean if it settles where g falls.

    The first step of all lines takes the slope of their scenario's central one.
    """

    def on_all(t: Array, v: Array = v) -> Array:
        return state(v - t[..., None] * a, rows[:, None])

    ends = guess.mean(axis=1, keepdims=True) + np.array([0, _CHORD])
    central = np.diff(on_all(ends, v.mean(axis=1, keepdims=True))) / _CHORD
    before = on_all(guess)
    length = np.abs(before) / np.maximum(-central, np.finfo(float).eps)
    step = np.where(before > 0, 1, -1) * np.clip(length, *_FIRST_STEPS)
    t, clean = guess + step, np.zeros(guess.shape, dtype=bool)
    at = np.nonzero(~clean)
    value, before, step = on_all(t).ravel(), before.ravel(), step.ravel()
    for left in reversed(range(_SECANT_STEPS)):
        slope = (value - before) / step
        falls = slope < 0
        step = np.clip(-value / np.where(falls, slope, -np.inf), -_LONGEST_STEP, _LONGEST_STEP)
        done = falls & (np.abs(step) < _ON_SURFACE)
        clean[at], t[at], going = done, t[at] + step, falls & ~done
        if not (left and going.any()):
            break
        at, before, step = tuple(x[going] for x in at), value[going], step[going]
        value = state(v[at] - t[at][:, None] * a[at[0], 0], rows[at[0]])
    return t, clean


def _counted(state: LimitState, rows: Array, z: Array, centres: Array, beta: Array) -> Array:
    """Importance sampling of failure, or of survival where the origin fails."""
    sign = np.where(beta.min(axis=1) < 0, -1.0, 1.0)
    u, log_weights = _mixture(z, centres, beta, z.shape[2])
    rare = (state(u, rows[:, None]) > 0) == (sign[:, None] < 0)
    total = special.logsumexp(np.where(rare, log_weights, -np.inf), axis=1)
    return _index(total - np.log(z.shape[1]), sign)


def _index(log_rare: Array, sign: Array) -> Array:
    return -sign * special.ndtri_exp(np.minimum(log_rare, 0))


def _shares(beta: Array) -> Array:
    matters, first_order = np.isfinite(beta), special.softmax(special.log_ndtr(-beta), axis=1)
    return (1 - _EVEN_SHARE) * first_order + _EVEN_SHARE * matters / matters.sum(axis=1)[:, None]


def _mixture(z: Array, centres: Array, beta: Array, dimension: int) -> tuple[Array, Array]:
    """Points round the centres, and more widely round the nearest, with ln phi(u) / h(u)."""
    size, each = z.shape[1], np.arange(len(z))
    centres = np.concatenate([centres, centres[each, beta.argmin(axis=1), None]], axis=1)
    shares = np.column_stack([(1 - _WIDE_SHARE) * _shares(beta), np.full(len(z), _WIDE_SHARE)])
    ends = np.rint(size * shares.cumsum(axis=1))
    part = (np.arange(size)[:, None] >= ends[:, None, :-1]).sum(axis=2)
    spread = np.append(np.ones(beta.shape[1]), _WIDE)
    u = centres[each[:, None], part] + spread[part][..., None] * z
    square = np.einsum("snd,snd->sn", u, u)[:, None]
    distance = square - 2 * centres @ u.transpose(0, 2, 1) + (centres**2).sum(axis=2)[..., None]
    drawn = np.diff(ends, axis=1, prepend=0) / size / spread**dimension
    exponents = np.where(drawn[..., None] > 0, -distance / (2 * spread[:, None] ** 2), -np.inf)
    top = exponents.max(axis=1)
    density = (drawn[..., None] * np.exp(exponents - top[:, None])).sum(axis=1)
    return u, -square[:, 0] / 2 - top - np.log(density)


@lru_cache(maxsize=4 * _SAMPLES)
def _normals(size: int, dimension: int, seed: int) -> Array:
    from uqcal.reliability.sampling.monte_carlo import normal_sample

    return normal_sample(size, dimension, int(seed))
