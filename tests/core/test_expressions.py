import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uqcal.core import limits
from uqcal.core.errors import InputError
from uqcal.core.expressions import Expression

NAN = math.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x ^ 2", 19),
        ("-x ^ 2", -9),
        ("2 ^ x ^ 2", 512),
        ("x ** -1", 1 / 3),
        ("12 / x / 2 - 1 - 1", 0),
        ("007 + .5e1\n + 1.", 13),
        ("min(5, x, 4) + max(1, 2)", 5),
        ("log(exp(x)) + ln(1) + log10(100)", 5),
        ("cot(radians(45)) + cos(pi) + degrees(atan2(1, 1))", 45),
        ("cbrt(-27) + abs(-x) + sqrt(16)", 4),
        ("where(1 < x <= 3 and not x == 2, 10, 20)", 10),
        ("(x in [1, 3]) + (x not in (1, 3))", 1),
        ("lambda + `a [mm]` + `f``c` + µ - μ", 111),
        ("9 ^ (x * 1000)", math.inf),
        ("(-x) ^ 0.5", NAN),
    ],
)
def test_values(text, expected):
    names = {"x": 3, "lambda": 100, "a [mm]": 8, "f`c": 2, "µ": 2, "μ": 1}
    assert float(Expression(text)(names)) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x > 1", [0, 1, NAN]),
        ("not x > 1", [1, 0, NAN]),
        ("x > 1 and 0", [0, 0, 0]),
        ("x > 1 or 1", [1, 1, 1]),
        ("max(x, 0)", [1, 2, NAN]),
        ("where(x > 1, 5, 6)", [6, 5, NAN]),
        ("mode != 'S'", [0, 1, NAN]),
        ("mode not in ['S', 'SY']", [0, 1, NAN]),
        ("missing(x) + missing(mode)", [0, 0, 2]),
    ],
)
def test_a_missing_value_never_passes_for_false(text, expected):
    values = {"x": [1, 2, NAN], "mode": np.array(["S", "F", None], dtype=object)}
    np.testing.assert_array_equal(Expression(text)(values), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "it is empty"),
        ("2 x", "Write every product with *"),
        ("2(x + 1)", "a * is missing"),
        ("b(x + 1)", '"b" is not a function'),
        ("sqr(x)", 'Did you mean "sqrt"?'),
        ("0,18 * x", "decimals with a point"),
        ("(x + 1", "brackets do not pair up"),
        ("V = 2 * x", "right-hand side alone"),
        ("1 if x else 2", "where(condition"),
        ("x > 1 & x < 2", "Write `and`"),
        ("x \N{MINUS SIGN} 1", "plain hyphen"),
        ("np.sqrt(x)", "bare name"),
        ("x[0]", "only arithmetic"),
        ("max(*x, 1)", "only arithmetic"),
        ("__import__('os')", "is not a function"),
        ("min(x)", "2 or more"),
        ("sqrt(x=1)", "without keywords"),
        ("x in 3", "takes a list"),
        ("'a' + x", "arithmetic on text"),
        ("x == 'a'", "compares text with a number"),
        ("y", '"y" is not defined'),
        ("1e999", "too large"),
        ("9 ^ 9 ^ 9 ^ 9", "over the limit of 1,000"),
        pytest.param("x+" * 5000 + "x", "over 10,000", id="length"),
        pytest.param("(" * 300 + "x" + ")" * 300, "nested more than", id="brackets"),
        pytest.param("-" * 5000 + "x", "nested more than", id="signs"),
        pytest.param("abs(" * 150 + "x" + ")" * 150, "nested more than", id="calls"),
    ],
)
def test_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Expression(text)({"x": 1.0})


def test_whatever_is_within_the_limits_works():
    depth = limits.EXPRESSION_DEPTH - 1
    assert Expression("abs(" * depth + "x" + ")" * depth)({"x": -2}) == 2
    assert Expression("1^" * depth + "1")({}) == 1
    assert Expression("+".join(["2*x"] * 500))({"x": 1}) == 1000


def test_names_and_their_roles():
    expression = Expression("b * pi > 1 and mode in ['S', 'F'] and u == v and missing(w)")
    assert expression.names == ("b", "mode", "u", "v", "w")
    assert (expression.numbers, expression.texts) == ({"b"}, {"mode": ("S", "F")})
    assert pickle.loads(pickle.dumps(expression)) == expression


def test_an_extra_function_takes_keywords():
    expression = Expression("R(f=f / 2) / g", ("R",))
    assert expression.keywords == ("f",)
    assert expression({"f": 8, "g": 2}, {"R": lambda f: 3 * f}) == 6
    for text in ("R(1)", "R(f=1, f=2)", "R(**f)"):
        with pytest.raises(InputError):
            Expression(text, ("R",))


def _grow(parts):
    return st.one_of(
        st.builds("{} {} {}".format, parts, st.sampled_from("+-*/"), parts),
        st.builds("({})".format, parts),
        st.builds("-{}".format, parts),
        st.builds("abs({}) ^ {}".format, parts, st.sampled_from(["2 + x", "0.5 * y", "-1 - x"])),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), parts, parts),
    )


@settings(max_examples=200)
@given(st.recursive(st.sampled_from(["x", "y", "2.0", "0.25", "pi"]), _grow, max_leaves=10))
def test_arithmetic_agrees_with_python(text):
    xs, y = [0.7, -1.9, 3.1], 1.3
    try:
        expected = [eval(text.replace("^", "**"), {"x": x, "y": y, "pi": math.pi}) for x in xs]
    except ZeroDivisionError:
        return
    np.testing.assert_allclose(Expression(text)({"x": xs, "y": y}), expected, 1e-9, 1e-12)


PIECES = [*"x1+-*/^(),<>=[]'` .", "**", "==", " and ", " not ", " in ", "min(", "'a'", "missing("]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=10).map("".join) | st.text(max_size=12))
def test_any_text_gives_numbers_or_an_input_error(text):
    try:
        expression = Expression(text)
        assert expression(dict.fromkeys(expression.names, np.ones(2))).dtype == float
    except InputError as error:
        assert str(error).startswith("In the expression")
