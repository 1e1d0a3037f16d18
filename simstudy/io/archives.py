"""Compressed files, as downloads come."""

import bz2
import functools
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from simstudy.errors import UsageError, listing, require
from simstudy.io import limits
from simstudy.io.kinds import KINDS

MAX_BYTES = 20 * 10**9
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_FIRST_BYTES = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ": ".xz"}
_TEXT = (".csv", ".tsv", ".tab", ".txt")
# What comes beside the data in a download.
_BESIDE = r"(?i)(^|/)(\.|readme|licen[cs]e|provenance)[^/]*$|\.(pdf|png|html|xml|md)$|/$"


_ARCHIVE_OF: dict[Path, Path] = {}  # for each temporary copy, the file that the user gave


def unpacked(path: Path, *, is_table: bool = False) -> Path:
    """The file inside a gzip, bzip2, xz or zip archive. Any other path is returned as it is.

    Parameters
    ----------
    path : Path
        The archive, with its usual suffix. A zip file must hold one file of data, or else a
        shapefile or a GeoPackage, which can be read where it is.
    is_table : bool, optional
        Stop at the limit for a table, whatever the suffix of the file inside.

    Returns
    -------
    Path
        A temporary copy, which lasts until the process ends.

    Examples
    --------
    >>> import gzip
    >>> _ = Path("values.txt.gz").write_bytes(gzip.compress(b"1 2"))
    >>> unpacked(Path("values.txt.gz")).read_text()
    '1 2'
    """
    if path.suffix.lower() not in (*_OPENERS, ".zip") or not path.is_file():
        return path
    require(
        not path.stem.lower().endswith(".tar"),
        f"{path} is a tar archive. Unpack it, and give the files in it.",
    )
    return _copy_of(path, path.suffix.lower(), is_table)


def unpacked_by_content(path: Path) -> Path:
    """The same for a table that is compressed under its own suffix, as R's files are."""
    with path.open("rb") as file:
        start = file.read(6)
    for mark, suffix in _FIRST_BYTES.items():
        if start.startswith(mark):
            return _copy_of(path, suffix, True)
    return path


@contextmanager
def in_users_names() -> Iterator[None]:
    """Make a message name the archive that the user gave, and not its copy from `unpacked`.

    Yields
    ------
    None

    Examples
    --------
    >>> import gzip
    >>> _ = Path("none.txt.gz").write_bytes(gzip.compress(b""))
    >>> with in_users_names():
    ...     require(False, f"{unpacked(Path('none.txt.gz'))} is empty.")
    Traceback (most recent call last):
    simstudy.errors.UsageError: none.txt.gz is empty.
    """
    try:
        yield
    except UsageError as error:
        message = str(error)
        for copy, archive in reversed(_ARCHIVE_OF.items()):
            message = message.replace(str(copy), str(archive))
        error.args = (message,)
        raise


def _copy_of(path: Path, suffix: str, is_table: bool) -> Path:
    status = path.stat()
    try:
        return _unpacked(path, suffix, is_table, status.st_ino, status.st_mtime_ns, status.st_size)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        with path.open("rb") as file:
            lacks_its_index = file.read(4) == b"PK\x03\x04" and not zipfile.is_zipfile(path)
        if isinstance(error, EOFError) or lacks_its_index:
            raise cut_short(path) from error
        raise UsageError(
            f"Cannot unpack {path} ({error}). Copy it again, or unpack it yourself."
        ) from error


def cut_short(path: Path) -> UsageError:
    """The error for a file that is known to lack its end."""
    return UsageError(f"{path} is cut short. Copy or download it again.")


@functools.cache
def _unpacked(path: Path, suffix: str, is_table: bool, *version: int) -> Path:
    if suffix != ".zip":
        with _OPENERS[suffix](path) as source:
            return _copy(source, path.stem, path, is_table)
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search(_BESIDE, name)]
        if any(name.lower().endswith((".shp", ".gpkg")) for name in names):
            return path
        require(names, f"{path} holds no file of data. Check the download.")
        require(
            len(names) == 1,
            f"{path} holds several files: {listing(names)}. Unpack it, and give those that you need.",
        )
        with archive.open(names[0]) as source:
            return _copy(source, PurePosixPath(names[0].replace("\\", "/")).name, path, is_table)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True)


def _copy(source: Any, name: str, archive: Path, is_table: bool) -> Path:
    folder = Path(tempfile.mkdtemp(dir=_scratch().name))
    target = folder / name.replace(":", "_")  # on Windows, a colon would name a drive
    room = min(MAX_BYTES, shutil.disk_usage(folder).free // 2)
    try:
        with target.open("wb") as file:
            while block := source.read(2**20):
                require(
                    file.tell() + len(block) <= room,
                    f"{archive} holds more than {room / 1e9:.1f} GB. Unpack it where there is room.",
                )
                if is_table or target.suffix.lower() in (*_TEXT, *KINDS):
                    limits.require_small(archive, file.tell() + len(block))
                file.write(block)
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    _ARCHIVE_OF[target] = archive
    return target
