"""Plugins that handle many replicates at once, and the batches that they pass to each other."""

import copy
import functools
import types
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, overload

import numpy as np

from simstudy.errors import Slip, UsageError, require

# Random streams are keyed by blocks of this size, so it must never change.
BLOCK = 4000
ANY_SIZE = 0  # the size of a method that takes a batch of any size
FIRST_STACK, LARGEST_STACK = 50, 1600  # of a plain generator's data sets, for a batched method
_FROM_PANDAS = (
    "A batched method would get each {} as a plain array, without its labels. There, "
    "missing values are not skipped, and std() divides by n. Have the generator return .to_numpy() "
    "to say that this is meant."
)


class BatchOfOne(NamedTuple):
    """What a batched step returned for a single data set, in a chain whose other steps are plain."""

    value: Any


@overload
def batched(function: Callable[..., Any], *, size: int | None = None) -> Callable[..., Any]: ...
@overload
def batched(*, size: int | None = None) -> Callable[[Callable[..., Any]], Callable[..., Any]]: ...
def batched(function: Any = None, *, size: int | None = None) -> Any:
    """Mark a function, or a plugin's `sample` or `run`, that handles many replicates at once.

    A batched generator also takes `batch`, their number. The first axis of its data, and of all that
    a batched method gets and returns, counts the replicates.

    Parameters
    ----------
    function : callable
        The generator or method.
    size : int, optional
        The replicates in a batch; by default 4,000. Lower it for large data sets. A generator's random
        numbers depend on it.

    Returns
    -------
    callable
        A marked copy of the function.

    Examples
    --------
    >>> @batched
    ... def normals(rng, batch, n=10):
    ...     return rng.normal(size=(batch, n))
    >>> @batched(size=500)
    ... def means(data):
    ...     return {"mean": data.mean(axis=-1)}
    """
    require(
        size is None or (isinstance(size, int) and 1 <= size <= 10**6),
        f"size is a number of replicates from 1 to 1,000,000, not {size!r}.",
    )
    if function is None:
        return functools.partial(batched, size=size)
    require(
        callable(function) and not isinstance(function, type),
        "Put @simstudy.batched on a function, or on a plugin's sample or run. To set the size, "
        "write @simstudy.batched(size=500).",
    )
    marked: Any
    if isinstance(function, types.FunctionType):
        parts = (
            function.__globals__,
            function.__name__,
            function.__defaults__,
            function.__closure__,
        )
        marked = functools.update_wrapper(types.FunctionType(function.__code__, *parts), function)
        marked.__kwdefaults__ = function.__kwdefaults__
        if not hasattr(function, "__wrapped__"):
            del marked.__wrapped__
        else:
            marked.__wrapped__ = function.__wrapped__
    else:
        marked = (
            copy.copy(function)
            if isinstance(function, functools.partial)
            else functools.partial(function)
        )
    marked.batch_size = size or ANY_SIZE
    return marked


def batch_size(plugin: Any) -> int | None:
    """The size that a plugin's batches have, or None if it takes one replicate at a time."""
    work = plugin.sample if plugin.role == "generator" else plugin.run
    size: int | None = getattr(type(plugin), "_batch_size", getattr(work, "batch_size", None))
    return BLOCK if size == ANY_SIZE and plugin.role == "generator" else size


def _each(data: Any, change: Callable[[Any], Any]) -> Any:
    """A batch or a data set, with each of its arrays changed."""
    if isinstance(data, Mapping):
        return {key: _each(value, change) for key, value in data.items()}
    if isinstance(data, tuple | list):
        items = [_each(item, change) for item in data]
        return type(data)(*items) if hasattr(data, "_fields") else type(data)(items)
    return change(data)


