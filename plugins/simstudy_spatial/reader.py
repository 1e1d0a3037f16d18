"""The reader of gridded data for `simstudy apply`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from simstudy import require
from simstudy_spatial import removal
from simstudy_spatial.field import GridField


def flag(meaning: str) -> Any:
    """A reader's optional flag."""
    return field(default=None, metadata={"help": meaning})


@simstudy.register("grid")
@dataclass(frozen=True)
class GridReader(simstudy.Reader):
    """A field on a grid, from a NetCDF file."""

    makes = GridField
    default_test = "sh_eigenvalue"

    var: str | None = flag("the variable to test; needed if the file has several")
    select: str | None = flag("a value for each extra dimension, such as level=500,member=1")
    remove: str | None = flag(
        f"steps to take out, in order: {', '.join(removal.STEPS)} (default: time_mean)"
    )
    period: str | None = flag("the length of each seasonal cycle in time steps, such as 12 or 12,6")

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The field, after the steps in `remove`."""
        from simstudy_spatial import netcdf

        require(len(paths) == 1, "Give one file. Join files that follow each other in time first.")
        with netcdf.open_file(paths[0]) as dataset:
            data, name, cautions = netcdf.field_from(dataset, self.var, self._selection())
        notes = [f"Read {name} from {paths[0].name}: {data.times} time steps on a {data.grid}."]
        if missing := np.isnan(data.values).any(axis=0).sum():
            notes.append(f"{missing:,} cells have missing values.")
        steps = removal.parse_steps(self.remove or ("time_mean" if data.times > 1 else "none"))
        notes.append(
            f"Removed {'; then '.join(removal.STEPS[step] for step in steps)}"
            + (" (the default; see --remove)." if self.remove is None else ".")
        )
        return simstudy.Reading(
            removal.remove(data, steps, period=self._periods()), notes, cautions
        )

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
