"""The outcome of a study: exactly what its result files hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas
    import xarray

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Result:
    """`document` is results.json, `scenarios` is scenarios.csv and `groups` is posterior.nc.

    A study that only infers has no scenarios and no factors.
    """

    document: Mapping[str, Any]
    scenarios: "pandas.DataFrame"
    groups: Mapping[str, "xarray.Dataset"] = field(default_factory=dict)

    @property
    def factors(self) -> Mapping[str, Mapping[str, Any]]:
        """`plug_in`, `predictive`, `q05`, `q50` and `q95` of each calibrated factor."""
        return self.document["factors"]

    @property
    def uncertainty(self) -> Mapping[str, Mapping[str, Any]]:
        return self.document["uncertainty"]

    @property
    def warnings(self) -> list[str]:
        return list(self.document["warnings"])
