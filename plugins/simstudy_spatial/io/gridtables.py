"""A gridded field from a long or wide table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing, require
from simstudy_spatial.data import stations
from simstudy_spatial.data.coordinates import lattice_index
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.points import PointField
from simstudy_spatial.data.screening import without_fill
from simstudy_spatial.io import columns, layers, planes, selecting, timeaxis, timecolumns, variables
from simstudy_spatial.io.lengths import metres_in
from simstudy_spatial.io.netcdf import Found
from simstudy_spatial.io.tables import Table, has_shapes, is_geographic

_NUMBER = r"[-+−]?\d+([.,]\d+)?"
_AXIS_HEADING = r"(?i)\s*(y|x|rows?|col\w*|northing|easting|lat\w*|lon\w*)\b"
_STATION_HEADING = (
    r"(?i)\s*(stat|site|id\b|jahr|ann?[ée]e|a[ñn]o|yr|dat|tim|zeit|week|hour|mon|period|obs)"
)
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
    crs: str | None = None
    others: tuple[str, ...] = ()  # the further variables that are read from the same table


def field_from(table: Table, layout: Layout, select: Mapping[str, str]) -> Found:
    """The field in a table."""
    columns.require_headings(table.frame)
    frame = selected(table.frame, select)
    labels = np.array([f"{table.row_word} {number}" for number in frame.index])
    time_names = timecolumns.found_in(frame, layout.time, layout.var, layout.coords)
    rest = [name for name in frame.columns if name not in time_names]
    notes, flags = list(table.notes), {}
    if not layout.time and timecolumns.are_dates_of_sampling(frame, time_names, layout.coords):
        notes.append(
            f"Few or no places have two values, so this is one field. {listing(time_names)} is not used."
        )
        time_names = []
    time = timecolumns.times(frame, time_names, labels)[:, None]
    across = [name for name in rest if re.fullmatch(_NUMBER, str(name))]

    def numbers(names: list[Any]) -> np.ndarray:
        return np.column_stack([columns.numbers(frame, name, labels) for name in names])

    if len(across) > 1 and not layout.coords and not columns.usual_coordinates(frame):
        down = [name for name in rest if name not in across]
        _require_map(frame, down, across)
        spherical = bool(re.match(r"(?i)\s*lat", str(down[0])))
        y, values, what = numbers(down), numbers(across), "a matrix"
        x = np.array([float(str(name).replace(",", ".").replace("−", "-")) for name in across])
        if columns.angle_named(down[0]) == "lon" or re.match(
            r"(?i)\s*(lon\w*|x|col\w*)\s*$", str(down[0])
        ):
            x, y, spherical = y, x, str(down[0]).strip().lower().startswith("lon")
        counts_cells, has_lengths = (
            planes.are_counters(down, x, y),
            planes.are_named_as_lengths(down),
        )
    else:
        pair = columns.coordinates(frame, layout.coords)
        x, y, spherical = columns.positions(frame, pair, labels)
        if not layout.crs:
            x, y, spherical = _in_units(x, y, spherical, [table.units.get(name) for name in pair])
        has_lengths = planes.are_named_as_lengths(pair) or bool(metres_in(table.units.get(pair[0])))
        counts_cells = not has_lengths and planes.are_counters(pair, x, y)
        x, y = x[:, None], y[:, None]
        parts = [part for name in pair for part in columns.parts_of(frame, name).values()]
        rest = [name for name in rest if name not in (*pair, *parts)]
        steps = [name for name in rest if re.fullmatch(_TIME_HEADING, str(name))]
        stems = pd.Series([re.split(r"\d", str(name))[0] for name in steps], dtype=object)
        steps = [name for name, stem in zip(steps, stems, strict=True) if stem == stems.mode()[0]]
        if len(steps) > 2 and not layout.var and not time_names:
            values, what = numbers(steps), f"the columns {steps[0]} to {steps[-1]} as time steps"
            time = timeaxis.from_text(pd.Series(list(map(str, steps))), "the headings")
        else:
            if layout.var:
                what = columns.named(frame, layout.var)
            else:
                choice = variables.chosen(frame, rest, x[:, 0], y[:, 0])
                what, flags = choice.name, {"var": str(choice.name)}
                notes += choice.notes
            values = numbers([what])
            if not time_names and layout.cell is None:
                used = [what, *(columns.find(frame, name) for name in layout.others)]
                ignored = [*pair, what]
                if layout.time == "none":
                    used += timecolumns.found_in(frame, None, layout.var, layout.coords)
                layers.require_one_map(frame.drop(columns=ignored), (x + 1j * y)[:, 0], used)
        what = f"{what} at ({', '.join(map(str, pair))})"
    last_time = ""
    if len(time_names) == 1:
        last_time = f"{time_names[0]}={frame[time_names[0]].iloc[time.argmax()]}"
    time, y, x, values, lines = (
        a.ravel() for a in np.broadcast_arrays(time, y, x, values, np.arange(len(frame))[:, None])
    )
    unplaced = list(dict.fromkeys(labels[np.unique(lines[np.isnan(x + y + time)])]))
    require(
        not unplaced,
        f"The position or time is missing in {listing(unplaced)}. Fill it in, or "
        f"delete those rows.",
    )
    spherical = spherical or is_geographic(layout.crs)
    if spherical and (beyond := list(labels[np.unique(lines[np.abs(y) > 90])])):
        raise UsageError(
            f"Latitudes must lie within ±90°, but do not in {listing(beyond, 3)}. Check that they are "
            "not swapped with the longitudes, and delete any row of totals."
        )
    stamps, step = np.unique(time, return_inverse=True)
    step = timeaxis.slots(stamps, notes)[step]
    site = _sites(frame, labels, lines, step, y + 1j * x, notes)
    by_site = stations.cell_means(
        without_fill(values.copy(), layout.fills),
        (step, 0 * site, site),
        (step.max() + 1, 1, site.max() + 1),
    )
    first = np.unique(site, return_index=True)[1]
    data, done = on_any_grid(
        PointField(by_site[:, 0], y[first], x[first], spherical=spherical), layout
    )
    if time_names:
        done += f", by {' and '.join(map(str, time_names))}"
    return Found(
        data,
        what + done,
        notes,
        last_time,
        has_lengths=has_lengths,
        counts_cells=counts_cells,
        flags=flags,
    )


def _in_units(
    x: np.ndarray, y: np.ndarray, spherical: bool, units: list[str | None]
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The positions, and whether they are degrees, as a row of units has them."""
    east, north = (str(unit).lower() for unit in units)
    if spherical and east.startswith("rad") and north.startswith("rad"):
        return np.degrees(x), np.degrees(y), True
    if all(unit.startswith(("deg", "°")) for unit in (east, north)):
        return x, y, True
    if (in_x := metres_in(east)) and (in_y := metres_in(north)):
        return x, y * in_y / in_x, False
    return x, y, spherical


