"""NUTS and its diagnostics. What differs between PyMC 5 and 6 stays in this module."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from uqcal.core import cache, progress
from uqcal.core.arrays import Array
from uqcal.core.cautions import LARGE, MODERATE, SLIGHT, Caution
from uqcal.core.errors import ComputationError
from uqcal.core.spec import Probability, Spec

if TYPE_CHECKING:
    import pymc
    import xarray

R_HAT = 1.01  # this limit and the next are those of Vehtari et al. (2021)
EFFECTIVE_DRAWS = 400
_UNMIXED = 1.1  # an R-hat at which the chains describe different distributions
_WHERE = "under the key `sampler` of the table that gives these tests"
_STATISTICS = ("diverging", "energy", "lp", "step_size", "tree_depth", "acceptance_rate")


class Sampler(Spec):
    """`draws` and `tune` count the steps of each chain."""

    draws: Annotated[int, Field(ge=20, le=100_000)] = 1000
    tune: Annotated[int, Field(ge=20, le=100_000)] = 500
    chains: Annotated[int, Field(ge=2, le=32)] = 4
    target_accept: Probability = 0.85


@dataclass(frozen=True, eq=False)
class Chains:
    """Arrays of shape (chain, draw, ...), with the worst R-hat and effective size among them."""

    draws: Mapping[str, Array]
    statistics: Mapping[str, Array]
    r_hat: float
    effective_draws: float

    def flat(self, name: str) -> Array:
        array = self.draws[name]
        return array.reshape(-1, *array.shape[2:])

    @property
    def diagnostics(self) -> dict[str, Any]:
        return {
            "r_hat": self.r_hat,
            "effective_draws": self.effective_draws,
            "divergences": int(self.statistics["diverging"].sum()),
            "draws": len(self.flat(next(iter(self.draws)))),
        }

    @property
    def warnings(self) -> list[str]:
        r_hat, effective_draws, divergences, _ = self.diagnostics.values()
        found = {
            Caution(
                f"The sampler's chains disagree (R-hat {r_hat:.3f}, above {R_HAT}). "
                f"Raise `tune` and `draws` {_WHERE}.",
                MODERATE if r_hat < _UNMIXED else LARGE,
            ): not r_hat <= R_HAT,
            Caution(
                f"The sampler gave only {effective_draws:.0f} effective draws, fewer than "
                f"{EFFECTIVE_DRAWS}. Raise `draws` {_WHERE}.",
                SLIGHT,
            ): not effective_draws >= EFFECTIVE_DRAWS,
            Caution(
                f"The sampler had {divergences} divergences, so it may have missed part of the "
                f"posterior. Raise `target_accept` towards 1 {_WHERE}.",
                MODERATE,
            ): divergences,
        }
        return [warning for warning, holds in found.items() if holds]


def sample(
    build: Callable[[], "pymc.Model"],
    names: Sequence[str],
    seed: int,
    sampler: Sampler | None = None,
    content: Any = None,
) -> Chains:
    """Draws of the variables `names` of the model that `build` returns.

    `content` is all the data that the model depends on. With it the chains are reused from the
    cache, and then neither `build` is called nor PyMC imported.
    """
    settings = sampler or Sampler()

    def compute() -> dict[str, Array]:
        progress.report("Compiling the sampler")
        with _quiet():
            return _nuts(build(), names, seed, settings)

    key = [content, list(names), seed, settings]
    arrays = compute() if content is None else cache.cached("chains", key, compute)
    statistics = {name: arrays[f"sampler.{name}"] for name in _STATISTICS}
    return Chains({name: arrays[name] for name in names}, statistics, *arrays["worst"].tolist())


def _nuts(model: "pymc.Model", names: Sequence[str], seed: int, settings: Sampler) -> dict:
    import pymc as pm
    import pytensor

    total, steps = settings.chains * (settings.tune + settings.draws), count(1)

    def advance(**_: Any) -> None:
        if (done := next(steps)) % 100 == 0:
            progress.report("Sampling the posterior", done, total)

    try:
        groups = pm.sample(
            **settings.model_dump(),
            model=model,
            var_names=[*names, *(rv.name for rv in model.free_RVs if rv.name not in names)],
            nuts_sampler="pymc",
            # Without a C++ compiler, PyMC 5 would loop over the tests in Python, for many minutes.
            compile_kwargs=None if pytensor.config.cxx else {"mode": "NUMBA"},
            random_seed=seed,
            cores=1,
            callback=advance,
            progressbar=False,
            compute_convergence_checks=False,
        )
    except pm.exceptions.SamplingError as error:
        raise ComputationError(f"The sampler could not start: {error}") from error
    except ValueError as error:
        if "Not enough samples" in str(error):  # Ctrl-C came while the first chain was tuned
            raise KeyboardInterrupt from None
        raise
    # PyMC takes Ctrl-C as a request for the draws so far.
    if next(steps) <= total:
        raise KeyboardInterrupt
    arrays = {name: groups["posterior"][name].values for name in names}
    statistics = {f"sampler.{name}": groups["sample_stats"][name].values for name in _STATISTICS}
    return {**arrays, **statistics, "worst": np.array(diagnose(arrays))}


def diagnose(draws: Mapping[str, Array]) -> tuple[float, float]:
    """The greatest R-hat, and the least effective size in the bulk or the tails, of what varies."""
    draws = {name: array for name, array in draws.items() if np.ptp(array)} or draws
    with _quiet():
        import arviz as az

        data = dataset(draws)
        r_hat = az.rhat(data)
        sizes = (az.ess(data, method="bulk"), az.ess(data, method="tail", prob=(0.05, 0.95)))
    return (
        float(np.max([r_hat[name].values.max() for name in draws])),
        float(np.min([size[name].values.min() for size in sizes for name in draws])),
    )


def leave_one_out(log_likelihood: Array) -> tuple[Array, Array]:
    """Each test's PSIS-LOO log density and Pareto k, from an array (chain, draw, test)."""
    with _quiet():
        import arviz as az

        groups = {
            "posterior": dataset({"unused": log_likelihood[..., 0]}),
            "log_likelihood": dataset({"test": log_likelihood}),
        }
        result = az.loo(to_arviz(groups), pointwise=True, reff=1.0)
    densities = result.loo_i if hasattr(result, "loo_i") else result.elpd_i
    return np.asarray(densities), np.asarray(result.pareto_k)


