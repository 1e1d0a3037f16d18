"""A fixed seed in a method, which gives every replicate the same random numbers.

Repeating a replicate cannot show one, since the result differs with the data and is the same on equal
data, as it should be. So the method's own source is read.
"""

import ast
import inspect
from collections.abc import Iterator
from typing import Any

from simstudy.errors import UsageError
from simstudy.plugin import fingerprint_syntax, packages

_GENERATORS = {"default_rng", "RandomState", "Random"}
_KEYWORDS = {"random_state", "rng", "seed"}


def refuse_fixed_seed(function: Any, name: str) -> None:
    """Raise `UsageError` if a function of the method with this name has a number as its seed."""
    function = inspect.unwrap(function)
    if not inspect.isfunction(function) or not packages.is_own(function.__module__):
        return
    trees = fingerprint_syntax.trees_of(function.__code__)
    calls = list(_certain_calls(trees[0])) if trees else []
    for call in calls:
        # Seeding the global state harms nothing unless the method then draws from it.
        seeds_global = fingerprint_syntax.name_of(call.func) == "seed" and any(
            map(_draws_globally, calls)
        )
        is_seeded = seeds_global or fingerprint_syntax.name_of(call.func) in _GENERATORS
        seeds = [each.value for each in call.keywords if each.arg in _KEYWORDS]
        seeds += call.args[:1] if is_seeded else []
        if any(isinstance(seed, ast.Constant) and type(seed.value) is int for seed in seeds):
            raise UsageError(
                f"{name} has a fixed seed, in {ast.unparse(call.func)}(), so every replicate would get "
                "the same random numbers there. Give the method the argument `rng`, and take them from "
                "that. If one seed is meant, make it a parameter, as in `def method(data, seed=0)`."
            )


def _certain_calls(node: ast.AST) -> Iterator[ast.Call]:
    """The calls that hang on no condition. Under one, a seed is usually a default."""
    if isinstance(node, ast.Call):
        yield node
    if not isinstance(node, ast.If | ast.IfExp | ast.BoolOp | ast.Match):
        for child in ast.iter_child_nodes(node):
            yield from _certain_calls(child)


def _draws_globally(call: ast.Call) -> bool:
    *owners, name = ast.unparse(call.func).split(".")
    return name == "rvs" or (owners[-1:] == ["random"] and name not in {"seed", *_GENERATORS})
