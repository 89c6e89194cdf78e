"""Fractile curves of the load effect: one for each action, and from those one for each case."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from uqcal.calibration.loads.actions import over_one_of, varying_part
from uqcal.calibration.problem import CalibrationProblem
from uqcal.core.arrays import Array
from uqcal.core.marginals import Marginal
from uqcal.core.spec import quantity
from uqcal.reliability.fractiles import corrections
from uqcal.reliability.fractiles import curve as fractiles
from uqcal.reliability.fractiles.curve import FLOOR, FractileCurves
from uqcal.reliability.fractiles.grid import GRID, lookup, position

Parts = tuple[Marginal, ...]

_ACTION_POINTS = 2**16  # An action's error is common to all its cases, and does not cancel.
_POINTS = 2**19  # for the curves of all cases, whose errors cancel in the factors
_POINTS_EACH = (11, 16)  # the least and the most for one case, as powers of 2
_SECOND_MODE_AT = np.array([3.5, 6.0])  # the indices at which a curve keeps its next failure mode


@dataclass(frozen=True)
class LoadSum:
    """The cases of one combination. In line k, action a is `shares[case, k, a]` times the product
    `pick[k, a]`. `columns` places the actions among those of the whole study."""

    shares: Array
    pick: Array
    columns: tuple[int, ...]


@dataclass(frozen=True)
class LoadEffects:
    """All that the curves of a study's loads depend on."""

    sums: tuple[LoadSum, ...]
    products: tuple[Parts, ...]
    effect: Marginal | None
    actions: int

    def map(self, change: Callable[[Marginal], Marginal]) -> "LoadEffects":
        products = tuple(tuple(map(change, parts)) for parts in self.products)
        return replace(self, products=products, effect=self.effect and change(self.effect))


def of(problem: CalibrationProblem) -> LoadEffects:
    loads = problem.loads
    assert loads is not None
    names, sums = list(loads.actions), []
    products: dict[Parts, int] = {}

    def pick(name: str, intervals: float) -> int:
        parts, k = list(loads.parts(name, {})), varying_part(loads.actions[name])
        parts[k] = over_one_of(intervals, parts[k])
        return products.setdefault(tuple(parts), len(products))

    for c in loads.combinations:
        values = np.column_stack(
            [x.ravel() for x in loads.characteristic(c, problem.members).values()]
        )
        multipliers = [
            [float(quantity(x, problem.fixed, "loads")) for x in line.multipliers]
            for line in c.lines
        ]
        picks = [list(map(pick, c.actions, line.intervals)) for line in c.lines]
        sums.append(
            LoadSum(
                values[:, None] * multipliers, np.array(picks), tuple(map(names.index, c.actions))
            )
        )
    return LoadEffects(tuple(sums), tuple(products), loads.effect({}), len(names))


@dataclass(frozen=True)
class _Product:
    """-ln of the product of an action's parts: high loads are adverse."""

    parts: Parts

    def __call__(self, u: Array, members: Any) -> Array:
        product = np.ones(u.shape[:-1])
        for k, part in enumerate(self.parts):
            product = product * np.maximum(part.at(u[..., k]), 0)
        return -np.log(np.maximum(product, np.exp(-FLOOR)))


@dataclass(frozen=True)
class _Effect:
    """-ln of the load effect, by the index of each action and last of the effect's uncertainty.

    Member i is the greatest over its rows k of the sum over the actions a of `shares[i, k, a]`
    times the curve `curves[pick[i, k, a]]`. The last curve is the effect's.
    """

    curves: Array
    shares: Array
    pick: Array

    def __call__(self, u: Array, members: Any) -> Array:
        greatest: Any = np.exp(-FLOOR)
        for row in range(self.shares.shape[1]):
            total = sum(
                self.shares[members, row, a]
                * lookup(self.curves, self.pick[members, row, a], u[..., a])
                for a in range(self.shares.shape[2])
            )
            greatest = np.maximum(greatest, total)
        effect = lookup(self.curves, len(self.curves) - 1, u[..., -1])
        return -np.log(greatest * np.maximum(effect, np.exp(-FLOOR)))


@lru_cache(maxsize=256)
def _action_first_order(parts: Parts) -> FractileCurves:
    return fractiles.solve(_Product(parts), 1, len(parts))


@lru_cache(maxsize=256)
def _action(parts: Parts, method: str, seed: int) -> Array:
    """The action's value at each index of the grid."""
    first = _action_first_order(parts)
    values, sample = first.values, method == "importance" or first.failed[0]
    if method == "sorm":
        values, invalid = corrections.second_order(_Product(parts), first)
        sample = invalid[0]
    if sample and len(parts) > 1:
        values = corrections.sampled(_Product(parts), first, np.arange(1), seed, _ACTION_POINTS)
    return np.exp(-values[0])


