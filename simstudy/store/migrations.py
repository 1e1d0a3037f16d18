"""All that is known of older store formats: their rows, run records and verdicts as today's.

A store opens as it is, through these functions. Its first write replaces each file by what they give.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from simstudy.io.masking import masked_value
from simstudy.plugin import evidence
from simstudy.store.schema import SCHEMA, Failure
from simstudy.study.cells import CellKey
from simstudy.study.truth import NullAndTruth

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


def run_record(content: dict[str, Any]) -> dict[str, Any]:
    """A run's record, from the JSON of any release."""
    content = {"format": 2} | content  # formats 1 and 2 do not say
    # Up to release 0.3, records held passwords, and sketches that showed a data set's largest value.
    for record in (*content.get("scenarios", {}).values(), *content.get("methods", {}).values()):
        record.update({k: masked_value(record[k]) for k in ("parameters", "given") if k in record})
    for sketches in content.get("sketches", {}).values():
        sketches.update({number: evidence.concealed(each) for number, each in sketches.items()})
    if content["format"] < 3:  # which tell a caution from a note only by its first words
        content["cautions"] = []
        cells = [(s, method) for s, methods in content["cells"].items() for method in methods]
        for text, labels in content.get("notes", {}).items():
            if text.startswith(("RandomnessWarning: ", "BatchWarning: ", "With changed_code=keep")):
                concerned = [key for key in cells if not set(labels).isdisjoint(key)]
                content["cautions"].append((text, concerned, True))
    return content


def verdicts(table: Any) -> Any:
    """A reproduction's verdicts. Releases 0.1 and 0.2 stored reasons and failures within the remark."""
    if "reason" in table:
        return table
    return table.assign(
        reason=[remark.partition(": ")[2] for remark in table["remark"]],
        failures=table["remark"].str.contains("replicates failed"),
    )


@dataclass
class OlderRuns:
    """The runs of formats 1 and 2. What one stated of a scenario held for the others' cells too."""

    cells: set[CellKey] = field(default_factory=set)
    _of_scenario: dict[str, NullAndTruth] = field(default_factory=dict)

    def add(self, format: int, cells: list[CellKey], stated: Mapping[str, NullAndTruth]) -> None:
        """Take in a run, if it is one of them."""
        if format < 3:
            self.cells.update(cells)
            for scenario, own in stated.items():
                self._of_scenario.setdefault(scenario, {}).update(own)

    def stated(self, key: CellKey) -> NullAndTruth:
        """What they state of a cell."""
        return self._of_scenario.get(key[0], {}) if key in self.cells else {}
