"""Reading each of the formats in `kinds.KINDS`."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet

from simstudy.errors import listing
from simstudy.io import limits
from simstudy.io.cells import from_cells
from simstudy.io.delimited import from_text_file
from simstudy.io.rtables import from_r
from simstudy.io.stata import from_stata
from simstudy.io.table import Table, chosen_layer


def read_as(kind: str, path: Path, layer: str | None, missing: Sequence[str]) -> Table:
    """The table in a file of this kind."""
    if kind == "Excel":
        return _from_excel(path, layer, missing)
    if kind == "R":
        return from_r(path, layer)
    if kind == "Stata":
        frame, notes = from_stata(path)
        return replace(Table.counting(frame, "row"), notes=notes)
    if kind == "Parquet":
        metadata = pyarrow.parquet.read_metadata(path)
        limits.require_room(path, metadata.num_rows * metadata.num_columns)
        frame = pd.read_parquet(path)
        return Table.counting(frame.reset_index(drop=frame.index.names == [None]), "row")
    return from_text_file(path, missing)


def _from_excel(path: Path, layer: str | None, missing: Sequence[str]) -> Table:
    with zipfile.ZipFile(path) as archive:
        limits.require_small(path, sum(part.file_size for part in archive.infolist()))
    sheets = pd.read_excel(path, sheet_name=None, header=None, dtype=str, na_filter=False)
    names = [name for name, cells in sheets.items() if cells.shape[1] > 1] or list(sheets)[:1]
    if layer in sheets:
        names = [layer]
    name = chosen_layer("sheet", names, layer)
    rows = enumerate(sheets[name].fillna("#N/A").to_numpy().tolist(), 1)
    table = from_cells(path, rows, "row", missing)
    if not layer and (others := [n for n, cells in sheets.items() if cells.size and n != name]):
        table.notes.append(f"Left out the sheet {listing(others)}: only one column.")
    return table
