"""One round of the loop for one study: OpenTURNS solves scenarios, and they correct its curves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqcal.calibration.calibrator import Calibrator
from uqcal.calibration.design_equation import Designs
from uqcal.calibration.factors.space import LATTICE
from uqcal.calibration.optimiser import Optimum
from uqcal.calibration.problem import Method
from uqcal.calibration.propagation.estimates import ThetaEstimates
from uqcal.calibration.propagation.theta import Theta
from uqcal.calibration.solvers.sample import likeness, stratified
from uqcal.calibration.verification.correction import CurveCorrection, Differences, krige
from uqcal.calibration.verification.full_solution import FORM_PRECISION, FullSolution, solve_in_full
from uqcal.core.arrays import Array, evenly_spaced

_OWN_ERROR, _SAMPLE_ERROR = 0.008, 0.025  # in beta: the most for a scenario, or for one of a sample
# A difference beyond this much in beta, plus `_NOISE` standard errors, is a mode that was missed.
_MISSED, _NOISE = {"form": 0.03, "sorm": 0.1, "importance": 0.03}, 4
_MOST_SOLVED = 512  # unless calibration.verify asks for more: about half a minute a round
_SEARCHED = 12  # scenarios in which OpenTURNS also seeks modes itself, or all once one was missed
_SECOND_DESIGN = 0.25  # in beta: how far apart the two designs lie that give a missed mode's slope
_GAINS = (0.05, 5.0)  # beyond these, a gain is noise
_HIGHEST_COMPARED = 9.0  # in beta: beyond it the curves are extrapolated, and flagged
_FARTHER = 0.006  # in beta: twice the error of interpolating the curves
_UNINFORMED = 1.0  # the standard error of an answer that OpenTURNS does not have


@dataclass(frozen=True)
class RoundSize:
    """How many scenarios OpenTURNS solves, and in how many it also seeks modes itself."""

    solved: int
    searched: int


@dataclass(frozen=True)
class Answers:
    """OpenTURNS' `solutions` for some `scenarios` of a study's `designs`."""

    study: Calibrator
    designs: Designs
    theta: Theta
    scenarios: Array
    solutions: list[FullSolution]

    def differences(self, method: Method) -> Differences:
        """Where OpenTURNS has no answer, as for a member that cannot fail, it tells nothing."""
        at, solver = (self.designs, self.theta, self.scenarios), self.study.solver
        proposed, lacking = solver.indices(*at, method).beta, solver.lack_design_points(*at)
        answers = [full.by(method, x) for full, x in zip(self.solutions, lacking, strict=True)]
        beta, error = np.array([(answer.beta, answer.error) for answer in answers]).T
        silent = np.isnan(beta) | (np.minimum(proposed, beta) > _HIGHEST_COMPARED)
        if method == "form":  # The curves' failures are real, so a farther point cannot govern.
            silent |= ~lacking & (beta > proposed + _FARTHER) & (error <= FORM_PRECISION)
        excess, error = np.where(silent, 0, beta - proposed), np.where(silent, _UNINFORMED, error)
        return Differences(self.scenarios, proposed, excess, error)

    def nearest(self, marked: Array) -> dict[int, Array]:
        rows = zip(self.scenarios.tolist(), self.solutions, marked, strict=True)
        return {k: full.nearest for k, full, mark in rows if mark and full.nearest is not None}

    def correction(self, found: Differences) -> CurveCorrection:
        problem = self.study.problem
        return krige(found, len(problem.member), likeness(problem, problem.members))

    def corrected(self, method: Method) -> Calibrator:
        return replace(
            self.study, method=method, correction=self.correction(self.differences(method))
        )

    @property
    def without_design_point(self) -> Array:
        sampled = [np.isnan(x.form.beta) and np.isfinite(x.importance.beta) for x in self.solutions]
        return self.scenarios[sampled]


@dataclass(frozen=True)
class Round:
    """The solved scenarios stand for `shares` of the weight. `missed` marks those whose difference
    betrays a failure mode that the curves lack, and `missed_points` has all such points so far."""

    answers: Answers
    shares: Array
    differences: Differences
    missed: Array
    missed_points: Mapping[int, Array]
    correction: CurveCorrection
    limit_states: int
    form_runs: int

    @property
    def corrected(self) -> Calibrator:
        return replace(self.answers.study, correction=self.correction)

    def variance(self, influence: Array) -> Array:
        """Of each factor, given its `influence`: d factor / d beta of each weighted scenario."""
        study, found = self.answers.study, self.differences
        solved = np.searchsorted(study.weighted, found.scenarios)
        standing_for = (influence[solved] * (self.shares / study.weights[solved])[:, None]).T
        noise = np.where(found.error < _UNINFORMED, found.error, 0)
        unsolved = max(1 - study.weights[solved].sum(), 0)
        between = found.scatter * unsolved * (standing_for**2).sum(axis=1)
        return (standing_for @ self.correction.smoother) ** 2 @ noise**2 + between  # type: ignore[no-any-return]


def first_size(study: Calibrator) -> RoundSize:
    solved = min(study.problem.settings.verify, len(study.weighted))
    return RoundSize(
        solved, min(solved, _SEARCHED if solved == len(study.weighted) else _SEARCHED // 2)
    )


def next_size(size: RoundSize, last: Round, rough: bool) -> RoundSize:
    """`rough` says whether the factors' standard error is still too great."""
    found, study = last.differences, last.answers.study
    wanted = min(4 * size.solved, _MOST_SOLVED) if rough and found.variance else size.solved
    if _beyond_noise(found.excess - np.median(found.excess), found, study.method).any():
        wanted = _MOST_SOLVED  # Its like must be solved in full, and any scenario may be its like.
    solved = min(max(wanted, size.solved), len(study.weighted))
    return RoundSize(solved, solved if last.missed.any() else size.searched)


