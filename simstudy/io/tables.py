"""Tables as people and programs save them: text, Excel, Parquet, Stata and R."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import require
from simstudy.io import limits
from simstudy.io.archives import in_users_names, unpacked
from simstudy.io.failures import reading_as
from simstudy.io.kinds import KINDS
from simstudy.io.table import Table as Table

MISSING = ("", "na", "n/a", "nan", "null", "#n/a", ".", "-", "--")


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
    # Imported here, since every plugin loads this module, and pandas is slow to load.
    from simstudy.io.formats import read_as
    from simstudy.io.totals import without_totals

    path = unpacked(Path(path).expanduser(), is_table=True)
    suffix = path.suffix.lower()
    with in_users_names():
        require(path.is_file(), f"There is no file {path}. Check the path.")
        require(path.stat().st_size, f"{path} is empty.")
        limits.require_small(path, path.stat().st_size)
    require(
        suffix not in (".xls", ".ods"), f"{suffix} files are not read. Give a .xlsx or .csv file."
    )
    kind = KINDS.get(suffix, "text")
    with reading_as(kind, path) as warned:
        table = without_totals(read_as(kind, path, layer, missing))
    return replace(table, notes=[*table.notes, *warned])
