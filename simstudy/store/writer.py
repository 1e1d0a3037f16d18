"""Adding rows to a store, beside any other process that does the same."""

import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.errors import listing, note, require
from simstudy.plan.cells import CellKey
from simstudy.store import layout, parts
from simstudy.store.catalogue import Record, admit, read_catalogue
from simstudy.store.ranges import Ranges

FLUSH_SECONDS = 5.0
FLUSH_ROWS = 100_000


def begin_run(root: Path, run: Record) -> None:
    """Create the store if need be, clear the way for this run, and record it."""
    admit(root, run)  # before the lock, whose file would be the first change
    config = run["config"]
    with layout.locked(root):
        changed = admit(root, run)
        layout.create(root, config["seed"])
        _finish_replacements(root)
        _set_aside_damaged(root)
        if changed and config["changed_code"] == "recompute":
            _set_aside(root, lambda key, rows: np.full(len(rows), bool(changed & set(key))))
        if config["retry_failed"]:
            cells = run["cells"]
            _set_aside(
                root, lambda key, rows: ~parts.succeeded(rows) & (key[1] in cells.get(key[0], ()))
            )
        save_run(root, run)


def save_run(root: Path, run: Record) -> None:
    """Write or complete the record of a run."""
    layout.write_json(root / "runs" / f"{run['id']}.json", run)


def _set_aside_damaged(root: Path) -> None:
    for path in parts.list_parts(root):
        try:
            parts.read_part(path)
        except parts.DamagedPart:
            (root / "damaged").mkdir(exist_ok=True)
            path.replace(root / "damaged" / path.name)
            note(
                f"warning: {path.name} is damaged. It is now in {root / 'damaged'}, and its "
                "replicates count as missing."
            )


def _set_aside(root: Path, outdated: Callable[[CellKey, pa.Table], np.ndarray]) -> None:
    """Move each file with outdated rows to `superseded/`, and keep its other rows in a new one."""
    for path in parts.list_parts(root):
        kept, seconds, dropped = [], parts.seconds_in(path), 0
        for key, rows in parts.by_cell(parts.read_part(path)):
            drop = outdated(key, rows)
            dropped += drop.sum()
            seconds[key] *= 1 - drop.mean()
            kept.append(_with_keys(key, rows.filter(~drop)))
        if dropped:
            # Staged first, so that a crash at any point neither loses a row nor shows it twice.
            parts.write_part(root / ".replacing" / path.name, pa.concat_tables(kept), seconds)
            (root / "superseded").mkdir(exist_ok=True)
            path.replace(root / "superseded" / path.name)
            _finish_replacements(root)


def _finish_replacements(root: Path) -> None:
    for folder in (root / ".replacing").glob("*"):
        if not (root / "replicates" / folder.name).exists():
            for path in folder.glob("part-*.parquet"):
                path.replace(root / "replicates" / path.name)
        shutil.rmtree(folder)


def _with_keys(key: CellKey, rows: pa.Table) -> pa.Table:
    for position, name in enumerate(parts.KEYS):
        rows = rows.add_column(position, name, pa.repeat(key[position], len(rows)))
    return rows


class Writer:
    """Buffers rows, and writes those that the store still lacks."""

    def __init__(self, root: Path, run: Record | None = None) -> None:
        self.root = root
        self.run = run
        self.stored: dict[CellKey, Ranges] = defaultdict(Ranges)
        self._seen: set[Path] = set()
        self._runs_seen: set[Path] = set()
        self._buffer: list[tuple[CellKey, pa.Table]] = []
        self._seconds: Counter[CellKey] = Counter()
        self._rows = 0
        self._flushed = time.monotonic()

    def catch_up(self) -> Iterator[tuple[CellKey, pa.Table]]:
        """Note, and yield, the rows in files that this writer has not seen."""
        for path in parts.list_parts(self.root):
            if path not in self._seen:
                for key, rows in parts.by_cell(
                    parts.read_part(path, ["replicate", "pvalue", "error"])
                ):
                    self.stored[key].update(rows["replicate"].to_numpy())
                    yield key, rows
                self._seen.add(path)

    def add(self, key: CellKey, rows: pa.Table) -> None:
        """Queue rows of one cell, without their key columns."""
        self._buffer.append((key, rows))
        self._rows += len(rows)

    def spend(self, key: CellKey, seconds: float) -> None:
        """Record time spent on a cell."""
        self._seconds[key] += seconds  # type: ignore[assignment]

    def flush_if_due(self) -> None:
        """Write if enough rows or time have gone by."""
        if self._rows >= FLUSH_ROWS or time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Write the queued rows, less any that another run has stored meanwhile."""
        if self._buffer:
            with layout.locked(self.root):
                self._require_current_code()
                for _ in self.catch_up():
                    pass
                fresh = [
                    (key, rows.filter(~self.stored[key].holds(rows["replicate"].to_numpy())))
                    for key, rows in self._buffer
                ]
                table = pa.concat_tables(_with_keys(key, rows) for key, rows in fresh)
                if table.num_rows:
                    order = pc.sort_indices(
                        table, [(k, "ascending") for k in (*parts.KEYS, "replicate")]
                    )
                    self._seen.add(
                        parts.write_part(self.root / "replicates", table.take(order), self._seconds)
                    )
                for key, rows in fresh:
                    self.stored[key].update(rows["replicate"].to_numpy())
            self._buffer, self._seconds, self._rows = [], Counter(), 0
        self._flushed = time.monotonic()

    def _require_current_code(self) -> None:
        runs = set((self.root / "runs").glob("[!.]*.json"))
        if self.run and runs != self._runs_seen:
            changed = read_catalogue(self.root).changed(self.run)
            require(
                not changed,
                f"Another run has meanwhile brought other code for {listing(sorted(changed))} to "
                f"{self.root}. This run stops, so that the two are not mixed.",
            )
            self._runs_seen = runs
