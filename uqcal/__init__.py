"""Partial safety factors for structural design codes, with the posterior carried through.

The names below are the public API. Everything in the subpackages may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uqcal.core.version import __version__

if TYPE_CHECKING:
    from uqcal.core.errors import ComputationError, InputError
    from uqcal.data.tables import read_frame as read_table
    from uqcal.report import plots
    from uqcal.report.export import export
    from uqcal.report.files import load, save
    from uqcal.study.api import calibrate, run
    from uqcal.study.exponents import exponents
    from uqcal.study.problem import failure_probability
    from uqcal.study.uncertainty_api import compare, infer

__all__ = [
    "ComputationError",
    "InputError",
    "__version__",
    "calibrate",
    "compare",
    "exponents",
    "export",
    "failure_probability",
    "infer",
    "load",
    "plots",
    "read_table",
    "run",
    "save",
]

# Each is imported when first used, so that `uqcal --help` answers at once.
_HOMES = {
    "ComputationError": "core.errors:ComputationError",
    "InputError": "core.errors:InputError",
    "calibrate": "study.api:calibrate",
    "compare": "study.uncertainty_api:compare",
    "exponents": "study.exponents:exponents",
    "export": "report.export:export",
    "failure_probability": "study.problem:failure_probability",
    "infer": "study.uncertainty_api:infer",
    "load": "report.files:load",
    "plots": "report.plots:",
    "read_table": "data.tables:read_frame",
    "run": "study.api:run",
    "save": "report.files:save",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'uqcal' has no attribute '{name}'")
    path, _, attribute = _HOMES[name].partition(":")
    module = import_module(f"uqcal.{path}")
    return getattr(module, attribute) if attribute else module


def __dir__() -> list[str]:
    return __all__
