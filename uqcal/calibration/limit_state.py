"""The limit state of a design situation: g <= 0 is failure, and its modes form a series system.

A limit state that is not written out is built here from the model and [loads]:

    g = theta R(X) - s effect (sum over the actions of multiplier x action)

with one mode for each line of the load combination. Without loads, g = theta R(X) - R_d.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import groupby
from typing import Any

import numpy as np

from uqcal.calibration.design_equation import Designs, moved
from uqcal.calibration.equation import Equation
from uqcal.calibration.loads.actions import over_one_of, varying_part
from uqcal.calibration.loads.cases import Combination, LoadCases
from uqcal.calibration.loads.combinations import Line
from uqcal.calibration.loads.symbols import product, spelt
from uqcal.calibration.members import Members
from uqcal.calibration.problem import CalibrationProblem
from uqcal.calibration.propagation.theta import Theta
from uqcal.calibration.settings import EFFECT, THETA
from uqcal.core.arrays import Array, of_members
from uqcal.core.expressions import Expression
from uqcal.core.marginals import Marginal, Transform
from uqcal.core.random_vector import RandomVector
from uqcal.reliability.fractiles.curve import FLOOR


@dataclass(frozen=True)
class Mode:
    """g = `margin`, less a positive load `effect` if that stands apart.

    ln margin - ln effect then has the same zeros, and is nearly linear in standard normal space.
    """

    label: str
    margin: Equation
    effect: Expression | None = None

    @property
    def text(self) -> str:
        return self.margin.text + ("" if self.effect is None else f" - {self.effect.text}")

    def __call__(self, margin: Array, values: Mapping[str, Array]) -> Array:
        if self.effect is None:
            return margin
        with np.errstate(all="ignore"):
            ratio = margin / np.maximum(self.effect(values), 0)
            return np.minimum(np.fmax(np.log(ratio), -FLOOR), FLOOR)


@dataclass(frozen=True)
class Formulation:
    """The limit state of one load combination, in symbols.

    `definitions` give the actions in terms of their parts. A symbol in `companions` is the part of
    an action, by its number, at the same fractile but over one of so many intervals.
    """

    modes: tuple[Mode, ...]
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    companions: Mapping[str, tuple[str, int, float]] = field(default_factory=dict)

    def __call__(self, values: Mapping[str, Array]) -> Iterator[Array]:
        """g of each mode. The lines of a combination share one evaluation of the resistance."""
        for equation, modes in groupby(self.modes, lambda mode: mode.margin):
            margin = equation(values)
            yield from (mode(margin, values) for mode in modes)


def theta_symbols(problem: CalibrationProblem) -> tuple[str, ...]:
    """The uncertainties in the limit state. A strut's angle may have taken the name theta."""
    if problem.acts_on or not problem.has_theta:
        return problem.acts_on
    return (THETA if problem.written else problem.symbols(THETA),)


def formulate(problem: CalibrationProblem, combination: Combination | None) -> Formulation:
    if problem.written:
        return Formulation(tuple(Mode("", equation) for equation in problem.written))
    outer = () if problem.acts_on else theta_symbols(problem)
    factors = set(problem.design.factors) - set(problem.acts_on)
    resistance = Equation.of(product(*outer, "R()"), problem.model, factors)
    if problem.loads is None or combination is None:
        return Formulation((Mode("", resistance, Expression(problem.symbols("R_d"))),))
    symbols, modes = problem.symbols, []
    definitions: dict[str, Expression] = {}
    companions: dict[str, tuple[str, int, float]] = {}
    for line in combination.lines:
        total = _sum_of_actions(problem.loads, combination, line, definitions, companions)
        scale = 1 if problem.loads_given else symbols("s")
        effect = product(scale, symbols(EFFECT) if problem.loads.settings.effect else 1, total)
        label = combination.label
        if len(combination.lines) > 1:
            label += f", {line.leading or 'no variable action'} leading"
        mode = Mode(label, resistance, Expression(effect))
        if problem.loads_may_cancel:
            mode = Mode(label, Equation.of(mode.text, problem.model, factors))
        modes.append(mode)
    return Formulation(tuple(modes), definitions, companions)


