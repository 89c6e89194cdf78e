import math
import pickle

import numpy as np
import pytest

from uqcal.core.errors import ComputationError, InputError
from uqcal.core.model import from_formula, from_function

A, B = np.array([1.0, 5.0, 3.0]), np.array([4.0, 2.0, 3.5])


def scalar(a, b, c=2.0, label="text", flag=True):
    return c * min(a, b)


def overwriting(a, b):
    a *= 2
    return np.minimum(a, 2 * b)


def test_a_formula_takes_its_names_as_inputs_and_broadcasts():
    model = from_formula("b * d ^ 2")
    assert model.required == ("b", "d")
    assert model.evaluate({"b": [[1], [2]], "d": [3, 4], "other": "x"}).tolist() == [
        [9, 16],
        [18, 32],
    ]


def test_a_missing_input_is_named():
    with pytest.raises(InputError, match='needs the input "d"'):
        from_formula("b * d").evaluate({"b": 1})


def test_numeric_defaults_are_inputs_and_other_defaults_are_not():
    model = from_function(scalar)
    assert {name: spec.default for name, spec in model.inputs.items()} == {
        "a": None,
        "b": None,
        "c": 2,
    }
    assert pickle.loads(pickle.dumps(model)).evaluate({"a": 1, "b": 2, "c": 7}) == 7


@pytest.mark.parametrize(
    "function",
    [
        scalar,
        overwriting,
        lambda a, b: 2 * np.minimum(a, b),
        lambda a, b: 2 * np.min([a, b]),
        lambda a, b: np.min([a, b]) * (2 + 0 * a),
        lambda a, b: 2 * a if a < b else 2 * b,
    ],
)
def test_every_way_to_write_a_minimum_gives_it_point_by_point(function):
    a = A.copy()
    assert from_function(function).evaluate({"a": a, "b": B}).tolist() == [2, 4, 6]
    assert a.tolist() == A.tolist()


@pytest.mark.parametrize("function", [lambda a: math.sqrt(4 - a), lambda a: float(4 - a) ** 0.5])
def test_scalar_code_outside_its_domain_gives_nan_as_arrays_do(function):
    found = from_function(function).evaluate({"a": A})
    assert found == pytest.approx([3**0.5, np.nan, 1], nan_ok=True)


def test_a_fault_in_a_function_names_the_point():
    with pytest.raises(ComputationError, match=r"'a': 1\.0.*KeyError"):
        from_function(lambda a: {}["k"]).evaluate({"a": A})


@pytest.mark.parametrize("function", [lambda *x: 1, lambda **x: 1, max])
def test_a_function_must_name_its_inputs(function):
    with pytest.raises(InputError, match="name each of its inputs"):
        from_function(function)
