"""Adding rows to a store, beside any other process that does the same."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from simstudy.errors import listing, require
from simstudy.plan.cells import CellKey
from simstudy.store import layout, parts
from simstudy.store.admission import Changed, admit, changed_in, in_words
from simstudy.store.catalogue import Record, read_catalogue
from simstudy.store.compacting import compact
from simstudy.store.ranges import Ranges
from simstudy.store.upkeep import Stock, in_format_of, set_aside

FLUSH_SECONDS = 5.0
FLUSH_ROWS = 128_000  # with p-values alone, just too large a file to need joining


def begin_run(root: Path, run: Record, replayed: Changed, stock: Stock) -> None:
    """Create the store if need be, clear the way for this run, and record it.

    `replayed` is what a replay has shown to have changed, beyond what the records show.
    """
    config = run["config"]
    with layout.locked(root):
        changed = replayed | admit(root, run)
        layout.create(root, config["seed"])
        # For each label, how many replicates stay although they came from other code.
        run["changed"] = dict.fromkeys(changed, 0)
        if changed and config["changed_code"] == "recompute":
            set_aside(
                root, lambda key, rows: np.full(len(rows), not changed.keys().isdisjoint(key))
            )
        elif changed:
            for key, stored in stock.stored.items():
                for label in changed.keys() & set(key):
                    run["changed"][label] = max(run["changed"][label], stored.edges[-1])
            kept = f"With changed_code=keep, results were kept although {in_words(changed)}."
            run["notes"][kept] = list(changed)
        if config["retry_failed"]:
            cells = run["cells"]
            set_aside(
                root, lambda key, rows: ~parts.succeeded(rows) & (key[1] in cells.get(key[0], ()))
            )
        save_run(root, run)


def save_run(root: Path, run: Record) -> None:
    """Write or complete the record of a run."""
    layout.write_json(root / "runs" / f"{run['id']}.json", run)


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
        self.record_is_stale = False  # then it is saved before the rows that it describes

    def catch_up(self) -> Iterator[tuple[CellKey, pa.Table]]:
        """Note, and yield, the rows in files that this writer has not seen."""
        for path in parts.list_parts(self.root):
            if path not in self._seen:
                yield from parts.scan([path], ["pvalue", "error"], self.stored)
                self._seen.add(path)

    def add(self, key: CellKey, rows: pa.Table) -> None:
        """Queue rows of one cell, without their key columns."""
        if len(rows):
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
                if self.run and self.record_is_stale:
                    save_run(self.root, self.run)
                    self.record_is_stale = False
                self._require_current_code()
                for _ in self.catch_up():
                    pass
                pieces = sorted(
                    self._buffer, key=lambda piece: (piece[0], piece[1]["replicate"][0].as_py())
                )
                stored = {key: self.stored[key].copy() for key, _ in pieces}
                fresh = []
                for key, rows in pieces:
                    new = stored[key].take_new(rows["replicate"].to_numpy())
                    if new.any():
                        fresh.append((key, rows if new.all() else rows.filter(new)))
                if fresh:
                    table = in_format_of(self.root, parts.joined(fresh))
                    self._seen.add(parts.write_part(self.root / "replicates", table, self._seconds))
                self.stored.update(stored)
                compact(self.root)
            self._buffer, self._seconds, self._rows = [], Counter(), 0
            pa.default_memory_pool().release_unused()  # or Arrow keeps what the rows took
        self._flushed = time.monotonic()

    def _require_current_code(self) -> None:
        runs = set((self.root / "runs").glob("[!.]*.json"))
        if self.run and runs != self._runs_seen:
            changed = changed_in(read_catalogue(self.root), self.run)
            require(
                not changed,
                f"Another run has meanwhile brought other code for {listing(sorted(changed))} to "
                f"{self.root}. This run stops, so that the two are not mixed.",
            )
            self._runs_seen = runs
