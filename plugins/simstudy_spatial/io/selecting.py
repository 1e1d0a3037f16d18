"""What --select picks: one value, or an inclusive range such as 1981:2010."""

import re
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import listing, require, unknown
from simstudy_spatial.io import axes, timeaxis
from simstudy_spatial.io.places import degrees

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_DATE = r"\d{4}(?:-\d\d(?:-\d\d(?:[T ]\d\d(?::\d\d){0,2})?)?)?"


_NO_VARIABLE = SimpleNamespace(attrs={}, dtype=np.dtype(float))  # so that a name alone gives a role


class NothingSelected(UsageError):
    """No value lies in a range. Among several files, that only leaves this one out."""


def parse(text: str | None) -> dict[str, str]:
    """The value of --select, by name."""
    pairs = [part.partition("=") for part in text.split(",")] if text else []
    require(
        all(value for *_, value in pairs),
        f"Write --select as NAME=VALUE or NAME=FIRST:LAST, not '{text}'.",
    )
    return {name.strip(): value.strip() for name, _, value in pairs}


def joined(select: str | None, more: str) -> str:
    """The value of --select with more in it."""
    return ",".join(f"{name}={value}" for name, value in (parse(select) | parse(more)).items())


def is_range(wanted: str) -> bool:
    """Whether this is FIRST:LAST, and not a time of day."""
    return ":" in wanted and not re.fullmatch(_DATE, wanted)


def within(
    name: str,
    wanted: str,
    numbers: np.ndarray | None,
    dates: Sequence[str] = (),
    *,
    circular: bool = False,
) -> np.ndarray:
    """Which values lie in a range. Either end may be left out. A date stands for all that it covers."""
    if len(dates) and (ends := re.fullmatch(f"({_DATE})?:({_DATE})?", wanted)):
        first, last = (end.replace(" ", "T") for end in ends.groups(""))
        inside = np.array(
            [date[: len(first)] >= first and date[: len(last)] <= last for date in dates]
        )
        span = f"{min(dates)[:10]} to {max(dates)[:10]}"
    else:
        ends = re.fullmatch(f"({_NUMBER})?:({_NUMBER})?", wanted)
        if not ends or numbers is None:
            raise UsageError(
                f"Cannot read {name}={wanted} as a range of its values. Write it like -30:30, or for "
                "dates like 1981-01:2010-12."
            )
        low, high = float(ends[1] or "-inf"), float(ends[2] or "inf")
        slack = 1e-7 * np.nanmax(np.abs(numbers))  # as stored in single precision
        if circular and np.isfinite(high - low) and high - low < 360:
            inside = (numbers - low + slack) % 360 <= (high - low) % 360 + 2 * slack
        else:
            inside = (numbers >= min(low, high) - slack) & (numbers <= max(low, high) + slack)
        span = f"{np.nanmin(numbers):g} to {np.nanmax(numbers):g}"
    if not inside.any():
        raise NothingSelected(f"No value of {name} lies in {wanted}. They run from {span}.")
    return inside


def options_of(coordinate: Any) -> list[str]:
    """A coordinate's values, as they would be typed."""
    return [_as_typed(value) for value in np.ravel(coordinate.values).tolist()]


def labels_of(coordinate: Any) -> list[str]:
    """The same, but with times as dates."""
    dates = timeaxis.as_dates(coordinate)
    if all(date.endswith("T00:00:00") for date in dates):
        dates = [date.removesuffix("T00:00:00") for date in dates]
    return dates or options_of(coordinate)


def _as_typed(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return value.decode() if isinstance(value, bytes) else str(value)


def _position(name: str, wanted: str, coordinate: Any) -> int:
    options = options_of(coordinate)
    if (
        wanted not in options
        and re.fullmatch(_NUMBER, wanted)
        and f"{float(wanted):.7g}" in options
    ):
        wanted = f"{float(wanted):.7g}"
    if wanted not in options and (dates := timeaxis.as_dates(coordinate)):
        options = [date[: len(wanted)] for date in dates]
        options = (
            options if options.count(wanted) == 1 else [d[: max(len(wanted), 7)] for d in dates]
        )
    if options.count(wanted) != 1:
        error = UsageError if options.count(wanted) else NothingSelected
        raise error(
            f"{name}={wanted} does not pick one value. Choose from: {listing(options, 40)}."
        )
    return options.index(wanted)


def selected(dataset: Any, name: str, select: Mapping[str, str]) -> tuple[Any, dict[str, str]]:
    """The chosen part of a dataset, and any ranges of `lat` and `lon` that are left for its sites."""
    for_sites = {}
    for key, wanted in select.items():
        variable = dataset[name]
        by_role = axes.axes_of(dataset, variable)
        role = axes.role_of(key, dataset[key] if key in dataset.variables else _NO_VARIABLE)
        is_bare = key in variable.dims and key not in dataset.variables and role not in by_role
        if is_bare and role in ("lat", "lon") and is_range(wanted):  # its positions are 2-D
            for_sites[role] = wanted
            continue
        if key in variable.dims:
            own = [axis for axis in by_role.values() if axis.dims == (key,)]
            coordinate = (
                own[0] if own and (role == "time" or key not in dataset.variables) else dataset[key]
            )
        elif (
            key in dataset.variables
            and dataset[key].ndim == 1
            and dataset[key].dims[0] in variable.dims
        ):
            coordinate = dataset[key]
        elif role in by_role:
            coordinate = by_role[role]
        elif role in ("lat", "lon") and is_range(wanted):
            for_sites[role] = wanted
            continue
        else:
            raise unknown(f"dimension of {name}", key, variable.dims)
        index: Any
        if is_range(wanted):
            numbers = degrees(coordinate) if coordinate.dtype.kind in "fiu" else None
            inside = within(
                key, wanted, numbers, timeaxis.as_dates(coordinate), circular=role == "lon"
            )
            index = np.flatnonzero(inside)
            if np.all(np.diff(index) == 1):  # which is quicker to read
                index = slice(index[0], index[-1] + 1)
        else:
            index = _position(key, wanted, coordinate)
        if coordinate.name not in dataset.variables:  # its steps keep their numbers
            dataset = dataset.assign_coords({coordinate.name: coordinate.values})
        dataset = dataset.isel({coordinate.dims[0]: index})
    return dataset, for_sites
