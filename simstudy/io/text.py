"""Text files, in the encodings that editors and spreadsheets write."""

from pathlib import Path

import charset_normalizer

from simstudy.errors import UsageError

_ENCODINGS = ["utf_8", "utf_16", "cp1252"]
_AS_TABLE = "Export it as CSV, Excel (.xlsx) or Parquet"
_AS_GRID = "Convert it to NetCDF"
_NOT_A_TABLE = "It holds a field, and a table is needed here"
# Binary formats by their first bytes or their suffix: the name, and what to do.
_FORMATS: dict[bytes | str, tuple[str, str]] = {
    **dict.fromkeys(
        (".npz", b"\x93NUMPY"), ("in NumPy's format, which has no headings", _AS_TABLE)
    ),
    b"\x1f\x8b": ("a gzip archive", "Unpack it, or restore a suffix such as .rds if R saved it"),
    b"BZh9": ("a bzip2 archive", "Unpack it"),
    b"\xfd7zXZ": ("an xz archive", "Unpack it"),
    b"7z\xbc\xaf": ("a 7-Zip archive", "Unpack it"),
    b"PK\x03\x04": ("a zip archive", "Unpack it, or restore its suffix, such as .xlsx"),
    b"\xd0\xcf\x11\xe0": ("an old Microsoft Office file", _AS_TABLE),
    b"$FL2": ("an SPSS file", _AS_TABLE),
    b"$FL3": ("an SPSS file", _AS_TABLE),
    b"ARROW1": ("a Feather file", _AS_TABLE),
    b"SQLite format": ("an SQLite database", _AS_TABLE),
    b"<stata_dta>": ("a Stata file", "Give it the suffix .dta"),
    b"PAR1": ("a Parquet file", "Give it the suffix .parquet"),
    b"MATLAB ": ("a MATLAB file", _AS_GRID),
    b"\x0e\x03\x13\x01": ("an HDF4 file", _AS_GRID),
    b"%PDF": ("a PDF document", "Give the data themselves"),
    b"\x89PNG": ("a PNG picture", "Give the data themselves, as GeoTIFF or NetCDF"),
    b"\xff\xd8\xff": ("a JPEG picture", "Give the data themselves, as GeoTIFF or NetCDF"),
    **dict.fromkeys(
        (b"\x80\x04", b"\x80\x05", ".pkl"), ("a Python pickle, which could run code", _AS_TABLE)
    ),
    **dict.fromkeys(
        (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), ("a NetCDF file", _NOT_A_TABLE)
    ),
    **dict.fromkeys((b"II*\0", b"MM\0*"), ("a TIFF file", _NOT_A_TABLE)),
    ".sas7bdat": ("a SAS file", _AS_TABLE),
    ".xpt": ("a SAS file", _AS_TABLE),
    ".pp": ("a Met Office PP file", f"{_AS_GRID}, as Iris can"),
}


def read_text(path: Path) -> str:
    """Read a text file in UTF-8, UTF-16 or the Western Windows code page.

    Parameters
    ----------
    path : Path
        The file. If it is a binary one, the error names its format.

    Returns
    -------
    str
        The text, without any byte-order mark.

    Examples
    --------
    >>> _ = Path("note.txt").write_text("Zürich", "utf-16")
    >>> read_text(Path("note.txt"))
    'Zürich'
    """
    raw = path.read_bytes()
    for mark, (name, fix) in _FORMATS.items():
        if raw.startswith(mark) if isinstance(mark, bytes) else path.suffix.lower() == mark:
            raise UsageError(f"{path} is {name}. {fix}.")
    # Every reading that is valid, of which the earliest is taken: cp1252 makes some text of any bytes.
    readings = charset_normalizer.from_bytes(raw, cp_isolation=_ENCODINGS, threshold=1.0)
    found = min(readings, key=lambda each: _ENCODINGS.index(each.encoding), default=None)
    if found is None or "\0" in (text := str(found)):
        raise UsageError(
            f"{path} is not a text file in a known encoding, nor in a binary format that is read. Save "
            "it as UTF-8, or convert it to CSV, NetCDF or GeoPackage."
        )
    return text
