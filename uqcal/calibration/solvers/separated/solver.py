"""The separated solver: resistance and load effect are independent, so each is solved once.

A scenario is then the meeting of two fractile curves, and the factors only shift one of them.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from uqcal.calibration.design_equation import Designs
from uqcal.calibration.members import Members
from uqcal.calibration.problem import CalibrationProblem, Method
from uqcal.calibration.propagation.realisation import Realisation
from uqcal.calibration.propagation.theta import Theta
from uqcal.calibration.resistance import Resistance
from uqcal.calibration.solvers.cache import CurveCache, fingerprint
from uqcal.calibration.solvers.protocol import FormResults, Indices
from uqcal.calibration.solvers.separated import convolution, load_effect
from uqcal.core.arrays import Array
from uqcal.core.cache import cached
from uqcal.core.laws import TabulatedRatio
from uqcal.reliability.fractiles import corrections
from uqcal.reliability.fractiles import curve as fractiles
from uqcal.reliability.fractiles.curve import FractileCurves, direction_at
from uqcal.reliability.fractiles.grid import GRID, HIGH, LOW, position, tabulate

_REGRADED = position(
    np.concatenate([[-5.5, -4], np.arange(-3, 1.5, 0.75), np.arange(1.5, 8.6, 0.375)])
)  # where sampled and first-order curves are tied
_ABOVE_TARGET = 2.5  # in beta: a curve for one optimiser step is exact up to here
# The points for each of up to so many members. The errors of many cancel in the factors.
_POINTS = ((2, 2**16), (4, 2**15), (128, 2**14), (256, 2**13), (np.inf, 2**12))
_DRAW_THINNING = 8  # One draw of many gets so much fewer: its error stays below the draws' noise.
_FEW_MEMBERS = 32  # so few are sampled for every design. More inherit the correction of the first
_AT_MEDIAN = 0.05  # in beta: nearer to the origin, a direction is lost in rounding
_MEMBERS_AT_ONCE = 128
# In ln E about its median. A predictive tail goes far beyond, and would coarsen the inverse table.
_LOAD_RANGE = (-4.0, 12.0)


class SeparatedSolver:
    def __init__(self, problem: CalibrationProblem, seed: int, curves: CurveCache) -> None:
        self._problem, self._seed, self._curves = problem, seed, curves
        self._last: tuple[Members, Realisation, Resistance, bytes] | None = None
        self._jumping: dict[bytes, tuple[int, ...]] = {}
        self._final: set[bytes] = set()
        self._plug_in: tuple[FractileCurves, Realisation] | None = None
        self._first_sampled: dict[tuple[Method, bool], Array] = {}
        self._loads = None if problem.loads is None else load_effect.of(problem)
        self._last_loads: tuple[Realisation, load_effect.LoadEffects, bytes] | None = None

    def indices(
        self, designs: Designs, theta: Theta, scenarios: Array, method: Method, sloped: bool = False
    ) -> Indices:
        resistance, key = self._resistance(designs.members, theta)
        boundary = self._boundary(resistance, key, designs, theta, scenarios, method)
        found = (
            convolution.first_order(boundary)
            if method == "form"
            else convolution.integrated(boundary, sloped)
        )
        return Indices(found.beta, found.slope)

    def lack_design_points(self, designs: Designs, theta: Theta, scenarios: Array) -> Array:
        own = self._first_order(*self._resistance(designs.members, theta))
        return own.failed[self._problem.member[scenarios]]

    def form_results(self, designs: Designs, theta: Theta) -> FormResults:
        member = self._problem.member
        resistance, key = self._resistance(designs.members, theta, final=True)
        own = self._first_order(resistance, key)
        self._plug_in = own, theta.realisation
        point = convolution.first_order(
            self._boundary(resistance, key, designs, theta, np.arange(len(member)), "form")
        )
        b, share, opposed = point.own, *point.shares
        before, after = [] if resistance.theta else [opposed], []
        if self._loads is not None:
            directions = self._load_effects(theta.realisation)["directions"]
            after = [opposed[:, None] * direction_at(directions, self._load_rows(), point.other)]
        if self._loads is not None and not resistance.theta:
            values = self._fractiles(resistance, key, "form")
            index = np.where(np.abs(b) < _AT_MEDIAN, _AT_MEDIAN, b)
            angle = convolution.joined(values, member, index, lambda z: theta.curve(z, member))[1]
            before, share, b = [share * np.sin(angle)], share * np.cos(angle), b * np.cos(angle)
        inner, inputs = np.hsplit(
            share[:, None] * own.direction(member, b), [resistance.uncertainties]
        )
        importance = alpha = np.column_stack(
            [*before, inner, resistance.variables.importance_factors(inputs), *after]
        )
        if resistance.variables.correlations:
            alpha = np.column_stack([*before, inner, resistance.variables.scores(inputs), *after])
        return FormResults(
            point.beta, importance, alpha, own.failed[member], self._beyond_the_curves(b, point)
        )

    def _beyond_the_curves(self, b: Array, point: convolution.BoundaryPoints) -> Array:
        """Whether a design point, at the index b of the resistance's curve, is extrapolated."""
        reached = [b] if self._loads is None else [b, point.other, np.maximum(point.beta, 0)]
        return (np.min(reached, axis=0) < LOW) | (np.max(reached, axis=0) > HIGH)

    def _boundary(
        self,
        resistance: Resistance,
        key: "_Key",
        designs: Designs,
        theta: Theta,
        scenarios: Array,
        method: Method,
    ) -> convolution.Boundary:
        values = self._fractiles(resistance, key, method, theta.realisation.passing)
        member, log_scale = self._problem.member[scenarios], designs.log_scale[scenarios]
        if self._loads is None:
            other: convolution.OtherSide = convolution.NoLoad() if resistance.theta else theta
            return convolution.Boundary(values, member, log_scale, other, member)
        if not resistance.theta:
            name = (key, method, self._seed, fingerprint(theta))
            values = self._curves.get(name, lambda: _times_theta(values, theta, method))["values"]
        rows, loads = self._load_rows()[scenarios], self._load_fractiles(theta.realisation, method)
        return convolution.Boundary(values, member, log_scale, loads, rows)

    def _resistance(
        self, members: Members, theta: Theta, final: bool = False
    ) -> tuple[Resistance, "_Key"]:
        """Theta stays outside the curve of R, unless it acts in R or follows its inputs."""
        problem, realisation = self._problem, theta.realisation
        if self._last is None or self._last[0] is not members or self._last[1] != realisation:
            plain = Resistance.of(problem, members, theta)
            variables = plain.variables
            content = (plain.columns, variables.marginals, variables.correlations, plain.acts_on)
            self._last = members, realisation, plain, fingerprint(id(plain.model), content)
        resistance, content_key = self._last[2:]
        inside = (
            replace(theta, weight=np.ones(len(members)), realisation=Realisation())
            if problem.acts_on or theta.trends
            else None
        )
        name = fingerprint(content_key, inside)
        if final or (inside is None and problem.design.solve is None and not realisation.passing):
            self._final.add(name)
        focus = None if name in self._final else problem.target.beta + _ABOVE_TARGET
        return replace(resistance, theta=inside), (name, focus)

    def _first_order(self, resistance: Resistance, key: "_Key") -> FractileCurves:
        """Members that jump under one estimate of theta are taken to do so under the others."""
        members, options = fingerprint(resistance.median), fractiles.SearchOptions()
        if key[1] is not None:
            options = replace(
                options, focus=(0, key[1]), known_to_fail=self._jumping.get(members, ())
            )

        def solve() -> dict[str, Array]:
            count = len(resistance.median)
            return fractiles.solve(resistance, count, resistance.dimension, options).arrays()

        compute = solve if key[1] else lambda: cached("sides", resistance, solve)
        found = FractileCurves(**self._curves.get(key, compute))
        if resistance.theta is not None:
            self._jumping.setdefault(members, tuple(np.flatnonzero(found.failed)))
        return found

    def _fractiles(
        self, resistance: Resistance, key: "_Key", method: Method, passing: bool = False
    ) -> Array:
        """The curves of ln R by a method. A member without a design point is always sampled."""
        count, passing = len(resistance.median), passing and key[1] is not None
        size = next(size for most, size in _POINTS if count <= most)
        size = max(size // _DRAW_THINNING, _POINTS[-1][1]) if passing else size
        if passing and method == "importance" and count <= _FEW_MEMBERS and resistance.dimension:
            return self._of_draw(resistance, key, size)
        own = self._first_order(resistance, key)
        if method == "form" and not own.failed.any():
            return own.values
        # A predictive tail bends the limit state, so it inherits no correction from a light one.
        laws = [getattr(x, "law", None) for x in resistance.variables.marginals.values()]
        kind = method, any(isinstance(law, TabulatedRatio) for law in laws)

        def solve() -> dict[str, Array]:
            values, sample = own.values, own.failed | (method == "importance")
            if kind in self._first_sampled:
                values, sample = (
                    corrections.regrade(values, GRID[_REGRADED], self._first_sampled[kind]),
                    own.failed,
                )
            elif method == "sorm":
                values, sample = corrections.second_order(resistance, own)
            values, members = values.copy(), np.flatnonzero(sample)
            values[members] = corrections.sampled(resistance, own, members, self._seed, size)
            return {"values": values}

        content = (resistance, method, self._seed)
        on_disk = key[1] is None and kind not in self._first_sampled
        compute = (lambda: cached("sides", content, solve)) if on_disk else solve
        values = self._curves.get((key, method, self._seed), compute)["values"]
        if (
            method != "form"
            and key[1]
            and len(values) > _FEW_MEMBERS
            and kind not in self._first_sampled
        ):
            self._first_sampled[kind] = _actual_indices(own.values, values)
        return values

    def _of_draw(self, resistance: Resistance, key: "_Key", size: int) -> Array:
        """A draw that is sampled needs no curves by FORM: the plug-in ones say where to look."""

        def sample() -> dict[str, Array]:
            like = self._plug_in[0] if self._plug_in else self._first_order(resistance, key)
            members = np.arange(len(like.values))
            found = corrections.sampled(resistance, like, members, self._seed, size, borrowed=True)
            return {"values": found}

        return self._curves.get((key, "draw", self._seed), sample)["values"]

    def _load_rows(self) -> Array:
        """The curve of each scenario's load. Actions with values give each member its own."""
        problem = self._problem
        assert problem.loads is not None
        return (
            problem.case * len(problem.members) + problem.member
            if problem.loads.have_values
            else problem.case
        )

    def _realised_loads(self, realisation: Realisation) -> tuple[load_effect.LoadEffects, bytes]:
        assert self._loads is not None
        if self._last_loads is None or self._last_loads[0] != realisation:
            loads = self._loads.map(
                partial(realisation.marginal, posteriors=self._problem.inferred)
            )
            self._last_loads = realisation, loads, fingerprint(loads)
        return self._last_loads[1:]

    def _load_effects(self, realisation: Realisation) -> dict[str, Array]:
        loads, key = self._realised_loads(realisation)
        return self._curves.get(
            key, lambda: cached("sides", loads, lambda: load_effect.first_order(loads))
        )

    def _load_fractiles(
        self, realisation: Realisation, method: Method
    ) -> convolution.LoadFractiles:
        (loads, key), seed = self._realised_loads(realisation), self._seed
        like = self._plug_in[1] if realisation.passing and self._plug_in else realisation
        thinning, borrowed = _DRAW_THINNING if realisation.passing else 1, like != realisation

        def sampled() -> dict[str, Array]:
            first = self._load_effects(like)
            return {"values": load_effect.sampled(loads, first, method, seed, thinning, borrowed)}

        def inverted() -> dict[str, Array]:
            found = (
                self._load_effects(realisation)
                if method == "form"
                else cached("sides", (loads, method, seed, thinning, borrowed and like), sampled)
            )
            values = found["values"]
            if realisation.averaged:
                values = np.clip(values, *(values[:, [position(0)]] + end for end in _LOAD_RANGE))
            return vars(convolution.LoadFractiles.of(values))

        return convolution.LoadFractiles(**self._curves.get((key, method, seed), inverted))


_Key = tuple[bytes, float | None]
"""A resistance's content, and the index up to which its curve is exact, if not throughout."""


def _actual_indices(first_order: Array, sampled: Array) -> Array:
    """The index that sampling gives to each first-order fractile. A flat curve stays as it is."""
    flat = np.finfo(float).eps ** 0.75 * GRID
    pairs = zip(flat - first_order, flat - sampled, strict=True)
    return np.array([np.interp(own[_REGRADED], other, GRID) for own, other in pairs])


def _times_theta(curves: Array, theta: Theta, method: Method) -> dict[str, Array]:
    """The curves of ln theta + ln R."""
    values = np.empty_like(curves)
    for start in range(0, len(curves), _MEMBERS_AT_ONCE):
        rows = np.arange(start, min(start + _MEMBERS_AT_ONCE, len(curves)))
        values[rows] = _joined(curves, theta, rows)
        if method != "form":
            member, fractile = rows.repeat(len(_REGRADED)), values[rows][:, _REGRADED]
            boundary = convolution.Boundary(curves, member, fractile.ravel(), theta, member)
            actual = convolution.integrated(boundary).beta.reshape(fractile.shape)
            values[rows] = corrections.regrade(values[rows], GRID[_REGRADED], actual)
    return {"values": values}


def _joined(curves: Array, theta: Theta, members: Array) -> Array:
    def evaluate(rows: Array, at: Array) -> Array:
        who = members[rows]
        return convolution.joined(curves, who, GRID[at], lambda z: theta.curve(z, who))[0]

    return tabulate(evaluate, len(members))
