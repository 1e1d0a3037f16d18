"""Reading the Parquet files of a store, one at a time so that memory stays flat."""

import json
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.errors import UsageError
from simstudy.plan.cells import CellKey
from simstudy.store import layout
from simstudy.store.ranges import Ranges

KEYS = ["scenario", "method"]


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
        names = os.listdir(folder)
    except FileNotFoundError:
        return []
    except OSError as error:
        raise layout.unreadable(folder, error) from error
    return [folder / n for n in sorted(names) if n.endswith(".parquet") and n[0] not in "._"]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """A part, also if it has been set aside since it was listed."""
    aside = path.parents[1] / "superseded" / path.name
    try:
        # The bytes come first, so that a file that is out of reach cannot pass for a damaged one.
        content = (aside if not path.exists() and aside.exists() else path).read_bytes()
    except OSError as error:
        raise layout.unreadable(path, error) from error
    try:
        source = pa.BufferReader(content)
        yield pq.ParquetFile(source, read_dictionary=KEYS, page_checksum_verification=True)
    except MemoryError:
        raise
    except (OSError, pa.ArrowException) as error:
        raise DamagedPart(path) from error


def read_part(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """The keys and these columns of one file, or all of it."""
    with _opened(path) as file:
        table = file.read(None if columns is None else [*KEYS, *columns], use_threads=False)
    return with_estimates_as(layout.ESTIMATE, table)


def with_estimates_as(kind: pa.StructType, table: pa.Table) -> pa.Table:
    """The table with these fields in its estimates. Those that it lacks are null."""
    if "estimates" not in table.column_names or table["estimates"].type.value_type == kind:
        return table
    lists = table["estimates"].combine_chunks()
    have = {field.name: lists.values.field(field.name) for field in lists.type.value_type}
    fields = [have.get(f.name, pa.nulls(len(lists.values), f.type)) for f in kind]
    entries = pa.StructArray.from_arrays(fields, fields=list(kind))
    column = pa.ListArray.from_arrays(lists.offsets.to_numpy(), entries, mask=lists.is_null())
    return table.set_column(table.column_names.index("estimates"), "estimates", column)


def by_cell(table: pa.Table) -> Iterator[tuple[CellKey, pa.Table]]:
    """The rows of each cell in a table from `read_part`."""
    if not table.num_rows:
        return
    table = table.unify_dictionaries().combine_chunks()
    scenario, method = (table[key].chunk(0) for key in KEYS)
    scenarios, methods = scenario.dictionary.to_pylist(), method.dictionary.to_pylist()
    if len(scenarios) == len(methods) == 1:
        yield (scenarios[0], methods[0]), table.drop_columns(KEYS)
        return
    codes = scenario.indices.to_numpy().astype(np.int64) * len(methods) + method.indices.to_numpy()
    table, starts = table.drop_columns(KEYS), np.flatnonzero(np.diff(codes, prepend=-1))
    if len(np.unique(codes[starts])) < len(starts):  # some cell's rows do not stand together
        order = np.argsort(codes, kind="stable")
        table, codes = table.take(order), codes[order]
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
    for code, start, count in zip(
        codes[starts], starts, np.diff(starts, append=len(codes)), strict=True
    ):
        yield (
            (scenarios[code // len(methods)], methods[code % len(methods)]),
            table.slice(start, count),
        )


def scan(
    files: Iterable[Path],
    columns: Sequence[str] | None = None,
    seen: dict[CellKey, Ranges] | None = None,
) -> Iterator[tuple[CellKey, pa.Table]]:
    """The rows of these files, in pieces that each belong to one cell. A replicate comes once.

    `columns` come beside `replicate`; by default all do. `seen` holds the replicates to leave out,
    and gains those that are yielded.
    """
    seen = defaultdict(Ranges) if seen is None else seen
    wanted = None if columns is None else list(dict.fromkeys(["replicate", *columns]))
    for path in files:
        for key, rows in by_cell(read_part(path, wanted)):
            new = seen[key].take_new(rows["replicate"].to_numpy())
            if new.any():
                yield key, rows if new.all() else rows.filter(new)


def joined(pieces: Sequence[tuple[CellKey, pa.Table]]) -> pa.Table:
    """The rows of these cells as one table, with the columns `scenario` and `method` in front."""
    table = pa.concat_tables([rows.replace_schema_metadata() for _, rows in pieces])
    counts = [len(rows) for _, rows in pieces]
    for position, name in enumerate(KEYS):
        labels = pa.array([key[position] for key, _ in pieces], pa.string()).dictionary_encode()
        indices = labels.indices.to_numpy().repeat(counts)
        column = pa.DictionaryArray.from_arrays(indices, labels.dictionary, safe=False)
        table = table.add_column(position, name, column)
    return table


def write_part(folder: Path, table: pa.Table, seconds: Counter[CellKey]) -> Path:
    """Add a file. Timings go in its footer, so that the rows are the same in every run."""
    footer = {"seconds": json.dumps([[*key, value] for key, value in seconds.items()])}
    texts = [*KEYS, "error", "warnings", "details", "estimates.list.element.estimand"]
    options = {
        "use_dictionary": texts,
        "compression": dict.fromkeys(texts, "snappy"),  # random digits would not shrink
        "column_encoding": {"replicate": "DELTA_BINARY_PACKED"},
        "write_statistics": False,
        "store_schema": False,  # so that the keys are read as plain text
        "write_page_checksum": True,
        "write_batch_size": 16384,
    }

    def write(partial: Path) -> None:
        with pq.ParquetWriter(partial, table.schema, **options) as writer:
            writer.write_table(table)
            writer.add_key_value_metadata(footer)

    path = folder / f"part-{layout.unique_name()}.parquet"
    layout.write_atomically(path, write)
    return path


def seconds_in(path: Path) -> Counter[CellKey]:
    """The time spent on each cell of a file; the method "" stands for drawing the data."""
    with _opened(path) as file:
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
