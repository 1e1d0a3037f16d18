"""The reader of gridded data for `simstudy apply`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from simstudy import require
from simstudy_spatial import diagnosis, removal
from simstudy_spatial.field import GridField


def flag(meaning: str) -> Any:
    """A reader's optional flag."""
    return field(default=None, metadata={"help": meaning})


@simstudy.register("grid")
@dataclass(frozen=True)
class GridReader(simstudy.Reader):
    """A field on a grid, from NetCDF files or a long or wide table."""

    makes = GridField
    default_test = "sh_eigenvalue"

    var: str | None = flag("the variable to test; needed if the file has several")
    select: str | None = flag("a value for each extra dimension, such as level=500,member=1")
    remove: str | None = flag(
        f"steps to take out, in order: {', '.join(removal.STEPS)} (default: time_mean)"
    )
    period: str | None = flag("the length of each seasonal cycle in time steps, such as 12 or 12,6")
    second: str | None = flag("another variable on the same grid, for cross-covariances")
    fill: float | None = flag("a value that marks missing data, such as --fill=-999")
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
            require(
                (other.grid, other.times) == (data.grid, data.times),
                f"{self.second} has another grid, or other times.",
            )
            data.second, notes = other, [*notes, more[-1]]
        require(data.missing.min() < data.times, "The field has no values: all are missing.")
        if incomplete := np.count_nonzero(data.missing):
            notes.append(
                f"{incomplete:,} cells have missing values, {np.sum(data.missing == data.times):,} "
                f"of them at all times."
            )
        steps = steps or ["time_mean" if data.times > 1 else "none"]
        notes.append(
            f"Removed {'; then '.join(removal.STEPS[step] for step in steps)}"
            + (" (the default; see --remove)." if self.remove is None else ".")
        )
        data = removal.remove(data, steps, period=self._periods())
        return simstudy.Reading(data, notes, cautions + diagnosis.cautions(data))

    def _field(
        self, paths: Sequence[Path], var: str | None
    ) -> tuple[GridField, list[str], list[str]]:
        notes: list[str] = []
        if any(map(_is_netcdf, paths)):
            from simstudy_spatial import netcdf

            for name in ("coords", "time", "cell", "layer"):
                require(
                    getattr(self, name) is None,
                    f"--{name} is for tables, not NetCDF files. Leave it out.",
                )
            datasets = [netcdf.open_file(path) for path in paths]
            data, what, cautions = netcdf.field_from(datasets, var, self._selection(), self.fill)
            for dataset in datasets:  # a streamed field opens them again as it needs them
                dataset.close()
        else:
            from simstudy_spatial import gridtables, tables

            require(len(paths) == 1, "Give one table. Only NetCDF files can be joined along time.")
            table = tables.read_table(paths[0], self.layer)
            layout = gridtables.Layout(var, self.coords, self.time, self.cell, self.fill)
            data, what, cautions = gridtables.field_from(table, layout, self._selection())
            notes += table.notes
        source = paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        length = f"{data.times:,} time steps" if data.times > 1 else "one field"
        return data, [*notes, f"Read {what} from {source}: {length} on a {data.grid}."], cautions

    def _selection(self) -> dict[str, str]:
        pairs = [part.partition("=") for part in self.select.split(",")] if self.select else []
        require(
            all(value for *_, value in pairs), f"Write --select as NAME=VALUE, not '{self.select}'."
        )
        return {name.strip(): value.strip() for name, _, value in pairs}

    def _periods(self) -> list[float]:
        try:
            return [float(part) for part in self.period.split(",")] if self.period else []
        except ValueError:
            raise simstudy.UsageError(
                f"--period takes numbers such as 12 or 12,6, not '{self.period}'."
            ) from None


def _is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4)
    require(start != b"GRIB", f"{path} is a GRIB file. Convert it to NetCDF.")
    return start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF") or path.suffix.lower() in (
        ".nc",
        ".nc4",
        ".cdf",
    )
