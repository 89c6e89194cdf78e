"""The logarithm of each member's resistance, as a function of standard normal variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqcal.calibration.members import Members
from uqcal.calibration.problem import CalibrationProblem
from uqcal.calibration.propagation.realisation import Realisation
from uqcal.calibration.propagation.theta import Theta
from uqcal.core.arrays import Array
from uqcal.core.model import Model
from uqcal.core.random_vector import RandomVector
from uqcal.reliability.fractiles.curve import FLOOR

_NO_RESISTANCE = 1e-30


@dataclass(frozen=True)
class Resistance:
    """The coordinates are those of `theta`, if any, and then those of `variables`.

    Where the model has no positive value, such as at a negative strength, the member has failed.
    """

    model: Model
    columns: dict[str, Array]
    variables: RandomVector
    theta: Theta | None
    acts_on: tuple[str, ...]
    median: Array

    @classmethod
    def of(cls, problem: CalibrationProblem, members: Members, theta: Theta | None) -> "Resistance":
        realisation = theta.realisation if theta else Realisation()
        members = realisation.members(members)
        needed = {*problem.model.inputs, *(theta.names if theta else ())} - set(problem.variables)
        columns = {name: x for name, x in members.columns.items() if name in needed}
        stated = problem.marginals(members).items()
        marginals = {name: realisation.marginal(x, problem.inferred) for name, x in stated}
        variables = RandomVector(marginals, problem.correlations).subset(marginals)
        medians = variables.values(np.zeros(len(variables)))
        median = np.broadcast_to(problem.model.evaluate({**columns, **medians}), len(members))
        median = np.where(np.isfinite(median) & (median > 0), median, _NO_RESISTANCE)
        return cls(problem.model, columns, variables, theta, problem.acts_on, median)

    @property
    def uncertainties(self) -> int:
        return 0 if self.theta is None else self.theta.mu.shape[1]

    @property
    def dimension(self) -> int:
        return self.uncertainties + len(self.variables)

    def __call__(self, u: Array, members: Any) -> Array:
        inputs = {name: column[members] for name, column in self.columns.items()}
        inputs |= self.variables.values(u[..., self.uncertainties :], members)
        multiplier: Any = 1.0
        if self.theta is not None:
            thetas = self.theta.values(u[..., : self.uncertainties], members, inputs)
            inputs |= {name: thetas[..., k] for k, name in enumerate(self.acts_on)}
            multiplier = 1.0 if self.acts_on else thetas[..., 0]
        median = self.median[members]
        ratio = self.model.evaluate(inputs) * multiplier / median
        value = np.log(np.minimum(np.fmax(ratio, np.exp(-FLOOR)), np.exp(FLOOR)) * median)
        shape = np.broadcast_shapes(u.shape[:-1], np.shape(members))
        return value if value.shape == shape else np.broadcast_to(value, shape).copy()
