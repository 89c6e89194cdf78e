"""Where a rising function crosses zero, for whole arrays at once.

FORM calls a model on a dozen points at a time and differentiates it, so the root must be exact to
rounding and the cost of a step small. SciPy's elementwise solvers spend most of such a call on
book-keeping.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from uqcal.core.arrays import Array

TOLERANCE = 1e-13  # in ln x and in the excess: a few hundred roundings
_LAST_STEP = 1e-9  # from an excess this small, one more secant step is exact to rounding
_RANGE = 100.0  # in ln x and in the excess: beyond it the search has run away
_SLOPE = 1.5  # first guess of d excess / d ln x: 1 for the load, and more for a falling criterion
_SECANT_STEPS = 10  # twice what a smooth excess needs
_STEPS = 150  # every other one halves the bracket, which takes _RANGE down to TOLERANCE
_BELOW = np.array([0.01, 0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9])  # shares of a root to look at
_POSITIVE = 1e-9  # an excess above it is no rounding error

Excess = Callable[[Array], Array]


def crossing(excess: Excess, start: Any, most: Any = np.inf) -> Array:
    """The positive x at which `excess`, a logarithm of a ratio, turns from negative to positive.

    A jump across zero counts. The answer is `most` if the excess is still negative there, and NaN
    if there is no crossing. Where the excess is NaN, the crossing is looked for at smaller x.
    """
    with np.errstate(all="ignore"):
        root, met = _secant(excess, np.where(most > 0, np.minimum(start, most), start))
        if met.all():
            return np.minimum(root, most)
        return _bracketed(excess, np.minimum(np.where(met, root, start), most), most)


def _secant(excess: Excess, start: Any) -> tuple[Array, Array]:
    """Plain secant steps in ln x, which settle a smooth excess in about five evaluations."""
    x, f = start, excess(start)
    slope: Any = _SLOPE
    for count in range(_SECANT_STEPS):
        size = np.abs(f)
        if not (_LAST_STEP if count else TOLERANCE) <= size.max(initial=0) < _RANGE:
            break
        moving = size >= TOLERANCE
        step = np.where(moving, -f / slope, 0)
        x = x * np.exp(step)
        f, before = excess(x), f
        slope = np.where(moving, (f - before) / step, slope)
    met = (np.abs(f) < _LAST_STEP) & (slope > 0)
    return x * (1 - f / slope), met


def _bracketed(excess: Excess, start: Array, most: Any) -> Array:
    """Secant steps kept within what is known of the crossing, and halving where they stall."""
    top = np.log(most / start)
    f = excess(start)
    x = np.zeros(np.broadcast_shapes(np.shape(f), np.shape(start)))
    low, high, at_high = x - np.inf, x + np.inf, x
    slope: Any = _SLOPE
    for step in range(_STEPS):
        under = f <= 0
        low, high = np.where(under, x, low), np.where(under, high, x)
        at_high = np.where(under, at_high, f)
        met = (np.abs(f) < TOLERANCE) | (low >= top)
        settled = met | (high - low < TOLERANCE) | (np.abs(x) > _RANGE)
        if settled.all():
            break
        reach = 2.0 * 1.5 ** min(step, 8)
        new = x - f / slope
        secant = step <= _SECANT_STEPS or step % 2 == 0
        usable = secant & (new > low) & (new < high) & (np.abs(new - x) < reach)
        if not usable.all():
            middle = np.minimum(np.maximum((low + high) / 2, x - reach), x + reach)
            new = np.where(usable, new, middle)
        new = np.where(settled, x, np.minimum(new, top))
        following = excess(start * np.exp(new))
        slope = (following - f) / (new - x)
        x, f = new, following
    jump = (high - low < TOLERANCE) & ~np.isnan(at_high)
    return np.where(low >= top, most, np.where(met | jump, start * np.exp(x), np.nan))


def first_crossing(excess: Excess, start: Any, most: Any = np.inf) -> Array:
    """As `crossing`, for an excess that may fall again: smaller x are searched for another."""
    root = crossing(excess, start, most)
    for _ in range(5):
        with np.errstate(all="ignore"):
            trials = np.multiply.outer(_BELOW, root)
            earlier = np.where(excess(trials) > _POSITIVE, trials, np.inf).min(axis=0)
            if np.isinf(earlier).all():
                return root
            again = _bracketed(excess, np.minimum(earlier, root), most)
        root = np.where(np.isinf(earlier), root, again)
    return np.where(np.isinf(earlier), root, np.nan)
