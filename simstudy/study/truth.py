"""What a study's `exclude`, `null` and `truth` say about each scenario."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np

from simstudy.errors import UsageError
from simstudy.io.rounding import as_written
from simstudy.plugin import labels, parameters
from simstudy.plugin.contract import Generator, Method
from simstudy.study import conditions, nulls
from simstudy.study.estimands import UNNAMED, flattened
from simstudy.study.simulated import Simulated, from_config
from simstudy.study.study import Block

TRUTH_TERMS = 64


class Values(NamedTuple):
    """What a condition may name: the values as given, and those normal forms that differ."""

    given: dict[str, Any]
    normal: dict[str, Any]


class NullAndTruth(TypedDict, total=False):
    """What a study states of a scenario. Each key is there only if it is stated."""

    null: bool  # of every test
    nulls: dict[str, nulls.Null]  # by name, or of the members of a family
    truth: dict[str, float]
    truth_se: dict[str, float]  # the Monte Carlo errors of those that were simulated
    # Each error in `TRUTH_TERMS` terms whose squares sum to 1. Truths from the same draws have like terms.
    truth_terms: dict[str, list[float]]


def restated(earlier: NullAndTruth, later: NullAndTruth) -> NullAndTruth:
    """What holds of a cell once a later run has stated something."""
    found = earlier | later
    if later.keys() & {"null", "nulls"}:
        for key in {"null", "nulls"} - later.keys():
            found.pop(key, None)  # type: ignore[misc]
    if "truth" in later and "truth_se" not in later:
        found.pop("truth_se", None)
        found.pop("truth_terms", None)
    return found


def nulls_in(stated: NullAndTruth) -> dict[str, nulls.Null]:
    """All that is stated of nulls, by name."""
    of_all = {nulls.EVERY_TEST: stated["null"]} if "null" in stated else {}
    return of_all | stated.get("nulls", {})


def null_of(stated: NullAndTruth, names: Iterable[str]) -> bool | None:
    """Whether the null of one test holds. An array of nulls is for families, and says nothing of it."""
    found = nulls.among(nulls_in(stated), names)
    return found if isinstance(found, bool) else None


def values_of_scenario(block: Block, generator: Generator) -> Values:
    """A generator's parameters. Those that only other generators of the block have are None."""
    given: dict[str, Any] = {key: None for cls in block.classes for key in parameters.declared(cls)}
    given |= {k: _as_meant(v, k, block) for k, v in parameters.values_of(generator).items()}
    normal = {k: _as_meant(v, k, block) for k, v in parameters.normal_forms(generator).items()}
    return Values(
        {"generator": parameters.name_of(generator)} | given | _in_full("generator", given),
        normal | _in_full("generator", normal),
    )


def values_of_cell(block: Block, scenario: Values, method: Method) -> Values:
    """Those of a scenario, and `method`, `test` and `test.KEY`."""
    names = {"test": parameters.name_of(method), "method": labels.label(method)}
    of_tests = {key: None for each in block.methods for key in parameters.declared(type(each))}
    of_tests |= parameters.normal_values_of(method)
    return Values(names | scenario.given | _in_full("test", of_tests), scenario.normal)


