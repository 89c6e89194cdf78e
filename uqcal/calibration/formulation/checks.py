"""The tables of a study fit together, and its members can be designed and can fail."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from uqcal.calibration import design_equation
from uqcal.calibration.design_equation import Designs, listed
from uqcal.calibration.limit_state import limit_state
from uqcal.calibration.loads.cases import LoadCases
from uqcal.calibration.members import Members
from uqcal.calibration.problem import CalibrationProblem
from uqcal.calibration.propagation.theta import Theta, ThetaDistribution
from uqcal.calibration.settings import PRESENT, Calibration, Design, Loads
from uqcal.core import limits
from uqcal.core.arrays import Array
from uqcal.core.errors import InputError
from uqcal.core.expressions import Expression
from uqcal.core.posterior import known
from uqcal.core.spec import quantity

_PROBES = 32  # random points, beside those on the axes, at which a limit state must differ
_SPREAD = 3.0  # their standard deviation
_SOME_SCATTER = 0.1  # theta's CoV before it has been inferred
_PROPORTIONAL = 1e-9  # relative


def check_tables(written: bool, loads: Loads | None, design: Design, settings: Calibration) -> None:
    values = loads is not None and any(a.value is not None for a in loads.actions.values())
    faults = _beside_limit_state(loads, design) if written else _beside_loads(values, design)
    if (
        settings.target == PRESENT
        and not design.present
        and any(f.bounds for f in design.factors.values())
    ):
        raise InputError('calibration.target = "present" needs today\'s factors in design.present.')
    for fault in (*faults, *_of_design(values, design), *_of_objective(settings)):
        raise InputError(fault)


def _beside_limit_state(loads: Loads | None, design: Design) -> Iterator[str]:
    solve = design.solve
    if loads is not None:
        yield (
            "loads: a limit_state holds its own actions. Put them in [scenarios] and [variables], "
            "or remove limit_state."
        )
    if design.resistance:
        yield "design.resistance goes with [loads]. With a limit_state, give design.equation."
    if design.equation and solve is None:
        yield (
            "design.solve: name the variable that design.equation fixes, as in solve = { variable "
            '= "W", bounds = [0.1, 20] }.'
        )
    if solve and (solve.demand is not None or solve.load != "demand"):
        yield (
            "design.solve: demand and load go with design.resistance. Write the demand into "
            "design.equation."
        )


def _beside_loads(values: bool, design: Design) -> Iterator[str]:
    """`values` says whether the actions have them."""
    if design.equation:
        yield "design.equation goes with a limit_state. Write that out, or give design.resistance."
    if not (design.resistance or values):
        yield (
            "design.resistance: this key is required, unless the study has a limit_state, or "
            "assesses members under actions that have a value."
        )
    if design.solve and values == (design.solve.demand is not None):
        yield "design.solve: give either a demand, or a value for each action."


def _of_design(values: bool, design: Design) -> Iterator[str]:
    designed = bool(design.equation or design.resistance)
    free = any(factor.value is None for factor in design.factors.values())
    if design.solve and not designed:
        yield "design.solve: it needs design.equation, or design.resistance."
    if design.loads == "given" and not values:
        yield "design.loads: it needs a value for each action of [loads]."
    if design.loads == "scaled" and (design.solve or not design.resistance):
        yield (
            'design.loads: "scaled" needs design.resistance, and does not go with design.solve, '
            'whose key is load = "resistance".'
        )
    if design.loads == "given" and design.solve and design.solve.load == "resistance":
        yield 'design.loads: "given" contradicts design.solve.load = "resistance". Remove one.'
    if free and not design.solve and (design.loads == "given" or not designed):
        yield (
            "design.factors: members that are assessed as given do not change with a factor, so "
            "none can be calibrated. Fix the factors, or design the members with design.solve."
        )


def _of_objective(settings: Calibration) -> Iterator[str]:
    for key in ("share", "fraction"):
        if settings.objective != "share" and getattr(settings, key) is not None:
            yield f'calibration.{key} belongs to objective = "share".'
    if settings.objective == "share" and settings.share is None:
        yield "calibration.share: give the share of the scenarios that must reach the target."


def check_values(problem: CalibrationProblem, designs: Designs) -> None:
    """`designs` are those of the starting factors. A costly model waits for its stand-in."""
    members, start, solve = designs.members, problem.start, problem.design.solve
    if problem.written and not problem.model.costly:
        _check_roots(problem)
        some = known(
            [1.0] * max(len(problem.acts_on), 1), [_SOME_SCATTER] * max(len(problem.acts_on), 1)
        )
        theta = ThetaDistribution([some], [some.draws], [np.ones(1)]).components(members)[0]
        return require_moving(problem, designs, theta)
    if problem.loads is not None:
        _check_loads(problem, problem.loads, members)
    if solve is not None and solve.demand is not None:
        demand = quantity(solve.demand, {**members.columns, **start}, "design.solve.demand")
        _require_positive("design.solve.demand: it gives", demand, members)
    if problem.model.costly:
        return
    medians = {name: x.at(0.0) for name, x in problem.marginals(members).items()}
    _require_positive(
        "scenarios: the model gives",
        problem.model.evaluate({**members.columns, **medians}),
        members,
    )
    if designs.resistance is not None:
        _require_positive(
            f"design.resistance: with {listed(start)} it gives", designs.resistance, members
        )


def _require_positive(what: str, values: Array, members: Members) -> None:
    values = np.broadcast_to(values, len(members))
    if len(wrong := np.flatnonzero(~(np.isfinite(values) & (values > 0)))):
        raise InputError(
            f"{what} {values[wrong[0]]:g} for {members.describe(wrong[0])}, where a positive "
            "number is needed. Check the inputs and their units."
        )


def _check_loads(problem: CalibrationProblem, loads: LoadCases, members: Members) -> None:
    values = {**problem.defaults, **members.columns, **problem.fixed}
    for c in loads.combinations:
        effects = loads.characteristic(c, members)
        for name, effect in effects.items():
            if len(wrong := np.flatnonzero(~np.isfinite(effect).all(axis=1))):
                raise InputError(
                    f"{loads.settings.key(name)}.value: it has none for "
                    f"{members.describe(wrong[0])}."
                )
        if len(
            idle := np.flatnonzero(~np.any([x > 0 for x in effects.values()], axis=0).all(axis=1))
        ):
            raise InputError(
                f"loads: {members.describe(idle[0])} has no load under {c.label}, or none that is "
                "unfavourable."
            )
    loads.effect(values)
    for name, action in loads.actions.items():
        loads.parts(name, values)
        if action.times:
            _require_positive(
                f"{loads.settings.key(name)}.times: it gives",
                Expression(action.times)(values),
                members,
            )
    if loads.have_values and problem.path == "fast" and len(problem.member) > limits.LOAD_CASES:
        raise InputError(f"loads: there are more than {limits.LOAD_CASES:,} load cases.")
    if problem.equations:
        # A favourable action may outweigh the others only until the load factors have risen.
        highest = {name: max(bounds) for name, bounds in problem.free.items()}
        trials = [problem.start, problem.start | highest]
        best = max(trials, key=lambda factors: loads.design_effect(members, factors).min())
        require_positive_load(problem, members, best)
        _check_proportional(problem, loads, members)


def require_positive_load(
    problem: CalibrationProblem, members: Members, factors: Mapping[str, float]
) -> None:
    """Loads are scaled by R_d / E_d. Given ones need only have a design value."""
    if problem.loads is None or not problem.equations:
        return
    effect = problem.loads.design_effect(members, factors).ravel()
    if len(wrong := np.flatnonzero(~(np.isfinite(effect) & ((effect > 0) | problem.loads_given)))):
        raise InputError(
            "loads: gamma, k_fi, xi and psi0 must give a positive design load, but with "
            f"{listed(factors)} it is {effect[wrong[0]]:g} for "
            f"{problem.describe(wrong[0], members)}. Where favourable actions outweigh the rest, "
            "the code asks for no resistance: leave that member out with scenarios.keep."
        )


def _check_proportional(problem: CalibrationProblem, loads: LoadCases, members: Members) -> None:
    """Scaling the loads scales their design effect only if each line of the rule is homogeneous."""
    if isinstance(loads.settings.rule, str) or problem.loads_given:
        return
    scope = {**members.columns, **problem.start}
    sizes = dict(
        zip(loads.settings.actions, np.geomspace(1, 2, len(loads.settings.actions)), strict=True)
    )
    for line in loads.settings.rule:
        once, twice = (
            Expression(line)(scope | {n: k * x for n, x in sizes.items()}) for k in (1, 2)
        )
        if not np.allclose(twice, 2 * once, rtol=_PROPORTIONAL, atol=0):
            raise InputError(
                f'loads.rule: "{line}" does not double when the actions do, so the loads cannot be '
                "scaled to the design resistance. Name only actions, factors and numbers, or use "
                "design.solve."
            )


def _check_roots(problem: CalibrationProblem) -> None:
    """A member is refused only if no factors within their bounds give its equation a root."""
    if problem.design.solve is None:
        return
    corners = [{name: bounds[end] for name, bounds in problem.free.items()} for end in (0, 1)]
    trials = [design_equation.design(problem, problem.start | corner) for corner in ({}, *corners)]
    short, spare = np.all([(designs.short, designs.spare) for designs in trials], axis=0)
    design_equation.require_roots(
        problem, replace(trials[0], short=short, spare=spare), problem.start
    )


def require_moving(problem: CalibrationProblem, designs: Designs, theta: Theta) -> None:
    """Refuse a written limit state that has no value, that nothing moves, or that is no margin."""
    state = limit_state(problem, designs, theta, np.arange(len(problem.member)))
    axes = np.eye(state.dimension)
    probes = np.random.default_rng(0).standard_normal((_PROBES, state.dimension))
    u = _SPREAD * np.vstack([np.zeros(state.dimension), axes, -axes, probes])
    x, moves = state.values(u, np.arange(len(state))[:, None]), np.zeros(len(state), dtype=bool)
    for mode, values in zip(state.formulation.modes, state.formulation(x), strict=True):
        g = np.broadcast_to(values, (len(state), len(u)))
        if len(wrong := np.flatnonzero(np.isnan(g[:, 0]))):
            raise InputError(
                f'limit_state: "{mode.text}" has no value at the medians of '
                f"{designs.members.describe(wrong[0])}."
            )
        if np.isin(g, (0, 1)).all() and np.ptp(g):
            raise InputError(
                f'limit_state: "{mode.text}" is a condition. Write a margin, such as R - E, that '
                "is 0 or less at failure."
            )
        moves |= (g != g[:, :1]).any(axis=1)
    if not moves.all():
        raise InputError(
            "limit_state: no random variable moves it for "
            f"{designs.members.describe(int(moves.argmin()))}, so it has no reliability index. "
            "Give its names a scatter in [variables], and write it as a margin such as R - E."
        )
