"""Adding rows to a store, beside any other process that does the same."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa

from simstudy.errors import listing, require
from simstudy.plugin import inputs
from simstudy.store import layout, parts
from simstudy.store.catalogue import read_catalogue, record_files
from simstudy.store.compacting import compact
from simstudy.store.locking import has_locks
from simstudy.store.outcomes import Outcomes
from simstudy.store.ranges import Ranges
from simstudy.store.records import RunRecord
from simstudy.store.resume import changed_in
from simstudy.store.upkeep import finish_replacements, migrate
from simstudy.study.cells import CellKey

FLUSH_SECONDS = 5.0
FLUSH_ROWS = 128_000  # with p-values alone, just too large a file to need joining


class Writer:
    """Buffers rows, and writes those that the store still lacks.

    Parameters
    ----------
    root : Path
        The store.
    record : callable, optional
        Gives the record of the run as it now is. That is saved before the rows that it describes.
    """

    def __init__(self, root: Path, record: Callable[[], RunRecord] | None = None) -> None:
        self.root = root
        self.record = record
        self.stored: dict[CellKey, Ranges] = defaultdict(Ranges)
        self._seen: set[Path] = set()
        self._saved = record() if record else None
        self._other_runs: set[Path] = set()
        self._buffer: list[tuple[CellKey, Outcomes]] = []
        self._seconds: Counter[CellKey] = Counter()
        self._rows = 0
        self._flushed = time.monotonic()
        self._writing: Future[None] | None = None

    def catch_up(self, *, with_estimates: bool = False) -> Iterator[tuple[CellKey, Outcomes]]:
        """Note the rows in files that this writer has not seen, and yield what decides when cells stop."""
        columns = ["pvalue", "error", "failure"]
        columns += ["estimates", "statistic", "rejected"] if with_estimates else []
        for path in parts.list_parts(self.root):
            if path not in self._seen:
                for key, rows in parts.scan([path], columns, self.stored):
                    yield key, Outcomes.from_table(rows)
                self._seen.add(path)

    def add(self, key: CellKey, outcomes: Outcomes) -> None:
        """Queue rows of one cell."""
        if len(outcomes):
            self._buffer.append((key, outcomes))
            self._rows += len(outcomes)

    def spend(self, key: CellKey, seconds: float) -> None:
        """Record time spent on a cell."""
        self._seconds[key] += seconds  # type: ignore[assignment]

    def abandon(self) -> None:
        """Forget the queued rows, and wait for those that are being written."""
        self._buffer = []
        self.flush()

    def flush_if_due(self) -> None:
        """Write if enough time or rows have gone by."""
        if time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()
        elif self._rows >= FLUSH_ROWS:
            # Rows that come this fast take a tenth of the run to write, so the run does not wait.
            self.flush(wait=not has_locks(self.root))

    def flush(self, *, wait: bool = True) -> None:
        """Write the queued rows, less any that another run has stored meanwhile."""
        if self._writing:
            writing, self._writing = self._writing, None
            writing.result()
        if self._buffer:
            rows = self._buffer, self._seconds, self.record() if self.record else None
            if wait:
                self._store(*rows)
            else:
                thread = ThreadPoolExecutor(1, inputs.OUR_THREADS)
                self._writing = thread.submit(self._store, *rows)
                thread.shutdown(wait=False)
            self._buffer, self._seconds, self._rows = [], Counter(), 0
        self._flushed = time.monotonic()

    def _store(
        self,
        pieces: list[tuple[CellKey, Outcomes]],
        seconds: Counter[CellKey],
        run: RunRecord | None,
    ) -> None:
        with layout.locked(self.root):
            if run is not None:
                if run is not self._saved:
                    run.save(self.root)
                    self._saved = run
                self._require_current_code(run)
            finish_replacements(self.root)
            migrate(self.root)
            for _ in self.catch_up():
                pass
            pieces = sorted(pieces, key=lambda piece: (piece[0], piece[1].replicate[0]))
            # A copy, so that rows whose file cannot be written do not count as stored.
            stored = {key: self.stored[key].copy() for key, _ in pieces}
            fresh = [(key, rows.take(stored[key].take_new(rows.replicate))) for key, rows in pieces]
            if fresh := [(key, rows) for key, rows in fresh if len(rows)]:
                table = parts.table_of(fresh)
                self._seen.add(parts.write_part(self.root / "replicates", table, seconds))
            self.stored.update(stored)
            compact(self.root)
        pa.default_memory_pool().release_unused()  # or Arrow keeps what the rows took

    def _require_current_code(self, run: RunRecord) -> None:
        others = {path for path in record_files(self.root) if path.stem != run.id}
        if others != self._other_runs:
            changed = changed_in(read_catalogue(self.root), run)
            require(
                not changed,
                f"Another run has meanwhile brought other code for {listing(sorted(changed))} to "
                f"{self.root}. This run stops, so that the two are not mixed.",
            )
            self._other_runs = others
