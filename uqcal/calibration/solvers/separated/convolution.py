"""The reliability index of scenarios from the fractile curves of resistance and load effect.

With b and r standard normal, a scenario fails where r > other(h(b) - ln s). h is the curve of
ln R, s the scale of the load, and `other` the index at which the other side uses up that margin.
FORM is the distance to this boundary, and the exact probability is its integral.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import special

from uqcal.core.arrays import Array
from uqcal.reliability.fractiles.grid import GRID, HIGH, LOW, lookup

_COARSE = np.concatenate([np.arange(0.5, HIGH + 0.1, 0.5), [12, 16, 24, 40, 100, 1e4]])
_CHUNK = 8192
_INVERSE_POINTS, _SPAN = 2048, 24
_WINDOW = np.linspace(-1, 1, 6)[:, None]
_BEND = 0.002  # the most by which a chord may miss a kink, in units of the index
_REDRAWINGS = 7  # each is 2.5 times finer than the last
_CLIFF = 1e9  # index per unit of ln R, where there is no load to scatter
_TILT = 1e-9  # per unit of the index, which makes a flat curve invertible
_FLAT = 1e-12  # a rate or a length below this counts as none
_ON_BOUNDARY = 1e-3  # in beta: nearer to the origin, a design point has no direction
_TRAPEZOID_STEPS = (0.4, 0.2, 0.08, 0.02)  # the widest that is no wider than the integrand is used
_NEGLIGIBLE = 22  # in b^2: so far beyond the design point, the density has fallen below 2e-5
_SAMPLED_CHORD = 0.25  # in the index: a sampled curve is too rough for a shorter one
_ANGLES = np.linspace(0, np.pi / 2, 17)


class OtherSide(Protocol):
    def index(self, margin: Array, rows: Array) -> Array:
        """The other side's index at which it uses up the margin."""

    def rate(self, margin: Array, rows: Array) -> Array:
        """The derivative of that index by the margin."""


class NoLoad:
    """No other side: a scenario fails as soon as its margin is gone."""

    def index(self, margin: Array, rows: Array) -> Array:
        return _CLIFF * margin

    def rate(self, margin: Array, rows: Array) -> Array:
        return np.full(margin.shape, _CLIFF)


@dataclass(frozen=True)
class LoadFractiles:
    """The index at which each rising curve reaches a value, tabulated on even steps of value."""

    start: Array
    scale: Array
    table: Array

    @classmethod
    def of(cls, curves: Array) -> "LoadFractiles":
        rising = curves + _TILT * GRID
        start, end = rising[:, 0], rising[:, -1]
        steps = np.linspace(0, 1, _INVERSE_POINTS)
        table = [np.interp(row[0] + steps * (row[-1] - row[0]), row, GRID) for row in rising]
        return cls(start, (_INVERSE_POINTS - 1) / (end - start), np.array(table))

    def index(self, margin: Array, rows: Array) -> Array:
        x = (margin - self.start.take(rows)) * self.scale.take(rows)
        left = np.minimum(np.maximum(x, 0), _INVERSE_POINTS - 2).astype(np.intp)
        at = rows * _INVERSE_POINTS + left
        index = self.table.take(at)
        return index + (x - left) * (self.table.take(at + 1) - index)

    def rate(self, margin: Array, rows: Array) -> Array:
        """Taken over many steps, since a sampled curve is rough from one to the next."""
        scale = self.scale.take(rows)
        x = (margin - self.start.take(rows)) * scale - _SPAN / 2
        left = np.minimum(np.maximum(x, 0), _INVERSE_POINTS - 1 - _SPAN).astype(np.intp)
        at = rows * _INVERSE_POINTS + left
        return (self.table.take(at + _SPAN) - self.table.take(at)) * scale / _SPAN


