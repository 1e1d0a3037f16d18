"""Time stamps as numbers: their order, and their gaps."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import listing, require

MOST_SPREAD = 20  # time steps, for each one that has values


def in_order(times: np.ndarray) -> np.ndarray:
    """The order of these time stamps."""
    order = np.argsort(times, kind="stable")
    require(
        np.all(np.diff(times[order]) > 0),
        "Some time steps have the same or a missing time stamp. Remove the repeats, or mend the time axis.",
    )
    return order


def _lengths(times: np.ndarray) -> np.ndarray:
    """From each of these ascending stamps to the next, in usual steps."""
    steps = np.diff(times)
    if not len(steps):
        return steps
    # Months and years differ in length by less than a fifth, and a long gap needs their mean.
    is_usual = np.abs(steps / np.sort(steps)[(len(steps) - 1) // 2] - 1) <= 0.2
    return np.asarray(steps / steps[is_usual].mean())


def is_even(times: np.ndarray) -> bool:
    """Whether these time stamps, in any order, lie at equal steps."""
    return bool(np.all(np.abs(_lengths(np.sort(times)) - 1) <= 0.2))


def slots(times: np.ndarray, notes: list[str]) -> np.ndarray:
    """The number of each of these ascending stamps on an even time axis, where absent steps count too."""
    lengths = _lengths(times)
    counts = np.maximum(lengths.round(), 1)
    absent = int(counts.sum()) - len(counts)
    require(
        absent <= MOST_SPREAD * len(times),
        f"The {len(times):,} time steps lie in periods that are far apart: {absent:,} steps between them "
        "are absent. Choose one period with --select, as in time=1981:2010.",
    )
    if absent:
        notes.append(f"Absent time steps count as missing: {absent:,} of {absent + len(times):,}.")
    if uneven := np.count_nonzero(np.abs(lengths - counts) > 0.25):
        notes.append(
            f"{uneven:,} time steps are uneven, and are rounded to a whole number of usual ones."
        )
    return np.asarray(np.r_[0, np.cumsum(counts)], int)


def _dates(axis: Any) -> Any:
    """A coordinate's dates as cftime's objects; ValueError if it has none."""
    import cftime

    units, calendar = (
        str(axis.attrs.get("units")),
        str(axis.attrs.get("calendar", "standard")).lower(),
    )
    values = np.ravel(axis.values)
    with warnings.catch_warnings(action="ignore"):
        counted = re.match(r"(month|year)s? since (\d+)(?:-(\d+))?", units)
        if not counted or calendar == "360_day":
            return cftime.num2date(values, units, calendar)
        # Only that calendar has months of one length, so the others' are counted.
        steps = np.floor(values * (12 if counted[1] == "year" else 1) + 1e-4).astype(int)
        months = 12 * int(counted[2]) + int(counted[3] or 1) - 1 + steps
        return [cftime.datetime(m // 12, m % 12 + 1, 1, calendar=calendar) for m in months.tolist()]


def _packed_dates(axis: Any) -> list[str]:
    """Numbers such as 20000131 or 200001 as ISO dates, or nothing."""
    values = np.ravel(axis.values)
    if values.dtype.kind not in "fiu" or " since " in str(axis.attrs.get("units")):
        return []
    pattern = r"((?:1[6-9]|2[0-2])\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?"
    found = [re.fullmatch(pattern, f"{np.floor(value):.0f}") for value in values]
    return ["-".join(match.groups("01")) for match in found if match] if all(found) else []


def from_axes(axes: Sequence[Any]) -> np.ndarray:
    """The time coordinates of one or more files, end to end on one scale."""
    scales = [
        (str(axis.attrs.get("units")), str(axis.attrs.get("calendar", "standard"))) for axis in axes
    ]
    times = np.concatenate([np.ravel(axis.values) for axis in axes])
    if all(packed := [_packed_dates(axis) for axis in axes]):
        import pandas as pd

        days = from_text(pd.Series([date for dates in packed for date in dates]), "the time axis")
        return np.asarray(days + 86400 * (times % 1))
    if len(set(scales)) > 1:
        try:
            dates = [date for axis in axes for date in _dates(axis)]
            calendars = {date.calendar.replace("proleptic_gregorian", "standard") for date in dates}
            require(len(calendars) == 1, "the calendars differ")
        except (ValueError, TypeError, OverflowError) as error:
            raise UsageError(
                f"The files' times cannot be put on one scale ({error}): "
                f"{listing(sorted(set(scales)), 3)}. Give them the same units and calendar."
            ) from error
        return np.array([float(date.toordinal(fractional=True)) for date in dates])
    if times.dtype.kind in "fiu":
        return times.astype(float)
    if times.dtype.kind == "M":
        return np.asarray((times - times[0]) / np.timedelta64(1, "s"))
    if hasattr(times[0], "calendar"):
        return np.array([(time - times[0]).total_seconds() for time in times])
    return np.arange(len(times), dtype=float)  # labels, which stand in their stored order


def from_text(labels: Any, what: str) -> np.ndarray:
    """A pandas Series of numbers, dates, or names such as t1, t2, … as numbers."""
    import pandas as pd

    codes, distinct = pd.factorize(labels)
    text = pd.Series(distinct).astype(str).str.strip()
    # 200001, 20000131, 2000M01 and R's X2000.01.31, if all are written so.
    packed = text.str.extract(
        r"^X?((?:1[6-9]|2[0-2])\d\d)[.Mm]?(0[1-9]|1[0-2])(?:\.?(0[1-9]|[12]\d|3[01]))?$"
    )
    if packed[0].notna().all() and not text.str.fullmatch(r"\d+\.\d+").any():
        text = packed[0] + "-" + packed[1] + "-" + packed[2].fillna("01")
    # 870603, if counting in days makes the steps even.
    if text.str.fullmatch(r"\d\d(0[1-9]|1[0-2])[0-3]\d").all() and len(text) > 2:
        days = pd.to_datetime(text, format="%y%m%d", errors="coerce")
        if days.notna().all() and days.sort_values().diff().median() == pd.Timedelta(days=1):
            text = days.dt.strftime("%Y-%m-%d")
    numbers = pd.to_numeric(text, errors="coerce")
    counted = text.str.extract(r"^(\D+)(\d+)$")
    if counted.notna().all(axis=None) and counted[0].nunique() == 1:
        numbers = counted[1].astype(float)
    if numbers.notna().all():
        return np.asarray(numbers.to_numpy(float)[codes])
    time_of_day = text.str.extract(r"^\S+( \d\d?:\d\d(?::\d\d)?)?$")[0].fillna("").iloc[0]
    clock = {0: "", 1: " %H:%M", 2: " %H:%M:%S"}[time_of_day.count(":")]
    readings, unread = [], np.ones(len(text), bool)
    for form in (
        "ISO8601",
        f"%d/%m/%Y{clock}",
        f"%m/%d/%Y{clock}",
        "%d %b %Y",
        "%d/%b/%Y",
        "%b %Y",
        "%b/%Y",
    ):
        written = text if form == "ISO8601" else text.str.replace(r"[.-]", "/", regex=True)
        dates = pd.to_datetime(written, format=form, errors="coerce", utc=True)
        unread &= dates.isna().to_numpy()
        if dates.notna().all():
            readings.append((dates - dates.min()).dt.total_seconds().to_numpy())
    parts = text.str.extract(r"^(\d{4})-(\d\d)-([0-2]\d|30)(?:[ T](?:00|12):00(?::00)?)?$").astype(
        float
    )
    if not readings and parts.notna().all(axis=None):  # such as 30 February, in a 360-day calendar
        readings.append(parts.to_numpy() @ [360, 30, 1])
    require(
        readings,
        f"Cannot read {what}, such as '{text.iloc[unread.argmax()]}', as times. Write numbers, or "
        f"dates like 2024-01-31.",
    )
    # Of day first and month first, only one may give even steps.
    readings = [
        r for r in readings if len(r) > 2 and len(set(r)) == len(r) and is_even(r)
    ] or readings
    require(
        len({tuple(np.argsort(reading)) for reading in readings}) == 1,
        f"Dates such as '{text.iloc[0]}' in {what} may have the day or the month first. Write them "
        f"like 2024-01-31.",
    )
    return np.asarray(readings[0][codes])


def as_dates(axis: Any) -> list[str]:
    """A NetCDF coordinate as text such as 2024-01-31T12:00:00, or nothing if it holds no dates."""
    values = np.ravel(axis.values)
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, "s"))
    try:
        return _packed_dates(axis) or [date.isoformat() for date in _dates(axis)]
    except (ValueError, TypeError, OverflowError, AttributeError):
        return []


def within_their_periods(dataset: Any) -> Any:
    """The dataset with its times in the middle of their bounds, or None if they need not move.

    Some models stamp July's mean with the first moment of August, and Monday's with that of Tuesday.
    """
    for name, axis in dataset.coords.items():
        bounds = dataset.variables.get(axis.attrs.get("bounds", axis.encoding.get("bounds")))
        if (
            bounds is None
            or bounds.shape != (*axis.shape, 2)
            or " since " not in str(axis.attrs.get("units"))
        ):
            continue
        if np.array_equal(axis.values, bounds.values.max(axis=-1)):
            start, middle = (
                axis.variable.to_base_variable().copy(data=values)
                for values in (bounds.values.min(axis=-1), bounds.values.mean(axis=-1))
            )
            periods = list(zip(as_dates(start), as_dates(middle), as_dates(axis), strict=False))
            if periods and all(_ends_on_another_date(*period) for period in periods):
                return dataset.assign_coords({name: middle})
    return None


def _ends_on_another_date(start: str, middle: str, end: str) -> bool:
    """Whether a period's end names another month than its own; or, for a day, another day."""
    month, day = slice(7), slice(10)
    return middle[month] != end[month] or start[day] == middle[day] != end[day]
