"""Further findings that a study can ask for. Each module here is one table [analysis.NAME].

A module has `Settings`, `analyse(settings, context)`, which returns a section, and optionally
`check(settings, plan)`, which refuses bad input before anything is computed.
"""

import importlib
import pkgutil
from types import ModuleType

from uqcal.core.errors import InputError, suggest


def named(name: str) -> ModuleType:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    if name not in names:
        raise InputError(f"analysis.{name}: unknown key. {suggest(name, names)}")
    return importlib.import_module(f"{__name__}.{name}")