@dataclass(frozen=True)
class Boundary:
    """Scenario i has the curve `curves[rows[i]]`, and the other's row `against[i]`."""

    curves: Array
    rows: Array
    log_scale: Array
    other: OtherSide
    against: Array

    def take(self, index: Array | slice) -> "Boundary":
        rows, log_scale, against = self.rows[index], self.log_scale[index], self.against[index]
        return Boundary(self.curves, rows, log_scale, self.other, against)

    def margin(self, b: Array) -> Array:
        return lookup(self.curves, self.rows, b) - self.log_scale

    def at(self, b: Array) -> Array:
        return self.other.index(self.margin(b), self.against)

    def rate(self, b: Array) -> Array:
        return self.other.rate(self.margin(b), self.against)

    def steepness(self, b: Array, chord: float = 0.05) -> Array:
        before, after = (lookup(self.curves, self.rows, b + side * chord) for side in (-1, 1))
        return (before - after) / (2 * chord)


@dataclass(frozen=True)
class BoundaryPoints:
    """Beta, its slope by ln s, and the design point as the `own` and the `other` side's index."""

    beta: Array
    slope: Array
    own: Array
    other: Array

    @property
    def shares(self) -> tuple[Array, Array]:
        """The sensitivity factors of the two sides."""
        length = np.maximum(np.hypot(self.own, self.other), np.finfo(float).tiny)
        return np.abs(self.own) / length, np.abs(self.other) / length


def _in_chunks(solve: Callable[[Boundary], BoundaryPoints], boundary: Boundary) -> BoundaryPoints:
    starts = range(0, len(boundary.rows), _CHUNK)
    chunks = [vars(solve(boundary.take(slice(k, k + _CHUNK)))).values() for k in starts]
    return BoundaryPoints(*map(np.concatenate, zip(*chunks, strict=True)))


def first_order(boundary: Boundary) -> BoundaryPoints:
    return _in_chunks(_nearest, boundary)


def _nearest(boundary: Boundary, chord: float = 0.05, redrawn: bool = True) -> BoundaryPoints:
    """The nearest point of the boundary drawn as a polygon, redrawn finer around that point.

    The first polygon spans every b that could be nearest, so no second design point is missed.
    """
    b0 = np.zeros(len(boundary.rows))
    r0 = boundary.at(b0)
    sign = np.where(r0 < 0, -1.0, 1.0)
    best, width, previous = np.array([r0**2, b0, r0]), np.full(len(b0), _COARSE[0]), 0.0
    for reach in _COARSE:
        b1 = sign * reach
        r1 = boundary.at(b1)
        nearer = _try_segment(best, b0, r0, b1, r1)
        if reach > HIGH:
            width[nearer] = reach - previous
        if reach**2 >= best[0].max():
            break
        b0, r0, previous = b1, r1, reach
    if redrawn:
        _redraw(boundary, best, width)
    beta, b, r = np.sqrt(best[0]), best[1], best[2]
    return BoundaryPoints(sign * beta, -1 / _scatter(boundary, b, r, chord), b, r)


def _scatter(boundary: Boundary, b: Array, r: Array, chord: float) -> Array:
    """The standard deviation of ln R - ln E, linearised at the design point."""
    own, other = boundary.steepness(b, chord), 1 / np.maximum(boundary.rate(b), _FLAT)
    beta = np.hypot(b, r)
    along_ray = (np.abs(b) * own + np.abs(r) * other) / (beta + _FLAT)
    return np.maximum(np.where(beta > _ON_BOUNDARY, along_ray, np.hypot(own, other)), 1 / _CLIFF)


def _redraw(boundary: Boundary, best: Array, width: Array, depth: int = _REDRAWINGS) -> None:
    """A finer polygon around the nearest point, and finer again wherever it bends sharply."""
    b = best[1] + _WINDOW * width
    r = boundary.at(b)
    best[0] = np.inf
    for k in range(len(b) - 1):
        _try_segment(best, b[k], r[k], b[k + 1], r[k + 1])
    step, rise = b[1] - b[0], np.diff(r, axis=0)
    gap = np.abs(np.diff(rise, axis=0)).max(axis=0) / 4
    bent = np.flatnonzero(gap > _BEND * np.hypot(1, np.abs(rise).min(axis=0) / step))
    if depth and len(bent):
        closer = best[:, bent]
        _redraw(boundary.take(bent), closer, step[bent], depth - 1)
        best[:, bent] = closer