def require_batch(data: Any, count: int) -> None:
    """Refuse a generator's batch unless each array in it counts the replicates on its first axis."""

    def check(array: Any) -> None:
        if isinstance(array, np.ndarray) and array.shape[:1] == (count,):
            return
        found = (
            f"shape {array.shape}" if hasattr(array, "shape") else f"type {type(array).__name__}"
        )
        raise UsageError(
            "a batched generator must return an array, or a tuple or mapping of arrays, each of shape "
            f"(batch, …), but one has {found} for batch={count}. Write rng.normal(size=(batch, n)), "
            "and np.broadcast_to for a constant"
        )

    _each(data, check)


def taken(batch: Any, index: int | slice | np.ndarray) -> Any:
    """One replicate's data set, or a smaller batch."""
    return _each(batch, lambda array: array[index])


def stacked(sets: Sequence[Any]) -> Any:
    """The batch of these data sets, laid out as each of them is.

    A list of arrays stays a list. A list of numbers becomes an array.
    """
    first = sets[0]
    if isinstance(first, Mapping):
        return {k: stacked([each[k] for each in sets]) for k in first}
    if isinstance(first, tuple) or _is_list_of_parts(first):
        items = [stacked(part) for part in zip(*sets, strict=True)]
        if hasattr(first, "_fields"):
            return type(first)(*items)
        return tuple(items) if isinstance(first, tuple) else items
    if any(map(np.ma.isMaskedArray, sets)):
        return np.ma.stack(sets)
    if hasattr(first, "iloc"):
        warnings.warn(Slip(_FROM_PANDAS.format(type(first).__name__)), stacklevel=2)
    batch = np.stack([np.asarray(each) for each in sets])
    if batch.dtype.hasobject:
        raise UsageError(
            f"a batched method cannot take {type(first).__name__} data. Draw arrays, or a tuple or "
            "mapping of them, or leave out @simstudy.batched"
        )
    return batch.view(np.recarray) if isinstance(first, np.recarray) else batch


def repeated(data: Any, count: int) -> Any:
    """A batch of so many copies of one data set."""
    return _each(stacked([data]), lambda array: array.repeat(count, axis=0))


def _is_list_of_parts(data: Any) -> bool:
    return isinstance(data, list) and any(
        isinstance(item, Mapping) or getattr(item, "ndim", 0) > 0 or _is_list_of_parts(item)
        for item in data
    )


def has_lists(data: Any) -> bool:
    """Whether a data set holds a list of arrays, which stays a list in a batch."""
    if isinstance(data, Mapping):
        return any(map(has_lists, data.values()))
    return any(map(has_lists, data)) if isinstance(data, tuple) else _is_list_of_parts(data)


def lengths_in(data: Any) -> set[int]:
    """The lengths of a data set's lists and arrays, which a method could take for the batch's."""
    if isinstance(data, Mapping):
        return {length for part in data.values() for length in lengths_in(part)}
    if isinstance(data, tuple) or _is_list_of_parts(data):
        return {len(data), *(length for part in data for length in lengths_in(part))}
    return set(np.shape(data)[:1])


def batch_with(generator_size: int | None, method_size: int, replicate: int) -> range:
    """The replicates that a batched method analyses together with this one, however many are wanted.

    The sizes are those of `batch_size`. From a plain generator, whose draws may be costly, the
    batches start small and double.
    """
    if generator_size:
        block_start = replicate - replicate % generator_size
        length = method_size or generator_size
        start = replicate - (replicate - block_start) % length
        return range(start, min(start + length, block_start + generator_size))
    most = method_size or LARGEST_STACK
    start, length = 0, min(FIRST_STACK, most)
    while length < most and start + length <= replicate:
        start += length
        length = min(start, most)
    start += (replicate - start) // length * length
    return range(start, start + length)


def sample_one(generator: Any, rng: np.random.Generator) -> Any:
    """Some data set from a generator of either kind, for a trial."""
    if batch_size(generator) is None:
        return generator.sample(rng)
    batch = generator.sample(rng, 3)
    require_batch(batch, 3)
    return taken(batch, 0)