def _require_map(frame: Any, down: list[Any], across: list[Any]) -> None:
    """Refuse a matrix whose rows or columns are times, since its other axis then lists stations."""

    def are_years(values: Any) -> bool:
        numbers = pd.to_numeric(pd.Series(values), errors="coerce")
        text = pd.Series(values).astype(str)
        is_date = text.str.fullmatch(r"(1[6-9]|2[01])\d\d[-/.]?(0\d|1[0-2])([-/.]?[0-3]\d)?").all()
        return bool(is_date or (numbers.between(1600, 2200).all() and not (numbers % 1).any()))

    is_named = len(down) == 1 and (
        re.match(_AXIS_HEADING, str(down[0])) or columns.angle_named(down[0])
    )
    has_times = len(down) == 1 and (
        are_years(frame[down[0]]) or are_years(across) or re.match(_STATION_HEADING, str(down[0]))
    )
    require(
        down and (is_named or not has_times),
        "The table seems to hold stations over time, which is not a map. Give the stations' positions "
        "with --stations FILE. If it is a map, call its first column y or lat.",
    )
    require(
        len(down) == 1,
        "A matrix needs the x or longitude of each column as its heading, and the y or latitude of "
        "each row in one more column. For a table of stations, add --stations FILE.",
    )


def _sites(
    frame: Any,
    labels: np.ndarray,
    lines: np.ndarray,
    step: np.ndarray,
    place: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """Each value's site. A few sites may share a place, if their rows differ."""
    site = np.unique(place, return_inverse=True)[1]
    turn = pd.Series(site).groupby([step, site]).cumcount().to_numpy()
    if not turn.any():
        return site
    again = np.flatnonzero(turn)[0]
    same = lines[(step == step[again]) & (site == site[again])]
    plain = frame.drop(columns=frame.active_geometry_name) if has_shapes(frame) else frame
    differing = [name for name in plain.columns if plain[name].iloc[same].astype(str).nunique() > 1]
    is_scattered = _axes(place.real, place.imag) is None
    repeated = len(np.unique(site[turn > 0]))
    if is_scattered and not step.any() and differing and repeated < 0.25 * site.max():
        notes.append(
            f"{repeated:,} places have several values, as in {listing(list(labels[same]), 3)}. Each "
            "counts as a site of its own."
        )
        return np.asarray(np.unique(site * (turn.max() + 1) + turn, return_inverse=True)[1])
    raise UsageError(
        f"One place and time has several values, in {listing(list(labels[same]), 3)}, which "
        f"differ in {listing(differing) or 'nothing'}. Name the time with --time COLUMN, pick "
        f"with --select COLUMN=VALUE, or delete the repeats."
    )


def on_any_grid(sites: PointField, layout: Layout) -> tuple[GridField | PointField, str]:
    """The sites on the grid on which they lie, or in cells if that is asked; and what was done."""
    y, x, values, spherical, done = sites.lat, sites.lon, sites.values, sites.spherical, ""
    axes: list[tuple[np.ndarray, np.ndarray]] | None
    if layout.cell is not None:
        axes = stations.binned_axes(y, x, layout.cell, spherical=spherical)
        done = f", averaged in cells of size {layout.cell:g}"
        if layout.centre and sites.times > 1:
            values = values - np.nansum(values, axis=0) / np.maximum(
                np.sum(~np.isnan(values), axis=0), 1
            )
            done += " after each station's own mean was taken out"
    else:
        axes = _axes(y, stations.unwrapped(x) if spherical and np.ptp(x) < 359.99 else x)
        if axes is None or len(np.unique(axes[0][1] + 1j * axes[1][1])) < len(y):
            return sites, done
        gaps = np.diff(axes[1][0])
        if len(gaps) and gaps.min() < 1e-9 * np.median(gaps):  # rings of their own, as in HEALPix
            return sites, done
    (rows, row), (cols, col) = axes
    index = (np.arange(sites.times)[:, None], row, col)
    means = stations.cell_means(values, index, (sites.times, len(rows), len(cols)))
    return GridField(means, rows, cols, spherical=spherical), done


def selected(frame: Any, select: Mapping[str, str], *, keeps_columns: bool = False) -> Any:
    """The rows that --select picks."""
    for name, wanted in select.items():
        same = [c for c in frame.columns if columns.angle_named(c) == name and name not in frame]
        column = frame[same[0] if len(same) == 1 else columns.named(frame, name)]
        numeric = pd.api.types.is_numeric_dtype(column)
        if selecting.is_range(wanted) and not (column.astype(str) == wanted).any():
            numbers = column.to_numpy(float) if numeric else None
            circular = columns.angle_named(column.name) == "lon"
            frame = frame[
                selecting.within(name, wanted, numbers, _dates(column), circular=circular)
            ]
            continue
        chosen = column.astype(str) == wanted
        if numeric:
            chosen = column == pd.to_numeric(wanted, errors="coerce")
        require(
            chosen.any(),
            f"No row has {name}={wanted}. Choose from: {listing(list(column.unique()), 40)}.",
        )
        frame = frame[chosen] if keeps_columns else frame[chosen].drop(columns=column.name)
    return frame


def _dates(column: Any) -> list[str]:
    """A column as ISO dates, if it is written so or as 20000131."""
    text = column.astype(str).str.replace(" ", "T")
    text = text.str.replace(
        r"^((?:1[6-9]|2[01])\d\d)(0\d|1[0-2])([0-3]\d)$", r"\1-\2-\3", regex=True
    )
    return list(text) if text.str.match(r"\d{4}-\d\d").all() else []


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
