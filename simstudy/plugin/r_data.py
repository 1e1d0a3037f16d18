"""Python's data as R's."""

import datetime
import decimal
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.errors import require
from simstudy.plugin.r_session import session

# R's NA is one particular NaN.
_NA = np.array(0x7FF00000000007A2, np.uint64)


def to_r(value: Any) -> Any:
    """An array as a vector or matrix, a DataFrame as a data.frame, and a tuple or mapping as a list."""
    r = session().r
    if value is None:
        return r.NULL
    if hasattr(value, "columns"):
        return r.baseenv["list2DF"](to_r(dict(value.items())))
    if isinstance(value, Mapping | tuple) or _is_ragged(value):
        items = list(value.values()) if isinstance(value, Mapping) else value
        listed = r.ListSexpVector([to_r(item) for item in items])
        if isinstance(value, Mapping) and value:
            listed.names = r.StrSexpVector(list(map(str, value)))
        return listed
    if hasattr(getattr(value, "dtype", None), "categories"):
        return _factor(getattr(value, "array", value))
    array, is_missing = _with_gaps(value)
    vector = _vector(array.ravel(order="F"), is_missing.ravel(order="F"))
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _is_ragged(value: Any) -> bool:
    if not isinstance(value, list):
        return False
    has_tables = any(isinstance(item, Mapping) or hasattr(item, "columns") for item in value)
    return has_tables or len({np.shape(item) for item in value}) > 1


def _factor(categorical: Any) -> Any:
    r = session().r
    codes = [r.NA_Integer if code < 0 else code + 1 for code in categorical.codes.tolist()]
    vector, levels = r.IntSexpVector(codes), categorical.categories
    texts = levels.astype(str) if levels.dtype.kind == "M" else map(str, levels.to_numpy())
    kinds = ["ordered", "factor"] if categorical.ordered else ["factor"]
    return _with_attributes(vector, {"levels": list(texts), "class": kinds})


def _with_attributes(vector: Any, attributes: Mapping[str, list[str]]) -> Any:
    r = session().r
    for name, texts in attributes.items():
        vector = r.baseenv["attr<-"](vector, name, r.StrSexpVector(texts))
    return vector


def _with_gaps(value: Any) -> tuple[np.ndarray, np.ndarray]:
    """A plain array, and where it is masked, None, NA or NaT."""
    is_missing = np.ma.getmaskarray(value) if np.ma.isMaskedArray(value) else None
    if hasattr(value, "isna"):  # in pandas, NaN also means missing
        is_missing = np.asarray(value.isna())
    has_gaps = isinstance(value, list) and any(map(_is_gap, value))
    array = np.asarray(value, object if has_gaps else None)
    if is_missing is None:
        is_missing = np.zeros(array.shape, bool)
    if array.dtype.kind in "mM":
        is_missing = is_missing | np.isnat(array)
    elif array.dtype.hasobject:
        gaps = [_is_gap(item) for item in array.flat]
        is_missing = is_missing | np.reshape(np.array(gaps, bool), array.shape)
    return array, is_missing


def _is_gap(item: Any) -> bool:
    if isinstance(item, float):
        return item != item
    return item is None or item is np.ma.masked or type(item).__name__ in ("NAType", "NaTType")


def _vector(flat: np.ndarray, is_missing: np.ndarray) -> Any:
    r = session().r
    kind: str = flat.dtype.kind
    if kind == "O":
        kind = _kind_of(flat[~is_missing])
    if kind in "bOUT":
        gap, convert = (r.NA_Logical, bool) if kind == "b" else (r.NA_Character, str)
        items = [gap if lacks else convert(x) for x, lacks in zip(flat, is_missing, strict=True)]
        return r.BoolSexpVector(items) if kind == "b" else r.StrSexpVector(items)
    require(kind in "fiumMD", f"{flat.dtype} data cannot be handed to R. Use numbers or text.")
    known, values = flat[~is_missing], np.empty(len(flat))
    if kind in "MD":
        if known.dtype.hasobject and kind == "M":
            known = np.array([_in_utc(each) for each in known], "datetime64[us]")
        unit = np.timedelta64(1, "D") if kind == "D" else np.timedelta64(1, "s")
        known = (known.astype("datetime64[us]") - np.datetime64(0, "us")) / unit
    elif kind == "m":
        known = known / np.timedelta64(1, "s")
    values[~is_missing] = known
    values.view(np.uint64)[is_missing] = _NA
    vector = r.FloatSexpVector.from_memoryview(values.data)
    return _with_attributes(vector, _ATTRIBUTES.get(kind, {}))


_ATTRIBUTES = {
    "D": {"class": ["Date"]},
    "M": {"tzone": ["UTC"], "class": ["POSIXct", "POSIXt"]},
    "m": {"units": ["secs"], "class": ["difftime"]},
}


def _in_utc(moment: datetime.datetime) -> datetime.datetime:
    return moment.astimezone(datetime.UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _kind_of(objects: np.ndarray) -> str:
    """NumPy's letter for what these objects all are; D for dates."""
    kinds: dict[str, Any] = {
        "b": bool | np.bool_,
        "f": numbers.Real | decimal.Decimal,
        "M": datetime.datetime,
        "D": datetime.date,
    }
    fitting = (letter for letter, cls in kinds.items() if all(isinstance(x, cls) for x in objects))
    return next(fitting, "O")
