"""Keeping one method from altering the data, or the shared work, that the next one sees."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from simstudy.plugin.contract import Data

T = TypeVar("T")


def protected(data: Any) -> Any:
    """The data set as one method gets it."""
    if type(data) is np.ndarray and not data.dtype.hasobject:
        return data.copy("K")
    if type(data) is tuple:
        return tuple(map(protected, data))
    if type(data) is dict:
        return {key: protected(value) for key, value in data.items()}
    if type(data) in (float, int):
        return data
    if not isinstance(data, Data):
        return copy.deepcopy(data)
    if data.read_only:
        return data
    # Its arrays, which may be large, are shared as read-only views. All else is copied.
    views: dict[int, Any] = {}
    for value in vars(data).values():
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            views[id(value)] = freeze(value.view())
    try:
        return copy.deepcopy(data, views)
    except TypeError:  # it holds something like an open file
        freeze(vars(data))
        return copy.copy(data)


def with_arrays_shared(value: T) -> T:
    """A copy in which the read-only arrays are the very same. What cannot be copied stays as it is."""
    try:
        return copy.deepcopy(value, {id(array): array for array in _arrays_in(value)})
    except Exception:  # such as a factorisation that compiled code holds
        return value


def _arrays_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _arrays_in(item)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _arrays_in(getattr(value, field.name))


def freeze(value: T) -> T:
    """Make the arrays in a value read-only.

    Parameters
    ----------
    value : object
        An array, or tuples, lists, dicts and dataclasses that hold arrays.

    Returns
    -------
    object
        The same value.

    Examples
    --------
    >>> freeze({"x": np.zeros(3)})["x"].flags.writeable
    False
    """
    for array in _arrays_in(value):
        array.flags.writeable = False
    return value
