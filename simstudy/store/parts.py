"""Reading the Parquet files of a store, one at a time so that memory stays flat."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.errors import UsageError
from simstudy.plan.cells import CellKey
from simstudy.store import layout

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
    return sorted((root / "replicates").glob("[!._]*.parquet"))


def read_part(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """The keys and these columns of one file, or all of it."""
    try:
        with pq.ParquetFile(path, read_dictionary=KEYS, page_checksum_verification=True) as file:
            return file.read(None if columns is None else [*KEYS, *columns], use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise DamagedPart(path) from error


def by_cell(table: pa.Table) -> Iterator[tuple[CellKey, pa.Table]]:
    """The rows of each cell in a table from `read_part`."""
    if not table.num_rows:
        return
    table = table.unify_dictionaries().combine_chunks()
    scenario, method = (table[key].chunk(0) for key in KEYS)
    scenarios, methods = scenario.dictionary.to_pylist(), method.dictionary.to_pylist()
    codes = scenario.indices.to_numpy().astype(np.int64) * len(methods) + method.indices.to_numpy()
    order = np.argsort(codes, kind="stable")
    table = table.drop_columns(KEYS).take(order)
    cells, starts, counts = np.unique(codes[order], return_index=True, return_counts=True)
    for code, start, count in zip(cells, starts, counts, strict=True):
        yield (
            (scenarios[code // len(methods)], methods[code % len(methods)]),
            table.slice(start, count),
        )


def scan(root: Path, columns: Sequence[str]) -> Iterator[tuple[CellKey, pa.Table]]:
    """These columns of the whole store, in pieces that each belong to one cell."""
    for path in list_parts(root):
        yield from by_cell(read_part(path, columns))


def write_part(folder: Path, table: pa.Table, seconds: Counter[CellKey]) -> Path:
    """Add a file. Timings go in its footer, so that the rows are the same in every run."""
    footer = {"seconds": json.dumps([[*key, value] for key, value in seconds.items()])}
    table = table.cast(layout.SCHEMA).replace_schema_metadata(footer)
    path = folder / f"part-{layout.unique_name()}.parquet"
    layout.write_atomically(
        path, lambda partial: pq.write_table(table, partial, write_page_checksum=True)
    )
    return path


def seconds_in(path: Path) -> Counter[CellKey]:
    """The time spent on each cell of a file; the method "" stands for drawing the data."""
    rows = json.loads((pq.read_metadata(path).metadata or {}).get(b"seconds", "[]"))
    return Counter({(scenario, method): seconds for scenario, method, seconds in rows})


def succeeded(table: pa.Table) -> np.ndarray:
    """Which rows are not failures."""
    return np.asarray(pc.is_null(table["error"]))
