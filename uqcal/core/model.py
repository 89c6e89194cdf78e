"""A resistance model: named arrays in, one array out."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from uqcal.core.arrays import Array, Columns
from uqcal.core.errors import ComputationError, InputError
from uqcal.core.expressions import Expression

_MATH_DOMAIN = ("math domain error", "expected a nonnegative input", "expected a positive input")


@dataclass(frozen=True)
class Input:
    """One input of a model. `usual` is the range outside which a unit slip is likely."""

    unit: str = ""
    meaning: str = ""
    default: float | None = None
    usual: tuple[float, float] | None = None
    strength: bool = False


@dataclass(frozen=True)
class Model:
    """`function` takes a mapping of broadcastable arrays, and returns the resistance.

    `uncertainties` names the inputs, each with a default of 1, through which a model uncertainty
    can act inside the model. `regime` optionally labels the governing mechanism.
    """

    name: str
    function: Callable[[Columns], Any]
    inputs: Mapping[str, Input]
    title: str = ""
    unit: str = ""
    uncertainties: tuple[str, ...] = ()
    regime: Callable[[Columns], Any] | None = field(default=None, repr=False)

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(name for name, spec in self.inputs.items() if spec.default is None)

    @property
    def costly(self) -> bool:
        """Whether each point is a call that counts, so that nothing may probe or sample it."""
        return bool(getattr(self.function, "costly", False))

    def arguments(self, values: Columns) -> dict[str, Array]:
        """The model's own inputs out of `values`, with its defaults filled in."""
        arguments = {}
        for name, spec in self.inputs.items():
            value = values.get(name, spec.default)
            if value is None:
                raise InputError(
                    f'The model "{self.name}" needs the input "{name}". '
                    f"It was given: {', '.join(values) or 'nothing'}."
                )
            arguments[name] = np.asarray(value, dtype=float)
        return arguments

    def evaluate(self, values: Columns) -> Array:
        """The resistance. Names in `values` that the model does not use are passed over."""
        arguments = self.arguments(values)
        with np.errstate(all="ignore"):
            result = np.asarray(self.function(arguments), dtype=float)
        shape = np.broadcast_shapes(*{value.shape for value in arguments.values()})
        return result if result.shape == shape else np.broadcast_to(result, shape)


@dataclass(frozen=True)
class Keywords:
    """A function of keyword arguments, as the `function` of a model."""

    function: Callable[..., Any]

    def __call__(self, values: Columns) -> Any:
        return self.function(**values)


@dataclass(frozen=True)
class _UserFunction:
    """A user's function. It sees flat arrays, or single numbers if it cannot take arrays."""

    function: Callable[..., Any]
    _verdict: list[bool] = field(default_factory=list, compare=False, repr=False)

    def __call__(self, values: Columns) -> Array:
        arrays = np.broadcast_arrays(*values.values())
        try:
            flat = {name: array.flatten() for name, array in zip(values, arrays, strict=True)}
            result = np.asarray(self.function(**flat), dtype=float)
            # One number for many points means a reduction, as in np.min([a, b]).
            if result.size == arrays[0].size and (result.size <= 1 or self._pointwise(values)):
                return result.reshape(arrays[0].shape)
        except Exception:  # Scalar code fails on arrays in many ways; a real fault recurs below.
            pass
        columns = (array.ravel().tolist() for array in arrays)
        rows = [dict(zip(values, row, strict=True)) for row in zip(*columns, strict=True)]
        return np.reshape([self._one(row) for row in rows], arrays[0].shape)

    def _pointwise(self, values: Columns) -> bool:
        """Whether points leave one another alone. `np.min([a, b]) * c` mixes them without error."""
        if not self._verdict:
            scales = np.random.default_rng(0).uniform(0.9, 1.1, (len(values), 4))
            probe = {k: np.ravel(values[k])[0] * s for k, s in zip(values, scales, strict=True)}
            try:
                together = np.ravel(self.function(**{k: x.copy() for k, x in probe.items()}))
                apart = [self.function(**{k: x[[i]] for k, x in probe.items()}) for i in range(4)]
                agree = np.allclose(together, np.ravel(apart), 1e-4, 0, equal_nan=True)
            except Exception:  # The function refuses these points, which were not asked for.
                agree = True
            self._verdict.append(agree)
        return self._verdict[0]

    def _one(self, row: dict[str, float]) -> float:
        try:
            value = self.function(**row)
            return np.nan if isinstance(value, complex) else float(value)
        except Exception as error:
            # Outside its domain, `math` raises where NumPy would give NaN.
            domain = isinstance(error, ValueError) and str(error).startswith(_MATH_DOMAIN)
            if domain or isinstance(error, ArithmeticError) or min(row.values()) <= 0:
                return np.nan
            raise ComputationError(f"The model function failed at {row}: {error!r}") from error


def from_formula(text: str) -> Model:
    expression = Expression(text)
    return Model("formula", expression, {name: Input() for name in expression.names}, title=text)


def from_function(function: Callable[..., Any]) -> Model:
    """A model whose inputs are the function's named parameters."""
    name = getattr(function, "__name__", "function")
    inputs = {}
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        parameters = inspect.Signature().parameters
    for key, parameter in parameters.items():
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            default = parameter.default
            if default is parameter.empty:
                inputs[key] = Input()
            elif isinstance(default, int | float) and not isinstance(default, bool):
                inputs[key] = Input(default=float(default))
    if not inputs:
        raise InputError(f"The function {name} must name each of its inputs as a parameter.")
    return Model(name, _UserFunction(function), inputs)
