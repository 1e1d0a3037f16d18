"""The reader of areal data for `simstudy apply`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

import simstudy
from simstudy import toolkit
from simstudy.toolkit import require
from simstudy_areal.areas import ArealData
from simstudy_spatial.io.reader import CRS_HELP, SPACING_HELP, TRANSFORM_HELP, flag, numbers


@simstudy.register("areas")
@dataclass(frozen=True)
class ArealReader(simstudy.Reader):
    """Areas, from a shapefile, GeoPackage, GeoJSON or table.

    Examples
    --------
    >>> import libpysal
    >>> path = Path(libpysal.examples.get_path("columbus.shp"))
    >>> ArealReader("CRIME ~ INC").read([path]).data.y.shape
    (49,)
    """

    makes = ArealData
    default_test = "areal_isotropy"

    formula: str = field(metadata={"help": "the regression, such as 'log(y) ~ x + C(region)'"})
    weights: str | None = flag("queen (the default), rook, knn:K, or a .gal or .gwt file")
    id: str | None = flag(
        "the column with the areas' ids, by which a weights file or a file of shapes is matched"
    )
    coords: str | None = flag("the columns with the positions, such as lon,lat")
    islands: str | None = flag("keep or drop the areas that have no neighbour")
    missing: str | None = flag("drop: leave out the areas that lack a value")
    layer: str | None = flag("the layer or sheet, if the file has several")
    snap: float | None = flag("join polygons that lie within this distance, in the map's units")
    fill: str | None = flag("values that mark missing data, such as --fill=-999")
    match: str | None = flag("order: match a weights file to the rows by their order, without ids")
    crs: str | None = flag(CRS_HELP)
    select: str | None = flag("the rows to keep, such as year=2001")
    spacing: str | None = flag(SPACING_HELP)
    transform: Literal["sqrt", "log"] | None = flag(TRANSFORM_HELP)

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The response, regressors and weights."""
        from simstudy_areal.io.frames import from_frame
        from simstudy_areal.io.joining import joined
        from simstudy_spatial.io import selecting
        from simstudy_spatial.io.gridtables import selected
        from simstudy_spatial.io.tables import has_shapes, read_table

        advice = "Give one file of areas, or a table and its shapes. A weights file goes after --weights."
        require(
            len(paths) <= 2 and not any(p.suffix.lower() in (".gal", ".gwt") for p in paths), advice
        )
        tables = sorted(
            (read_table(path, self.layer) for path in paths), key=lambda t: has_shapes(t.frame)
        )
        table, id_column = tables[0], self.id
        chosen = selected(table.frame, selecting.parse(self.select), keeps_columns=True)
        table = replace(table, frame=chosen)
        if len(tables) == 2:
            require(has_shapes(tables[1].frame), advice)
            table, id_column = joined(table, tables[1], self.id, spare_allowed=bool(self.missing))
        options = {
            key: getattr(self, key)
            for key in ("coords", "islands", "missing", "snap", "match", "crs", "spacing")
        }
        response, tilde, regressors = self.formula.partition("~")
        formula = self.formula
        if self.transform:
            formula = f"np.{self.transform}({response.strip()}) {tilde}{regressors}"
        found = from_frame(
            table.frame,
            formula,
            self.weights or "queen",
            id=id_column,
            row_word=table.row_word,
            fill=numbers("fill", self.fill),
            **options,
        )
        source = " and ".join(path.name for path in paths)
        first = f"Read {len(table.frame):,} rows from {source}. Model: {formula}."
        notes = [first, *table.notes, *found.notes]
        reason = "It is the recommended test of isotropy for areas."
        return simstudy.Reading(
            found.data, notes, recommended={"test": "areal_isotropy"}, reason=reason
        )

    @classmethod
    def example_flags(cls, paths: Sequence[Path]) -> Mapping[str, str]:
        """A model of the mean alone, for a plausible variable."""
        from simstudy_spatial.io import advice, columns, formats, tables, variables

        try:
            if formats.kind_of(toolkit.unpacked(paths[0])):
                return {"test": "cov_isotropy"}
            frame = tables.with_centres(tables.read_table(paths[0]), None, None).frame
            places = columns.usual_coordinates(frame) or []
            rest = [name for name in frame if name not in places]
            # A table may have its shapes in another file.
            x = y = np.arange(len(frame), dtype=float)
            if places:
                x, y, _ = columns.positions(frame, places, frame.index.astype(str))
            name = str(variables.chosen(frame, rest, x, y).name)
        except simstudy.UsageError as error:
            name = error.fix.get("var", "")
        return {"formula": advice.formula_for(name)} if name else {}
