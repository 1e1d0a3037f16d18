"""The reader of gridded data for `simstudy apply`."""

import dataclasses
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import simstudy
from simstudy import toolkit
from simstudy.toolkit import require
from simstudy_spatial.data import removal
from simstudy_spatial.data.cautions import CovariatesUnused
from simstudy_spatial.data.field import Field, GridField
from simstudy_spatial.io import diagnosis, formats, selecting
from simstudy_spatial.io.netcdf import Found, Wanted, field_in


def flag(meaning: str) -> Any:
    """A reader's optional flag."""
    return field(default=None, metadata={"help": meaning})


@simstudy.register("grid")
@dataclass(frozen=True)
class GridReader(simstudy.Reader):
    """A field on a grid or at scattered places, from gridded files or a long or wide table.

    Examples
    --------
    >>> _ = Path("field.csv").write_text("x,y,zinc\\n0,0,1\\n1,0,2\\n0,1,3\\n1,1,5")
    >>> GridReader().read([Path("field.csv")]).data.values
    array([[[1., 2.],
            [3., 5.]]])
    """

    makes = GridField
    default_test = "sh_eigenvalue"

    var: str | None = flag("the variable to test; needed if the file has several")
    select: str | None = flag(
        "values or ranges to keep, such as level=500,time=1981:2010,lat=-30:30"
    )
    remove: str | None = flag(
        f"steps to take out, in order: {', '.join(removal.STEPS)} (default: time_mean)"
    )
    period: str | None = flag("the length of each seasonal cycle in time steps, such as 12 or 12,6")
    second: str | None = flag("another variable on the same grid, for cross-covariances")
    fill: str | None = flag("values that mark missing data, such as --fill=-999")
    coords: str | None = flag("the columns with the positions, such as lon,lat")
    time: str | None = flag("the dimension or columns that count the time, such as year,month")
    cell: float | None = flag("average irregular stations within grid cells of this size")
    layer: str | None = flag("the group, layer or sheet, if the file has several")
    stations: str | None = flag("a file with the stations' positions, if the table has none")
    crs: str | None = flag("the coordinate system, if the file lacks it; EPSG:4326 is degrees")
    covariates: str | None = flag(
        "variables whose effects planar_isotropy takes out, such as elev,dist"
    )

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The field, after the steps in `remove`."""
        paths = [toolkit.unpacked(path) for path in paths]
        steps = removal.parse_steps(self.remove) if self.remove else None
        try:
            found = self._field(paths, self.var)
        except simstudy.UsageError as error:
            if "select" in error.fix:
                error.fix["select"] = self._selecting_also(error.fix["select"])
            raise
        data, notes, cautions = found.data, found.notes, found.cautions
        if self.second:
            second = self._field(paths, self.second)
            data, other = GridField.adopt(data), GridField.adopt(second.data)
            require(
                (other.grid, other.times) == (data.grid, data.times),
                f"{self.second} has another grid, or other times.",
            )
            data.second, notes = other, [*notes, second.notes[-1]]
        if self.covariates:
            data.covariates = tuple(
                self._covariate(paths, n.strip(), data) for n in self.covariates.split(",")
            )
            notes.append(f"Covariates: {self.covariates}.")
            cautions.append(
                CovariatesUnused("This test ignores the covariates. planar_isotropy uses them.")
            )
        missing = data.places()[2]
        require(missing.min() < data.times, "The field has no values: all are missing.")
        if incomplete := np.count_nonzero(missing):
            notes.append(
                f"{incomplete:,} {'cells' if isinstance(data, GridField) else 'places'} have missing "
                f"values, {np.sum(missing == data.times):,} of them at all times."
            )
        if steps is None and self.period:
            steps = ["seasonal"]
        elif steps is None:
            steps = ["time_mean" if data.times > 1 else "none"]
        notes.append(
            f"Removed {'; then '.join(removal.STEPS[step] for step in steps)}"
            + (" (the default; see --remove)." if self.remove is None else ".")
        )
        data = removal.remove(data, steps, period=numbers("period", self.period))
        cautions += diagnosis.cautions(data)
        return simstudy.Reading(data, notes, cautions, self._alternatives(data, found))

    def _covariate(self, paths: Sequence[Path], name: str, data: Field) -> Field:
        other: Field = self._field(paths, name).data
        require(
            other.times == 1 and all(map(np.array_equal, other.places()[:2], data.places()[:2])),
            f"The covariate {name} must be one field on the same places. Leave out rows that lack it.",
        )
        return other

    def _selecting_also(self, more: str) -> str:
        return ",".join(
            f"{k}={v}" for k, v in (selecting.parse(self.select) | selecting.parse(more)).items()
        )

    def _alternatives(self, data: Any, found: Found) -> list[dict[str, str]]:
        """What may work where the chosen test does not, with the best first."""
        if data.times > 1:
            tests = ["cov_isotropy", "sh_omnibus", "split_domain"]
        elif len(data.places()[0]) > 200_000:  # the tests of scattered sites would take minutes
            tests = ["guan_isotropy", "split_domain"]
        else:
            tests = ["planar_isotropy", "guan_isotropy", "maity_isotropy", "split_domain"]
        changes = [{"test": name} for name in tests]
        if found.are_polygons and not self.var:
            changes.insert(0, {"test": "fd"})
        if data.times > 1 and found.last_time:
            select = self._selecting_also(found.last_time)
            changes.append({"select": select, "remove": "", "period": ""})
        if data.times == 1 and data.is_spherical and "lat" not in selecting.parse(self.select):
            changes.append({"select": self._selecting_also(_a_region(data))})
        return changes

    def _field(self, paths: Sequence[Path], var: str | None) -> Found:
        from simstudy_spatial.io.gridtables import Layout

        centre = removal.removes_cell_means(removal.parse_steps(self.remove or "time_mean"))
        layout = Layout(
            var, self.coords, self.time, self.cell, numbers("fill", self.fill), centre, self.crs
        )
        is_gridded = any(map(formats.kind_of, paths))
        found = (
            self._from_datasets(paths, layout) if is_gridded else self._from_table(paths, layout)
        )
        data, source = found.data, paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        length = f"{data.times:,} time steps" if data.times > 1 else "one field"
        if isinstance(data, GridField):
            where = f"on a {data.grid}"
        else:
            where = f"at {len(data.lat):,} places on the {'sphere' if data.spherical else 'plane'}"
        if not data.is_spherical and not self.crs:
            found.cautions += diagnosis.may_be_degrees(*data.places()[:2])
        found.notes.append(f"Read {found.what} from {source}: {length} {where}.")
        return found

    def _from_datasets(self, paths: Sequence[Path], layout: Any) -> Found:
        import pandas as pd

        from simstudy_spatial.io import gridtables, observations

        for name in ("coords", "stations"):
            require(getattr(self, name) is None, f"--{name} is for tables. Leave it out.")
        select = selecting.parse(self.select)
        with ExitStack() as stack:  # a streamed field opens the files again as it needs them
            datasets = [formats.open_dataset(path, layout.var, self.layer, stack) for path in paths]
            var = layout.var and layout.var.rpartition("/")[2]
            frames = [observations.table_in(each, var, layout.fills) for each in datasets]
            if frames[0] is not None:
                table = toolkit.Table.counting(pd.concat(frames), "record")
                return gridtables.field_from(table, dataclasses.replace(layout, var=var), select)
            found = field_in(datasets, Wanted(var, select, layout.fills, self.time, self.crs))
        if isinstance(found.data, GridField):
            require(self.cell is None, "--cell is for stations, and this is a grid. Leave it out.")
        else:
            found.data, done = gridtables.on_any_grid(found.data, layout)
            found.what += done
        return found

    def _from_table(self, paths: Sequence[Path], layout: Any) -> Found:
        from simstudy_spatial.io import gridtables, months, stationtables, tables

        require(
            len(paths) == 1,
            "Give one table. A file with the stations' positions goes after --stations.",
        )
        table, are_polygons = tables.read_table(paths[0], self.layer), False
        if self.stations:
            times = gridtables.time_columns(table.frame, dataclasses.replace(layout, coords=None))
            table = stationtables.with_positions(
                table, Path(self.stations).expanduser(), self.coords, self.crs, times
            )
            layout = dataclasses.replace(
                layout, coords="lon,lat" if "lon" in table.frame else "x,y"
            )
        elif tables.has_shapes(table.frame) and not self.coords:
            are_polygons = bool(table.frame.geom_type.str.endswith("Polygon").any())
            table = tables.with_centres(table, None, self.crs)
        if not (layout.var or layout.time) and (monthly := months.in_rows(table, layout.fills)):
            table, layout = monthly, dataclasses.replace(layout, var="values")
        try:
            found = gridtables.field_from(table, layout, selecting.parse(self.select))
        except simstudy.UsageError as error:
            if are_polygons and not self.var:
                raise simstudy.UsageError(
                    f"{error} Or test the polygons as areas, with --formula.", fix={"test": "fd"}
                ) from error
            raise
        found.are_polygons = are_polygons
        return found


def _a_region(data: Any) -> str:
    """A selection of a well-filled part of the sphere, small enough to be taken for a plane."""
    lat, lon, missing = data.places()
    lat, lon = lat[missing == 0], lon[missing == 0]

    def count(centre: int, reach: float) -> int:
        turn = (lon - lon[centre] + 180) % 360 - 180
        return int(np.sum((np.abs(lat - lat[centre]) <= reach) & (np.abs(turn) <= reach)))

    candidates = np.linspace(0, len(lat) - 1, 40).astype(int)
    centre = max(candidates, key=lambda c: count(c, 15) * np.cos(np.radians(lat[c])))
    reach = next((r for r in (15, 8, 4, 2) if count(centre, r) <= 5000), 1)
    y, x = round(float(lat[centre])), round(float(lon[centre]))
    return f"lat={y - reach}:{y + reach},lon={x - reach}:{x + reach}"


def numbers(name: str, text: str | None) -> tuple[float, ...]:
    """The value of a flag that takes several numbers."""
    try:
        return tuple(float(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise simstudy.UsageError(
            f"--{name} takes numbers with commas between them, not '{text}'."
        ) from None