def forget() -> None:
    """Drop the actions' curves from memory, so that a timing includes them."""
    _action_first_order.cache_clear()
    _action.cache_clear()


def _curves(loads: LoadEffects, method: str, seed: int) -> Array:
    effect = np.ones(len(GRID)) if loads.effect is None else loads.effect.at(GRID)
    return np.array([*(_action(parts, method, seed) for parts in loads.products), effect])


def _each_action(function: Any, members: Array, index: Array, first: Array) -> Array:
    """A sum of actions has a mode for each action that leads it, and no jump."""
    count, dimension = first.shape
    axes = np.broadcast_to(-np.eye(dimension)[:-1], (count, dimension - 1, dimension))
    return np.concatenate([first[:, None], axes], axis=1)


def _each_line(loads: LoadEffects) -> FractileCurves:
    """The curves of every line of every case, one after another."""
    most = max(len(own.columns) for own in loads.sums)

    def stacked(arrays: list[Array]) -> Array:
        padded = [np.pad(x, ((0, 0), (0, 0), (0, most - x.shape[2]))) for x in arrays]
        return np.concatenate([x.reshape(-1, 1, most) for x in padded])

    shares = stacked([own.shares for own in loads.sums])
    pick = stacked([np.broadcast_to(own.pick, own.shares.shape) for own in loads.sums])
    options = fractiles.SearchOptions(smooth=True, starts=_each_action)
    return fractiles.solve(
        _Effect(_curves(loads, "form", 0), shares, pick), len(shares), most + 1, options
    )


def first_order(loads: LoadEffects) -> dict[str, Array]:
    """Each line of a combination is solved alone, and at each index the greatest effect governs.

    "values" is ln of the effect. The directions have a column for each action, then for the effect.
    """
    lines, start = _each_line(loads), 0
    kept = np.linspace(0, len(GRID) - 1, lines.directions.shape[1]).round().astype(int)
    found: dict[str, list[Array]] = {"values": [], "directions": [], "rivals": []}
    for own in loads.sums:
        cases, count, actions = own.shares.shape
        numbers = start + np.arange(cases * count).reshape(cases, count)
        by_line, start = lines.values[numbers], start + numbers.size
        governing = numbers[:, :1] + by_line[:, :, kept].argmin(axis=1)
        place = np.zeros((lines.directions.shape[2], loads.actions + 1))
        place[[*range(actions), -1], [*own.columns, -1]] = 1
        found["values"].append(-by_line.min(axis=1))
        found["directions"].append(lines.directions[governing, np.arange(len(kept))] @ place)
        found["rivals"].append(_second_modes(lines, numbers[:, 0], by_line) @ place)
    return {name: np.concatenate(parts) for name, parts in found.items()}


def _second_modes(lines: FractileCurves, first: Array, by_line: Array) -> Array:
    """The next line's design points, or with a single line its own next mode's."""
    if by_line.shape[1] == 1:
        return lines.rivals[first]
    second = by_line[:, :, position(_SECOND_MODE_AT)].argsort(axis=1)[:, 1]
    return lines.direction(first[:, None] + second, _SECOND_MODE_AT)


def sampled(
    loads: LoadEffects,
    first: dict[str, Array],
    method: str,
    seed: int,
    thinning: int = 1,
    borrowed: bool = False,
) -> Array:
    """ln of the effect whose probability of being exceeded, in any line, is Phi(-b).

    The `first`-order curves may be `borrowed` from like loads.
    """
    actions, curves, start = _curves(loads, method, seed), [], 0
    size = 2 ** int(np.clip(np.log2(_POINTS / len(first["values"])), *_POINTS_EACH))
    size = max(size // thinning, 2 ** _POINTS_EACH[0])
    for own in loads.sums:
        cases, columns = np.arange(len(own.shares)), [*own.columns, -1]
        path = FractileCurves(
            -first["values"][start + cases],
            first["directions"][start + cases][:, :, columns],
            first["rivals"][start + cases][:, :, columns],
            failed=np.zeros(len(cases), dtype=bool),
        )
        effect = _Effect(actions, own.shares, np.broadcast_to(own.pick, own.shares.shape))
        curves.append(-corrections.sampled(effect, path, cases, seed + 1, size, borrowed))
        start += len(cases)
    return np.concatenate(curves)
