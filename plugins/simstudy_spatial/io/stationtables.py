"""Giving a table of stations' values their positions from another file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import Table, listing, require
from simstudy_spatial.io import columns, tables


def _key(name: object) -> str:
    """R writes the heading 3001 as X3001, and the heading De Bilt as De.Bilt."""
    text = columns.id_key(re.sub(r"^X(?=\d)", "", str(name).strip()))
    return re.sub(r"[\W_]+", " ", text.casefold()).strip()


def with_positions(
    table: Table,
    path: Path,
    layer: str | None,
    coords: str | None,
    crs: str | None,
    time_names: list[Any],
) -> Table:
    """A long table with the columns lon and lat, or x and y.

    `table` has a column for each station, or a column that names each row's station. If the file of
    stations has several tables, the one that fits is found.
    """
    require(path.is_file(), f"There is no file of stations {path}. Check the path.")
    try:
        listed = tables.read_table(path, layer)
    except UsageError as error:
        if not error.choices:
            raise
        layers = [choice["layer"] for choice in error.choices]
    else:
        return _placed(
            table, tables.with_centres(listed, coords, crs), path, coords, crs, time_names
        )
    found, reasons = {}, []
    for name in layers:
        try:
            found[name] = with_positions(table, path, name, coords, crs, time_names)
        except UsageError as error:
            reasons.append(f"{name}: {error}")
    if not found:
        raise columns.NoField(f"No table in {path} gives the stations. {' '.join(reasons[:3])}")
    if len(found) > 1:
        raise UsageError(
            f"Several tables in {path} fit the stations: {listing(list(found))}. Choose one with "
            "--stations-layer.",
            choices=[{"stations_layer": name} for name in found],
        )
    ((name, placed),) = found.items()
    placed.notes.append(f"The stations are those of the table {name}.")
    return placed


def _placed(
    table: Table,
    listed: Table,
    path: Path,
    coords: str | None,
    crs: str | None,
    time_names: list[Any],
) -> Table:
    stations, frame = listed.frame, table.frame
    names = columns.coordinates(stations, coords)
    labels = [f"{listed.row_word} {number} of {path.name}" for number in stations.index]
    x, y, spherical = columns.positions(stations, names, labels)
    spherical = spherical or tables.is_geographic(crs)
    rest = [name for name in frame.columns if name not in time_names]
    own: dict[Any, set[str]] = {None: {_key(name) for name in rest}}  # None stands for the headings
    own |= {
        name: set(map(_key, frame[name].unique())) for name in rest if frame[name].dtype.kind != "f"
    }
    theirs = {
        name: set(map(_key, stations[name])) for name in stations.columns if name not in names
    }
    matches = [
        (len(own[a] & theirs[b]), len(own[a] & theirs[b]) / len(own[a] or [0]), a, b)
        for a in own
        for b in theirs
    ]
    count, _, column, id_column = max(
        matches, key=lambda m: (m[0] > 1) * m[1] * m[0], default=(0, 0, None, None)
    )
    require(
        count > 1,
        f"No column of {path.name} has the stations' names or numbers, such as {listing(rest, 3)}. Add one.",
    )
    notes = list(dict.fromkeys([*table.notes, *listed.notes]))
    if column is None:
        # The first column may be the time, under any heading.
        remarks = [
            name
            for name in (rest if time_names else rest[1:])
            if _key(name) not in theirs[id_column] and _has_no_numbers(frame[name])
        ]
        if remarks:
            notes.append(f"Left out {listing(remarks)}: not a station, and without numbers.")
        rest = [name for name in rest if name not in remarks]
        frame, column = _long(frame, time_names, rest, theirs[id_column]), "station"
    keys = pd.Index(map(_key, stations[id_column]))
    twice = keys.duplicated() & keys.isin(set(map(_key, frame[column].unique())))
    require(
        not twice.any(),
        f"{path.name} lists these stations twice: {listing(list(keys[twice]))}. Keep one.",
    )
    codes, distinct = pd.factorize(frame[column], use_na_sentinel=False)
    rows = pd.Series(np.arange(len(keys)), keys)[~keys.duplicated()].reindex(map(_key, distinct))
    if rows.isna().any():
        raise UsageError(
            f"{path.name} lacks the stations {listing(list(distinct[rows.isna().to_numpy()]))}. Add them, "
            "or take them out of the table."
        )
    unplaced = [labels[row] for row in rows.to_numpy(int) if np.isnan(x[row] + y[row])]
    require(not unplaced, f"The position is missing in {listing(unplaced)}. Fill it in.")
    index = rows.to_numpy(int)[codes]
    placed = {"lon": x[index], "lat": y[index]} if spherical else {"x": x[index], "y": y[index]}
    note = f"Positions of {len(distinct):,} stations from {path.name}, matched by {id_column}."
    frame = frame.assign(**{str(column): frame[column].astype(str).astype("category")}, **placed)
    return Table(frame, table.row_word, [*notes, note])


def _has_no_numbers(column: Any) -> bool:
    return bool(column.isna().all() or not columns.is_numeric(column))


def _long(frame: Any, time_names: list[Any], rest: list[Any], known: set[str]) -> Any:
    """From a column for each station. A first column that is no station is the time."""
    rest = [
        name
        for name in rest
        if not re.fullmatch(r"unnamed\d+", str(name)) or (name == rest[0] and not time_names)
    ]
    if not time_names and _key(rest[0]) not in known:
        frame, time_names, rest = frame.rename(columns={rest[0]: "time"}), ["time"], rest[1:]
    elif not time_names:
        frame, time_names = frame.assign(time=np.arange(len(frame))), ["time"]
    labels = [f"line {number}" for number in frame.index]
    values = {name: columns.numbers(frame, name, labels) for name in rest}
    wide = pd.concat([frame[time_names], pd.DataFrame(values, frame.index)], axis=1)
    return wide.melt(time_names, var_name="station", value_name="values", ignore_index=False)
