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
from pathlib import Path, PurePosixPath
from typing import Any

from simstudy.errors import UsageError, listing, require

MAX_BYTES = 20 * 10**9
_OPENERS: dict[str, Any] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
# What comes beside the data in a download.
_BESIDE = r"(?i)(^|/)(\.|readme|licen[cs]e|provenance)[^/]*$|\.(pdf|png|html|xml|md)$|/$"


def unpacked(path: Path) -> Path:
    """The file inside a gzip, bzip2, xz or zip archive. Any other path is returned as it is.

    Parameters
    ----------
    path : Path
        The archive, with its usual suffix. A zip file must hold one file of data, or else a
        shapefile or a GeoPackage, which can be read where it is.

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
    status = path.stat()
    try:
        return _unpacked(path, status.st_ino, status.st_mtime_ns, status.st_size)
    except (
        OSError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise UsageError(
            f"Cannot unpack {path}, which may be cut short ({error}). Copy it again, or unpack it "
            "yourself."
        ) from error


@functools.cache
def _unpacked(path: Path, *version: int) -> Path:
    if path.suffix.lower() != ".zip":
        with _OPENERS[path.suffix.lower()](path) as source:
            return _copy(source, path.stem, path)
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
            return _copy(source, PurePosixPath(names[0].replace("\\", "/")).name, path)


@functools.cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="simstudy-", ignore_cleanup_errors=True)


def _copy(source: Any, name: str, archive: Path) -> Path:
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
                file.write(block)
    except BaseException:
        target.unlink(missing_ok=True)
        raise
    return target
