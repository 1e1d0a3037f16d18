"""Joining a store's small Parquet files into large ones.

The joined file appears before the small ones go, and a replicate that stands twice counts once. So a
reader sees every row at any moment, also after a crash. A record in `joined/` says where each small
file went, for readers that listed the store before.
"""

import os
import secrets
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from simstudy.store import layout, parts
from simstudy.study.cells import CellKey

MOST_SMALL_FILES = 100
SMALL_BYTES = 10**6
JOINED_ROWS = 400_000
JOINED_BYTES = 64 * 10**6  # in memory
RECORD_DAYS = 30

_Part = tuple[Path, pa.Table, Counter[CellKey]]


def compact(root: Path) -> None:
    """Join the small files, if there are many. The caller holds the lock."""
    _finish(root)
    paths = parts.list_parts(root)
    if len(paths) <= MOST_SMALL_FILES:
        return
    small = [path for path in paths if path.stat().st_size < SMALL_BYTES]
    if len(small) <= MOST_SMALL_FILES:
        return
    group: list[_Part] = []
    rows = size = 0
    for path in small:
        try:
            table, seconds = parts.read_as_stored(path)
        except parts.DamagedPart:  # taking stock sets it aside
            continue
        is_full = rows >= JOINED_ROWS or size >= JOINED_BYTES
        if group and (is_full or table.schema != group[0][1].schema):
            _join(root, group)
            group, rows, size = [], 0, 0
        group.append((path, table, seconds))
        rows, size = rows + len(table), size + table.get_total_buffer_size()
    _join(root, group)
    for record in (root / "joined").glob("*.json"):
        if time.time() - record.stat().st_mtime > RECORD_DAYS * 86400:
            record.unlink()


def _join(root: Path, group: list[_Part]) -> None:
    if len(group) < 2:
        return
    # It sorts where its first file did, since the oldest of two equal replicates is the one that counts.
    name = f"{group[0][0].stem.partition('_')[0]}_{secrets.token_hex(4)}.parquet"
    sources, start, total = {}, 0, Counter[CellKey]()
    for path, table, seconds in group:
        sources[path.name] = [start, len(table), [[*key, spent] for key, spent in seconds.items()]]
        start += len(table)
        total.update(seconds)
    record = root / "joined" / f"{layout.unique_name()}.pending"
    layout.write_json(record, {"file": name, "sources": sources}, indent=None)
    table = pa.concat_tables([table for _, table, _ in group]).combine_chunks()
    parts.write_part(root / "replicates", table.replace_schema_metadata(), total, name)
    _finish(root)


def _finish(root: Path) -> None:
    """Complete any join that has written its file, and forget one that has not."""
    folder = root / "replicates"
    for pending in (root / "joined").glob("*.pending"):
        record = layout.read_json(pending)
        if not _is_sound(folder / record["file"]):
            pending.unlink()
            continue
        _sync(folder)
        for name in record["sources"]:
            (folder / name).unlink(missing_ok=True)
        pending.replace(pending.with_suffix(".json"))


def _is_sound(path: Path) -> bool:
    try:
        return path.exists() and parts.read_part(path) is not None
    except parts.DamagedPart:
        return False


def _sync(folder: Path) -> None:
    """Put a folder's new entries on the disk, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
