"""Tables as people and programs save them: text, Excel, Parquet, Stata and R."""

import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow.parquet

from simstudy.errors import listing, require
from simstudy.files import limits
from simstudy.files.archives import in_users_names, unpacked
from simstudy.files.cells import from_cells
from simstudy.files.delimited import from_text_file
from simstudy.files.failures import reading_as
from simstudy.files.rtables import from_r
from simstudy.files.stata import from_stata
from simstudy.files.table import Table as Table
from simstudy.files.table import chosen_layer
from simstudy.files.totals import without_totals

MISSING = ("", "na", "n/a", "nan", "null", "#n/a", ".", "-", "--")
_KINDS = {
    **dict.fromkeys((".xlsx", ".xlsm"), "Excel"),
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".rds", ".rda", ".rdata"), "R"),
    ".dta": "Stata",
}


def read_table(
    path: str | Path, layer: str | None = None, *, missing: Sequence[str] = MISSING
) -> Table:
    """Read a table, whatever its delimiter, encoding and decimal mark.

    Parameters
    ----------
    path : str or Path
        A text, Excel (.xlsx), Parquet, Stata (.dta) or R (.rds, .rda) file, which may be compressed.
    layer : str, optional
        The sheet of an Excel file, or the object in an R file, if there are several.
    missing : sequence of str, optional
        The texts, in lower case, that mark a missing value.

    Returns
    -------
    Table
        The DataFrame as `frame`, and `notes` on how it was read. A column whose meaning is in doubt
        stays text.

    Examples
    --------
    >>> _ = Path("design.csv").write_text("n;shift\\n10;0,5\\n")
    >>> read_table("design.csv").frame.to_dict("records")
    [{'n': 10, 'shift': 0.5}]
    """
    path = unpacked(Path(path).expanduser(), is_table=True)
    suffix = path.suffix.lower()
    with in_users_names():
        require(path.is_file(), f"There is no file {path}. Check the path.")
        require(path.stat().st_size, f"{path} is empty.")
        limits.require_small(path, path.stat().st_size)
    require(
        suffix not in (".xls", ".ods"), f"{suffix} files are not read. Give a .xlsx or .csv file."
    )
    kind = _KINDS.get(suffix, "text")
    with reading_as(kind, path) as warned:
        table = without_totals(_read(kind, path, layer, missing))
    return replace(table, notes=[*table.notes, *warned])


def _read(kind: str, path: Path, layer: str | None, missing: Sequence[str]) -> Table:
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