def _sum_of_actions(
    loads: LoadCases,
    combination: Combination,
    line: Line,
    definitions: dict[str, Expression],
    companions: dict[str, tuple[str, int, float]],
) -> str:
    """The line as text. What it names is added to `definitions` and `companions`."""
    symbols, terms = loads.symbols, []
    for name, multiplier, intervals in zip(
        combination.actions, line.multipliers, line.intervals, strict=True
    ):
        action, symbol = loads.actions[name], symbols.action(name)
        parts = [symbols(name, k + 1) for k in range(len(action.parts))]
        if intervals != 1:
            k, symbol = varying_part(action), symbols(name, "with", line.leading)
            parts[k] = symbols(name, k + 1, "with", line.leading)
            companions[parts[k]] = name, k, intervals
        text = product(*map(spelt, [symbols(name, "k"), *parts]), action.times or 1)
        text += f" / {spelt(symbols(name, 'times'))}" if action.times else ""
        definitions[symbol] = Expression(text)
        if multiplier != 0:
            terms.append(product(multiplier, spelt(symbol)))
    return " + ".join(terms) or "0"


@dataclass(frozen=True)
class LimitState:
    """The limit states of some scenarios of one combination, in standard normal space.

    The coordinates are those of `theta`, and then those of `variables`. `columns` says to which
    sensitivity factor each belongs. Every array has a row for each scenario. Where g has no value,
    as at the root of a negative strength, the member has failed, and g is -FLOOR.
    """

    formulation: Formulation
    constants: Mapping[str, Any]
    variables: RandomVector
    companions: Mapping[str, tuple[int, Transform]]
    theta: Theta | None
    theta_names: tuple[str, ...]
    columns: tuple[int, ...]
    units: Array

    def __len__(self) -> int:
        return len(self.units)

    @property
    def dimension(self) -> int:
        return len(self.columns)

    def values(self, u: Array, rows: Any) -> dict[str, Array]:
        """Every name of the limit state at the points u."""
        first = len(self.theta_names)
        x = {name: of_members(c, rows) for name, c in self.constants.items()}
        x |= self.variables.values(u[..., first:], rows)
        for name, (k, marginal) in self.companions.items():
            x[name] = marginal.take(rows).at(self.variables.scores(u[..., first:])[..., k])
        if self.theta is not None:
            thetas = self.theta.values(u[..., :first], rows, x)
            x |= {name: thetas[..., k] for k, name in enumerate(self.theta_names)}
        return x | {name: term(x) for name, term in self.formulation.definitions.items()}

    def __call__(self, u: Array, rows: Any = 0) -> Array:
        """The least of the modes, each in the unit of its own scatter."""
        modes = self.formulation(self.values(u, rows))
        least = reduce(np.minimum, (g / self.units[rows, k] for k, g in enumerate(modes)))
        if not np.isfinite(least).all():
            least = np.nan_to_num(least, nan=-FLOOR, posinf=FLOOR, neginf=-FLOOR)
        return least + np.zeros(np.broadcast_shapes(u.shape[:-1], np.shape(rows)))

    def each_mode(self) -> Iterator["LimitState"]:
        for k, mode in enumerate(self.formulation.modes):
            alone = replace(self.formulation, modes=(mode,))
            yield replace(self, formulation=alone, units=self.units[:, [k]])

    def only(self, row: int) -> "LimitState":
        """The limit state of one scenario, which is then row 0."""
        return replace(
            self,
            constants={name: of_members(c, row) for name, c in self.constants.items()},
            variables=self.variables.take(row),
            companions={name: (k, x.take(row)) for name, (k, x) in self.companions.items()},
            theta=self.theta and self.theta.take([row]),
            units=self.units[[row]],
        )

    def sensitivities(self, direction: Array, width: int) -> tuple[Array, Array]:
        """The importance factors and the design alphas. An action has the length of its parts'."""
        first = len(self.theta_names)
        belongs = np.eye(width)[list(self.columns)]
        found = []
        for measure in (self.variables.importance_factors, self.variables.scores):
            alpha = np.hstack([direction[:, :first], measure(direction[:, first:])])
            found.append(np.sign(alpha**3 @ belongs) * np.sqrt(alpha**2 @ belongs))
        return found[0], found[1]


def by_combination(problem: CalibrationProblem, scenarios: Array) -> list[Array]:
    """The scenarios in groups that share one formulation."""
    firsts = [0] if problem.loads is None else [c.first for c in problem.loads.combinations]
    number = np.searchsorted(firsts, problem.case[scenarios], side="right")
    return [scenarios[number == k] for k in np.unique(number)]


