"""The columns of a table that count the time."""

from typing import Any

import numpy as np
import pandas as pd

from simstudy.toolkit import listing, require
from simstudy_spatial.io import columns, months, timeaxis

_TIME_NAMES = ("time", "date", "datetime", "valid_time", "year", "month", "day", "step", "t")


def found_in(frame: Any, time: str | None, var: str | None, coords: str | None) -> list[Any]:
    """The columns that give a row's time. The other arguments are the reader's flags."""
    if time == "none":
        return []
    if time:
        given = [columns.named(frame, name) for name in time.split(",")]
        usual = [
            column
            for name in ("year", "month", "day")
            if (column := columns.find(frame, name)) in given
        ]
        return usual if len(usual) == len(given) else given
    frame = frame.drop(columns=columns.named(frame, var)) if var else frame
    found = {name: column for name in _TIME_NAMES if (column := columns.find(frame, name))}
    if "t" in found and _has_few_repeats(frame, coords):
        del found["t"]  # a temperature
    if list(found)[:2] in (["year", "month"], ["year", "day"]):
        return [found[name] for name in ("year", "month", "day") if name in found]
    if list(found)[:2] == ["time", "date"]:
        return [found["date"], found["time"]]
    return list(found.values())[:1]


def times(frame: Any, names: list[Any], labels: np.ndarray) -> np.ndarray:
    """Each row's time as a number, from these columns. `labels` name the rows in a message."""
    if not names:
        return np.zeros(len(frame))
    empty = frame[names].isna().any(axis=1).to_numpy()
    lines = list(dict.fromkeys(labels[empty]))  # a wide table's line stands here many times
    require(
        not lines,
        f"The time is missing in {listing(lines)}. Fill it in, or delete those rows.",
    )
    if len(names) == 1:
        return timeaxis.from_text(frame[names[0]], f"the column {names[0]}")
    if names[1] == columns.find(frame, "month"):
        frame = frame.assign(**{names[1]: months.as_numbers(frame[names[1]])})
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


def are_dates_of_sampling(frame: Any, time_names: list[Any], coords: str | None) -> bool:
    """Whether the times only say when each sample was taken."""
    varies = bool(time_names) and len(frame[time_names].drop_duplicates()) > 1
    return varies and _has_few_repeats(frame, coords)


def _has_few_repeats(frame: Any, coords: str | None) -> bool:
    """Whether the table has columns of positions, and most of its rows have one of their own."""
    places = columns.coordinates(frame, coords) if coords else columns.usual_coordinates(frame)
    if not places:
        return False
    # Degrees may have their minutes in another column.
    places += [part for name in places for part in columns.parts_of(frame, name).values()]
    return bool(frame.duplicated(places).mean() < 0.25)