def to_arviz(groups: Mapping[str, "xarray.Dataset"]) -> Any:
    """A copy of the groups: an InferenceData under ArviZ 0, and a DataTree from ArviZ 1 on."""
    with _quiet():
        import arviz as az
        import xarray as xr

        own: dict[str, Any] = {name: dataset.copy(deep=True) for name, dataset in groups.items()}
        old = az.__version__.startswith("0.")
        return az.InferenceData(**own) if old else xr.DataTree.from_dict(own)


def dataset(draws: Mapping[str, Array]) -> "xarray.Dataset":
    """Arrays of shape (chain, draw, ...) as a group in ArviZ's layout."""
    import xarray as xr

    variables = {
        name: (("chain", "draw", *(f"{name}_dim_{i}" for i in range(array.ndim - 2))), array)
        for name, array in draws.items()
    }
    chains, length = next(iter(draws.values())).shape[:2]
    return xr.Dataset(variables, {"chain": np.arange(chains), "draw": np.arange(length)})


@contextmanager
def _quiet() -> Iterator[None]:
    """The libraries' own notices would repeat the diagnostics, or be about their internals.

    A deprecation still shows, whatever its class: it says that one of our calls must change.
    """
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            for category in (UserWarning, RuntimeWarning):
                warnings.filterwarnings("ignore", r"(?s)(?!.*(deprecat|will be removed))", category)
            # ArviZ 0.23 announces its successor to whoever imports it.
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            yield
    finally:
        logging.disable(before)
