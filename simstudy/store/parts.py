"""Reading the Parquet files of a store, one at a time so that memory stays flat."""

import functools
import itertools
import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.errors import UsageError
from simstudy.store import layout, migrations
from simstudy.store.outcomes import Outcomes
from simstudy.store.ranges import Ranges
from simstudy.store.schema import SCHEMA
from simstudy.study.cells import CellKey

KEYS = ["scenario", "method"]
REPLACING = ".replacing"  # it has a folder for each file that is being replaced


class DamagedPart(UsageError):
    """A Parquet file of the store cannot be read."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path} is damaged or cut short. Run the study's command again: it sets the file "
            "aside and computes those replicates anew."
        )


def list_parts(root: Path) -> list[Path]:
    """The store's Parquet files, oldest first."""
    folder = root / "replicates"
    try:
        # A listing made while files are being joined may miss both them and the joined file.
        before, names = set(os.listdir(folder)), set(os.listdir(folder))
        while any(name.endswith(".parquet") for name in before - names):
            before, names = names, set(os.listdir(folder))
    except FileNotFoundError:
        return []
    except OSError as error:
        raise layout.unreadable(folder, error) from error
    # After a kill, the rows of a file that was being replaced wait in its successor.
    names |= {path.name for path in waiting_replacements(root)}
    return [folder / n for n in sorted(names) if n.endswith(".parquet") and n[0] not in "._"]


def waiting_replacements(root: Path) -> list[Path]:
    """The files that are ready to take the place of one that has already been set aside."""
    staged = (root / REPLACING).glob("*/part-*.parquet")
    return [path for path in staged if not (root / "replicates" / path.parent.name).exists()]


@contextmanager
def _opened(path: Path, dictionaries: Sequence[str] = KEYS) -> Iterator[Any]:
    """A part, also if it has been set aside or joined to others since it was listed."""
    try:
        # The bytes come first, so that a file that is out of reach cannot pass for a damaged one.
        content = _content(path)
    except OSError as error:
        raise layout.unreadable(path, error) from error
    try:
        source = pa.BufferReader(content)
        yield pq.ParquetFile(source, read_dictionary=dictionaries, page_checksum_verification=True)
    except MemoryError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise DamagedPart(path) from error


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        if (aside := path.parents[1] / "superseded" / path.name).exists():
            return aside.read_bytes()
        for staged in (path.parents[1] / REPLACING).glob(f"*/{path.name}"):
            return staged.read_bytes()
        for name in sorted({record.stem for record in (path.parents[1] / "joined").glob("[!.]*")}):
            record = _join_record(path.parents[1] / "joined" / name)
            if path.name in record["sources"]:
                start, count, seconds = record["sources"][path.name]
                rows = _joined_rows(path.with_name(record["file"])).slice(start, count)
                sink = pa.BufferOutputStream()
                _write(sink, rows, seconds)
                return bytes(sink.getvalue())
        raise


@functools.lru_cache(maxsize=256)
def _join_record(stem: Path) -> Any:
    """See `simstudy.store.compacting`. A record is renamed once its join is complete."""
    for suffix in (".pending", ".json"):
        with suppress(FileNotFoundError):
            return json.loads(stem.with_suffix(suffix).read_bytes())
    return {"sources": {}}


@functools.lru_cache(maxsize=1)
def _joined_rows(path: Path) -> pa.Table:
    return read_as_stored(path)[0].replace_schema_metadata()


def read_as_stored(path: Path) -> tuple[pa.Table, Counter[CellKey]]:
    """The rows of one file in its own schema, and the time that they took."""
    with _opened(path, ()) as file:
        return file.read(use_threads=False), _seconds(file)


