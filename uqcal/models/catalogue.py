"""The built-in models. A module of this package offers its own in a dict named `MODELS`."""

import importlib
import pkgutil
from functools import cache

from uqcal import models
from uqcal.core.errors import unknown
from uqcal.core.model import Model


@cache
def MODELS() -> dict[str, Model]:
    found: dict[str, Model] = {}
    for module in pkgutil.iter_modules(models.__path__):
        if not module.name.startswith("external"):
            imported = importlib.import_module(f"{models.__name__}.{module.name}")
            if module.name != "catalogue":
                found.update(getattr(imported, "MODELS", {}))
    return dict(sorted(found.items()))


def named(name: str) -> Model:
    if name not in MODELS():
        raise unknown("model", name, MODELS())
    return MODELS()[name]
