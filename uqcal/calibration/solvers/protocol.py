"""What the optimiser asks of a solver: each scenario's beta, as a curve in its design parameter."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from uqcal.calibration.design_equation import Designs
from uqcal.calibration.problem import Method
from uqcal.calibration.propagation.theta import Theta
from uqcal.core.arrays import Array

_ALL_BUT_CERTAIN = -1e-15  # ln of a probability: at 1 itself, beta would be infinite
_NO_OVERFLOW = 50  # the greatest exponent of a ratio of densities


@dataclass(frozen=True)
class Indices:
    """Beta, and its `slope` by the design parameter."""

    beta: Array
    slope: Array

    def mixed(self, other: "Indices", share: Array) -> "Indices":
        """The index of (1 - share) pf + share pf_other."""
        with np.errstate(divide="ignore"):
            parts = [(self, np.log1p(-share)), (other, np.log(share))]
        total = np.logaddexp(*(log + special.log_ndtr(-part.beta) for part, log in parts))
        beta = -special.ndtri_exp(np.minimum(total, _ALL_BUT_CERTAIN))
        first, second = (
            part.slope * np.exp(np.minimum(log + (beta**2 - part.beta**2) / 2, _NO_OVERFLOW))
            for part, log in parts
        )
        return Indices(beta, first + second)


@dataclass(frozen=True)
class FormResults:
    """Every scenario's first-order solution.

    The `importance` factors and the `design_alpha` differ only for correlated variables. Each has
    a column for every uncertainty and variable, and then for every action and the load effect.
    `sampled` marks the scenarios for which FORM found no design point.
    """

    beta: Array
    importance: Array
    design_alpha: Array
    sampled: Array
    extrapolated: Array


class Solver(Protocol):
    def indices(
        self, designs: Designs, theta: Theta, scenarios: Array, method: Method, sloped: bool = False
    ) -> Indices:
        """Unless they must be `sloped`, a solver may save that work. Its slopes are then void."""

    def lack_design_points(self, designs: Designs, theta: Theta, scenarios: Array) -> Array:
        """The scenarios that are sampled even under FORM, as at a jump of the model."""

    def form_results(self, designs: Designs, theta: Theta) -> FormResults: ...