def _try_segment(best: Array, b0: Array, r0: Array, b1: Array, r1: Array) -> Array:
    db, dr = b1 - b0, r1 - r0
    length = db * db + dr * dr
    share = np.minimum(np.maximum(-(b0 * db + r0 * dr) / length, 0), 1)
    b, r = b0 + share * db, r0 + share * dr
    distance = b * b + r * r
    nearer = distance < best[0]
    for row, value in zip(best, (distance, b, r), strict=True):
        np.copyto(row, value, where=nearer)
    return nearer


def integrated(boundary: Boundary, sloped: bool = False) -> BoundaryPoints:
    """The index of the exact probability. Its slope is first-order, unless it must be `sloped`."""
    return _in_chunks(partial(_integrate, sloped=sloped), boundary)


def _integrate(boundary: Boundary, sloped: bool) -> BoundaryPoints:
    """The trapezoid rule in b, with a step that resolves the integrand around the design point."""
    point = _nearest(boundary, redrawn=False)
    width = 1 / np.hypot(1, boundary.steepness(point.own) * boundary.rate(point.own))
    width = np.where(np.abs(point.beta) > _ON_BOUNDARY, np.maximum(point.shares[1], width), width)
    # One side alone is exact at first order, and beyond the tables there is nothing to sum.
    waiting = (point.beta > LOW + 1) & (point.beta < HIGH - 1)
    summed = np.zeros(len(waiting), dtype=bool)
    for step in _TRAPEZOID_STEPS:
        if len(chosen := np.flatnonzero(waiting & (width >= step))):
            point.beta[chosen], slope = _trapezoid(
                boundary.take(chosen), step, point.beta[chosen], sloped
            )
            if sloped:
                point.slope[chosen] = slope
            waiting[chosen], summed[chosen] = False, True
    if len(rest := np.flatnonzero(~summed)):
        exact = _nearest(boundary.take(rest), _SAMPLED_CHORD)
        point.beta[rest], point.slope[rest] = exact.beta, exact.slope
    return point


def _trapezoid(boundary: Boundary, step: float, first_order: Array, sloped: bool) -> Array:
    """pf = integral of phi(b) Phi(-r(b)) db, as beta and its slope."""
    farthest = np.sqrt(
        np.array([min(first_order.min(), 0), max(first_order.max(), 0)]) ** 2 + _NEGLIGIBLE
    )
    nodes = step * np.arange(-np.ceil(farthest[0] / step), np.ceil(farthest[1] / step) + 1)
    weights = special.softmax(-(nodes**2) / 2)
    probability, density = np.zeros((2, len(boundary.rows)))
    used, rows = np.unique(boundary.rows, return_inverse=True)  # Many scenarios share a curve.
    at_nodes, count = lookup(boundary.curves, used, nodes[:, None]), max(_CHUNK // len(rows), 1)
    for some in (slice(first, first + count) for first in range(0, len(nodes), count)):
        margin = at_nodes[some].take(rows, axis=1) - boundary.log_scale
        r = boundary.other.index(margin, boundary.against)
        probability += weights[some] @ special.ndtr(-r)
        if sloped:
            rate = boundary.other.rate(margin, boundary.against)
            density += weights[some] @ (np.exp(-r * r / 2) * rate)
    beta = -special.ndtri(np.clip(probability, 1e-300, 1 - 1e-15))
    return np.array([beta, -density * np.exp(beta**2 / 2)])


def joined(
    curves: Array, rows: Array, index: Array, other: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The first-order curve of the sum of a side and an independent term, at `index`.

    `other` is the term's own curve. The second result is the angle whose cosine is the side's
    share of the index.
    """
    sign = np.where(index < 0, -1.0, 1.0)

    def value(angle: Array) -> Array:
        return sign * (lookup(curves, rows, index * np.cos(angle)) + other(index * np.sin(angle)))

    least = value(_ANGLES[0])
    best = np.zeros(least.shape)
    step = _ANGLES[1]

    def consider(angle: Array) -> None:
        trial = value(angle)
        np.copyto(best, angle, where=trial < least)
        np.minimum(least, trial, out=least)

    for angle in _ANGLES[1:]:
        consider(angle)
    for _ in range(4):
        step /= 2
        for angle in (np.maximum(best - step, 0), np.minimum(best + step, np.pi / 2)):
            consider(angle)
    return sign * least, best
