"""Loading a user's Python function. Run as a module, it makes one call that can be timed out."""

import json
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any


@lru_cache(maxsize=32)
def load(path: str, name: str, version: str = "") -> Callable[..., Any] | None:
    """The function `name` of a file. A new `version` makes a running process read it again."""
    module = ModuleType(f"uqcal_model_{Path(path).stem}_{version[:12]}")
    module.__file__ = path
    # Data classes look their module up by name, and the file may import its neighbours.
    sys.modules[module.__name__] = module
    if str(Path(path).parent) not in sys.path:
        sys.path.append(str(Path(path).parent))
    # Compiling the source avoids stale bytecode, which is only dated to the second.
    exec(compile(Path(path).read_bytes(), path, "exec"), module.__dict__)
    function = getattr(module, name, None)
    return function if callable(function) else None


if __name__ == "__main__":
    called: Any = load(*sys.argv[1:3])
    print(f"\n{float(called(**json.load(sys.stdin)))!r}")
