"""Writing imported results as a store that no run can add to."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.plugin import packages
from simstudy.store import layout, parts
from simstudy.store.outcomes import Outcomes
from simstudy.store.records import RunRecord
from simstudy.store.writer import FLUSH_ROWS
from simstudy.study.cells import CellKey


@dataclass
class Contents:
    """The outcomes of each cell in pieces, and what is known of the scenarios and methods by label."""

    pieces: Iterable[tuple[CellKey, Outcomes]]
    scenarios: Mapping[str, Mapping[str, Any]]
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    said: Mapping[str, Any] = field(default_factory=dict)


def write_store(
    root: Path, contents: Contents, level: float, origin: str, notes: Sequence[str]
) -> None:
    """The header comes last, so that an import which is cut short cannot pass for a whole one."""
    cells: dict[str, dict[str, None]] = {}
    waiting: list[tuple[CellKey, Outcomes]] = []
    rows_waiting = 0
    for key, rows in contents.pieces:
        cells.setdefault(key[0], {})[key[1]] = None
        waiting.append((key, rows))
        rows_waiting += len(rows)
        if rows_waiting >= FLUSH_ROWS:
            parts.write_part(root / "replicates", parts.table_of(waiting), Counter())
            waiting, rows_waiting = [], 0
    if waiting:
        parts.write_part(root / "replicates", parts.table_of(waiting), Counter())
    methods = list(dict.fromkeys(method for found in cells.values() for method in found))
    unknown: dict[str, Any] = {"code": "imported", "properties": None, "truth": {}, "derived": {}}
    first_note = f"These results were imported from {origin}. No run can resume or replay them."
    of_methods = {"role": "test", "function": True, "parameters": {}, "code": "imported"}
    run = RunRecord(
        imported=origin,
        seconds=0,
        config={"level": level, "experiment": None},
        versions=packages.versions(["simstudy"]),
        cells={scenario: list(found) for scenario, found in cells.items()},
        said=contents.said,
        notes=dict.fromkeys([first_note, *notes], methods),
        scenarios={
            label: {"name": "imported", "role": "generator", **unknown, **record}
            for label, record in contents.scenarios.items()
        },
        methods={
            name: {"name": name, **of_methods, **contents.methods.get(name, {})} for name in methods
        },
    )
    run.save(root)
    layout.create(root, seed=0)
