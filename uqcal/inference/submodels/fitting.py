"""From paired observations to the joint posterior of two sub-models."""

from typing import Any

from uqcal.inference.exchange import pair
from uqcal.inference.exchange.record import Record
from uqcal.inference.fitting import Fit
from uqcal.inference.sampling import Sampler, sample
from uqcal.inference.submodels.tail import tail_rule


def fit_pair(record: Record, seed: int, sampler: Sampler | None = None) -> Fit:
    """With series or censoring, NUTS samples the very model that a user is shown."""
    data = pair.observations(record)

    def model() -> Any:
        from uqcal.inference.exchange import written_model
        from uqcal.inference.submodels import pymc_model

        plain = data.series is None and not data.censored.any()
        return pymc_model.build(data) if plain else written_model.build([record])

    names = [*pair.PARAMETERS, *(() if data.series is None else pair.OF_SERIES)]
    chains = sample(model, names, seed, sampler, content=["submodels", data])
    draws = pair.parameters(chains.flat)
    return Fit(chains, draws, *tail_rule(data, draws, seed))
