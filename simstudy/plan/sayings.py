"""What a study's `exclude`, `null` and `truth` say about each scenario."""

import math
from collections.abc import Mapping
from typing import Any

from simstudy.errors import UsageError
from simstudy.plan import conditions
from simstudy.plan.study import Block
from simstudy.plugin import parameters
from simstudy.plugin.contract import Generator, Method

# The name of an estimand that a method leaves unnamed, and of a truth that is given as one number.
UNNAMED = "estimate"


def _values(block: Block, generator: Generator) -> dict[str, Any]:
    """A generator's parameters. Those that only other generators of the block have are None."""
    others = {key: None for cls in block.classes for key in parameters.declared(cls)}
    own = parameters.values_of(generator)
    values = others | {key: _as_meant(value, key, block) for key, value in own.items()}
    return values | {f"generator.{key}": value for key, value in values.items()}


def _as_meant(value: Any, key: str, block: Block) -> Any:
    """A number without the rounding that np.arange leaves: 0.30000000000000004 is 0.3, and 6e-17 is 0."""
    if not isinstance(value, float) or not value:
        return value
    # What a subtraction leaves of zero has few binary digits, unlike a small number such as 1e-15.
    if abs(value) < 1e-12 and abs(value.as_integer_ratio()[0]) < 2**12:
        others = [parameters.values_of(each).get(key) for each in block.generators]
        numbers = [other for other in others if isinstance(other, int | float)]
        if 0 not in numbers and max(map(abs, numbers)) > 1e-6:
            return 0.0
    short = float(f"{value:.8g}")
    return short if math.isclose(short, value, rel_tol=1e-12) else value


def excludes(block: Block, generator: Generator, method: Method) -> bool:
    """Whether the cell is left out. The condition may also name `method`, `generator` and `test.KEY`."""
    if block.exclude is None:
        return False
    names = {"generator": parameters.name_of(generator), "test": parameters.name_of(method)}
    names["method"] = parameters.label(method)
    of_tests = {key: None for each in block.methods for key in parameters.declared(type(each))}
    of_tests |= parameters.values_of(method)
    values = names | _values(block, generator) | {f"test.{k}": v for k, v in of_tests.items()}
    return conditions.holds("exclude", block.exclude, values)


def about(block: Block, generator: Generator) -> tuple[dict[str, Any], dict[str, Any]]:
    """The scenario's `null` and `truth` where they are given, and the truths that need the data."""
    if block.null is None and block.truth is None:
        return {}, {}
    values = _values(block, generator)
    return said_of(block.null, block.truth, {"generator": parameters.name_of(generator)} | values)


def said_of(
    null: Any, truth: Any, values: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """`about`, for a scenario with these parameters."""
    said: dict[str, Any] = {}
    if null is not None:
        said["null"] = conditions.holds("null", null, values)
    truths = truth if isinstance(truth, Mapping) else {UNNAMED: truth}
    of_data = {}
    for name, formula in truths.items():
        if callable(formula) and "data" in conditions.names_in(formula) - values.keys():
            of_data[str(name)] = formula
        elif formula is not None:
            found = conditions.evaluate("truth", formula, values)
            for key, number in (found if isinstance(found, Mapping) else {name: found}).items():
                said.setdefault("truth", {})[str(key)] = _number(key, number)
    return said, of_data


def _number(name: str, value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise UsageError(
            f"The truth of {name} must be a number, not {value!r:.60}. Write truth={{'mean': 0}}, or "
            "truth={'mean': lambda shift: shift}."
        ) from None


def truths_of(generator: Generator, data: Any, scenario: Mapping[str, Any]) -> dict[str, Any]:
    """The true values that belong to this data set, or to each of a batch."""
    found = dict(generator.truth_of(data))
    for name, function in vars(generator).get("_given_truths", {}).items():
        value = conditions.called(function, {**scenario, "data": data})
        found |= value if isinstance(value, Mapping) else {name: value}
    return found


def has_truths(generator: Generator) -> bool:
    """Whether `truths_of` may give any."""
    return "_given_truths" in vars(generator) or type(generator).truth_of is not Generator.truth_of


def truth_for(name: str, truths: Mapping[str, Any], *, alone: bool) -> Any:
    """An estimand's truth, or None. If it is a method's only one, either name may be left out."""
    if name in truths or not alone:
        return truths.get(name)
    if name == UNNAMED and len(truths) == 1:
        return next(iter(truths.values()))
    return truths.get(UNNAMED)
