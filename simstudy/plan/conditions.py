"""Conditions and formulas in a scenario's parameters, as text or as functions.

Text is parsed and worked out here. It is never run as Python.
"""

import ast
import functools
import inspect
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

from simstudy.errors import UsageError, describe, unknown

Formula = str | Callable[..., Any]


def _equal(one: Any, other: Any) -> bool:
    """0.1 + 0.2 is 0.3, and a list is the same as a tuple."""
    if isinstance(one, float) or isinstance(other, float):
        numbers = isinstance(one, int | float) and isinstance(other, int | float)
        return numbers and math.isclose(one, other, rel_tol=1e-12)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(_equal, one, other))
    return bool(one == other)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: lambda a, b: float(a) * b if not isinstance(a + b, int) else a * b,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: lambda a, b: float(a) % b,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: _equal,
    ast.NotEq: lambda a, b: not _equal(a, b),
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda a, b: any(_equal(a, each) for each in b),
    ast.NotIn: lambda a, b: not any(_equal(a, each) for each in b),
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{f.__name__: f for f in (abs, min, max, len, sum, round)},
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log")},
}
_CONSTANTS = {"true": True, "false": False, "null": None, "inf": math.inf, "pi": math.pi}


class Parameters(dict[str, Any]):
    """A scenario's parameters, by key or as attributes."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]


@functools.lru_cache(maxsize=256)
def _parsed(text: str) -> ast.expr:
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        raise UsageError('write it like "shift == 0 and n1 < 20", with == for equality') from None


def _value(node: ast.AST, values: Mapping[str, Any]) -> Any:
    def of(child: ast.AST) -> Any:
        return _value(child, values)

    match node:
        case ast.Constant():
            return node.value
        case ast.Name() | ast.Attribute(value=ast.Name(id="generator" | "test")):
            name = ast.unparse(node)
            if name not in values and name not in _CONSTANTS:
                error = unknown("parameter", name, [key for key in values if "." not in key])
                raise UsageError(f"{error} Put text in quotes")
            return values.get(name, _CONSTANTS.get(name))
        case ast.Tuple() | ast.List() | ast.Set():
            return [of(item) for item in node.elts]
        case ast.Subscript():
            return of(node.value)[of(node.slice)]
        case ast.BoolOp():
            return (all if isinstance(node.op, ast.And) else any)(map(of, node.values))
        case ast.IfExp():
            return of(node.body if of(node.test) else node.orelse)
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](of(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return _OPERATORS[type(node.op)](of(node.left), of(node.right))
        case ast.Compare():
            sides = [of(side) for side in (node.left, *node.comparators)]
            steps = zip(node.ops, sides, sides[1:], strict=False)
            return all(_OPERATORS[type(op)](a, b) for op, a, b in steps)
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
            return _FUNCTIONS[name](*map(of, node.args))
    raise UsageError(
        f"`{ast.unparse(node)}` is not allowed. Use parameters, numbers, comparisons, arithmetic, "
        f"and, or, not, and the functions {', '.join(_FUNCTIONS)}"
    )


def names_in(formula: Any) -> set[str]:
    """The names that a text uses, or that a function takes."""
    if callable(formula):
        return set(inspect.signature(formula).parameters)
    return {node.id for node in ast.walk(_parsed(formula)) if isinstance(node, ast.Name)}


def called(function: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    """Call a function with the values that it names. Any one other argument gets them all."""
    whole = Parameters({key: value for key, value in values.items() if "." not in key})
    given: dict[str, Any] = {}
    parameters = list(inspect.signature(function).parameters.values())
    others = [p for p in parameters if p.name not in whole and p.default is p.empty]
    others = [p for p in others if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    if len(others) > 1:
        raise unknown("parameter", others[1].name, whole)
    for each in parameters:
        if each.kind == each.VAR_KEYWORD:
            given |= whole
        elif each.name in whole or each in others:
            given[each.name] = whole.get(each.name, whole)
    return function(**given)


def evaluate(what: str, formula: Any, values: Mapping[str, Any]) -> Any:
    """The value of a text, a function or a constant, for a scenario with these parameters."""
    try:
        if isinstance(formula, str):
            return _value(_parsed(formula), values)
        return called(formula, values) if callable(formula) else formula
    except Exception as error:
        shown = repr(formula) if isinstance(formula, str) else getattr(formula, "__name__", "")
        raise UsageError(
            f"Cannot work out {what}={shown}: {describe(error).rstrip('.')}."
        ) from error


def holds(what: str, formula: Any, values: Mapping[str, Any]) -> bool:
    """Whether a condition is met. Of a list of conditions, any one will do."""
    if isinstance(formula, list | tuple):
        return any(holds(what, each, values) for each in formula)
    found = evaluate(what, formula, values)
    if not isinstance(found, bool) and type(found).__name__ != "bool":  # NumPy's
        raise UsageError(
            f'{what} must be true or false, not {found!r:.60}. Write a condition, like "shift == 0".'
        )
    return bool(found)