def read_part(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """The keys and these columns of one file, or all of it, in the current format."""
    wanted = SCHEMA.names if columns is None else [*KEYS, *columns]
    with _opened(path) as file:
        present = file.schema_arrow.names
        needed = [name for name in wanted if name in present]
        if "failure" in wanted and "failure" not in present and "error" not in wanted:
            needed.append("error")
        table = file.read(needed, use_threads=False)
    return migrations.upgraded(table, wanted)


class Grouped(NamedTuple):
    """Rows in which those of each cell stand together: the cells, where each begins, and the rows."""

    keys: list[CellKey]
    starts: np.ndarray
    rows: pa.Table

    def spans(self) -> Iterator[tuple[CellKey, int, int]]:
        """Each cell, with the start and the stop of its rows."""
        starts = self.starts.tolist()
        return zip(self.keys, starts, [*starts[1:], len(self.rows)], strict=False)

    def by_cell(self) -> Iterator[tuple[CellKey, pa.Table]]:
        """The rows of each cell."""
        for key, start, stop in self.spans():
            yield key, self.rows.slice(start, stop - start)


def grouped(table: pa.Table) -> Grouped:
    """A table from `read_part`, by its cells."""
    if not table.num_rows:
        return Grouped([], np.zeros(0, int), table.drop_columns(KEYS))
    table = table.unify_dictionaries().combine_chunks()
    scenario, method = (table[key].chunk(0) for key in KEYS)
    scenarios, methods = scenario.dictionary.to_pylist(), method.dictionary.to_pylist()
    table = table.drop_columns(KEYS)
    if len(scenarios) == len(methods) == 1:
        return Grouped([(scenarios[0], methods[0])], np.zeros(1, int), table)
    codes = scenario.indices.to_numpy().astype(np.int64) * len(methods) + method.indices.to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    if len(np.unique(codes[starts])) < len(starts):  # some cell's rows do not stand together
        order = np.argsort(codes, kind="stable")
        table, codes = table.take(order), codes[order]
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
    pairs = [divmod(code, len(methods)) for code in codes[starts].tolist()]
    return Grouped([(scenarios[s], methods[m]) for s, m in pairs], starts, table)


def scan_whole(
    files: Iterable[Path],
    columns: Sequence[str] | None = None,
    seen: dict[CellKey, Ranges] | None = None,
) -> Iterator[Grouped]:
    """The rows of each of these files. A replicate comes once.

    `columns` come beside `replicate`; by default all do. `seen` holds the replicates to leave out,
    and gains those that are yielded.
    """
    seen = defaultdict(Ranges) if seen is None else seen
    wanted = None if columns is None else list(dict.fromkeys(["replicate", *columns]))
    for path in files:
        found = grouped(read_part(path, wanted))
        if not found.keys:
            continue
        numbers = found.rows["replicate"].to_numpy()
        is_new = [seen[key].take_new(numbers[start:stop]) for key, start, stop in found.spans()]
        if not (kept := np.concatenate(is_new)).all():
            counts = np.add.reduceat(kept, found.starts, dtype=int)
            keys = list(itertools.compress(found.keys, counts))
            found = Grouped(keys, (np.cumsum(counts) - counts)[counts > 0], found.rows.filter(kept))
        if found.keys:
            yield found


def scan(
    files: Iterable[Path],
    columns: Sequence[str] | None = None,
    seen: dict[CellKey, Ranges] | None = None,
) -> Iterator[tuple[CellKey, pa.Table]]:
    """Like `scan_whole`, in pieces that each belong to one cell."""
    for found in scan_whole(files, columns, seen):
        yield from found.by_cell()


def joined(pieces: Sequence[tuple[CellKey, pa.Table]]) -> pa.Table:
    """Stored rows of these cells as one table, with the columns `scenario` and `method` in front."""
    return _with_keys(pa.concat_tables([rows for _, rows in pieces]), pieces)


def table_of(pieces: Sequence[tuple[CellKey, Outcomes]]) -> pa.Table:
    """Like `joined`, for outcomes."""
    return _with_keys(Outcomes.joined([rows for _, rows in pieces]).to_table(), pieces)


def _with_keys(table: pa.Table, pieces: Sequence[tuple[CellKey, Sized]]) -> pa.Table:
    counts = [len(rows) for _, rows in pieces]
    for position, name in enumerate(KEYS):
        labels = pa.array([key[position] for key, _ in pieces], pa.string()).dictionary_encode()
        indices = labels.indices.to_numpy().repeat(counts)
        column = pa.DictionaryArray.from_arrays(indices, labels.dictionary, safe=False)
        table = table.add_column(position, name, column)
    return table


def write_part(folder: Path, table: pa.Table, seconds: Counter[CellKey], name: str = "") -> Path:
    """Add a file, by default under a new name."""
    path = folder / (name or f"part-{layout.unique_name()}.parquet")
    timings = [[*key, value] for key, value in seconds.items()]
    layout.write_atomically(path, lambda partial: _write(partial, table, timings))
    return path


def _write(target: Any, table: pa.Table, timings: list[Any]) -> None:
    """Timings go in the footer, so that the rows are the same in every run."""
    texts = [*KEYS, "error", "failure", "warnings", "details", "estimates.list.element.estimand"]
    options = {
        "use_dictionary": texts,
        "compression": dict.fromkeys(texts, "snappy"),  # random digits would not shrink
        "column_encoding": {"replicate": "DELTA_BINARY_PACKED"},
        "write_statistics": False,
        "store_schema": False,  # so that the keys are read as plain text
        "write_page_checksum": True,
        "write_batch_size": 16384,
    }
    with pq.ParquetWriter(target, table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"seconds": json.dumps(timings)})


def seconds_in(path: Path) -> Counter[CellKey]:
    """The time spent on each cell of a file; the method "" stands for drawing the data."""
    with _opened(path) as file:
        return _seconds(file)


def _seconds(file: Any) -> Counter[CellKey]:
    rows = json.loads((file.metadata.metadata or {}).get(b"seconds", "[]"))
    return Counter({(scenario, method): seconds for scenario, method, seconds in rows})


def has_estimates(path: Path) -> bool:
    """Whether any row of a file has estimates. One field is read, which is quicker than all."""
    with _opened(path) as file:
        table = file.read(["estimates.list.element.value"], use_threads=False)
    return bool(not table.num_columns or table["estimates"].null_count < len(table))


def succeeded(table: pa.Table) -> np.ndarray:
    """Which rows are not failures."""
    return np.asarray(pc.is_null(table["error"]))
