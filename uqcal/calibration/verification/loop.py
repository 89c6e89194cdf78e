"""The calibration loop: propose factors, solve full limit states there, correct, and repeat."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqcal.calibration.calibrator import Calibrator
from uqcal.calibration.optimiser import Optimum, optimise
from uqcal.calibration.propagation.estimates import ThetaEstimates
from uqcal.calibration.proposal import Proposal
from uqcal.calibration.verification.rounds import (
    Round,
    RoundSize,
    first_size,
    next_size,
    solve_round,
)
from uqcal.core.arrays import Array

SETTLED = 1e-3  # of a factor: the loop ends once it moves by less, and its standard error is less
COLLINEAR = 0.02  # factors whose effects differ by less cannot be told apart, which is a warning
_AIMED_ERROR = 6e-4  # of a factor: three of these leave room within 0.3 % for the curves' error
_MEAN_ERRORS = (3e-4, 3e-3)  # in beta: the least and the most that is asked of the weighted mean
_SAME_DESIGN = 0.01  # in beta: after so small a move, OpenTURNS would find the same differences
_HEAVY = 0.75  # dt / d beta is near exp(0.75 beta^2 / nu)
_HEAVIEST = 3.0  # which takes nine times the points. Other variables dilute a heavier tail
_ROUNDS = 8


@dataclass(frozen=True)
class Decision:
    """The proposal as OpenTURNS has `corrected` it, and each study's `last` round of answers."""

    corrected: Proposal
    last: list[Round]
    settled: bool
    limit_states: int
    form_runs: int


def verify(proposal: Proposal, seed: int) -> Decision:
    optimum, curves, estimates = proposal.optimum, proposal.optimum.objective, proposal.estimates
    sizes = [first_size(study) for study in curves.studies]
    missed: list[Mapping[int, Array]] = [{} for _ in curves.studies]
    heavy = max(_heavy_tail(*own, optimum.x) for own in zip(curves.studies, estimates, strict=True))
    solved = form_runs = 0
    for _ in range(_ROUNDS):
        errors = _wanted_error(optimum, heavy) / np.sqrt(curves.shares)
        last = [
            solve_round(optimum, k, study, estimates[k], sizes[k], errors[k], seed, missed[k])
            for k, study in enumerate(curves.studies)
        ]
        missed = [own.missed_points for own in last]
        solved += sum(own.limit_states for own in last)
        form_runs += sum(own.form_runs for own in last)
        before = optimum.x
        optimum = optimise(
            replace(curves, studies=tuple(own.corrected for own in last)),
            [own.plug_in for own in estimates],
            near=before,
        )
        error, settled = standard_error(optimum, last), _has_settled(before, optimum, last)
        following = _next_sizes(sizes, last, error > SETTLED * curves.space.size(optimum.x))
        if settled and following == sizes:
            break
        sizes = following
    return Decision(Proposal(optimum, estimates), last, settled, solved, form_runs)


def _next_sizes(sizes: list[RoundSize], last: list[Round], rough: Array) -> list[RoundSize]:
    """`rough` marks the factors whose standard error is still too large."""
    return [next_size(*pair, bool(rough.any())) for pair in zip(sizes, last, strict=True)]


def _influence(optimum: Optimum) -> Array:
    """d factor / d beta of each weighted scenario, by the normal equations of least squares."""
    space, x, root = optimum.objective.space, optimum.x, np.sqrt(optimum.objective.weights)
    rates = optimum.rates * ~space.on_bound(x) * root[:, None]
    lengths = np.maximum(np.linalg.norm(rates, axis=0), np.finfo(float).tiny)
    by_position = -np.linalg.pinv(rates / lengths, COLLINEAR) / lengths[:, None] * root
    return (by_position * (space.span * np.where(space.low > 0, x, 1))[:, None]).T


def _wanted_error(optimum: Optimum, heavy_tail: float) -> float:
    """The standard error in the weighted mean of beta that leaves the aimed one in each factor."""
    leverage = np.abs(_influence(optimum).sum(axis=0)) / optimum.objective.space.size(optimum.x)
    leverage *= heavy_tail
    wanted = np.clip(_AIMED_ERROR / leverage.max(initial=np.finfo(float).eps), *_MEAN_ERRORS)
    # Beside FORM or SORM, sampling only shows how far that method is off.
    return float(wanted if optimum.objective.method == "importance" else 2 * wanted)


def _heavy_tail(study: Calibrator, estimates: ThetaEstimates, x: Array) -> float:
    """How many times further an error in beta moves the predictive factor than the plug-in one.

    For theta alone it is the slope of Student's t against beta, and Var(ln sigma) = 1 / (2 nu).
    An inferred variable counts with its share alpha^2 of the variance.
    """
    problem = study.problem
    variance = max(_log_variance(p.draws.sigma) for p in estimates.posteriors)
    if problem.inferred:
        shares = _shares(study, estimates, x)
        # The parts of an action are numbered, and none has more than the action's share.
        of_variables = sum(
            shares.get(name, shares.get(name.rpartition("_")[0], 1.0))
            * _log_variance(p.draws.sigma)
            for name, p in problem.inferred.items()
        )
        variance = max(variance, of_variables)
    return float(np.exp(min(_HEAVY * 2 * variance * problem.target.beta**2, np.log(_HEAVIEST))))


def _log_variance(sigma: Array) -> float:
    return float(np.log(sigma).var(axis=0).max()) if sigma.all() else 0.0


def _shares(study: Calibrator, estimates: ThetaEstimates, x: Array) -> dict[str, float]:
    """The weighted mean of each alpha^2. A last column may be that of an absent load effect."""
    problem, designs = study.problem, study.design_near(x)
    form = study.solver.form_results(designs, estimates.central.components(designs.members)[0])
    names = [*problem.uncertainties, *problem.variables, *problem.load_variables]
    return dict(zip(names, problem.weights @ form.importance**2, strict=False))


def standard_error(optimum: Optimum, rounds: list[Round]) -> Array:
    """Of each factor: from OpenTURNS' sampling, and from the scenarios that it did not solve."""
    influences = optimum.objective.split(_influence(optimum))
    return np.sqrt(sum(own.variance(x) for own, x in zip(rounds, influences, strict=True)))


def _has_settled(before: Array, optimum: Optimum, rounds: list[Round]) -> bool:
    x = optimum.x
    if (np.abs(x - before) <= SETTLED * optimum.objective.space.size(x)).all():
        return True
    moved = optimum.objective.split(np.abs(optimum.beta - optimum.response.at(before)))
    return all(
        change.max() < _SAME_DESIGN or own.corrected.design_near(x) is own.answers.designs
        for change, own in zip(moved, rounds, strict=True)
    )
