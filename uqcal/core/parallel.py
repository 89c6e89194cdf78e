"""Independent pieces of work, here or on other processes. Results never depend on where."""

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def each(function: Callable[[T], R], items: Sequence[T], step: str = "") -> list[R]:
    """`function` of every item, in order. `step` names the work in the progress display."""
    from uqcal.core import progress

    results: list[R] = []
    for item in items:
        if step:
            progress.report(step, len(results), len(items))
        results.append(function(item))
    return results
