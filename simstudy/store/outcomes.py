"""One method's outcomes over some replicates, as named columns; and their Arrow form."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.store.schema import ROW_SCHEMA, Failure

# Numbers and flags are floats, with NaN where there is none. Text and lists are in object arrays, with None.
Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Entries:
    """An entry for each estimand of each replicate, in the order of the rows.

    Attributes
    ----------
    row : array of int
        The position of the entry's replicate in its `Outcomes`.
    columns : dict
        `estimand`, and those of `schema.FIELDS` that some entry has.
    """

    row: np.ndarray
    columns: Columns

    def is_estimate(self) -> np.ndarray:
        """Which entries have a value or an interval."""
        found = np.zeros(len(self.row), bool)
        for name in self.columns.keys() & {"value", "low"}:
            found |= ~np.isnan(self.columns[name])
        return found

    def take(self, chosen: Any) -> Self:
        """Some of the entries."""
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return type(self)(self.row[chosen], columns)


@dataclass(frozen=True)
class Outcomes:
    """A row for each replicate.

    Attributes
    ----------
    replicate : array of int
        Their numbers.
    columns : dict
        Those columns of the store in which some row has a value.
    entries : Entries, optional
        The column `estimates`.
    """

    replicate: np.ndarray
    columns: Columns = field(default_factory=dict)
    entries: Entries | None = None

    def __len__(self) -> int:
        return len(self.replicate)

    def failed(self, *kinds: Failure) -> np.ndarray:
        """Which rows failed in one of these ways, or in any."""
        found = np.zeros(len(self), bool)
        if "failure" in self.columns:
            for kind in kinds or Failure:
                found |= self.columns["failure"] == kind.value
        return found

    def has_estimates(self) -> np.ndarray:
        """Which rows have estimates or metrics."""
        found = np.zeros(len(self), bool)
        if self.entries is not None:
            found[self.entries.row] = True
        return found

    def take(self, kept: np.ndarray) -> Self:
        """The rows for which `kept` is true."""
        if kept.all():
            return self
        entries = self.entries
        if entries is not None:
            entries = entries.take(kept[entries.row])
            entries = Entries((np.cumsum(kept) - 1)[entries.row], entries.columns)
        columns = {name: values[kept] for name, values in self.columns.items()}
        return type(self)(self.replicate[kept], columns, entries)

    def within(self, start: int, stop: int) -> Self:
        """The rows of the replicates start, …, stop − 1. The rows must be in order."""
        if not len(self) or (start <= self.replicate[0] and self.replicate[-1] < stop):
            return self
        return self.take((start <= self.replicate) & (self.replicate < stop))

    @classmethod
    def joined(cls, pieces: Sequence["Outcomes"]) -> "Outcomes":
        """The rows of these, one after another."""
        if len(pieces) == 1:
            return pieces[0]
        counts = [len(piece) for piece in pieces]
        starts = np.cumsum([0, *counts])
        found = [(p.entries, s) for p, s in zip(pieces, starts, strict=False) if p.entries]
        entries = None
        if found:
            entries = Entries(
                np.concatenate([each.row + start for each, start in found]),
                joined_columns([each.columns for each, _ in found], [len(e.row) for e, _ in found]),
            )
        replicate = np.concatenate([piece.replicate for piece in pieces])
        return cls(replicate, joined_columns([p.columns for p in pieces], counts), entries)

    def to_table(self) -> pa.Table:
        """The rows as the store holds them, without the labels of their cell."""
        arrays = []
        for column in ROW_SCHEMA:
            if column.name == "replicate":
                arrays.append(pa.array(self.replicate, column.type))
            elif column.name == "estimates" and self.entries is not None:
                arrays.append(_lists(self.entries, column.type, len(self)))
            else:
                arrays.append(_array(self.columns.get(column.name), column.type, len(self)))
        return pa.Table.from_arrays(arrays, schema=ROW_SCHEMA)

    def to_rows(self) -> list[dict[str, Any]]:
        """Each row as a mapping, for comparing a few."""
        return list(self.to_table().to_pylist())

    @classmethod
    def from_table(cls, table: pa.Table) -> Self:
        """Stored rows, with whichever columns were read."""
        entries = None
        if "estimates" in table.column_names and table["estimates"].null_count < len(table):
            lists = table["estimates"].combine_chunks()
            flat = lists.flatten()
            fields = {each.name: flat.field(each.name) for each in flat.type}
            entries = Entries(pc.list_parent_indices(lists).to_numpy(), _columns(fields))
        names = [name for name in table.column_names if name not in ("replicate", "estimates")]
        columns = _columns({name: table[name] for name in names})
        return cls(table["replicate"].to_numpy(), columns, entries)


def blank(count: int, *, is_text: bool) -> np.ndarray:
    """A column without values."""
    return np.full(count, None, object) if is_text else np.full(count, np.nan)


def joined_columns(pieces: Sequence[Columns], counts: Sequence[int]) -> Columns:
    """The columns of these pieces, end to end. Where a piece lacks one, that is blank."""
    is_text = {name: values.dtype.hasobject for piece in pieces for name, values in piece.items()}
    return {
        name: np.concatenate(
            [
                piece[name] if name in piece else blank(count, is_text=is_text[name])
                for piece, count in zip(pieces, counts, strict=True)
            ]
        )
        for name in is_text
    }


def _array(values: np.ndarray | None, kind: pa.DataType, count: int) -> pa.Array:
    """NaN becomes null."""
    if values is None:
        return _nulls(kind, count)
    if values.dtype.hasobject:
        return pa.array(values, kind)
    return pa.array(values, from_pandas=bool(np.isnan(values).any())).cast(kind)


@functools.lru_cache(maxsize=32)
def _nulls(kind: pa.DataType, count: int) -> pa.Array:
    return pa.nulls(count, kind)


def _lists(entries: Entries, kind: pa.ListType, count: int) -> pa.Array:
    fields = list(kind.value_type)
    arrays = [_array(entries.columns.get(f.name), f.type, len(entries.row)) for f in fields]
    offsets = np.searchsorted(entries.row, np.arange(count + 1)).astype(np.int32)
    return pa.ListArray.from_arrays(
        offsets,
        pa.StructArray.from_arrays(arrays, fields=fields),
        mask=pa.array(np.diff(offsets) == 0),
    )


def _columns(arrays: Mapping[str, Any]) -> Columns:
    columns = {}
    for name, array in arrays.items():
        if array.null_count < len(array):
            is_object = pa.types.is_string(array.type) or pa.types.is_list(array.type)
            kind = array.type if is_object else pa.float64()
            columns[name] = array.cast(kind).to_numpy(zero_copy_only=False)
    return columns
