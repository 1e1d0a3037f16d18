"""Taking stock of a store, and setting aside what no longer belongs in it. No row is deleted."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from simstudy.errors import note
from simstudy.plan.cells import CellKey
from simstudy.store import layout, parts
from simstudy.store.compacting import compact
from simstudy.store.ranges import Ranges


@dataclass
class Stock:
    """For each cell: its replicates, its failures, the time that it took, and its files."""

    stored: dict[CellKey, Ranges] = field(default_factory=lambda: defaultdict(Ranges))
    failures: Counter[CellKey] = field(default_factory=Counter)
    seconds: Counter[CellKey] = field(default_factory=Counter)
    files: dict[CellKey, list[Path]] = field(default_factory=lambda: defaultdict(list))


def take_stock(root: Path) -> Stock:
    """Read the whole store. Damaged files move to `damaged/`, once all have been within reach."""
    stock, damaged = Stock(), []
    if not layout.exists(root):
        return stock
    with layout.locked(root):
        _finish_replacements(root)
        compact(root)
        for path in parts.list_parts(root):
            try:
                for key, rows in parts.scan([path], seen=stock.stored):
                    stock.failures[key] += len(rows) - rows["error"].null_count
                    stock.files[key].append(path)
                stock.seconds.update(parts.seconds_in(path))
            except parts.DamagedPart:
                damaged.append(path)
        for path in damaged:
            (root / "damaged").mkdir(exist_ok=True)
            path.replace(root / "damaged" / path.name)
            note(
                f"warning: {path.name} is damaged. It is now in {root / 'damaged'}, and its "
                "replicates count as missing."
            )
    return stock


def set_aside(root: Path, outdated: Callable[[CellKey, pa.Table], np.ndarray]) -> None:
    """Move each file with outdated rows to `superseded/`, and keep its other rows in a new one."""
    for path in parts.list_parts(root):
        kept, seconds, dropped = [], parts.seconds_in(path), 0
        for key, rows in parts.by_cell(parts.read_part(path)):
            drop = outdated(key, rows)
            dropped += drop.sum()
            seconds[key] *= 1 - drop.mean()
            kept.append((key, rows.filter(~drop)))
        if dropped:
            _replace(root, path, in_format_of(root, parts.joined(kept)), seconds)


def _replace(root: Path, path: Path, table: pa.Table, seconds: Counter[CellKey]) -> None:
    # Staged first, so that a crash at any point neither loses a row nor shows it twice.
    parts.write_part(root / ".replacing" / path.name, table, seconds)
    (root / "superseded").mkdir(exist_ok=True)
    path.replace(root / "superseded" / path.name)
    _finish_replacements(root)


def in_format_of(root: Path, table: pa.Table) -> pa.Table:
    """Rows as this store holds them. One of format 1 stays so, until rows need the newer fields.

    Its files are then written anew, so that the folder keeps one schema. The caller holds the lock.
    """
    header = layout.read_header(root)
    if header["format"] == layout.FORMAT:
        return table
    entries = table["estimates"].combine_chunks().flatten()
    if all(entries.field(name).null_count == len(entries) for name in layout.FIELDS[4:]):
        return parts.with_estimates_as(pa.struct(list(layout.ESTIMATE)[:5]), table)
    for path in parts.list_parts(root):
        _replace(root, path, parts.read_part(path), parts.seconds_in(path))
    layout.write_json(root / "store.json", header | {"format": layout.FORMAT})
    return table


def _finish_replacements(root: Path) -> None:
    for folder in (root / ".replacing").glob("*"):
        if not (root / "replicates" / folder.name).exists():
            for path in folder.glob("part-*.parquet"):
                path.replace(root / "replicates" / path.name)
        shutil.rmtree(folder)
