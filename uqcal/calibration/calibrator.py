"""From a set of factors to each scenario's beta: design the members, then read their curves."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Protocol

import numpy as np

from uqcal.calibration import design_equation
from uqcal.calibration.design_equation import Designs
from uqcal.calibration.factors.space import LATTICE, FactorSpace
from uqcal.calibration.problem import CalibrationProblem, Method
from uqcal.calibration.propagation.theta import ThetaDistribution
from uqcal.calibration.solvers.protocol import Indices, Solver
from uqcal.core.arrays import Array
from uqcal.core.errors import ComputationError

_DIFFERENCE = 1e-4  # of a factor's range: far above the precision of a solved variable
_DECIMALS = 9  # of a position on the lattice, so that rounding asks for no second design


class Correction(Protocol):
    def __call__(self, proposed: Indices, scenarios: Array) -> Indices: ...


@dataclass(frozen=True)
class Response:
    """The weighted scenarios' beta, `at` the calibrated factors or `of` any designs."""

    at: Callable[[Array], Array]
    of: Callable[[Designs], Array]


@dataclass(frozen=True)
class Calibrator:
    """One study's curves, with OpenTURNS' `correction`. `space` may hold other studies' factors."""

    problem: CalibrationProblem
    solver: Solver
    method: Method
    space: FactorSpace
    fixed: dict[str, float]
    correction: Correction | None = None
    sample: tuple[Array, Array] | None = None  # scenarios, with weights, that stand for all
    _on_lattice: dict[float, Designs] = field(default_factory=dict, repr=False)

    @cached_property
    def weighted(self) -> Array:
        return np.flatnonzero(self.problem.weights) if self.sample is None else self.sample[0]

    @cached_property
    def weights(self) -> Array:
        return self.problem.weights[self.weighted] if self.sample is None else self.sample[1]

    @property
    def uses_lattice(self) -> bool:
        return self.problem.parameter == "both" and len(self.space) == 1

    def values(self, x: Array) -> dict[str, float]:
        calibrated = dict(zip(self.space.names, x.tolist(), strict=True))
        return {**self.fixed, **{name: calibrated[name] for name in self.problem.free}}

    def design(self, x: Array) -> Designs:
        return design_equation.design(self.problem, self.values(x))

    def design_near(self, x: Array) -> Designs:
        """The designs for `x`, or for the nearest point of the lattice, which has its curves."""
        if not self.uses_lattice:
            return self.design(x)
        factor = self.space.at(np.round(self.space.position(x) * LATTICE) / LATTICE)
        if factor[0] not in self._on_lattice:
            self._on_lattice[factor[0]] = self.design(factor)
        return self._on_lattice[factor[0]]

    def indices(
        self, designs: Designs, theta: ThetaDistribution, scenarios: Array, sloped: bool = False
    ) -> Indices:
        """Each scenario's index for the mean of its failure probability over theta's components."""
        member, total, weight = self.problem.member[scenarios], None, np.zeros(len(scenarios))
        for component in theta.components(designs.members):
            part = self.solver.indices(designs, component, scenarios, self.method, sloped)
            weight = weight + component.weight[member]
            # A running mean, in which component k has the share w_k / (w_1 + ... + w_k).
            share = component.weight[member] / np.maximum(weight, np.finfo(float).tiny)
            total = part if total is None else total.mixed(part, share)
        assert total is not None
        if len(wrong := scenarios[~np.isfinite(total.beta + total.slope)]):
            where = self.problem.describe(wrong[0], designs.members)
            raise ComputationError(f"The reliability of {where} could not be computed.")
        return total if self.correction is None else self.correction(total, scenarios)

    def response(self, theta: ThetaDistribution) -> Response:
        """Beta solved afresh, or between the two nearest points of the lattice."""

        def of(designs: Designs) -> Array:
            return self.indices(designs, theta, self.weighted).beta

        @cache
        def on_lattice(step: float) -> Array:
            return of(self.design_near(self.space.at(np.array([step / LATTICE]))))

        def interpolated(x: Array) -> Array:
            step, rest = divmod(round(float(self.space.position(x)[0]) * LATTICE, _DECIMALS), 1)
            beta = on_lattice(step)
            return beta + rest * (on_lattice(step + 1) - beta) if rest else beta

        return Response(interpolated if self.uses_lattice else lambda x: of(self.design(x)), of)

    def linearised(self, theta: ThetaDistribution, x: Array) -> Response:
        """Beta as a straight line in each scenario's design parameter, about the factors `x`."""
        designs = self.design(x)
        here = self.indices(designs, theta, self.weighted, sloped=True)
        centre = self._parameter(designs)

        def of(other: Designs) -> Array:
            return here.beta + here.slope * (self._parameter(other) - centre)

        if self.problem.parameter == "scale" or not len(x):
            return Response(lambda y: of(self.design(y)), of)
        # A solved variable takes a root search, so it too is linearised, in the factors.
        rates = self.space.rates(lambda y: of(self.design(y)), x, here.beta, _DIFFERENCE)
        position = self.space.position(x)
        return Response(lambda y: here.beta + rates @ (self.space.position(y) - position), of)

    def _parameter(self, designs: Designs) -> Array:
        return design_equation.parameter(self.problem, designs)[self.weighted]
