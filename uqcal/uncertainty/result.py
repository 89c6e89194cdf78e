"""What is known of a model's uncertainty, however it was stated."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Protocol

from uqcal.core.arrays import Columns
from uqcal.core.cautions import effect_of
from uqcal.core.errors import InputError
from uqcal.core.posterior import Posterior
from uqcal.core.sections import number
from uqcal.inference import sampling
from uqcal.inference.exchange.record import records

if TYPE_CHECKING:
    import xarray


class WithGroups:
    """What PyMC and ArviZ can do with the groups of posterior.nc."""

    groups: Mapping[str, "xarray.Dataset"]

    def to_arviz(self) -> Any:
        """The draws and the tests, for `arviz.loo`, `arviz.compare` and the predictive plots.

        Returns
        -------
        arviz.InferenceData, or from ArviZ 1 on xarray.DataTree
            A copy of the groups of posterior.nc.

        Examples
        --------
        >>> import uqcal
        >>> "posterior" in uqcal.infer(mean=1.1, cov=0.15).to_arviz()
        True
        """
        return sampling.to_arviz(self.groups)

    def pymc_model(self) -> Any:
        """The statistical model, with named parameters, their priors and the observed tests.

        Returns
        -------
        pymc.Model
            A new model, to look at or to extend. What `pymc.sample` returns for it can be given
            to `calibrate`, or to a study as its `posterior`.

        Raises
        ------
        InputError
            If nothing was inferred from tests or from a summary.
        """
        if not (stated := records(self.groups)):
            raise InputError(
                "There is no PyMC model: this result holds no tests or summary to infer from. "
                "That is so for a known uncertainty, for given draws, and for a result of an "
                "earlier uqcal, which has to be inferred again."
            )
        from uqcal.inference.exchange.written_model import build

        return build(stated)


@dataclass(frozen=True, eq=False)
class Inference(WithGroups):
    """The posterior of a model uncertainty.

    `summary` is the "uncertainty" table of results.json, and `groups` the content of posterior.nc.
    There is one posterior, or one for each subset. `acts_on` names the model inputs through which
    the uncertainty acts; without any it multiplies the resistance. `sections` are further findings
    for the terminal and the report. `tested` has the range of each input over the tests.
    """

    summary: Mapping[str, Any]
    posteriors: tuple[Posterior, ...] = field(repr=False)
    acts_on: tuple[str, ...] = ()
    groups: Mapping[str, "xarray.Dataset"] = field(default_factory=dict, repr=False)
    data: tuple[Mapping[str, Any], ...] = ()
    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    tested: Mapping[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()

    def _lines(self) -> list[str]:
        lines = sentences(self.summary)
        priors = dict.fromkeys(e["prior"] for e in self.summary.values() if e.get("prior"))
        lines += [f"Prior: {prior.removeprefix('Prior: ').rstrip('.')}." for prior in priors]
        return lines + [f"Warning: {warning}" for warning in self.warnings]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self._lines())


class Prepared(Protocol):
    """An uncertainty whose input has been read and checked in full, with nothing sampled yet."""

    @property
    def acts_on(self) -> tuple[str, ...]: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def tested(self) -> Mapping[str, tuple[float, float]]: ...

    def describe(self) -> list[str]:
        """What would be inferred and from what, in sentences."""

    def require(self, members: Columns) -> None:
        """Refuse design members that lack a column which a trend or a subset needs."""

    def infer(self, seed: int) -> Inference: ...


def ranked(warnings: Iterable[str]) -> tuple[str, ...]:
    """Each warning once, the weightiest first. They keep their weights for a calibration."""
    return tuple(dict.fromkeys(sorted(warnings, key=effect_of, reverse=True)))


def sentences(summary: Mapping[str, Any]) -> list[str]:
    lines = []
    for name, entry in summary.items():
        mean, cov = entry.get("mean"), entry.get("cov")
        if not (mean and cov) or None in (mean["q50"], cov["q50"]):
            continue
        if entry.get("known"):
            lines.append(
                f"Model uncertainty {name}, taken as known: mean {number(mean['q50'])}, "
                f"CoV {cov['q50']:.3f}."
            )
            continue
        lines.append(moments_in_words(f"Model uncertainty {name}", entry) + _role(name, summary))
    return lines


def _role(name: str, summary: Mapping[str, Any]) -> str:
    """Two sub-models act together, and the global uncertainty beside them does not act."""
    correlation = summary.get("theta_LR", {}).get("correlation")
    if correlation and name == "theta_LR":
        return f" In logarithms, its correlation with theta_FC is {_interval(correlation)}."
    if correlation and name == "theta":
        return " It is shown for comparison, and a calibration takes the two parts."
    return ""


def moments_in_words(subject: str, entry: Mapping[str, Any]) -> str:
    source = f" from {entry['n']:g} tests" if entry.get("n") else ""
    # A table's plain mean and CoV, which `uqcal check` shows, are other figures.
    law = f" for the fitted {entry['likelihood']} distribution" if entry.get("likelihood") else ""
    return (
        f"{subject}{source}: mean {_interval(entry['mean'])}, CoV {_interval(entry['cov'])}, "
        f"as medians with 90 % intervals{law}."
    )


def _interval(entry: Mapping[str, Any]) -> str:
    low, middle, high = (
        "?" if entry[k] is None else f"{entry[k]:.3f}" for k in ("q05", "q50", "q95")
    )
    known = None not in entry.values() and math.isclose(entry["q05"], entry["q95"])
    return f"{middle} (known)" if known else f"{middle} ({low} to {high})"
