"""The model uncertainty of a study: its settings, its tests and what is inferred from them."""

from uqcal.study.uncertainty.prepared import prepare
from uqcal.study.uncertainty.settings import Uncertainty

__all__ = ["Uncertainty", "prepare"]
