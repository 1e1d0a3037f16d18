"""Whether the range of a parameter holds whole numbers. Every design and search decides that here."""

import math
import types
from collections.abc import Sequence
from typing import Any, Union, get_args, get_origin

from simstudy.errors import require
from simstudy.plugin import batching, coercion, parameters
from simstudy.plugin.streams import stream
from simstudy.study.regions import Between
from simstudy.study.study import Block

FEWEST_COUNTS = 10  # in a range of positive whole numbers that is plainly a count, such as n


def typed_range(name: str, given: Between, blocks: Sequence[Block]) -> Between:
    """The range with ends of the parameter's type. `blocks` are the study at any of its values.

    That type is the annotation's, or else the default's. A default of 0 or None, or none at all, shows
    no type. Whole ends then give whole numbers if they look like a count, or if a fraction fails.
    """
    key, is_of_method = name.rpartition(".")[2], name.startswith("test.")
    pairs = ((g, m) for block in blocks for g in block.generators for m in block.methods)
    owner = next((x for x in pairs if key in parameters.declared(type(x[is_of_method]))), None)
    if owner is None:  # such as `replicates`, or a heading in another case
        return given
    generator, method = owner
    parameter = parameters.declared(type(owner[is_of_method]))[key]
    is_union = get_origin(parameter.type) in (Union, types.UnionType)
    kinds = set(get_args(parameter.type) if is_union else [parameter.type])
    require(
        kinds & {int, float, Any},
        f"{name} is {coercion.type_name(parameter.type)}, so it cannot have a range. Give a list.",
    )
    low, high = given.low, given.high
    if parameter.type not in (coercion.UNTYPED, Any):
        is_whole = float not in kinds and int in kinds
    elif low % 1 or high % 1:
        is_whole = False
    else:
        has_whole_default = type(parameter.default) is int and parameter.default != 0
        is_count = low > 0 and high - low >= FEWEST_COUNTS
        is_whole = (given.is_whole and (has_whole_default or is_count)) or _fails_with(
            key, low + 0.5, generator, method if is_of_method else None
        )
    if not is_whole:
        return Between(float(low), float(high), given.log)
    low, high = math.ceil(low), math.floor(high)
    require(low < high, f"{name} is a whole number, and its range holds only one. Widen it.")
    return Between(low, high, given.log)


def _fails_with(key: str, value: float, generator: Any, method: Any) -> bool:
    """Whether the method, or without one the generator, raises an error with this value."""
    rng = stream("trial")
    try:
        if method is None:
            batching.sample_one(parameters.replaced(generator, **{key: value}), rng)
        else:
            data = batching.sample_one(generator, rng)
            is_batched = batching.batch_size(method) is not None
            parameters.replaced(method, **{key: value}).run(
                batching.stacked([data]) if is_batched else data, rng
            )
    except Exception:
        return True
    return False
