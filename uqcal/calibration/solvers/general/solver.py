"""The general solver: each scenario's beta as a parabola in its design parameter.

The factors act on a scenario only through that parameter. Three designs fix the parabola, which is
drawn again once the optimiser leaves the stretch between them. Beta without its slope takes one.
"""

from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from uqcal.calibration import design_equation
from uqcal.calibration.design_equation import Designs
from uqcal.calibration.limit_state import LimitState, by_combination, limit_state
from uqcal.calibration.problem import CalibrationProblem, Method
from uqcal.calibration.propagation.theta import Theta
from uqcal.calibration.solvers.cache import CurveCache, fingerprint
from uqcal.calibration.solvers.general.design_points import SeriesPoints, design_points
from uqcal.calibration.solvers.general.sampling import sampled_beta
from uqcal.calibration.solvers.protocol import FormResults, Indices
from uqcal.core.arrays import Array
from uqcal.core.parallel import each
from uqcal.reliability.form.gradients import REACH

_BLOCK = 256  # scenarios that are solved together, and by one worker
_HALF_WIDTH = 0.25  # in beta, between two nodes: the parabola then errs by under 0.001
_STEPS = (1e-5, 0.05, 0.4)  # of the parameter between two nodes: the least, the first, the most
_LINES = 2**15  # for one node of all weighted scenarios, which leaves under 0.001 in the mean beta
_LINES_EACH = (7, 11)  # the least and the most for one scenario, as powers of 2
_COLUMNS = ("centre", "reach", "beta", "slope", "bend", "sampled")

_Parabolas = dict[str, Array]
"""Each of the `_COLUMNS`, with a row for every scenario."""


@dataclass(frozen=True)
class _Block:
    """Scenarios of one combination, and what their last solution leaves for the next."""

    scenarios: Array
    step: Array
    points: SeriesPoints | None = None


@dataclass(frozen=True)
class _BlockTask:
    """`nodes` are the limit states at the design itself, and one step below and above it."""

    block: _Block
    nodes: list[LimitState]
    sampling: bool
    size: int
    seed: int


