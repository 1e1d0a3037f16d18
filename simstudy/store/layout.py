"""The files of a store, and how they come into being."""

import json
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from simstudy.errors import UsageError, require
from simstudy.store.locking import lock_of
from simstudy.store.schema import FORMAT

MERGING = "merging.json"  # it is there from the start of a merge until its end


def unique_name() -> str:
    """A file name that sorts by time and that no other process picks."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(4)}"


def write_atomically(path: Path, write: Callable[[Path], object]) -> None:
    """Make `path` appear whole or not at all. Parquet readers skip the hidden partial file."""
    partial = path.with_name(f".{unique_name()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(partial)
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if partial.exists():
            partial.unlink()


def _unwritable(path: Path, error: OSError) -> UsageError:
    cause = os.strerror(error.errno) if error.errno else error
    return UsageError(
        f"Cannot write {path}: {cause}. What was stored before is safe. Free some space or mend "
        "the path, then run the same command again."
    )


def unreadable(path: Path, error: OSError) -> UsageError:
    """The error for a file that may be healthy, but is out of reach."""
    return UsageError(
        f"Cannot read {path}: {error.strerror or error}. Nothing was changed. Mend its permissions, "
        "or wait for the file system, then run the same command again."
    )


def write_json(path: Path, content: Any, indent: int | None = 1) -> None:
    """Write a JSON file atomically."""
    text = json.dumps(content, indent=indent, default=str)
    write_atomically(path, lambda partial: partial.write_text(text, encoding="utf-8"))


def write_table(path: Path, frame: Any) -> None:
    """Write a DataFrame as Parquet, atomically."""
    write_atomically(path, lambda partial: frame.to_parquet(partial, index=False))


def read_json(path: Path) -> Any:
    """Read one of the store's JSON files."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise unreadable(path, error) from error
    except ValueError as error:
        raise UsageError(f"{path} is damaged ({error}). Restore it from a copy.") from error


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Be the only process that changes this store."""
    with ExitStack() as stack:
        try:
            root.mkdir(parents=True, exist_ok=True)
            stack.enter_context(lock_of(root))
        except OSError as error:
            raise _unwritable(root, error) from error
        yield


def exists(root: Path) -> bool:
    """Whether `root` holds a store."""
    return (root / "store.json").is_file()


def create(root: Path, seed: int) -> None:
    """Make `root` a store, unless it is one. The caller holds its lock."""
    if not exists(root):
        write_json(root / "store.json", {"format": FORMAT, "seed": seed})
    (root / "replicates").mkdir(exist_ok=True)


def read_header(root: Path) -> dict[str, Any]:
    """The store's format version and seed."""
    require(
        exists(root),
        f"There are no simstudy results in {root}. Give the folder that a run had as `out`.",
    )
    header: dict[str, Any] = read_json(root / "store.json")
    require(
        header["format"] <= FORMAT,
        f"{root} has store format {header['format']}, from a newer simstudy; this one reads up to "
        f"format {FORMAT}. Upgrade simstudy.",
    )
    return header
