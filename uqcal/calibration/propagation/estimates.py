"""The estimates that factors are calibrated for: plug-in, one draw, and predictive.

Each covers theta and whatever else is inferred.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any

import numpy as np

from uqcal.calibration.design_equation import Designs
from uqcal.calibration.members import Members
from uqcal.calibration.problem import CalibrationProblem
from uqcal.calibration.propagation import joint
from uqcal.calibration.propagation.predictive import (
    DEAR_TOLERANCE,
    Surrogates,
    compress,
    few_points,
    margin,
)
from uqcal.calibration.propagation.realisation import Realisation
from uqcal.calibration.propagation.theta import (
    ThetaDistribution,
    by_point,
    subsets,
    without_student,
)
from uqcal.calibration.solvers.protocol import FormResults
from uqcal.core.arrays import Array, evenly_spaced
from uqcal.core.exponents import exponents
from uqcal.core.posterior import Parameters, Posterior

_SPANNED = (0.02, 0.98)  # the quantiles of the scenarios that the surrogates span
_MOST_SCATTER = 1.0  # in ln theta: beside more than this, theta's own scatter is of no account
_HIGHEST_BETA = 7.5
_MATTERS = 0.02  # a smaller sensitivity factor does not say on which side theta acts
_REALISED = 3.0  # standard deviations by which the surrogates move an input that a trend follows
_JOINT_DRAWS = 20_000  # more are thinned
_UNLIKE = (0.1, 0.5, 0.9)  # the quantiles of q / p, for three members that span the rest
_APART = np.array([-0.05, 0, 0.05])  # in radians: three of one direction would lose a parameter


def _label(posterior: Posterior) -> str:
    names = ", ".join([*posterior.names, *(posterior.inputs or ())])
    return f"{names} where {posterior.where}" if posterior.where else names


def _coordinates(draws: Parameters, surrogates: Surrogates | None = None) -> list[Array]:
    """The parameters in a form in which a factor is nearly linear, as it is in 1 / nu.

    For two sub-models, that is the mean and the scatter of three products theta_FC^p theta_LR^q.
    """
    if draws.correlation is None or surrogates is None:
        return [1 / x if key == "nu" else x for key, x in draws.arrays().items()]
    p, q = surrogates.exponents.T
    angles = np.quantile(np.arctan2(np.where(p < 0, -q, q), np.abs(p)), _UNLIKE) + _APART
    products = (np.hypot(p, q).max() or 1.0) * np.column_stack([np.cos(angles), np.sin(angles)])
    return [x for own in products for x in margin(draws, own, sum(surrogates.others) / 2)]


@dataclass(frozen=True)
class ThetaEstimates:
    """All but the `central` estimate need the `surrogates` of the scenarios, unless it is known.

    Draws that belong together also need some `solved` scenarios, with their designs.
    """

    problem: CalibrationProblem
    posteriors: Sequence[Posterior]
    surrogates: Sequence[Surrogates] = ()
    solved: tuple[Designs, FormResults] | None = None

    @property
    def known(self) -> bool:
        return all(posterior.known for posterior in self.posteriors) and not self.problem.inferred

    @property
    def heavy_tailed(self) -> bool:
        return any(posterior.draws.nu is not None for posterior in self.posteriors)

    @property
    def count(self) -> int:
        lengths = [len(posterior.draws) for posterior in self.problem.inferred.values()]
        return max([len(posterior.draws) for posterior in self.posteriors] + lengths)

    @property
    def _inputs(self) -> Mapping[str, Array]:
        """The inputs that are drawn with theta."""
        first = self.posteriors[0]
        return {n: x.mean()[None] if first.known else x for n, x in (first.inputs or {}).items()}

    def sources(self, count: int) -> dict[str, Array]:
        """Each independent posterior by name, with a row of its parameters for each draw."""
        named = [
            (_label(p), p.origin, _coordinates(p.draws, spans), self._inputs if k == 0 else {})
            for k, (p, spans) in enumerate(zip_longest(self.posteriors, self.surrogates))
            if not p.known
        ]
        inferred = self.problem.inferred.items()
        named += [(name, p.origin, _coordinates(p.draws), {}) for name, p in inferred]
        names: dict[object, list[str]] = {}
        columns: dict[object, list[Array]] = {}
        for name, origin, own, inputs in named:
            names.setdefault(origin or name, []).append(name)
            columns.setdefault(origin or name, []).extend(
                np.resize(x, (count, x[0].size)) for x in (*own, *inputs.values())
            )
        return {", ".join(names[origin]): np.hstack(columns[origin]) for origin in names}

    @cached_property
    def central(self) -> ThetaDistribution:
        """A single component at the posterior means, whatever the likelihood."""
        return self._at([replace(p.plug_in, nu=None) for p in self.posteriors], self._at_means)

    @cached_property
    def plug_in(self) -> ThetaDistribution:
        return self._at([posterior.plug_in for posterior in self.posteriors], self._at_means)

    @cached_property
    def _at_means(self) -> Realisation:
        laws = {name: posterior.plug_in for name, posterior in self.problem.inferred.items()}
        return Realisation(laws, inputs={name: x.mean() for name, x in self._inputs.items()})

    def draw(self, number: int) -> ThetaDistribution:
        points = [p.draws.take(number % len(p.draws)) for p in self.posteriors]
        return self._at(points, self._drawn(number, self.problem.inferred))

    def _drawn(self, number: Any, variables: Collection[str]) -> Realisation:
        """The inputs and these variables, in one draw or in an array of them."""
        inferred = [self.problem.inferred[name] for name in variables]
        laws = {p.name: p.law(p.draws).take(number % len(p.draws)) for p in inferred}
        inputs = {name: x[number % len(x)] for name, x in self._inputs.items()}
        passing = bool(laws or inputs or self.problem.acts_on)
        return Realisation(laws, inputs=inputs, passing=passing)

    @cached_property
    def predictive(self) -> ThetaDistribution:
        if self.known:
            return self.plug_in
        inferred, first = self.problem.inferred, self.posteriors[0]
        origins = [first.origin, *(p.origin for p in inferred.values())]
        shared = {origin for origin in origins if origin and origins.count(origin) > 1}
        together = [name for name, p in inferred.items() if p.origin in shared]
        averaged = tuple(name for name in inferred if name not in together)
        paired = not first.known and bool(first.inputs or first.origin in shared)
        if not (paired or together):  # The usual case: each source is independent of the others.
            return self._over_theta(replace(self._at_means, laws={}, averaged=averaged))
        numbers, points, shares = self._joint_points(together, paired)
        realisations = [replace(self._drawn(k, together), averaged=averaged) for k in numbers]
        if points is None:
            return replace(
                self._over_theta(Realisation()), realisations=realisations, shares=shares
            )
        random = tuple(self.problem.variables)
        return ThetaDistribution([first], [points], [shares], random, realisations, paired=True)

    def _joint_points(
        self, variables: list[str], paired: bool
    ) -> tuple[Array, Parameters | None, Any]:
        """A few draws and their weights, with theta's points if it is `paired` with them."""
        assert self.solved is not None
        problem, first, designs = self.problem, self.posteriors[0], self.solved[0]
        numbers = evenly_spaced(self.count, _JOINT_DRAWS)
        weights, points, theta = np.full(len(numbers), 1 / len(numbers)), None, None
        if paired:
            points, weights = without_student(first.draws.take(numbers % len(first.draws)), weights)
            numbers = numbers.repeat(len(points) // len(numbers))
            theta = partial(by_point, first, points)
        margins = joint.margins(
            problem,
            designs,
            joint.unlike_scenarios(problem, *self.solved, len(variables) + len(self._inputs)),
            self.central.components(designs.members)[0],
            (self._drawn(numbers, variables), theta, len(numbers)),
        )
        chosen, shares = few_points(margins, weights, self.surrogates[0].top, DEAR_TOLERANCE)
        return numbers[chosen], None if points is None else points.take(chosen), shares

    def _over_theta(self, realisation: Realisation) -> ThetaDistribution:
        return self._mixed([(p.tail, p.weights) for p in self.posteriors], realisation)

    def _at(self, points: list[Parameters], realisation: Realisation) -> ThetaDistribution:
        return self._mixed([(point, np.ones(1)) for point in points], realisation)

    def _mixed(
        self, rules: list[tuple[Parameters, Array]], realisation: Realisation
    ) -> ThetaDistribution:
        for k, (points, weights) in enumerate(rules):
            if len(points) > 1 or points.nu is not None:
                rules[k] = compress(self.posteriors[k], points, weights, self.surrogates[k])
        points_of_each, weights_of_each = zip(*rules, strict=True)
        random = tuple(self.problem.variables)
        return ThetaDistribution(
            self.posteriors, points_of_each, weights_of_each, random, [realisation]
        )

    def spanning(self, designs: Designs, form: FormResults) -> "ThetaEstimates":
        """With surrogates that have the sensitivity to theta of these solved scenarios.

        If theta adds the scatter s at the sensitivity alpha, the others add
        s sqrt(1 / alpha^2 - 1). No unit of g enters that.
        """
        problem, weighted, members = self.problem, self.problem.weights > 0, designs.members
        theta = self.central.components(members)[0]
        powers = self._exponents(members, theta.values(0 * theta.mu, np.arange(len(members))))
        alpha = form.importance[weighted, : powers.shape[1]]
        own = np.linalg.norm(powers * theta.sigma, axis=1)[problem.member[weighted]]
        share = np.clip((alpha**2).sum(axis=1), np.finfo(float).eps, 1)
        others = np.minimum(own * np.sqrt(1 / share - 1), _MOST_SCATTER)
        low, high = np.quantile(others, _SPANNED)
        signs = [1.0]
        if problem.written:  # As its scatter grows, a mode that theta dominates may come to govern.
            low = min(low, np.median(own))
            signs = [1.0, -1.0] if (alpha < -_MATTERS).any() else signs
        top = np.clip(
            form.beta[weighted].max() + 0.3,
            min(problem.target.beta + 1, _HIGHEST_BETA),
            _HIGHEST_BETA,
        )
        # Under forward design a subset can gain members later, so it never goes without.
        chosen = [
            np.flatnonzero(marks if marks.any() else ~marks)
            for marks in subsets(self.posteriors, members)
        ]
        return replace(
            self,
            solved=(designs, form),
            surrogates=[
                Surrogates(
                    *self._realisations(members.take(k), powers[k], signs, theta.names),
                    (low, high),
                    top,
                )
                for k in chosen
            ],
        )

    def _exponents(self, members: Members, medians: Array) -> Array:
        problem = self.problem
        inputs = {
            **problem.defaults,
            **members.columns,
            **dict(zip(problem.acts_on, medians.T, strict=False)),
        }
        if not problem.acts_on or not set(problem.model.inputs) <= set(inputs):
            return np.ones(medians.shape)
        found = exponents(problem.model, inputs, problem.acts_on).values()
        return np.nan_to_num([np.broadcast_to(n, len(members)) for n in found]).T

    def _realisations(
        self, members: Members, powers: Array, signs: list[float], followed: set[str]
    ) -> tuple[dict[str, Array], Array]:
        """The members once for each sign, and for each end of an input that a trend follows."""
        variants, marginals = [members.columns], self.problem.marginals(members)
        for name in sorted(followed & set(marginals)):
            for score in (-_REALISED, _REALISED):
                realised = np.broadcast_to(marginals[name].at(score), len(members))
                kept = np.where(
                    realised * members.columns[name] > 0, realised, members.columns[name]
                )
                variants.append({**members.columns, name: kept})
        columns = {
            n: np.concatenate([v[n] for v in variants] * len(signs)) for n in members.columns
        }
        return columns, np.concatenate([sign * powers for sign in signs for _ in variants])
