"""Conditions and formulas in a scenario's parameters, as text or as functions.

Text is parsed and worked out here. It is never run as Python. In the conditions of `without`, a name
may also stand for a column with a value for each replicate.
"""

import ast
import functools
import inspect
import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import simpleeval

from simstudy.errors import UsageError, describe, unknown

Formula = str | Callable[..., Any]


def _is_column(value: Any) -> bool:
    return hasattr(value, "iloc")


def _all_or_any(answers: Iterable[Any], *, needs_all: bool) -> Any:
    """Like Python's, it stops at a plain answer that decides. Columns are combined row by row."""
    found: Any = needs_all
    for answer in answers:
        if _is_column(answer):
            found = answer & found if needs_all else answer | found
        elif bool(answer) != needs_all:
            return not needs_all
    return found


def _not(answer: Any) -> Any:
    return ~answer.astype("boolean") if _is_column(answer) else not answer


def _is_in(value: Any, values: Any) -> Any:
    return _all_or_any((_equal(value, each) for each in values), needs_all=False)


def _equal(one: Any, other: Any) -> Any:
    """0.1 + 0.2 is 0.3, and a list is the same as a tuple."""
    if _is_column(one) or _is_column(other):
        column = one if _is_column(one) else other
        if column.dtype.kind != "f":
            return one == other
        return (one == other) | (abs(one - other) < 1e-12 * abs(column))
    if isinstance(one, float) or isinstance(other, float):
        numbers = isinstance(one, int | float) and isinstance(other, int | float)
        return numbers and math.isclose(one, other, rel_tol=1e-12)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_equal, one, other))
    return bool(one == other)


def _real(value: Any) -> Any:
    """A number as a float, so that no text or list is repeated or formatted by mistake."""
    return value if _is_column(value) else float(value)


def _of_number_or_column(name: str) -> Callable[..., Any]:
    return lambda x, *more: getattr(np if _is_column(x) else math, name)(x, *more)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: lambda a, b: a * b if isinstance(a + b, int) else _real(a) * b,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: lambda a, b: _real(a) % b,
    ast.Pow: lambda a, b: a**b if _is_column(a) or _is_column(b) else math.pow(a, b),
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: _not,
    ast.Eq: _equal,
    ast.NotEq: lambda a, b: _not(_equal(a, b)),
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: _is_in,
    ast.NotIn: lambda a, b: _not(_is_in(a, b)),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f.__name__: f for f in (abs, min, max, len, sum)},
    "round": lambda number, *digits: round(_real(number), *digits),  # an int can take for ever
    **{name: _of_number_or_column(name) for name in ("sqrt", "exp", "log")},
}
_CONSTANTS = {"true": True, "false": False, "null": None, "inf": math.inf, "pi": math.pi}


