"""Plugins that handle many replicates at once, and the batches that they pass to each other."""

import copy
import functools
import types
from collections.abc import Callable, Mapping, Sequence
from typing import Any, overload

import numpy as np

from simstudy.errors import UsageError, require

# Random streams are keyed by blocks of this size, so it must never change.
BLOCK = 4000
AS_GIVEN = 0  # the size of a method that takes a batch of any size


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
    marked.batch_size = size or AS_GIVEN
    return marked


def batch_size(plugin: Any) -> int | None:
    """The size that a plugin's batches have, or None if it takes one replicate at a time."""
    work = plugin.sample if plugin.role == "generator" else plugin.run
    size: int | None = getattr(type(plugin), "_batch_size", getattr(work, "batch_size", None))
    return BLOCK if size == AS_GIVEN and plugin.role == "generator" else size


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


def taken(batch: Any, index: int | slice) -> Any:
    """One replicate's data set, or a smaller batch."""
    return _each(batch, lambda array: array[index])


def stacked(sets: Sequence[Any]) -> Any:
    """The batch of these data sets."""
    first = sets[0]
    if isinstance(first, Mapping):
        return {key: stacked([each[key] for each in sets]) for key in first}
    if isinstance(first, tuple):
        items = [stacked(part) for part in zip(*sets, strict=True)]
        return type(first)(*items) if hasattr(first, "_fields") else tuple(items)
    batch = np.stack([np.asarray(each) for each in sets])
    if batch.dtype.hasobject:
        raise UsageError(
            f"a batched method cannot take {type(first).__name__} data. Draw arrays, or a tuple or "
            "mapping of them, or leave out @simstudy.batched"
        )
    return batch


def sample_one(generator: Any, rng: np.random.Generator) -> Any:
    """Some data set from a generator of either kind, for a trial."""
    if batch_size(generator) is None:
        return generator.sample(rng)
    batch = generator.sample(rng, 3)
    require_batch(batch, 3)
    return taken(batch, 0)
