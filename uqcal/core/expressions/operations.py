"""The functions and conditions that an expression may use.

Conditions are 1.0 or 0.0, and NaN where a missing value leaves them undecided. A blank cell can
therefore never pass for "false".
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from uqcal.core.errors import InputError


def _is_text(value: Any) -> bool:
    return value.dtype.kind in "OUS" if isinstance(value, np.ndarray) else isinstance(value, str)


def number(value: Any) -> Any:
    if _is_text(value):
        raise InputError("it does arithmetic on text. Text can only be compared with == or !=.")
    return value


def _missing(value: Any) -> Any:
    if _is_text(value):
        return np.vectorize(lambda cell: not isinstance(cell, str), otypes=[bool])(value)
    return np.isnan(value)


def _where(condition: Any, value: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, value, otherwise))


def both(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, np.where(np.isnan(a) | np.isnan(b), np.nan, 1.0))


def negate(a: Any) -> Any:
    return _where(a, 0.0, 1.0)


def either(a: Any, b: Any) -> Any:
    return negate(both(negate(a), negate(b)))


def compare(test: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    if _is_text(a) != _is_text(b):
        raise InputError("it compares text with a number.")
    if _is_text(a) and test not in (operator.eq, operator.ne):
        raise InputError("text can only be compared with == or !=.")
    return np.where(_missing(a) | _missing(b), np.nan, test(a, b))


# Each function with its least and greatest number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    "min": (lambda *values: reduce(np.minimum, values), 2, 1000),
    "max": (lambda *values: reduce(np.maximum, values), 2, 1000),
    "where": (_where, 3, 3),
    "missing": (lambda value: 1.0 * _missing(value), 1, 1),
    "atan2": (np.arctan2, 2, 2),
    "ln": (np.log, 1, 1),
    "cot": (lambda angle: 1 / np.tan(angle), 1, 1),
    **{
        name: (getattr(np, name), 1, 1)
        for name in (
            *("abs", "sqrt", "cbrt", "exp", "log", "log10", "radians", "degrees"),
            *("sin", "cos", "tan", "asin", "acos", "atan", "arcsin", "arccos", "arctan"),
            *("sinh", "cosh", "tanh"),
        )
    },
}
