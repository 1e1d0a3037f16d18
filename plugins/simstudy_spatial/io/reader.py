"""The reader of gridded data for `simstudy apply`."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from simstudy import require
from simstudy_spatial.data import removal
from simstudy_spatial.data.field import GridField
from simstudy_spatial.io import diagnosis


def flag(meaning: str) -> Any:
    """A reader's optional flag."""
    return field(default=None, metadata={"help": meaning})


@simstudy.register("grid")
@dataclass(frozen=True)
class GridReader(simstudy.Reader):
    """A field on a grid or at scattered places, from NetCDF files or a long or wide table."""

    makes = GridField
    default_test = "sh_eigenvalue"

    var: str | None = flag("the variable to test; needed if the file has several")
    select: str | None = flag("a value for each extra dimension, such as level=500,member=1")
    remove: str | None = flag(
        f"steps to take out, in order: {', '.join(removal.STEPS)} (default: time_mean)"
    )
    period: str | None = flag("the length of each seasonal cycle in time steps, such as 12 or 12,6")
    second: str | None = flag("another variable on the same grid, for cross-covariances")
    fill: str | None = flag("values that mark missing data, such as --fill=-999")
    coords: str | None = flag("the columns with the positions, such as lon,lat")
    time: str | None = flag("the column with the times, or several such as year,month")
    cell: float | None = flag("average irregular stations within grid cells of this size")
    layer: str | None = flag("the layer or sheet, if the file has several")

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The field, after the steps in `remove`."""
        steps = removal.parse_steps(self.remove) if self.remove else None
        data, notes, cautions = self._field(paths, self.var)
        if self.second:
            other, more, _ = self._field(paths, self.second)
            data, other = GridField.adopt(data), GridField.adopt(other)
            require(
                (other.grid, other.times) == (data.grid, data.times),
                f"{self.second} has another grid, or other times.",
            )
            data.second, notes = other, [*notes, more[-1]]
        missing = data.places()[2]
        require(missing.min() < data.times, "The field has no values: all are missing.")
        if incomplete := np.count_nonzero(missing):
            notes.append(
                f"{incomplete:,} {'cells' if isinstance(data, GridField) else 'places'} have missing "
                f"values, {np.sum(missing == data.times):,} of them at all times."
            )
        if steps is None:
            steps = ["seasonal" if self.period else "time_mean" if data.times > 1 else "none"]
        notes.append(
            f"Removed {'; then '.join(removal.STEPS[step] for step in steps)}"
            + (" (the default; see --remove)." if self.remove is None else ".")
        )
        data = removal.remove(data, steps, period=_numbers("period", self.period))
        return simstudy.Reading(data, notes, cautions + diagnosis.cautions(data))

    def _field(self, paths: Sequence[Path], var: str | None) -> tuple[Any, list[str], list[str]]:
        fills, notes = _numbers("fill", self.fill), list[str]()
        if any(map(_is_netcdf, paths)):
            data, what, cautions = self._from_netcdf(paths, var, fills)
        else:
            from simstudy_spatial.io.tables import read_table

            require(len(paths) == 1, "Give one table. Only NetCDF files can be joined along time.")
            table = read_table(paths[0], self.layer)
            (data, what, cautions), notes = self._from_table(table, var, fills), table.notes
        source = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        length = f"{data.times:,} time steps" if data.times > 1 else "one field"
        if isinstance(data, GridField):
            where = f"on a {data.grid}"
        else:
            where = f"at {len(data.lat):,} places on the {'sphere' if data.spherical else 'plane'}"
        return data, [*notes, f"Read {what} from {source}: {length} {where}."], cautions

    def _from_netcdf(
        self, paths: Sequence[Path], var: str | None, fills: tuple[float, ...]
    ) -> tuple[Any, str, list[str]]:
        from simstudy_spatial.io import netcdf, tables

        with ExitStack() as stack:  # a streamed field opens the files again as it needs them
            datasets = [stack.enter_context(netcdf.open_file(path)) for path in paths]
            if (stations := netcdf.stations_in(datasets[0], var)) is not None:
                require(len(paths) == 1, "Give one file of stations.")
                return self._from_table(tables.Table(stations, "record"), var, fills)
            for name in ("coords", "time", "cell", "layer"):
                require(
                    getattr(self, name) is None,
                    f"--{name} is for tables and stations. Leave it out.",
                )
            return netcdf.field_from(datasets, var, self._selection(), fills)

    def _from_table(
        self, table: Any, var: str | None, fills: tuple[float, ...]
    ) -> tuple[Any, str, list[str]]:
        from simstudy_spatial.io import gridtables

        centre = removal.removes_cell_means(removal.parse_steps(self.remove or "time_mean"))
        layout = gridtables.Layout(var, self.coords, self.time, self.cell, fills, centre)
        return gridtables.field_from(table, layout, self._selection())

    def _selection(self) -> dict[str, str]:
        pairs = [part.partition("=") for part in self.select.split(",")] if self.select else []
        require(
            all(value for *_, value in pairs), f"Write --select as NAME=VALUE, not '{self.select}'."
        )
        return {name.strip(): value.strip() for name, _, value in pairs}


def _numbers(name: str, text: str | None) -> tuple[float, ...]:
    try:
        return tuple(float(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise simstudy.UsageError(
            f"--{name} takes numbers with commas between them, not '{text}'."
        ) from None


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4)
    require(start != b"GRIB", f"{path} is a GRIB file. Convert it to NetCDF.")
    marked = start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    return marked or path.suffix.lower() in (".nc", ".nc4", ".cdf")
