"""The reader of areal data for `simstudy apply`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import simstudy
from simstudy_areal.areas import ArealData
from simstudy_spatial.io.reader import flag


@simstudy.register("areas")
@dataclass(frozen=True)
class ArealReader(simstudy.Reader):
    """Areas, from a shapefile, GeoPackage, GeoJSON or table."""

    makes = ArealData
    default_test = "fd"

    formula: str = field(metadata={"help": "the regression, such as 'log(y) ~ x + C(region)'"})
    weights: str | None = flag("queen (the default), rook, knn:K, or a .gal or .gwt file")
    id: str | None = flag("the column with the areas' ids, by which a weights file is matched")
    coords: str | None = flag("the columns with the positions, such as lon,lat")
    islands: str | None = flag("keep or drop the areas that have no neighbour")
    missing: str | None = flag("drop: leave out the areas that lack a value")
    layer: str | None = flag("the layer or sheet, if the file has several")

    def read(self, paths: Sequence[Path]) -> simstudy.Reading:
        """The response, regressors and weights."""
        from simstudy_areal.io.frames import from_frame
        from simstudy_spatial.io.tables import read_table

        simstudy.require(
            len(paths) == 1, "Give one file of areas, and any weights file after --weights."
        )
        table = read_table(paths[0], self.layer)
        options = {key: getattr(self, key) for key in ("id", "coords", "islands", "missing")}
        found = from_frame(
            table.frame, self.formula, self.weights or "queen", row_word=table.row_word, **options
        )
        first = f"Read {len(table.frame):,} rows from {paths[0].name}. Model: {self.formula}."
        return simstudy.Reading(found.data, [first, *table.notes, *found.notes], found.cautions)
