"""The posterior of the factors: their optimum for each draw, and whether today's values suffice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqcal.calibration.objectives import Objective
from uqcal.calibration.optimiser import Optimum, optimise
from uqcal.calibration.propagation import interpolation
from uqcal.calibration.propagation.estimates import ThetaEstimates
from uqcal.calibration.solvers.sample import stratified
from uqcal.core.arrays import Array

_NO_OVERFLOW = 50  # of the logarithm of a guessed factor
_SAMPLE = 1500  # scenarios: they show how a draw moves the factors to about 1e-4
# Rounds over which the quantiles must keep still. After three, two sub-models can be 0.3 % off.
_STEADY_SOURCES, _STEADY_PAIR = 3, 4
_EQUAL = 1e-6  # in beta: present factors that equal the calibrated ones suffice


@dataclass(frozen=True)
class FactorDraws:
    """Each draw's factors (N, K) and `surplus`, and the `error` of interpolating the factors.

    `sources` has, for each study, the parameters of its independent posteriors in those draws.
    """

    factors: Array
    error: Array
    surplus: Array
    sources: Sequence[dict[str, Array]] = ()


def surplus(optimum: Optimum) -> float:
    """The mean beta of the present factors, less that of the calibrated ones.

    They suffice if it is not negative. Against factors that stopped at a bound, and so miss the
    target, they must reach the target itself. The unit is the mean beta's rate of change with the
    factors, in which the surplus is as smooth over the posterior as they are.
    """
    objective = optimum.objective
    if objective.present is None or not len(optimum.x):
        return 0.0
    needed = optimum.target if objective.space.on_bound(optimum.x).all() else optimum.beta
    excess = objective.mean(optimum.response.of(objective.present) - needed)
    rate = float(np.linalg.norm(objective.weights @ optimum.rates / objective.space.span))
    return (excess + _EQUAL) / max(rate, _EQUAL)


def factor_draws(plug_in: Optimum, estimates: Sequence[ThetaEstimates]) -> FactorDraws:
    x, space = plug_in.x, plug_in.objective.space
    central = _outputs(plug_in)
    if all(own.known for own in estimates) or not len(x):
        return FactorDraws(x[None], 0 * x, central[-1:])
    objective, shift = _thinned(plug_in, estimates)
    # A single factor is followed past its bounds and cut off afterwards, which spares a kink.
    beyond = objective.within(space.widened()) if len(x) == 1 and objective.linearises else None
    paired = list(zip(estimates, _independent_orders(estimates), strict=True))

    def exact(draw: int, guess: Array) -> tuple[Array, bool]:
        thetas = [own.draw(order[draw]) for own, order in paired]
        found = optimise(objective, thetas, space.restored(np.minimum(guess[:-1], _NO_OVERFLOW)))
        if beyond is not None and space.on_bound(found.x).any():
            found = optimise(beyond, thetas, near=found.x)
        cut = found.objective.space.on_bound(found.x).any()
        return _outputs(found) + shift * (not cut), bool(cut)

    sources = [
        {name: rows[order] for name, rows in own.sources(len(order)).items()}
        for own, order in paired
    ]
    draws = np.hstack([rows for own in sources for rows in own.values()])
    bounds = space.straightened(np.array([space.low, space.high]))
    size = np.where(space.low > 0, 1, space.size(x))
    steady = _STEADY_SOURCES if sum(map(len, sources)) > 1 else 0
    steady = _STEADY_PAIR if any(len(own.problem.acts_on) > 1 for own in estimates) else steady
    found = interpolation.interpolate(draws, exact, central, bounds, size, steady)
    error = found.error * np.where(space.low > 0, x, 1)
    return FactorDraws(space.restored(found.outputs[:, :-1]), error, found.outputs[:, -1], sources)


def variance_shares(factor: Array, sources: Mapping[str, Array]) -> dict[str, float]:
    """Each source's share of a factor's variance: its first-order Sobol index, scaled to sum to 1.

    The factor is fitted by a sum of quadratics, one in the parameters of each source.
    """
    if len(sources) == 1 or not np.ptp(factor):
        return dict.fromkeys(sources, float(len(sources) == 1))
    terms = [_quadratic(rows) for rows in sources.values()]
    slopes = np.linalg.lstsq(np.hstack(terms), factor - factor.mean())[0]
    each = np.split(slopes, np.cumsum([own.shape[1] for own in terms])[:-1])
    variances = np.array([np.var(own @ slope) for own, slope in zip(terms, each, strict=True)])
    return dict(zip(sources, (variances / variances.sum()).tolist(), strict=True))


def _quadratic(rows: Array) -> Array:
    scores = interpolation.principal_scores(rows)
    first, second = np.triu_indices(scores.shape[1])
    terms = np.hstack([scores, scores[:, first] * scores[:, second]])
    return terms - terms.mean(axis=0)


def _outputs(optimum: Optimum) -> Array:
    return np.append(optimum.objective.space.straightened(optimum.x), surplus(optimum))


def _thinned(plug_in: Optimum, estimates: Sequence[ThetaEstimates]) -> tuple[Objective, Array]:
    """A sample of a large study's scenarios, and what it misses of the plug-in outputs."""
    objective = plug_in.objective
    if (
        len(objective.weights) <= 2 * _SAMPLE or len(plug_in.x) > 1
    ):  # A flat optimum needs them all.
        return objective, np.zeros(len(plug_in.x) + 1)
    studies = []
    for study, beta in zip(objective.studies, objective.split(plug_in.beta), strict=True):
        scenarios, shares = stratified(study.problem, beta, _SAMPLE, seed=0)
        studies.append(replace(study, sample=(scenarios[shares > 0], shares[shares > 0])))
    thinned = replace(objective, studies=tuple(studies))
    own = optimise(thinned, [each.plug_in for each in estimates], near=plug_in.x)
    if (
        thinned.space.on_bound(np.append(own.x, plug_in.x)).any()
        or objective.settings.objective == "share"
    ):
        return objective, np.zeros(len(plug_in.x) + 1)
    return thinned, _outputs(plug_in) - _outputs(own)


def _independent_orders(estimates: Sequence[ThetaEstimates]) -> list[Array]:
    """Studies may have been sampled from one seed, so all but the first are shuffled."""
    count, rng = max(own.count for own in estimates), np.random.default_rng(0)
    return [np.arange(count), *(rng.permutation(count) for _ in estimates[1:])]