class GeneralSolver:
    def __init__(self, problem: CalibrationProblem, seed: int, curves: CurveCache) -> None:
        self._problem, self._seed, self._curves, self._own = problem, seed, curves, object()
        weighted = problem.weights > 0
        self._size = 2 ** int(np.clip(np.log2(_LINES / weighted.sum()), *_LINES_EACH))
        self._blocks = [
            _Block(scenarios, np.full(len(scenarios), _STEPS[1]))
            for kind in (weighted, ~weighted)
            for group in by_combination(problem, np.flatnonzero(kind))
            for scenarios in np.array_split(group, -(-len(group) // _BLOCK))
        ]
        # Predictive tails bend a limit state, so they have design points of their own.
        self._heavy_blocks = list(self._blocks)
        self._block_of = np.empty(len(weighted), dtype=int)
        for number, block in enumerate(self._blocks):
            self._block_of[block.scenarios] = number

    def start_from(self, other: "GeneralSolver") -> None:
        self._blocks = list(other._blocks)

    def indices(
        self, designs: Designs, theta: Theta, scenarios: Array, method: Method, sloped: bool = False
    ) -> Indices:
        curve, offset = self._parabolas(designs, theta, scenarios, method != "form", sloped)
        slope = curve["slope"][scenarios] + curve["bend"][scenarios] * offset
        rise = (curve["slope"][scenarios] + slope) / 2 * offset
        return Indices(curve["beta"][scenarios] + rise, slope)

    def lack_design_points(self, designs: Designs, theta: Theta, scenarios: Array) -> Array:
        curve, _ = self._parabolas(designs, theta, scenarios, sampling=False, sloped=False)
        return curve["sampled"][scenarios] > 0

    def form_results(self, designs: Designs, theta: Theta) -> FormResults:
        problem, count = self._problem, len(self._block_of)
        width = len(problem.uncertainties) + len(problem.variables) + len(problem.load_variables)
        importance, design_alpha = np.zeros((2, count, width))
        beta, sampled = np.zeros(count), np.zeros(count, dtype=bool)
        tasks = [self._task(b, designs, theta, sampling=False, sloped=False) for b in self._blocks]
        for task, (block, nodes, lacking) in zip(tasks, each(_solve, tasks), strict=True):
            assert block.points is not None
            own = block.scenarios
            importance[own], design_alpha[own] = task.nodes[0].sensitivities(
                block.points.governing[0], width
            )
            beta[own], sampled[own] = nodes[0], lacking
        return FormResults(beta, importance, design_alpha, sampled, np.abs(beta) >= REACH - 1)

    def _parabolas(
        self, designs: Designs, theta: Theta, scenarios: Array, sampling: bool, sloped: bool
    ) -> tuple[_Parabolas, Array]:
        """Every scenario's parabola, and how far from its centre these `scenarios` lie."""
        problem, parameter = self._problem, design_equation.parameter(self._problem, designs)
        members = designs.members.columns if problem.parameter == "both" else None
        key = (self._own, sampling, fingerprint(theta, members))
        curve = drawn = self._curves.get(
            key, lambda: {name: np.full(len(parameter), np.nan) for name in _COLUMNS}
        )
        if not sloped and len(self._beyond_reach(drawn, parameter, scenarios)):
            # A look at other designs leaves the optimiser's parabolas as they are.
            curve = self._curves.get((key, fingerprint(parameter)), lambda: deepcopy(drawn))
        numbers = self._beyond_reach(curve, parameter, scenarios)
        blocks = self._heavy_blocks if theta.realisation.averaged else self._blocks
        sloped = sloped and not (problem.written and problem.design.solve is None)
        tasks = [self._task(blocks[k], designs, theta, sampling, sloped) for k in numbers]
        for k, (block, nodes, lacking) in zip(numbers, each(_solve, tasks), strict=True):
            own = block.scenarios
            at_bound = designs.spare[problem.member[own]] & (problem.parameter == "solved")
            curve["centre"][own], curve["sampled"][own] = parameter[own], lacking
            curve["beta"][own], curve["slope"][own], curve["bend"][own] = _through(
                nodes, block.step, at_bound
            )
            blocks[k] = replace(block, step=_suited(curve["slope"][own])) if sloped else block
            curve["reach"][own] = np.minimum(block.step, blocks[k].step) if sloped else 0
        return curve, (parameter - curve["centre"])[scenarios]

    def _beyond_reach(self, curve: _Parabolas, parameter: Array, scenarios: Array) -> Array:
        """The numbers of the blocks in which a scenario's parabola does not hold."""
        within = np.abs(parameter - curve["centre"])[scenarios] <= curve["reach"][scenarios]
        return np.unique(self._block_of[scenarios[~within]])

    def _task(
        self, block: _Block, designs: Designs, theta: Theta, sampling: bool, sloped: bool
    ) -> _BlockTask:
        steps = [None, -block.step, block.step] if sloped else [None]
        nodes = [limit_state(self._problem, designs, theta, block.scenarios, x) for x in steps]
        return _BlockTask(block, nodes, sampling, self._size, self._seed)


def _suited(slope: Array) -> Array:
    """The step of the parameter that changes beta by `_HALF_WIDTH`."""
    return np.clip(_HALF_WIDTH / (np.abs(slope) + np.finfo(float).eps), _STEPS[0], _STEPS[2])


def _through(nodes: list[Array], step: Array, at_bound: Array) -> tuple[Array, Array, Array]:
    """Beta and its first two derivatives, by central differences. One node gives a constant.

    A member that needs no z stays `at_bound`, and below that the model may fail.
    """
    middle, below, above = nodes if len(nodes) > 1 else 3 * nodes
    below = np.where(at_bound, 2 * middle - above, below)
    return middle, (above - below) / (2 * step), (above - 2 * middle + below) / step**2


def _solve(task: _BlockTask) -> tuple[_Block, list[Array], Array]:
    """The block as it now stands, beta at each node, and the scenarios without a design point."""
    centre, *beside = task.nodes
    own = design_points(centre, task.block.points)
    points = [own, *(design_points(state, own, search=False) for state in beside)]
    lacking = ~own.governing[1]
    nodes = [found.beta for found in points]
    if task.sampling or lacking.any():
        sampled = [
            sampled_beta(*pair, task.size, task.seed)
            for pair in zip(task.nodes, points, strict=True)
        ]
        nodes = list(np.where(lacking | task.sampling, sampled, nodes))
    return replace(task.block, points=own), nodes, lacking
