"""Arithmetic on named arrays, checked against a whitelist and never passed to `eval`."""

import ast
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from uqcal.core import limits
from uqcal.core.arrays import Array, Columns
from uqcal.core.errors import InputError, counted, shortened, suggest
from uqcal.core.expressions import tokens
from uqcal.core.expressions.operations import FUNCTIONS, both, compare, either, negate, number

_Node = Callable[[Columns], Any]


_BINARY = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
}
_UNARY: dict[type, Callable[[Any], Any]] = {
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: negate,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class _Compiler:
    """Turns a syntax tree into nested functions, and notes the names that it meets."""

    def __init__(self, text: str, calls: tuple[str, ...]) -> None:
        tree, self.spelling = tokens.parse(text)
        self.calls = calls
        self.names: dict[str, None] = {}
        self.keywords: dict[str, None] = {}
        self.numbers: set[str] = set()
        self.texts: dict[str, tuple[str, ...]] = {}
        self.untyped: set[ast.expr] = set()
        self.depth = 0
        self.run = self.visit(tree)

    def visit(self, node: ast.expr) -> _Node:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            raise tokens.too_deep()
        compiled = self._compile(node)
        self.depth -= 1
        return compiled

    def _compile(self, node: ast.expr) -> _Node:
        match node:
            case ast.Constant(value=value):
                return lambda _: value
            case ast.Name(id=placeholder):
                if node not in self.untyped:
                    self.numbers.add(self.spelling[placeholder])
                return self._name(self.spelling[placeholder])
            case ast.BinOp(op=ast.Pow()):
                return self._power(node)
            case ast.BinOp():
                return self._chain(node)
            case ast.UnaryOp(op=sign, operand=operand):
                return self._apply(_UNARY[type(sign)], [operand])
            case ast.BoolOp(op=word, values=values):
                join = both if isinstance(word, ast.And) else either
                return self._apply(lambda *terms: reduce(join, terms), values)
            case ast.Compare():
                return self._comparison(node)
            case ast.Call(func=ast.Name(id=placeholder)):
                return self._call(self.spelling[placeholder], node)
            case ast.Call():
                raise InputError("a * is missing before a bracket.")
            case ast.Tuple():
                raise InputError("it has a stray comma. Write decimals with a point.")
        raise InputError(
            "only arithmetic, comparisons and functions are allowed. Group with round brackets, "
            "and put a column name that has brackets in backticks."
        )

    def _name(self, name: str) -> _Node:
        self.names[name] = None
        return operator.itemgetter(name)

    def _power(self, node: ast.BinOp) -> _Node:
        base, exponent = self.visit(node.left), self.visit(node.right)
        if not any(isinstance(part, ast.Name) for part in ast.walk(node.right)):
            with np.errstate(all="ignore"):
                value = number(exponent({}))
            if not abs(value) <= limits.POWER:
                raise InputError(
                    f"it has a power of {value:g}, over the limit of {limits.POWER:,}."
                )
        return lambda values: np.power(number(base(values)), number(exponent(values)))

    def _chain(self, node: ast.expr) -> _Node:
        """A long sum or product is a loop, so that its length does not count as depth."""
        links = []
        while isinstance(node, ast.BinOp) and type(node.op) in _BINARY:
            links.append((_BINARY[type(node.op)], node.right))
            node = node.left
        start = self.visit(node)
        steps = [(function, self.visit(operand)) for function, operand in reversed(links)]

        def run(values: Columns) -> Any:
            result = number(start(values))
            for function, operand in steps:
                result = function(result, number(operand(values)))
            return result

        return run

    def _apply(self, function: Callable[..., Any], arguments: list[ast.expr]) -> _Node:
        parts = [self.visit(argument) for argument in arguments]
        return lambda values: function(*[number(part(values)) for part in parts])

    def _comparison(self, node: ast.Compare) -> _Node:
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            return self._membership(node)
        if any(type(op) not in _COMPARISONS for op in node.ops):
            raise InputError("`in` cannot be chained with another comparison.")
        tests = [_COMPARISONS[type(op)] for op in node.ops]
        if all(isinstance(op, ast.Eq | ast.NotEq) for op in node.ops):
            self._equated([node.left, *node.comparators])
        parts = [self.visit(part) for part in (node.left, *node.comparators)]

        def run(values: Columns) -> Any:
            pairs = zip(tests, pairwise(part(values) for part in parts), strict=True)
            return reduce(both, (compare(test, a, b) for test, (a, b) in pairs))

        return run

    def _equated(self, sides: list[ast.expr]) -> None:
        """Note what an equality says of its names: they are text if it has text in it."""
        names = [side for side in sides if isinstance(side, ast.Name)]
        constants = [side.value for side in sides if isinstance(side, ast.Constant)]
        texts = tuple(value for value in constants if isinstance(value, str))
        if texts or len(names) == len(sides):
            self.untyped.update(names)
        for name in names if texts else ():
            spelt = self.spelling[name.id]
            self.texts[spelt] = self.texts.get(spelt, ()) + texts

    def _membership(self, node: ast.Compare) -> _Node:
        options = node.comparators[0]
        if len(node.ops) > 1 or not isinstance(options, ast.List | ast.Tuple) or not options.elts:
            raise InputError("`in` takes a list, as in mode in ['S', 'SY'].")
        self._equated([node.left, *options.elts])
        left, parts = self.visit(node.left), [self.visit(option) for option in options.elts]
        negated = isinstance(node.ops[0], ast.NotIn)

        def run(values: Columns) -> Any:
            value = left(values)
            found = reduce(either, (compare(operator.eq, value, p(values)) for p in parts))
            return negate(found) if negated else found

        return run

    def _call(self, name: str, node: ast.Call) -> _Node:
        if name in self.calls:
            if node.args or any(keyword.arg is None for keyword in node.keywords):
                raise InputError(f"{name}() takes keywords only, as in {name}(f_c=f_c / 1.5).")
            given = {self.spelling[str(k.arg)]: self.visit(k.value) for k in node.keywords}
            if len(given) < len(node.keywords):
                raise InputError(f"{name}() has the same keyword twice.")
            self.keywords.update(dict.fromkeys(given))
            return lambda values: values[f"{name}()"](**{k: v(values) for k, v in given.items()})
        if name not in FUNCTIONS:
            hint = suggest(name, [*self.calls, *FUNCTIONS])
            raise InputError(f'"{name}" is not a function (a product needs *). {hint}')
        function, least, most = FUNCTIONS[name]
        if node.keywords or not least <= len(node.args) <= most:
            count = f"exactly {counted(least, 'argument')}"
            count = f"{least} or more arguments" if most > least else count
            raise InputError(f"{name}() takes {count}, without keywords.")
        if name == "missing":
            self.untyped.add(node.args[0])
            part = self.visit(node.args[0])
            return lambda values: function(part(values))
        return self._apply(function, node.args)


_compiled = lru_cache(maxsize=512)(_Compiler)


@dataclass(frozen=True)
class Expression:
    """A checked expression. `calls` names extra keyword-only functions, such as `R`."""

    text: str
    calls: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            _compiled(self.text, self.calls)
        except InputError as error:
            raise self._error(str(error)) from None

    @property
    def names(self) -> tuple[str, ...]:
        """The variables, in order of first appearance."""
        return tuple(_compiled(self.text, self.calls).names)

    @property
    def numbers(self) -> frozenset[str]:
        """The variables that must be numbers."""
        return frozenset(_compiled(self.text, self.calls).numbers)

    @property
    def texts(self) -> Mapping[str, tuple[str, ...]]:
        """The variables that are compared with text, each with those texts."""
        return _compiled(self.text, self.calls).texts

    @property
    def keywords(self) -> tuple[str, ...]:
        """The keywords given to the extra functions."""
        return tuple(_compiled(self.text, self.calls).keywords)

    def require(self, known: Iterable[str], key: str = "") -> None:
        """Refuse a name that is not `known`. `key` says where the expression stands."""
        known = list(known)
        for name in self.names:
            if name not in known:
                error = self._error(f'"{name}" is not defined. {suggest(name, known)}')
                raise InputError(f"{key}: {error}") if key else error

    def __call__(
        self, values: Columns, calls: Mapping[str, Callable[..., Any]] | None = None
    ) -> Array:
        """Evaluate with broadcasting. Text is an object array, with None for a missing cell."""
        compiled = _compiled(self.text, self.calls)
        if not compiled.names.keys() <= values.keys():
            self.require(values)
        scope: dict[str, Any] = {name: _operand(values[name]) for name in compiled.names}
        if calls:
            scope |= {f"{name}()": function for name, function in calls.items()}
        try:
            with np.errstate(all="ignore"):
                return np.asarray(number(compiled.run(scope)), dtype=float)
        except InputError as error:
            raise self._error(str(error)) from None

    def _error(self, cause: str) -> InputError:
        return InputError(f'In the expression "{shortened(self.text, 120)}", {cause}')


def _operand(value: Any) -> Array:
    array = np.asarray(value)
    return array if array.dtype.kind in "fOUS" else array.astype(float)
