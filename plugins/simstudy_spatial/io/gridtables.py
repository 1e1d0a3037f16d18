"""A gridded field from a long or wide table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError, listing, require
from simstudy_spatial.data import stations
from simstudy_spatial.data.coordinates import lattice_index
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.points import PointField
from simstudy_spatial.io import columns, timeaxis
from simstudy_spatial.io.diagnosis import without_fill
from simstudy_spatial.io.tables import Table

_TIME_NAMES = ("time", "date", "datetime", "valid_time", "year", "month", "day", "step", "t")
_NUMBER = r"[-+−]?\d+([.,]\d+)?"
_TIME_HEADING = r"[^\W\d]{0,8}_?\d[\d\s.:/TM-]*"


@dataclass(frozen=True)
class Layout:
    """What the user said about a table; see the flags of the reader."""

    var: str | None = None
    coords: str | None = None
    time: str | None = None
    cell: float | None = None
    fills: tuple[float, ...] = ()
    centre: bool = False  # take out each station's mean before it is binned


def field_from(
    table: Table, layout: Layout, select: Mapping[str, str]
) -> tuple[GridField | PointField, str, list[str]]:
    """The field, a phrase for what was read, and cautions."""
    frame = _selected(table.frame, select)
    labels = np.array([f"{table.row_word} {number}" for number in frame.index])
    time_names = _time_columns(frame, layout)
    time = _times(frame, time_names, labels)[:, None]
    rest = [name for name in frame.columns if name not in time_names]
    across = [name for name in rest if re.fullmatch(_NUMBER, str(name))]

    def numbers(names: list[Any]) -> np.ndarray:
        return np.column_stack([columns.numbers(frame, name, labels) for name in names])

    if len(across) > 1 and not layout.coords and not columns.usual_coordinates(frame):
        down = [name for name in rest if name not in across]
        require(
            len(down) == 1,
            "A matrix needs the x or longitude of each column as its heading, and the y or "
            "latitude of each row in one more column.",
        )
        spherical = bool(re.match(r"(?i)\s*lat", str(down[0])))
        y, values, what = numbers(down), numbers(across), "a matrix"
        x = np.array([float(str(name).replace(",", ".").replace("−", "-")) for name in across])
        if re.match(r"(?i)\s*(lon\w*|x|col\w*)\s*$", str(down[0])):
            x, y, spherical = y, x, str(down[0]).strip().lower().startswith("lon")
    else:
        pair = columns.coordinates(frame, layout.coords)
        spherical, x, y = columns.are_spherical(pair), numbers(pair[:1]), numbers(pair[1:])
        rest = [name for name in rest if name not in pair]
        steps = [name for name in rest if re.fullmatch(_TIME_HEADING, str(name))]
        stems = pd.Series([re.match(r"\D*", str(name))[0] for name in steps], dtype=object)  # type: ignore[index]
        steps = [name for name, stem in zip(steps, stems, strict=True) if stem == stems.mode()[0]]
        if len(steps) > 2 and not layout.var and not time_names:
            values, what = numbers(steps), f"the columns {steps[0]} to {steps[-1]} as time steps"
            time = timeaxis.from_text(pd.Series(list(map(str, steps))), "the headings")
        else:
            what = _value_column(frame, rest, layout.var)
            values = numbers([what])
        what = f"{what} at ({', '.join(map(str, pair))})"
    time, y, x, values, lines = (
        a.ravel() for a in np.broadcast_arrays(time, y, x, values, np.arange(len(frame))[:, None])
    )
    unplaced = np.unique(lines[np.isnan(x + y + time)])
    require(
        not len(unplaced),
        f"The position or time is missing in {listing(list(labels[unplaced]))}. Fill it in, or "
        f"delete those rows.",
    )

    stamps, step = np.unique(time, return_inverse=True)
    axes: list[tuple[np.ndarray, np.ndarray]] | None
    if layout.cell is not None:
        axes = stations.binned_axes(y, x, layout.cell, spherical=spherical)
        what += f", averaged in cells of size {layout.cell:g}"
    else:
        axes = _axes(y, stations.unwrapped(x) if spherical and np.ptp(x) < 359.99 else x)
    places, place = np.unique(y + 1j * x, return_inverse=True)
    # Scattered places are gathered as the one row of a grid.
    (rows, row), (cols, col) = axes or [(np.zeros(1), 0 * place), (places, place)]
    twice = pd.DataFrame(
        {"t": step, "y": row if layout.cell is None else y, "x": col if layout.cell is None else x}
    ).duplicated(keep=False)
    if twice.any():
        first = np.flatnonzero(twice)[0]
        same = lines[(step == step[first]) & (row == row[first]) & (col == col[first])]
        differing = [name for name in frame.columns if frame[name].iloc[same].nunique() > 1]
        raise UsageError(
            f"One place and time has several values, in {listing(list(labels[same]), 3)}, which "
            f"differ in {listing(differing) or 'nothing'}. Name the time with --time COLUMN, pick "
            f"with --select COLUMN=VALUE, or delete the repeats."
        )
    values = without_fill(values.copy(), layout.fills)
    if layout.cell is not None and layout.centre and len(stamps) > 1:
        values = values - pd.Series(values).groupby([y, x]).transform("mean").to_numpy()
        what += " after each station's own mean was taken out"
    means = stations.cell_means(
        values,
        (step, row, col),
        (len(stamps), len(rows), len(cols)),
    )
    what += f", by {' and '.join(map(str, time_names))}" * bool(time_names)
    cautions = timeaxis.in_order(stamps)[1]
    if axes is None:
        return (
            PointField(means[:, 0], places.real, places.imag, spherical=spherical),
            what,
            cautions,
        )
    return GridField(means, rows, cols, spherical=spherical), what, cautions


def _selected(frame: Any, select: Mapping[str, str]) -> Any:
    for name, wanted in select.items():
        column = frame[columns.named(frame, name)]
        numeric = pd.api.types.is_numeric_dtype(column)
        chosen = (
            column == pd.to_numeric(wanted, errors="coerce")
            if numeric
            else column.astype(str) == wanted
        )
        require(
            chosen.any(),
            f"No row has {name}={wanted}. Choose from: {listing(list(column.unique()), 40)}.",
        )
        frame = frame[chosen].drop(columns=column.name)
    return frame


def _time_columns(frame: Any, layout: Layout) -> list[Any]:
    if layout.time:
        given = [columns.named(frame, name) for name in layout.time.split(",")]
        usual = [
            column
            for name in ("year", "month", "day")
            if (column := columns.find(frame, name)) in given
        ]
        return usual if len(usual) == len(given) else given
    frame = frame.drop(columns=columns.named(frame, layout.var)) if layout.var else frame
    found = {name: column for name in _TIME_NAMES if (column := columns.find(frame, name))}
    if "t" in found:
        places = (
            columns.coordinates(frame, layout.coords)
            if layout.coords
            else columns.usual_coordinates(frame)
        )
        if places and not frame.duplicated(places).any():
            del found["t"]  # a temperature, since no place comes twice
    if list(found)[:2] in (["year", "month"], ["year", "day"]):
        return [found[name] for name in ("year", "month", "day") if name in found]
    if list(found)[:2] == ["time", "date"]:
        return [found["date"], found["time"]]
    return list(found.values())[:1]


def _times(frame: Any, names: list[Any], labels: np.ndarray) -> np.ndarray:
    if not names:
        return np.zeros(len(frame))
    empty = frame[names].isna().any(axis=1).to_numpy()
    require(
        not empty.any(),
        f"The time is missing in {listing(list(labels[empty]))}. Fill it in, or delete those rows.",
    )
    if len(names) == 1:
        return timeaxis.from_text(frame[names[0]], f"the column {names[0]}")
    if not all(pd.api.types.is_numeric_dtype(frame[name]) for name in names):
        return timeaxis.from_text(
            frame[names].astype(str).agg(" ".join, axis=1), f"the columns {listing(names)}"
        )
    parts = frame[names].to_numpy(float)
    if len(names) == 3:
        return timeaxis.from_text(
            pd.Series([f"{y:04.0f}-{m:02.0f}-{d:02.0f}" for y, m, d in parts]),
            f"the columns {listing(names)}",
        )
    require(len(names) == 2, "--time takes at most three columns, such as year,month,day.")
    return np.asarray(
        parts[:, 0] * (12 if names[1] == columns.find(frame, "month") else np.ptp(parts[:, 1]) + 1)
        + parts[:, 1]
    )


def _value_column(frame: Any, rest: list[Any], var: str | None) -> Any:
    if var:
        return columns.named(frame, var)
    numeric = [
        name
        for name in rest
        if columns.is_numeric(frame[name])
        and not re.fullmatch(r"unnamed\d+", str(name))
        and frame[name].notna().any()
    ]
    require(numeric, "The table has no column of numbers besides its positions and times.")
    require(
        len(numeric) == 1,
        f"The table has several columns of numbers: {listing(numeric, 30)}. Choose one with --var.",
    )
    return numeric[0]


def _axes(y: np.ndarray, x: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]] | None:
    """The rows and columns of any grid on which these points lie, and each point's own."""
    exact = [np.unique(values, return_inverse=True) for values in (y, x)]
    places = len(np.unique(exact[0][1] * len(exact[1][0]) + exact[1][1]))
    axes = []
    for values, (distinct, index) in zip((y, x), exact, strict=True):
        gaps = np.diff(distinct)
        # Nearly even steps, such as Gaussian latitudes, stay as they are.
        smooth = not len(gaps) or gaps.max() < 1.5 * gaps.min()
        axes.append((distinct, index) if smooth else lattice_index(values) or (distinct, index))
    # A few stations always fit on a small grid of their own, but leave its steps uneven.
    cells = len(axes[0][0]) * len(axes[1][0])
    scattered = cells > 5 * places or (cells == places**2 and places > 2)
    return None if scattered else axes
