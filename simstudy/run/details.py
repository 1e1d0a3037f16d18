"""The details of a result, as JSON."""

import dataclasses
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.plugin.contract import Details


def stored_details(details: Mapping[str, Any]) -> Mapping[str, Any]:
    """Those that a study keeps. The ones that are computed on demand are not."""
    return details.stored if isinstance(details, Details) else details


def details_of_one(details: Mapping[str, Any], index: int, count: int) -> dict[str, Any]:
    """One replicate's details, from those of a batch. A value of another length is common to all."""
    found = {}
    for key, value in details.items():
        if isinstance(value, list | tuple):
            found[key] = value[index] if len(value) == count else value
        elif np.shape(value)[:1] == (count,):
            found[key] = getattr(value, "iloc", value)[index]
        else:
            found[key] = value
    return found


def jsonable(value: Any) -> Any:
    """`value` as strict JSON data, in which a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(jsonable, value), key=str)
    if hasattr(value, "iloc"):
        return _of_pandas(value)
    if hasattr(value, "toarray") or hasattr(value, "__array__"):
        return jsonable(value.toarray() if hasattr(value, "toarray") else np.asarray(value))
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {f.name: jsonable(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return str(value)


def _of_pandas(table: Any) -> Any:
    """A Series as a list, or by its labels if it has any. A DataFrame by its columns."""
    keys = table.columns if table.ndim == 2 else table.index
    items = [column for _, column in table.items()]
    if table.ndim == 1 and list(keys) == list(range(len(keys))):
        return jsonable(items)
    if len(set(map(str, keys))) < len(keys):
        return {"labels": jsonable(list(keys)), "values": jsonable(items)}
    return jsonable(dict(zip(keys, items, strict=True)))
