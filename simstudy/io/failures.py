"""What to tell the user when a library fails on a file, or warns about it."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simstudy.errors import UsageError
from simstudy.io.archives import cut_short, in_users_names

# Warnings that bear on no value, such as those about a workbook's looks.
_HARMLESS = (
    r"default style|extension is not supported|header or footer|Print area|binary incompatibility"
)
_MOST_NOTES = 3


@contextmanager
def reading_as(kind: str, path: Path) -> Iterator[list[str]]:
    """Turn a library's errors into a message that names the user's file, and its warnings into notes.

    Parameters
    ----------
    kind : str
        The format, such as "NetCDF".
    path : Path
        The file, which may be a copy from `unpacked`.

    Yields
    ------
    list of str
        Once the block has ended, it holds what the library warned of.

    Examples
    --------
    >>> import json
    >>> _ = Path("a.json").write_text('{"values": [1, ')
    >>> with reading_as("JSON", Path("a.json")):
    ...     json.loads(Path("a.json").read_text())
    Traceback (most recent call last):
    simstudy.errors.UsageError: a.json is cut short. Copy or download it again.
    """
    notes: list[str] = []
    with in_users_names(), warnings.catch_warnings(record=True, action="always") as raised:
        try:
            # GDAL reads on where a shapefile ends, and gives the lost features no shape.
            if path.suffix.lower() == ".shp" and is_cut_short(path):
                raise cut_short(path)
            yield notes
        except UsageError:
            raise
        except Exception as error:  # each library has its own errors for a broken file
            if isinstance(error, EOFError) or is_cut_short(path):
                raise cut_short(path) from error
            cause = _in_brief(error) or type(error).__name__
            raise UsageError(
                f"{path} cannot be read as {kind} data ({cause}). Check its format, or export it "
                "again from the program that made it."
            ) from error
    about_code = DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning
    texts = [
        _in_brief(each.message)
        for each in raised or []
        if not issubclass(each.category, about_code) and not re.search(_HARMLESS, str(each.message))
    ]
    notes += [f"In reading it: {text}" for text in list(dict.fromkeys(texts))[:_MOST_NOTES]]


def _in_brief(message: object) -> str:
    return " ".join(str(message).split())[:200]


def is_cut_short(path: Path) -> bool:
    """Whether a file lacks the end, or the length, that its own first bytes promise."""
    if not path.is_file():
        return False
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(100)
        file.seek(max(size - 4096, 0))
        end = file.read().rstrip(b"\0\x1a \t\r\n")
    marks = {b"PAR1": b"PAR1", b"GRIB": b"7777", b"<stata_dta>": b"</stata_dta>", b"{": b"}"}
    for first, last in marks.items():
        if start.startswith(first):
            return not end.endswith(last)
    if start.startswith(b"PK\x03\x04"):
        return not zipfile.is_zipfile(path)
    if start.startswith(b"SIMPLE  ="):
        return size % 2880 != 0  # FITS comes in blocks
    return size < _declared_length(start)


def _declared_length(start: bytes) -> int:
    """The bytes that a header says the file has, or 0."""
    if start.startswith(b"\x89HDF") and len(start) > 8:
        place = {0: 40, 1: 44}.get(start[8], 28)  # by the version of the superblock
        return int.from_bytes(start[place : place + 8], "little")
    if start.startswith(b"SQLite format 3"):  # the size of a page, and the number of pages
        return int.from_bytes(start[16:18], "big") * int.from_bytes(start[28:32], "big")
    if start.startswith(b"\0\0\x27\x0a"):  # a shapefile counts in words
        return 2 * int.from_bytes(start[24:28], "big")
    return 0
