"""A value as the type that a parameter or setting declares."""

import enum
import math
import numbers
import re
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from simstudy.errors import UsageError

# The types of a function's parameters that have no annotation, by their defaults.
UNTYPED: Any = Union[int, float, Any]  # noqa: UP007
LIKE_FLOAT: Any = float | Any
LIKE_TUPLE: Any = tuple[UNTYPED, ...] | Any


def is_list(value: object) -> bool:
    """Whether a value holds several, and so may be a sweep."""
    return isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim > 0
    )


def _parts_of(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    if type(kind) is type:  # the usual case, for which typing is slow
        return None, ()
    return get_origin(kind), get_args(kind)


def _coerce(value: Any, kind: Any) -> Any:
    """`value` as the type `kind`; TypeError if it is not one."""
    if type(value) is kind and kind in (int, str, bool):
        return value
    origin, args = _parts_of(kind)
    if isinstance(value, np.generic):
        value = value.item()
    if origin in (Union, types.UnionType):
        for option in args:
            try:
                return _coerce(value, option)
            except TypeError:
                continue
    elif origin is Literal:
        if not is_list(value) and value in args:
            return args[args.index(value)]
    elif (container := origin or kind) in (tuple, list, Sequence):
        fixed = container is tuple and args and args[-1] is not ...
        if is_list(value) and (not fixed or len(value) == len(args)):
            kinds = args if fixed else [args[0] if args else object] * len(value)
            items = [_coerce(item, k) for item, k in zip(value, kinds, strict=True)]
            return items if container is list else tuple(items)
    elif kind in (int, float):
        real = isinstance(value, numbers.Real) and not isinstance(value, bool)
        if real and not math.isnan(value) and (kind is float or float(value).is_integer()):
            return kind(value)
    elif kind in (bool, str, type(None)):
        if isinstance(value, kind):
            return value
    elif kind is Any:
        if not isinstance(value, list):
            return value
    elif isinstance(kind, type) and issubclass(kind, enum.Enum | Path) and isinstance(value, str):
        try:
            return kind[value] if issubclass(kind, enum.Enum) else Path(value)
        except KeyError:
            pass
    elif not isinstance(value, list) or kind is object:
        return value
    elif container is np.ndarray:
        return np.asarray(value)
    raise TypeError


def type_name(kind: Any) -> str:
    """A type annotation in words."""
    if get_origin(kind) is Literal:
        return "one of " + ", ".join(map(str, get_args(kind)))
    if isinstance(kind, type) and issubclass(kind, enum.Enum):
        return "one of " + ", ".join(kind.__members__)
    if kind is Any or (get_origin(kind) in (Union, types.UnionType) and Any in get_args(kind)):
        return "any value"
    if get_origin(kind) in (Union, types.UnionType):
        return " or ".join(map(type_name, get_args(kind)))
    words = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}
    if get_origin(kind) in (tuple, list, Sequence):
        return "a list like " + re.sub(r"tuple|list|collections.abc.Sequence", "", str(kind))
    return "null" if kind is type(None) else words.get(kind, getattr(kind, "__name__", str(kind)))


def checked(name: str, value: Any, kind: Any) -> Any:
    """`value` as the type `kind`, or an error about the setting `name`."""
    try:
        return _coerce(value, kind)
    except (TypeError, OverflowError):
        error = f"{name} must be {type_name(kind)}, not {value!r}."
        raise UsageError(error) from None


def is_sweep(value: Any, kind: Any) -> bool:
    """Whether `value` lists several values for a parameter of this type, and is not itself one."""
    if not is_list(value):
        return False
    try:
        _coerce(value, kind)
    except (TypeError, OverflowError):
        return True
    return False


def without_omegaconf(value: Any) -> Any:
    """A DictConfig or a ListConfig as plain data. Anything else as it is."""
    if not type(value).__module__.startswith("omegaconf."):
        return value
    from omegaconf import OmegaConf

    return OmegaConf.to_container(value, resolve=True)
