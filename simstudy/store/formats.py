"""Rows of an older store format as the current one."""

import pyarrow as pa
import pyarrow.compute as pc

from simstudy.outcome.schema import SCHEMA, Failure

# Before format 3, only its message told one kind of failure from another.
_MESSAGES = {
    Failure.GENERATOR: r"^generator: ",
    Failure.SKIP: r"^Skipped: ",
    Failure.TIMEOUT: r"^(generator: )?Timeout: no result within",
    Failure.DIED: r"^(generator: )?WorkerDied: ",
    Failure.UNDEFINED: r"^the (p-value is NaN|estimate of .* is not a finite number|imported table .*)$",
}


def upgraded(table: pa.Table, wanted: list[str]) -> pa.Table:
    """These columns as the current format has them. For `failure`, an older table needs `error`."""
    columns = {}
    for name in wanted:
        kind = SCHEMA.field(name).type
        if name == "estimates":
            columns[name] = _with_fields(table[name], kind)
        elif name in table.column_names:
            columns[name] = table[name]
        elif name == "failure":
            columns[name] = _failures(table["error"])
        else:
            columns[name] = pa.nulls(len(table), kind)
    return pa.table(columns)


def _failures(errors: pa.ChunkedArray) -> pa.ChunkedArray:
    if errors.null_count == len(errors):
        return errors
    kinds = pc.if_else(pc.is_valid(errors), Failure.ERROR.value, None)
    for kind, pattern in _MESSAGES.items():
        kinds = pc.if_else(pc.match_substring_regex(errors, pattern), kind.value, kinds)
    return kinds


def _with_fields(estimates: pa.ChunkedArray, kind: pa.ListType) -> pa.ChunkedArray:
    """The column with the fields of this type. Those that it lacks are null."""
    if estimates.type.value_type == kind.value_type:
        return estimates
    lists = estimates.combine_chunks()
    have = {field.name: lists.values.field(field.name) for field in lists.type.value_type}
    fields = [have.get(f.name, pa.nulls(len(lists.values), f.type)) for f in kind.value_type]
    entries = pa.StructArray.from_arrays(fields, fields=list(kind.value_type))
    offsets = lists.offsets.to_numpy()
    return pa.chunked_array([pa.ListArray.from_arrays(offsets, entries, mask=lists.is_null())])
