"""The array types that the layers pass to one another, and the thinning of many cases."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Columns = Mapping[str, Any]


def evenly_spaced(count: int, most: int) -> Array:
    """The positions of at most `most` of `count` cases, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def of_members(value: Any, index: Any) -> Any:
    """The values of the members at `index`. A single number holds for them all."""
    return value[index] if getattr(value, "ndim", 0) else value