def limit_state(
    problem: CalibrationProblem,
    designs: Designs,
    theta: Theta,
    scenarios: Array,
    step: Array | None = None,
) -> LimitState:
    """For scenarios of one combination. `step` is added to their design parameter."""
    member, loads, symbols = problem.member[scenarios], problem.loads, problem.symbols
    members, log_scale = designs.members.take(member), designs.log_scale[scenarios]
    if step is not None:
        members, log_scale = moved(problem, members, log_scale, step)
    members = theta.realisation.members(members)
    combination = None if loads is None else loads.combination_of(problem.case[scenarios[0]])
    formulation = formulate(problem, combination)
    constants = {**problem.defaults, **members.columns, **problem.fixed}
    constants[symbols("R_d" if loads is None else "s")] = np.exp(log_scale)
    marginals = problem.marginals(members)
    names = theta_symbols(problem)
    columns = list(range(len(names) + len(marginals)))
    if loads is not None and combination is not None:
        case = problem.case[scenarios] - combination.first
        constants |= _characteristic(loads, combination, members, case, constants)
        for symbol, name, marginal in _load_variables(loads, combination, constants):
            marginals[symbol] = marginal
            columns.append(len(names) + len(problem.variables) + problem.load_variables.index(name))
    state = LimitState(
        formulation,
        _needed(constants, problem, formulation, theta),
        *_realised(problem, formulation, marginals, theta),
        theta.take(member) if names else None,
        names,
        tuple(columns),
        np.ones((len(scenarios), len(formulation.modes))),
    )
    return replace(state, units=_units(state))


def _realised(
    problem: CalibrationProblem,
    formulation: Formulation,
    stated: Mapping[str, Marginal],
    theta: Theta,
) -> tuple[RandomVector, dict[str, tuple[int, Transform]]]:
    """The variables and the companions, with the inferred laws of this component."""
    realised = partial(theta.realisation.marginal, posteriors=problem.inferred)
    companions = {}
    for name, (action, k, intervals) in formulation.companions.items():
        part = problem.symbols(action, k + 1)
        companion = realised(over_one_of(intervals, stated[part]))
        companions[name] = list(stated).index(part), companion.prepared()
    marginals = {name: realised(x) for name, x in stated.items()}
    return RandomVector(marginals, _correlations(problem)).subset(marginals), companions


def _characteristic(
    loads: LoadCases,
    combination: Combination,
    members: Members,
    case: Array,
    constants: Mapping[str, Any],
) -> dict[str, Array]:
    found = {}
    for name, effect in loads.characteristic(combination, members).items():
        found[loads.symbols(name, "k")] = effect[:, 0] if loads.have_values else effect[0, case]
        if times := loads.actions[name].times:
            found[loads.symbols(name, "times")] = Expression(times)(constants)
    return found


def _load_variables(
    loads: LoadCases, combination: Combination, columns: Mapping[str, Any]
) -> Iterator[tuple[str, str, Marginal]]:
    """Each random variable of the load by its symbol, and the action that it belongs to."""
    for name in combination.actions:
        for k, part in enumerate(loads.parts(name, columns)):
            yield loads.symbols(name, k + 1), name, part
    if (effect := loads.effect(columns)) is not None:
        yield loads.symbols(EFFECT), EFFECT, effect


def _correlations(problem: CalibrationProblem) -> list[tuple[str, str, float]]:
    """In a correlation, an action stands for its first part."""

    def symbol(name: str) -> str:
        if name in problem.variables:
            return name
        return problem.symbols(EFFECT) if name == EFFECT else problem.symbols(name, 1)

    return [(symbol(first), symbol(second), rho) for first, second, rho in problem.correlations]


def _needed(
    constants: Mapping[str, Any],
    problem: CalibrationProblem,
    formulation: Formulation,
    theta: Theta,
) -> dict[str, Any]:
    read: list[Expression | Equation] = [mode.margin for mode in formulation.modes]
    read += formulation.definitions.values()
    read += [mode.effect for mode in formulation.modes if mode.effect is not None]
    names = {*problem.model.inputs, *theta.names, *(name for x in read for name in x.names)}
    return {n: x for n, x in constants.items() if n in names and n not in problem.variables}


def _units(state: LimitState) -> Array:
    """Each mode's change over one standard deviation, so that nothing depends on the unit of g."""
    units, modes = state.units.copy(), state.formulation.modes
    if all(mode.effect is not None for mode in modes):
        return units
    steps = np.vstack([np.zeros(state.dimension), np.eye(state.dimension)])
    x = state.values(steps, np.arange(len(state))[:, None])
    for k, values in enumerate(state.formulation(x)):
        g = np.nan_to_num(np.broadcast_to(values, (len(state), len(steps))), posinf=0, neginf=0)
        for size in (np.abs(g[:, 0]), np.linalg.norm(g - g[:, :1], axis=1)):
            units[:, k] = np.where(size > 0, size, units[:, k])
    return units