class Parameters(dict[str, Any]):
    """A scenario's parameters, by key or as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


class _Mistaken(Exception):
    """A function used the whole scenario as if it were one of its parameters."""


class _WholeScenario(Parameters):
    """What a function gets for an argument that names no parameter. That may be a misspelling."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Mapping):
            raise _Mistaken
        return dict(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    def _refuse(self, *_: object) -> Any:
        raise _Mistaken

    __bool__ = __float__ = __lt__ = __le__ = __gt__ = __ge__ = __abs__ = __neg__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __pow__ = _refuse


@functools.lru_cache(maxsize=256)
def _parsed(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise UsageError('write it like "shift == 0 and n1 < 20", with == for equality') from None


class _Evaluator(simpleeval.SimpleEval):  # type: ignore[misc]
    """simpleeval with our operators, with lists, and with `and` and `or` row by row."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(_OPERATORS, _FUNCTIONS)
        self.values = values
        kept = ast.Constant, ast.UnaryOp, ast.BinOp, ast.IfExp, ast.Call, ast.Subscript
        nodes: dict[type, Callable[[Any], Any]] = self.nodes
        for kind in nodes.keys() - kept:
            del nodes[kind]
        nodes |= dict.fromkeys((ast.Name, ast.Attribute), self._parameter)
        nodes |= dict.fromkeys((ast.Tuple, ast.List, ast.Set), self._list)
        nodes |= {ast.BoolOp: self._combined, ast.Compare: self._compared}

    def of(self, node: ast.expr) -> Any:
        """The value of a formula, or of a part of one."""
        try:
            return self.eval("", previously_parsed=node)
        except simpleeval.InvalidExpression:
            raise UsageError(
                f"`{ast.unparse(node)}` is not allowed. Use parameters, numbers, comparisons, "
                f"arithmetic, and, or, not, and the functions {', '.join(_FUNCTIONS)}"
            ) from None

    def _parameter(self, node: ast.Name | ast.Attribute) -> Any:
        name = node.id if isinstance(node, ast.Name) else ast.unparse(node)
        if "." in name and not name.startswith(("generator.", "test.", "details.")):
            raise simpleeval.FeatureNotAvailable
        if name not in self.values and name not in _CONSTANTS:
            error = unknown("parameter", name, [key for key in self.values if "." not in key])
            raise UsageError(f"{error} Put text in quotes")
        return self.values.get(name, _CONSTANTS.get(name))

    def _list(self, node: ast.List) -> list[Any]:
        return list(map(self.of, node.elts))

    def _combined(self, node: ast.BoolOp) -> Any:
        return _all_or_any(map(self.of, node.values), needs_all=isinstance(node.op, ast.And))

    def _compared(self, node: ast.Compare) -> Any:
        sides = [self.of(side) for side in (node.left, *node.comparators)]
        steps = zip(node.ops, sides, sides[1:], strict=False)
        return _all_or_any((_OPERATORS[type(op)](a, b) for op, a, b in steps), needs_all=True)


def names_in(formula: Any) -> set[str]:
    """The names that a text uses, or that a function takes."""
    if callable(formula):
        return {argument.name for argument in _arguments_of(formula)}
    return {node.id for node in ast.walk(_parsed(formula)) if isinstance(node, ast.Name)}


def needs_only(formula: Any, values: Mapping[str, Any]) -> bool:
    """Whether these values are all that a text or a function uses."""
    try:
        names = names_in(formula)
    except (ValueError, TypeError):  # working it out will name the mistake
        return False
    return names <= {*values, *(() if callable(formula) else (*_FUNCTIONS, *_CONSTANTS))}


def texts_compared(formula: Any) -> Iterator[tuple[str | None, str]]:
    """Each text for which a condition looks, with the name whose value it is to be, if that is plain."""
    if isinstance(formula, list | tuple | Mapping):
        for each in formula.values() if isinstance(formula, Mapping) else formula:
            yield from texts_compared(each)
    elif isinstance(formula, str):
        for node in ast.walk(_parsed(formula)):
            if isinstance(node, ast.Compare) and len(node.comparators) == 1:
                sides = node.left, node.comparators[0]
                for name, other in (sides, sides[::-1]):
                    if isinstance(name, ast.Name | ast.Attribute):
                        found = [
                            getattr(item, "value", None) for item in getattr(other, "elts", [other])
                        ]
                        yield from ((ast.unparse(name), x) for x in found if isinstance(x, str))
    elif code := getattr(formula, "__code__", None):
        for constant in code.co_consts:
            items = constant if isinstance(constant, tuple | frozenset) else [constant]
            yield from ((None, item) for item in items if isinstance(item, str))


@functools.lru_cache(maxsize=64)
def _cached_arguments(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _arguments_of(function: Callable[..., Any]) -> list[inspect.Parameter]:
    if isinstance(function, Hashable):
        return _cached_arguments(function)
    return list(inspect.signature(function).parameters.values())


def called(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a function with the values that it names. Any one other argument gets them all."""
    named = {key: value for key, value in values.items() if "." not in key}
    arguments = _arguments_of(function)
    others = [p for p in arguments if p.name not in named and p.default is p.empty]
    others = [p for p in others if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if len(others) > 1:
        raise unknown("parameter", others[1].name, named)
    whole = _WholeScenario(named)
    given: dict[str, Any] = {}
    for each in arguments:
        if each.kind == each.VAR_KEYWORD:
            given |= whole
        elif each.name in whole or each in others:
            given[each.name] = whole.get(each.name, whole)
    try:
        return function(**given)
    except _Mistaken:
        raise unknown("parameter", others[0].name, named) from None


def evaluate(
    what: str, formula: Any, values: Mapping[str, Any], normal: Mapping[str, Any] | None = None
) -> Any:
    """The value of a text, a function or a constant, for a scenario with these parameters.

    A function gets the values as they were given, and a text their `normal` forms.
    """
    try:
        if isinstance(formula, str):
            return _Evaluator({**values, **(normal or {})}).of(_parsed(formula))
        if callable(formula):
            return called(formula, values)
        return formula
    except Exception as error:
        shown = repr(formula) if isinstance(formula, str) else getattr(formula, "__name__", "")
        raise UsageError(
            f"Cannot work out {what}={shown}: {describe(error).rstrip('.')}."
        ) from error


def holds(
    what: str, formula: Any, values: Mapping[str, Any], normal: Mapping[str, Any] | None = None
) -> bool:
    """Whether a condition is met. Of a list of conditions, any one will do."""
    if isinstance(formula, list | tuple):
        return any(holds(what, each, values, normal) for each in formula)
    found = evaluate(what, formula, values, normal)
    if not isinstance(found, bool) and type(found).__name__ != "bool":  # NumPy's
        raise UsageError(
            f'{what} must be true or false, not {found!r:.60}. Write a condition, like "shift == 0".'
        )
    return bool(found)