def _beyond_noise(excess: Array, found: Differences, method: Method) -> Array:
    return np.abs(excess) > _MISSED[method] + _NOISE * found.error


def solve_round(
    optimum: Optimum,
    number: int,
    study: Calibrator,
    estimates: ThetaEstimates,
    size: RoundSize,
    error: float,
    seed: int,
    points: Mapping[int, Array],
) -> Round:
    """Each scenario is sampled as far as its share in the `error` of the mean beta requires.

    FORM also starts from the design `points` that the curves missed in earlier rounds.
    """
    beta = optimum.objective.split(optimum.beta)[number]
    scenarios, shares = stratified(study.problem, beta, size.solved, seed)
    most = _OWN_ERROR if len(scenarios) == len(study.weighted) else _SAMPLE_ERROR
    errors = np.minimum(error / np.sqrt(shares + np.finfo(float).eps), most)

    def solve(x: Array, chosen: Array, searched: Array, hints: Mapping[int, Array]) -> Answers:
        designs, own = study.design_near(x), scenarios[chosen]
        theta, wanted = (
            estimates.central.components(designs.members)[0],
            dict(zip(own.tolist(), errors[chosen], strict=True)),
        )
        solutions = solve_in_full(
            study.problem,
            designs,
            theta,
            wanted,
            set(scenarios[searched].tolist()),
            seed + number,
            hints,
        )
        return Answers(study, designs, theta, own, solutions)

    answers = solve(
        optimum.x, np.arange(len(scenarios)), evenly_spaced(len(scenarios), size.searched), points
    )
    found, solutions = answers.differences(study.method), answers.solutions
    missed, correction = _beyond_noise(found.excess, found, study.method), answers.correction(found)
    points = {**points, **answers.nearest(missed & (found.excess < 0))}
    if missed.any() and len(optimum.x):
        second = solve(_beside(optimum, number, study), missed, missed, points)
        _add_gains(correction, found, second.differences(study.method))
        solutions = solutions + second.solutions
    return Round(
        answers,
        shares,
        found,
        missed,
        points,
        correction,
        len(solutions),
        sum(x.form_runs for x in solutions),
    )


def _beside(optimum: Optimum, number: int, study: Calibrator) -> Array:
    """A missed mode responds to the factors in its own way, which these other factors show."""
    rates = study.weights @ optimum.objective.split(optimum.rates)[number]
    step = _SECOND_DESIGN * rates / (rates @ rates + np.finfo(float).eps)
    step = np.sign(step) * np.maximum(np.abs(step), study.uses_lattice / LATTICE)
    ahead = study.space.position(optimum.x) + step
    return study.space.at(np.where((ahead < 0) | (ahead > 1), ahead - 2 * step, ahead))


def _add_gains(correction: CurveCorrection, here: Differences, there: Differences) -> None:
    """A gain is the change of OpenTURNS' beta over that of the curves'."""
    same = np.searchsorted(here.scenarios, there.scenarios)
    change = there.proposed - here.proposed[same]
    usable = (np.abs(change) > _SECOND_DESIGN / 4) & (there.error < _UNINFORMED)
    gain = 1 + (there.excess - here.excess[same])[usable] / change[usable]
    correction.gain[there.scenarios[usable]] = np.clip(gain, *_GAINS)
