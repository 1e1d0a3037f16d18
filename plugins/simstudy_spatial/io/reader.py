"""The reader of gridded data for `simstudy apply`."""

import dataclasses
import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

import simstudy
from simstudy import toolkit
from simstudy.toolkit import require
from simstudy_spatial.data import removal, sampling
from simstudy_spatial.data.field import Field, GridField
from simstudy_spatial.data.grid import Grid
from simstudy_spatial.data.points import PointField
from simstudy_spatial.io import advice, formats, planes, selecting
from simstudy_spatial.io.netcdf import Found, Wanted, field_in
from simstudy_spatial.numerics import cycles

MOST_LAYERS = 8  # that are all read, to see which of them hold a field
MOST_LEVELS = 500  # of a factor
CRS_HELP = (
    "the coordinate system, if the file lacks it: EPSG:4326 for degrees, or plane for lengths"
)
TRANSFORM_HELP = "sqrt or log, taken of the values before anything is removed"
SPACING_HELP = "the distances between columns and between rows, if the positions only number them"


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
    default_test = "cov_isotropy"

    var: str | None = flag("the variable to test; needed if the file has several")
    select: str | None = flag(
        "values or ranges to keep, such as level=500,time=1981:2010,lat=-30:30"
    )
    remove: str | None = flag(
        f"steps to take out, in order: {', '.join(removal.STEPS)} (default: time_mean, with any "
        "cycle or trend that is found)"
    )
    period: str | None = flag("the length of each seasonal cycle in time steps, such as 12 or 12,6")
    second: str | None = flag("another variable on the same grid, for cross-covariances")
    fill: str | None = flag("values that mark missing data, such as --fill=-999")
    coords: str | None = flag("the columns with the positions, such as lon,lat")
    time: str | None = flag(
        "the dimensions or columns that count the time, such as year,month; or none"
    )
    cell: float | None = flag("average irregular stations within grid cells of this size")
    layer: str | None = flag("the group, layer or sheet, if the file has several")
    stations: str | None = flag("a file with the stations' positions, if the table has none")
    crs: str | None = flag(CRS_HELP)
    covariates: str | None = flag(
        "effects to take out of one field, such as elev,variety. Names are a factor, and so is C(block)"
    )
    stations_layer: str | None = flag("the stations' table or sheet, if their file has several")
    spacing: str | None = flag(SPACING_HELP)
    transform: Literal["sqrt", "log"] | None = flag(TRANSFORM_HELP)

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The field, after the steps in `remove`."""
        for path in paths:
            require(
                path.suffix.lower() not in (".npy", ".npz"),
                f"{path} is in NumPy's format, which does not say where its values lie, or which way is "
                "north. In Python, give the array with its rows' y and its columns' x: "
                "simstudy.apply('planar_isotropy', simstudy_spatial.GridField(array, y, x, "
                "spherical=False)).",
            )
        try:
            found = self._field(paths, self.var)
        except simstudy.UsageError as error:
            for change in (error.fix, *error.choices):
                if "select" in change:
                    change["select"] = selecting.joined(self.select, change["select"])
            raise
        data, notes = found.data, found.notes
        if self.second:
            second = self._field(paths, self.second)
            data, other = GridField.adopt(data), GridField.adopt(second.data)
            require(
                (other.grid, other.times) == (data.grid, data.times),
                f"{self.second} has another grid, or other times.",
            )
            data.second, notes = other, [*notes, second.notes[-1]]
        if self.covariates:
            effects = {name: self._covariate(paths, name, data) for name in self._covariate_names}
            data.covariates = tuple(each for own in effects.values() for each in own)
            named = [
                n + f" (a factor with {len(own) + 1} levels)" * (len(own) > 1)
                for n, own in effects.items()
            ]
            notes.append(f"Covariates: {', '.join(named)}.")
        missing = data.places()[2]
        require(missing.min() < data.times, "The field has no values: all are missing.")
        data = data.screened()
        data.is_screened, before, missing = True, missing, data.places()[2]
        kind = "cells" if isinstance(data, GridField) else "places"
        if constant := np.count_nonzero(missing > before):
            notes.append(f"{constant:,} {kind} never change, and count as missing.")
        if incomplete := np.count_nonzero(missing):
            always = np.sum(missing == data.times)
            notes.append(
                f"{incomplete:,} {kind} have missing values, {always:,} of them at all times."
            )
        if self.transform:
            data = transformed(data, self.transform)
            notes.append(
                f"Took the {'logarithm' if self.transform == 'log' else 'square root'} of the values."
            )
        data = self._without_means(data, notes)
        data.transform = self.transform
        recommended, reason = self._recommended(data, found)
        return simstudy.Reading(data, notes, recommended=recommended, reason=reason)

    def _without_means(self, data: Field, notes: list[str]) -> Field:
        """After the steps of --remove. By default those are the mean, and any cycle and trend."""
        periods = numbers("period", self.period)
        if self.remove:
            steps = removal.parse_steps(self.remove)
        elif data.times == 1 and not periods:
            return removal.remove(data, "none")
        else:
            removal.require_periods(periods)
            periods, has_trend = cycles.found_in(sampling.sample_of(data), periods)
            steps = ["seasonal" if periods else "time_mean", *(["trend"] if has_trend else [])]
        done = "; then ".join(removal.STEPS[step] for step in steps)
        if "seasonal" in steps and periods:
            lengths = ", ".join(f"{period:.5g}" for period in periods)
            done = done.replace("seasonal cycle", f"seasonal cycle of {lengths} steps")
        notes.append(f"Removed {done}{'' if self.remove else ' (the default; see --remove)'}.")
        return removal.remove(data, steps, period=periods)

    def _covariate(self, paths: Sequence[Path], name: str, data: Field) -> list[Field]:
        """The variable itself, or for a factor an indicator of each level but the first."""
        found = self._field(paths, name)
        other: Field = found.data
        require(
            other.times == 1 and all(map(np.array_equal, other.places()[:2], data.places()[:2])),
            f"The covariate {name} must be one field on the same places. Leave out rows that lack it.",
        )
        if not (found.is_factor or name in self._marked_factors):
            return [other]
        grid, codes = other.as_grid(), other.series(np.flatnonzero(other.places()[2] == 0))
        levels = np.unique(codes)
        require(
            len(levels) <= min(codes.size / 2, MOST_LEVELS) and not self.cell,
            f"As a factor, {name} has {len(levels):,} levels at {codes.size:,} places. It needs two "
            f"places or more for each of at most {MOST_LEVELS} levels, and no --cell.",
        )

        def indicator(level: float) -> Field:
            return other.with_values_of(
                grid.mapped(lambda values, _: (values == level) + 0 * values)
            )

        return list(map(indicator, levels[1:]))

    def _recommended(self, data: Any, found: Found) -> advice.Advice:
        """The test for these data, and the reason for it."""
        variable = self.var or found.flags.get("var")
        only_for_fields = self.remove, self.second, self.time, self.cell
        if not (found.are_polygons and variable and data.times == 1 and not any(only_for_fields)):
            step = selecting.joined(self.select, found.last_time) if found.last_time else ""
            return advice.for_field(data, step)
        changes, reason = advice.for_polygons(variable, self._covariate_names, self._marked_factors)
        # The areas are read anew, without this reading's notes.
        chosen = "" if self.var else f" {variable} is the only plausible variable."
        return found.flags | changes, reason + chosen

    @property
    def _covariate_names(self) -> list[str]:
        names = (name.strip() for name in (self.covariates or "").split(",") if name)
        return [re.sub(r"^C\((.*)\)$", r"\1", name) for name in names]

    @property
    def _marked_factors(self) -> list[str]:
        return re.findall(r"\bC\((.*?)\)", self.covariates or "")

    def _field(self, paths: Sequence[Path], var: str | None) -> Found:
        from simstudy_spatial.io.gridtables import Layout

        centre = removal.removes_cell_means(removal.parse_steps(self.remove or "time_mean"))
        fills, others = numbers("fill", self.fill), (self.var or "", *self._covariate_names)
        layout = Layout(var, self.coords, self.time, self.cell, fills, centre, self.crs, others)
        with toolkit.in_users_names():
            copies = [toolkit.unpacked(path) for path in paths]
            if any(map(formats.kind_of, copies)):
                found = self._from_datasets(copies, layout)
            else:
                require(
                    len(paths) == 1,
                    "Give one table. A file with the stations' positions goes after --stations.",
                )
                found = self._from_any_table(paths[0], layout)
        found.data = self._placed(found)
        found.data.fills = fills
        data, source = found.data, paths[0].name if len(paths) == 1 else f"{len(paths)} files"
        length = f"{data.times:,} time steps" if data.times > 1 else "one field"
        if isinstance(data, GridField):
            where = f"on a {data.grid}"
        else:
            where = f"at {len(data.lat):,} places on the {'sphere' if data.spherical else 'plane'}"
        found.notes.append(f"Read {found.what} from {source}: {length} {where}.")
        return found

    def _placed(self, found: Found) -> Any:
        """The field with any spacing applied, or else with any doubt about its positions."""
        data = found.data
        if not self.spacing:
            data.doubt = None if self.crs and not found.counts_cells else found.doubt()
            return data
        require(
            not data.is_spherical, "--spacing is for rows and columns, not for places on the earth."
        )
        dx, dy = planes.spacing_from(self.spacing)
        if isinstance(data, PointField):
            return PointField(data.values, data.lat * dy, data.lon * dx, spherical=False)
        rows, columns = (data.grid.lat * dy).tolist(), (data.grid.lon * dx).tolist()
        data.grid = Grid(tuple(rows), tuple(columns), spherical=False)
        return data

    def _from_datasets(self, paths: Sequence[Path], layout: Any) -> Found:
        import pandas as pd

        from simstudy_spatial.io import gridtables, observations

        for name in ("coords", "stations"):
            require(getattr(self, name) is None, f"--{name} is for tables. Leave it out.")
        select = selecting.parse(self.select)
        with ExitStack() as stack:  # a streamed field opens the files again as it needs them
            datasets = [formats.open_dataset(path, layout.var, self.layer, stack) for path in paths]
            var = layout.var and layout.var.rpartition("/")[2]
            notes: list[str] = []
            frames = [observations.table_in(each, var, layout.fills, notes) for each in datasets]
            if frames[0] is not None:
                table = toolkit.Table.counting(pd.concat(frames), "record")
                table.notes.extend(dict.fromkeys(notes))
                layout = dataclasses.replace(layout, var=table.frame.columns[2])
                return gridtables.field_from(table, layout, select)
            found = field_in(datasets, Wanted(var, select, layout.fills, self.time, self.crs))
        if isinstance(found.data, GridField):
            require(self.cell is None, "--cell is for stations, and this is a grid. Leave it out.")
        else:
            found.data, done = gridtables.on_any_grid(found.data, layout)
            found.what += done
        return found

    def _from_any_table(self, path: Path, layout: Any) -> Found:
        """Of several tables in one file, the only one that holds a field is taken."""
        from simstudy_spatial.io.columns import NoField

        try:
            return self._from_table(path, layout)
        except simstudy.UsageError as error:
            layers = [choice["layer"] for choice in error.choices if "layer" in choice]
            if not 0 < len(layers) <= MOST_LAYERS:
                raise
            refusal = error
        fitting: list[dict[str, Any]] = []
        for name in layers:
            # The stations may be another table of the same file.
            alone: dict[str, Any] = {"layer": name}
            for flags in (alone, alone | {"stations": self.stations or str(path)}):
                try:
                    dataclasses.replace(self, **flags)._from_table(path, layout)
                except NoField:
                    continue
                except simstudy.UsageError:
                    pass  # it has a field, and needs more flags
                fitting.append(flags)
                break
        if len(fitting) != 1:
            raise simstudy.UsageError(str(refusal), choices=fitting or refusal.choices)
        (flags,) = fitting
        found = dataclasses.replace(self, **flags)._from_table(path, layout)
        found.flags |= flags
        found.notes.insert(0, f"Of {toolkit.listing(layers)}, only {flags['layer']} holds a field.")
        return found

    def _from_table(self, path: Path, layout: Any) -> Found:
        from simstudy_spatial.io import (
            columns,
            gridtables,
            months,
            stationtables,
            tables,
            timecolumns,
        )

        table, are_polygons = tables.read_table(path, self.layer), False
        how_read = list(table.notes)
        if self.stations:
            times = timecolumns.found_in(table.frame, layout.time, layout.var, None)
            stations = Path(self.stations).expanduser()
            table = stationtables.with_positions(
                table, stations, self.stations_layer, self.coords, self.crs, times
            )
            layout = dataclasses.replace(
                layout, coords="lon,lat" if "lon" in table.frame else "x,y"
            )
        elif tables.has_shapes(table.frame) and not self.coords:
            are_polygons = bool(table.frame.geom_type.str.endswith("Polygon").any())
            table = tables.with_centres(table, None, self.crs)
        if not (layout.var or layout.time) and (monthly := months.in_rows(table, layout.fills)):
            table, layout = monthly, dataclasses.replace(layout, var="values")
        column = (
            columns.find(table.frame, layout.var) if layout.var in self._covariate_names else None
        )
        is_factor = column is not None and not columns.is_numeric(table.frame[column])
        if is_factor:
            codes = table.frame[column].factorize(sort=True)[0]
            table = dataclasses.replace(
                table, frame=table.frame.assign(**{str(column): np.where(codes < 0, np.nan, codes)})
            )
        try:
            found = gridtables.field_from(table, layout, selecting.parse(self.select))
        except simstudy.UsageError as error:
            if are_polygons and not error.fix:  # areas may lack a shape, or share a centre
                error.fix = {"test": "areal_isotropy"}
                if self.var:
                    error.fix = advice.for_polygons(self.var, [])[0]
            # What the user wants to test may be just what was left out.
            error.args = (" ".join([str(error), *how_read]),)
            raise
        found.are_polygons, found.is_factor = are_polygons, is_factor
        return found


def transformed(data: Field, name: str) -> Field:
    """The field with the square root or the logarithm of each value."""

    def change(values: np.ndarray, _: object) -> np.ndarray:
        is_outside = values <= 0 if name == "log" else values < 0
        other = (
            "sqrt, which takes zeros"
            if name == "log" and not (values < 0).any()
            else "no transform"
        )
        require(
            not is_outside.any(),
            f"--transform {name} cannot take a value of {np.nanmin(values, initial=0):g}. Use {other}.",
        )
        return np.asarray(getattr(np, name)(values))

    require(
        getattr(data, "second", None) is None,
        "--transform does not go with --second. Leave one out.",
    )
    changed = data.with_values_of(data.as_grid().mapped(change))
    changed.is_screened = True
    return changed


def numbers(name: str, text: str | None) -> tuple[float, ...]:
    """The value of a flag that takes several numbers."""
    try:
        return tuple(float(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise simstudy.UsageError(
            f"--{name} takes numbers with commas between them, not '{text}'."
        ) from None