def _in_full(side: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {f"{side}.{key}": value for key, value in values.items()}


def _as_meant(value: Any, key: str, block: Block) -> Any:
    return as_meant(value, (parameters.normal_values_of(g).get(key) for g in block.generators))


def as_meant(value: Any, others: Iterable[Any]) -> Any:
    """A number without the rounding that np.arange leaves: 0.30000000000000004 is 0.3, and 6e-17 is 0.

    `others` are all the values of its parameter.
    """
    if not isinstance(value, float) or not value:
        return value
    # What a subtraction leaves of zero has few binary digits, unlike a small number such as 1e-15.
    if abs(value) < 1e-12 and abs(value.as_integer_ratio()[0]) < 2**12:
        numbers = [other for other in others if isinstance(other, int | float) and other == other]
        if 0 not in numbers and max(map(abs, numbers)) > 1e-6:
            return 0.0
    if 1e-30 < abs(value) < 1e30 and float(np.float32(value)) == value:  # as Stata saves 0.1
        value = type(value)(as_written(np.asarray(value, np.float32)))
    short = float(f"{value:.8g}")
    return type(value)(short) if math.isclose(short, value, rel_tol=1e-12) else value


def not_excluded(block: Block, generator: Generator, methods: Sequence[Method]) -> list[bool]:
    """For each method, whether its cell with this scenario is wanted."""
    if block.exclude is None:
        return [True] * len(methods)
    scenario = values_of_scenario(block, generator)
    return [
        not conditions.holds("exclude", block.exclude, *values_of_cell(block, scenario, method))
        for method in methods
    ]


def about(block: Block, generator: Generator) -> tuple[NullAndTruth, dict[str, Any]]:
    """The scenario's `null` and `truth` where they are given, and the truths that are still open.

    Those need the data, or are to be simulated.
    """
    if block.null is None and block.truth is None:
        return {}, {}
    values = values_of_scenario(block, generator)
    if not _names_a_method(block.null, values):
        return null_and_truth_of(block.null, block.truth, values)
    stated, still_open = null_and_truth_of(None, block.truth, values)
    for method in block.methods:
        found = nulls.evaluated(block.null, *values_of_cell(block, values, method))
        label = labels.label(method)
        for name, null in found.items():
            stated.setdefault("nulls", {})[f"{label}: {name}" if name else label] = null
    return stated, still_open


def _names_a_method(null: Any, values: Values) -> bool:
    """Whether a condition uses `method` or `test`, as that of `exclude` may."""
    try:
        names = conditions.names_in(null) if isinstance(null, str) or callable(null) else set()
    except ValueError:  # working it out will name the mistake
        return False
    return bool(names & {"method", "test"} - values.given.keys())


def null_and_truth_of(null: Any, truth: Any, values: Values) -> tuple[NullAndTruth, dict[str, Any]]:
    """`about`, for a scenario with these parameters."""
    stated: NullAndTruth = {}
    if null is not None:
        found_nulls = nulls.evaluated(null, *values)
        if isinstance(of_all := found_nulls.get(nulls.EVERY_TEST), bool):
            stated["null"] = of_all
        else:
            stated["nulls"] = found_nulls
    truth = from_config(truth)
    truths = truth if isinstance(truth, Mapping) else {UNNAMED: truth}
    still_open = {}
    for name, formula in truths.items():
        formula = from_config(formula)
        needs_data = (
            callable(formula) and "data" in conditions.names_in(formula) - values.given.keys()
        )
        if needs_data or isinstance(formula, Simulated):
            still_open[str(name)] = formula
        elif formula is not None:
            found = conditions.evaluate("truth", formula, *values)
            if isinstance(found, list):  # as in a config, where each may be a formula
                found = [conditions.evaluate("truth", each, *values) for each in found]
            for key, number in flattened(
                found if isinstance(found, Mapping) else {name: found}
            ).items():
                stated.setdefault("truth", {})[key] = _number(key, number)
    return stated, still_open


def kind_of(
    stated: bool | None,
    properties: Iterable[str] | None,
    null: str | None,
    implied_by: Iterable[str],
) -> str:
    """Whether a rate is a "size", a "power" or "unknown". A study's `null` overrules the plugins."""
    holds = stated
    if holds is None and properties is not None and null is not None:
        holds = not {null, *implied_by}.isdisjoint(properties)
    if holds is None:
        return "unknown"
    return "size" if holds else "power"


def kind_of_cell(block: Block) -> str:
    """`kind_of`, for a block of one generator and one method that has not run."""
    (generator,), (method,) = block.generators, block.methods
    stated = about(replace(block, truth=None), generator)[0]
    names = nulls.names_of(labels.label(method), parameters.name_of(method))
    properties = generator.properties()
    hypotheses = getattr(method, "null", None), getattr(method, "implied_by", ())
    return kind_of(null_of(stated, names), properties, *hypotheses)


def disagreement(one: NullAndTruth, other: NullAndTruth) -> str | None:
    """In words, what both state, but differently."""
    first, second = nulls_in(one), nulls_in(other)
    for name in first.keys() & second.keys():
        if first[name] != second[name]:
            was, now = (f"{str(each[name]).lower():.40}" for each in (first, second))
            return f"the null{f' of {name}' if name else ''} was {was} and is now {now}"
    if "truth" in one and "truth" in other:
        before, after = (
            ", ".join(f"{k} = {v:.10g}".removeprefix(f"{UNNAMED} = ") for k, v in sorted(t.items()))
            for t in (one["truth"], other["truth"])
        )
        if before != after:
            return f"the truth was {before:.200} and is now {after:.200}"
    return None


def _number(name: str, value: Any) -> float:
    try:
        return float(as_written(np.asarray(value)).item() if hasattr(value, "dtype") else value)
    except (TypeError, ValueError):
        raise UsageError(
            f"The truth of {name} must be a number, not {value!r:.60}. Write truth={{'mean': 0}}, or "
            "truth={'mean': lambda shift: shift}."
        ) from None


def truths_of(generator: Generator, data: Any) -> dict[str, Any]:
    """The true values that belong to this data set. Those of the whole scenario are None here."""
    found = dict(generator.truth_of(data))
    for name, function in vars(generator).get("_given_truths", {}).items():
        values = parameters.values_of(generator) | {"data": data}
        value = conditions.called(function, values)
        found |= value if isinstance(value, Mapping) else {name: value}
    return dict.fromkeys(vars(generator).get("_given_truth_names", ())) | flattened(found)


def has_truths(generator: Generator) -> bool:
    """Whether `truths_of` may give any."""
    return "_given_truths" in vars(generator) or type(generator).truth_of is not Generator.truth_of
