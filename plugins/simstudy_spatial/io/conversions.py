"""Fields from and to other libraries' objects, and to files."""

from pathlib import Path
from typing import Any

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField
from simstudy_spatial.data.points import PointField


def from_xarray(array: Any) -> GridField | PointField:
    """The field in an `xarray.DataArray`, on a grid or at sites."""
    from simstudy_spatial.io.netcdf import Wanted, field_in

    name = array.name or "values"
    found = field_in([array.to_dataset(name=name)], Wanted(name))
    fixes = "call the axes lon and lat", 'give each axis a unit, as in array.x.attrs["units"] = "m"'
    found.data.doubt = found.doubt(fixes)
    data: GridField | PointField = found.data
    return data


def to_xarray(data: GridField) -> Any:
    """See `GridField.to_xarray`."""
    import xarray

    y, x = ("lat", "lon") if data.grid.spherical else ("y", "x")
    units = (
        ({"units": "degrees_north"}, {"units": "degrees_east"}) if data.grid.spherical else ({}, {})
    )
    fields = {"field": data} | ({"second": data.second} if data.second else {})
    return xarray.Dataset(
        {name: (("time", y, x), field.values) for name, field in fields.items()},
        {
            "time": ("time", np.arange(data.times), {"axis": "T"}),
            y: (y, data.grid.lat, {"axis": "Y", **units[0]}),
            x: (x, data.grid.lon, {"axis": "X", **units[1]}),
        },
    )


def save_grid(field: GridField, path: Path) -> None:
    """See `GridField.save`."""
    if path.suffix == ".nc":
        field.to_xarray().to_netcdf(path)
        return
    require(path.suffix in (".png", ".pdf"), "a grid can be written as .nc, .png or .pdf.")
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.add_subplot(aspect="equal", title="First time step" if field.times > 1 else "")
    limit = np.nanmax(np.abs(field.values[0]))
    mesh = axes.pcolormesh(
        field.grid.lon, field.grid.lat, field.values[0], cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    axes.set(
        xlabel="longitude" if field.grid.spherical else "x",
        ylabel="latitude" if field.grid.spherical else "y",
    )
    figure.colorbar(mesh, shrink=0.8)
    figure.savefig(path, dpi=150)


def save_points(field: PointField, path: Path) -> None:
    """See `PointField.save`."""
    require(path.suffix in (".csv", ".png", ".pdf"), "places can be written as .csv, .png or .pdf.")
    if path.suffix == ".csv":
        columns = np.broadcast_arrays(
            np.arange(len(field.values))[:, None], field.lat, field.lon, field.values
        )
        np.savetxt(
            path,
            np.stack(columns, -1).reshape(-1, 4),
            "%.17g",
            ",",
            header="time,lat,lon,field" if field.spherical else "time,y,x,field",
            comments="",
        )
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4), layout="constrained")
    x, y = ("longitude", "latitude") if field.spherical else ("x", "y")
    axes = figure.add_subplot(aspect="equal", xlabel=x, ylabel=y)
    figure.colorbar(
        axes.scatter(field.lon, field.lat, 12, field.values[0], cmap="RdBu_r"), shrink=0.8
    )
    figure.savefig(path, dpi=150)
