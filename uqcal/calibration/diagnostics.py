"""Warnings about a finished calibration: bounds, identifiability, flags and plateaus."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from uqcal.calibration import design_equation, tables
from uqcal.calibration.formulation import pitfalls
from uqcal.calibration.formulation.checks import require_moving, require_positive_load
from uqcal.calibration.limit_state import limit_state
from uqcal.calibration.problem import CalibrationProblem
from uqcal.calibration.propagation.estimates import ThetaEstimates
from uqcal.calibration.propagation.interpolation import TOLERANCE
from uqcal.calibration.propagation.propagate import Outcome, StudyOutcome
from uqcal.calibration.result import KINDS, FactorEstimate
from uqcal.calibration.verification.loop import COLLINEAR
from uqcal.core.cautions import LARGE, MODERATE, SLIGHT, VOID, Caution, prefixed
from uqcal.core.errors import InputError, counted
from uqcal.core.posterior import Posterior
from uqcal.core.random_vector import resisting_maxima
from uqcal.reliability.fractiles.curve import FLOOR

_NO_RESPONSE = 1e-5  # in beta, over the whole range of a factor
_INVOLVED = 0.1  # a factor's least part in a joint change that leaves beta as it is
_NO_SENSITIVITY = 1e-3


def require_scatter(problem: CalibrationProblem, posteriors: Sequence[Posterior]) -> None:
    if problem.loads is not None:
        return None
    designs = design_equation.design(problem, problem.start)
    if problem.written:
        theta = ThetaEstimates(problem, posteriors).central.components(designs.members)[0]
        return require_moving(problem, designs, theta)
    spreads = [x.std for x in problem.marginals(designs.members).values()]
    if not any(map(np.any, [*spreads, *(posterior.plug_in.sigma for posterior in posteriors)])):
        raise InputError("In this study nothing scatters. Give uncertainty.cov or [variables].")


def warnings(outcome: Outcome, factors: Mapping[str, FactorEstimate]) -> list[str]:
    found = [*_on_bounds(factors), *_rough_quantiles(outcome), *_unidentified(outcome)]
    for study in outcome.studies:
        found += prefixed(study.name and f"{study.name}: ", _of_study(study))
    return found


def _of_study(study: StudyOutcome) -> list[str]:
    problem = study.problem
    require_positive_load(problem, study.designs.members, study.values)
    found = [*_flagged(study), *_on_plateau(study), *_undefined(study), *_reversed(study)]
    if pitfalls.loads_look_given(problem):
        betas = study.beta_predictive, tables.beta_under_given_loads(study)
        found += pitfalls.scaled_loads(problem, study.designs, betas)
    names = (*problem.uncertainties, *problem.variables)
    importance = dict(zip(names, problem.weights @ study.form.importance, strict=False))
    return found + resisting_maxima(problem.marginals(study.designs.members), importance)


def _on_bounds(factors: Mapping[str, FactorEstimate]) -> Iterator[str]:
    for name, factor in factors.items():
        kinds, (low, high) = list(filter(factor.on_bound, KINDS)), factor.bounds
        if kinds and factor.fractile:
            yield Caution(
                f"{name} is on a bound, at {factor.plug_in:g}, and does not reach its fractile. "
                "Widen the bounds.",
                LARGE,
            )
        elif kinds:
            yield Caution(
                f"{name} is on a bound of [{low:g}, {high:g}] ({', '.join(kinds)}), so that is not "
                f"its optimum. Widen design.factors.{name}.",
                VOID if factor.on_bound() else SLIGHT,
            )


def _rough_quantiles(outcome: Outcome) -> Iterator[str]:
    space = outcome.objective.space
    for name, error, size in zip(
        space.names, outcome.draws.error, space.size(outcome.plug_in.x), strict=True
    ):
        if error > 5 * TOLERANCE * size:
            yield Caution(
                f"The quantiles of {name} are uncertain by about {error:.2g}: it does not follow "
                "the posterior smoothly.",
                error / size,
            )


def arbitrary_factors(outcome: Outcome) -> list[str]:
    """Those of which other values meet the objective as well, so that none can be recommended."""
    idle, loose = _idle_and_loose(outcome)
    return idle + loose


def _idle_and_loose(outcome: Outcome) -> tuple[list[str], list[str]]:
    """The factors that no beta responds to, and those of which a joint change leaves every beta."""
    names = np.array(outcome.objective.space.names, dtype=object)
    rates = outcome.plug_in.rates * np.sqrt(outcome.objective.weights)[:, None]
    lengths = np.linalg.norm(rates, axis=0)
    idle = lengths < _NO_RESPONSE
    directions = rates[:, ~idle] / lengths[~idle]
    values, vectors = np.linalg.eigh(directions.T @ directions)
    loose = np.linalg.norm(vectors[:, values < COLLINEAR**2], axis=1) > _INVOLVED
    one_condition = outcome.objective.settings.objective in ("mean", "share")
    return list(names[idle]), list(names[~idle][loose | (one_condition and len(loose) > 1)])


def _unidentified(outcome: Outcome) -> Iterator[str]:
    idle, loose = _idle_and_loose(outcome)
    if idle:
        yield Caution(
            f"No weighted scenario responds to {', '.join(idle)} here, so its value is arbitrary.",
            VOID,
        )
    if loose:
        yield Caution(
            f"The factors {', '.join(loose)} cannot be told apart: other values of them meet the "
            "objective as well. Fix one, or add scenarios in which they act differently.",
            LARGE,
        )


def _flagged(study: StudyOutcome) -> Iterator[str]:
    """Sampling needs no design point, so the lack of one is no warning under that method."""
    problem = study.problem
    never = " A limit state must reach 0 at failure, as R - E does and R / E does not."
    messages = {
        tables.SAMPLED: (
            "For {} FORM found no design point, as happens where the model jumps, so "
            "they were sampled.",
            MODERATE,
        ),
        tables.EXTRAPOLATED: (
            "Beta is so far from the target that it is extrapolated for {}."
            + never * bool(problem.written),
            VOID,
        ),
        tables.SHORT: (
            "No value within design.solve.bounds carries the demand in {}. They keep "
            "the upper bound.",
            VOID,
        ),
    }
    for name, marked in tables.flags(study).items():
        if (share := problem.weights @ marked) and (name, problem.method) != (
            tables.SAMPLED,
            "importance",
        ):
            text, effect = messages[name]
            text = text.format(counted(marked.sum(), "scenario"))
            yield Caution(f'{text} The flag is "{name}".', effect * share)


def _on_plateau(study: StudyOutcome) -> Iterator[str]:
    """On a plateau of the model, an uncertainty that acts inside it has no effect at all."""
    problem = study.problem
    inner = np.linalg.norm(study.form.importance[:, : len(problem.acts_on)], axis=1)
    scatters = any(posterior.plug_in.sigma.any() for posterior in study.estimates.posteriors)
    if problem.acts_on and scatters and (share := problem.weights @ (inner < _NO_SENSITIVITY)):
        yield Caution(
            f"In {share:.0%} of the weighted scenarios the failure does not depend on "
            f"{' or '.join(problem.acts_on)}, as on a plateau. No model uncertainty covers them.",
            LARGE * share,
        )


def _reversed(study: StudyOutcome) -> Iterator[str]:
    """E - R in place of R - E has an index too, and a factor can bring it to the target."""
    problem, weighted = study.problem, study.calibrator.weighted
    solve, mend = problem.design.solve, "Failure is a value of 0 or less, as in R - E."
    if not problem.written:
        return
    found = study.calibrator.indices(study.designs, study.estimates.plug_in, weighted, sloped=True)
    if solve is not None and (found.slope < 0).all():
        yield Caution(f"limit_state: beta falls as {solve.variable} rises. {mend}", 2 * VOID)
    elif (found.beta < 0).all():
        yield Caution(f"limit_state: every member fails at its medians. {mend}", 2 * VOID)


def _undefined(study: StudyOutcome) -> Iterator[str]:
    """A model that has no value close to the design point is seldom what was meant."""
    problem, designs = study.problem, study.designs
    theta, first = (
        study.estimates.central.components(designs.members)[0],
        len(problem.uncertainties),
    )
    state = limit_state(problem, designs, theta, np.flatnonzero(problem.case == 0))
    axes = problem.target.beta * np.eye(state.dimension)[first : first + len(problem.variables)]
    lost = state(np.vstack([-axes, axes]), np.arange(len(state))[:, None]) == -FLOOR
    if lost.any():
        member, axis = np.argwhere(lost)[0]
        what = (
            "limit state has no value" if problem.written else "model gives no positive resistance"
        )
        yield Caution(
            f"The {what} for {counted(lost.any(axis=1).sum(), 'member')} when "
            f"{list(problem.variables)[axis % len(axes)]} is {problem.target.beta:.3g} standard "
            f"deviations from its median, first for {designs.members.describe(member)}. That "
            "counts as failure. A lognormal variable stays positive.",
            LARGE,
        )
