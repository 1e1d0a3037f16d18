"""Taking stock of a store, and setting aside what no longer belongs in it. No row is deleted."""

import shutil
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from simstudy.errors import note
from simstudy.store import layout, parts
from simstudy.store.compacting import compact
from simstudy.store.outcomes import Outcomes
from simstudy.store.ranges import Ranges
from simstudy.store.schema import FORMAT, Failure
from simstudy.study.cells import CellKey


@dataclass
class Stock:
    """For each cell: its replicates, its failures, the time that it took, and its files."""

    stored: dict[CellKey, Ranges] = field(default_factory=lambda: defaultdict(Ranges))
    failures: Counter[CellKey] = field(default_factory=Counter)
    # The replicates that hung, or ended their worker.
    fatal: dict[CellKey, set[int]] = field(default_factory=lambda: defaultdict(set))
    seconds: Counter[CellKey] = field(default_factory=Counter)
    files: dict[CellKey, list[Path]] = field(default_factory=lambda: defaultdict(list))


def take_stock(root: Path) -> Stock:
    """Read the whole store. Damaged files move to `damaged/`, once all have been within reach."""
    stock, damaged = Stock(), []
    if not layout.exists(root):
        return stock
    with layout.locked(root):
        finish_replacements(root)
        compact(root)
        for path in parts.list_parts(root):
            try:
                for key, rows in parts.scan([path], seen=stock.stored):
                    stock.failures[key] += len(rows) - rows["error"].null_count
                    stock.files[key].append(path)
                    if rows["error"].null_count < len(rows):
                        found = Outcomes.from_table(rows.select(["replicate", "failure"]))
                        is_fatal = found.failed(Failure.TIMEOUT, Failure.DIED)
                        stock.fatal[key].update(found.replicate[is_fatal].tolist())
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
    is_changed = False
    for path in parts.list_parts(root):
        kept, seconds, dropped = [], parts.seconds_in(path), 0
        for key, rows in parts.grouped(parts.read_part(path)).by_cell():
            drop = outdated(key, rows)
            dropped += drop.sum()
            seconds[key] *= 1 - drop.mean()
            kept.append((key, rows.filter(~drop)))
        if dropped:
            _replace(root, path, parts.joined(kept), seconds)
            is_changed = True
    if is_changed:
        migrate(root)


def _replace(root: Path, path: Path, table: pa.Table, seconds: Counter[CellKey]) -> None:
    # Staged first, so that a crash at any point neither loses a row nor shows it twice.
    parts.write_part(root / parts.REPLACING / path.name, table, seconds)
    (root / "superseded").mkdir(exist_ok=True)
    path.replace(root / "superseded" / path.name)
    finish_replacements(root)


def migrate(root: Path) -> None:
    """Before the first write to a store of an older format, give all its files the current one.

    Each file is replaced atomically, and readers take either kind, so a kill at any point loses
    nothing. The old files stay in `superseded/`. The caller holds the lock.
    """
    header = layout.read_header(root)
    if header["format"] == FORMAT:
        return
    for path in parts.list_parts(root):
        _replace(root, path, parts.read_part(path), parts.seconds_in(path))
    layout.write_json(root / "store.json", header | {"format": FORMAT})


def finish_replacements(root: Path) -> None:
    """Complete what a killed run left half done. The caller holds the lock."""
    for path in parts.waiting_replacements(root):
        path.replace(root / "replicates" / path.name)
    for folder in (root / parts.REPLACING).glob("*"):
        shutil.rmtree(folder)
