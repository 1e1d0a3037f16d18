"""The data files of R and Stata, with their values as those programs take them."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import listing, optional, require, unknown


def from_stata(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The table and notes. Labels stand for a column's numbers only if each has one of its own."""
    frame = pd.read_stata(path, convert_categoricals=False)
    as_numbers = []
    for name, labelled in _labelled(path, frame):
        if labelled is None or not all(isinstance(each, str) for each in labelled.cat.categories):
            as_numbers.append(name)
        else:
            frame[name] = labelled
    for name, column in frame.items():
        if pd.api.types.is_string_dtype(column) and column.dtype != "category":
            frame[name] = column.mask(column == "")  # Stata's missing string
    note = f"The value labels of {listing(as_numbers)} do not name each value, so the numbers are used."
    return frame, [note] if as_numbers else []


def _labelled(path: Path, numbers: pd.DataFrame) -> Iterator[tuple[str, pd.Series | None]]:
    """Each column that has labels, with them; or with None if two of its numbers have one label."""
    groups = [list(numbers)]
    while groups:
        names = groups.pop()
        try:
            yield from pd.read_stata(path, columns=names).select_dtypes("category").items()
        except ValueError:  # pandas then reads none of them, so the halves are tried
            if len(names) == 1:
                yield names[0], None
            else:
                groups += [names[: len(names) // 2], names[len(names) // 2 :]]


def from_r(path: Path, layer: str | None) -> tuple[pd.DataFrame, list[str]]:
    """A data frame and notes. The file is parsed, and R is not started, so no code in it can run."""
    rdata = optional("rdata", "R's files")
    parsed = rdata.parser.parse_file(path)
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: _times(days, "D"),
        "POSIXct": lambda seconds, _: _times(seconds, "s"),
        "integer64": _integers,
        "factor": _factor,
        "ordered": _factor,
        "data.frame": _data_frame,
    }
    converter = rdata.conversion.SimpleConverter(classes, default_encoding="utf-8")
    frames, strange = {}, {}
    for name, stored in _objects(parsed.object, path.stem, converter):
        # A workspace may hold anything, such as functions, and only a list can be a data frame.
        if stored.info.type.name != "VEC":
            continue
        with warnings.catch_warnings(record=True, action="always") as raised:
            value = converter.convert(stored)
        found = value if isinstance(value, dict) and stored is parsed.object else {name: value}
        for key, each in found.items():
            if isinstance(each, pd.DataFrame):
                frames[str(key)], strange[str(key)] = each, _unknown_classes(raised or [])
    require(
        frames, f"{path} holds no data frame. In R, save one with saveRDS(as.data.frame(x), FILE)."
    )
    if layer is not None and layer not in frames:
        raise unknown("data frame", layer, frames)
    require(
        layer or len(frames) == 1,
        f"The file has several data frames: {listing(list(frames))}. Choose one with --layer.",
        {"layer": next(iter(frames))},
    )
    name = layer or next(iter(frames))
    note = (
        f"Values of R's class {listing(strange[name])} are read as the plain values that they hold."
    )
    return frames[name], [note] if strange[name] else []


def _objects(stored: Any, name: str, converter: Any) -> Iterator[tuple[str, Any]]:
    """Each object of a workspace, which is a chain of pairs; or the one of an .rds file."""
    if stored.info.type.name != "LIST":
        yield name, stored
    while stored.info.type.name == "LIST":
        yield str(converter.convert(stored.tag)), stored.value[0]
        stored = stored.value[1]


def _unknown_classes(raised: list[Any]) -> list[str]:
    """rdata names them only in its warnings. One that falls back on a known class is no loss."""
    texts = [str(each.message) for each in raised]
    return list(dict.fromkeys(t.split('"')[1] for t in texts if "underlying R object" in t))


def _numbers(values: Any) -> np.ndarray:
    return np.asarray(np.ma.filled(np.ma.asarray(values).astype(float), np.nan))


def _times(values: Any, unit: Any) -> Any:
    """As text, like the dates in a CSV file. Times are in UTC."""
    form = "%Y-%m-%d" if unit == "D" else "%Y-%m-%d %H:%M:%S"
    return pd.to_datetime(_numbers(values), unit=unit).strftime(form)


def _integers(values: Any, _: Any) -> np.ndarray:
    """bit64 keeps each integer in the bytes of a double, and the lowest one marks a missing value."""
    whole = np.ascontiguousarray(np.ma.getdata(values), np.float64).view(np.int64)
    is_missing = whole == np.iinfo(np.int64).min
    return np.where(is_missing, np.nan, whole) if is_missing.any() else whole


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    """A level that is NA, as from addNA, is a category like any other."""
    levels = ["NA" if level is None else str(level) for level in list(attributes["levels"])]
    positions = np.nan_to_num(_numbers(codes)).astype(int) - 1
    return pd.Categorical.from_codes(positions, levels, ordered="ordered" in attributes["class"])


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    plain: dict[str, Any] = {}
    for name, values in columns.items():
        if isinstance(values, pd.DataFrame):
            plain |= {f"{name}.{key}": column.array for key, column in values.items()}
        elif getattr(values, "ndim", 1) == 2:  # such as from scale()
            matrix = np.asarray(values)
            names = [f"{name}.{i + 1}" for i in range(matrix.shape[1])]
            plain |= dict(zip(names if len(names) > 1 else [str(name)], matrix.T, strict=True))
        elif np.ma.is_masked(values) and values.dtype.kind in "iuf":
            plain[str(name)] = _numbers(values)
        else:
            plain[str(name)] = values
    return pd.DataFrame(plain)
