"""NetCDF files that list observations one by one, such as CF's ragged arrays, as long tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import listing, require, unknown
from simstudy_spatial.io import axes, timeaxis
from simstudy_spatial.io.masking import Mask
from simstudy_spatial.io.places import degrees


def _unragged(dataset: Any) -> Any:
    """With each station's variables repeated for each of its observations."""
    import xarray

    for name, variable in dataset.variables.items():
        if along := variable.attrs.get("sample_dimension"):
            stations = variable.dims[0]
            index = np.repeat(np.arange(variable.size), np.nan_to_num(variable.values).astype(int))
            require(
                len(index) <= dataset.sizes[along],
                f"{name} counts more observations than the file has. Export it again.",
            )
            used = np.arange(len(index))
        elif stations := variable.attrs.get("instance_dimension"):
            along, used = variable.dims[0], np.flatnonzero(variable.values >= 0)
            index = variable.values[used].astype(int)
        else:
            continue
        dataset = dataset.drop_vars(name).load().isel({along: used})
        return dataset.isel({stations: xarray.DataArray(index, dims=along)})
    return dataset


def table_in(
    dataset: Any, name: str | None, fills: Sequence[float], notes: list[str]
) -> pd.DataFrame | None:
    """Columns for time, lat, lon and the variable, if each place has times of its own; else None.

    What is masked or left out is added to `notes`.
    """
    dataset = _unragged(dataset)
    by_role: dict[str | None, list[Any]] = {}
    for key, variable in dataset.variables.items():
        if variable.dims and variable.dtype.kind in "fiuM" and key != name:
            by_role.setdefault(axes.role_of(key, variable), []).append(dataset[key])
    lat, lon = (by_role.get(role, [None])[0] for role in ("lat", "lon"))
    if lat is None or lon is None or lat.dims != lon.dims or lat.ndim > 1:
        return None
    times = [
        t
        for t in by_role.get("time", [])
        if lat.dims[0] in t.dims and (t.name == "time" or timeaxis.as_dates(t))
    ]
    if not times:
        return None
    time = axes.best_time(times)
    fields = [
        str(key)
        for key, variable in dataset.data_vars.items()
        if set(variable.dims) == set(time.dims)
        and variable.dtype.kind in "fiu"
        and key not in (lat.name, lon.name, time.name)
    ]
    if name and name not in fields:
        raise unknown("variable", name, fields)
    if not name and len(fields) != 1:
        raise UsageError(
            f"The file has {len(fields)} fields: {listing(fields, 30)}. Choose one with --var.",
            choices=[{"var": field} for field in fields],
        )
    variable = dataset[name or fields[0]].transpose(*time.dims)
    columns = {
        role: degrees(each.broadcast_like(time).transpose(*time.dims))
        for role, each in (("lat", lat), ("lon", lon))
    }
    mask = Mask(variable, fills)
    columns[variable.name] = mask(np.array(variable.values, float))
    notes += mask.notes
    stamps = np.ravel(time.values)
    used = pd.notna(stamps)  # the rest pads the shorter records
    if untimed := np.count_nonzero(~np.isnan(columns[variable.name].ravel()[~used])):
        notes.append(f"{untimed:,} values have no time, and are left out.")
    distinct, index = np.unique(stamps[used], return_inverse=True)
    dates = timeaxis.as_dates(type(time)(distinct, attrs=time.attrs))
    frame = pd.DataFrame({key: values.ravel()[used] for key, values in columns.items()})
    return frame.assign(time=np.array(dates or distinct)[index])
