"""What a store's rows mean: its scenarios, methods and cells, and the runs that made them."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from simstudy.identity import packages
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin import registry
from simstudy.store import layout

Record = dict[str, Any]
SIDES = ("scenarios", "methods")
_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")


@dataclass
class Catalogue:
    """The run records of a store, oldest first, merged. A later record overrides an earlier one."""

    seed: int
    runs: list[Record] = field(default_factory=list)
    scenarios: dict[str, Record] = field(default_factory=dict)
    methods: dict[str, Record] = field(default_factory=dict)
    cells: dict[CellKey, str] = field(default_factory=dict)  # the kind of each
    # By `plugin_key`: the parts of each fingerprint, and its short digest.
    code: dict[str, dict[str, str]] = field(default_factory=dict)
    short: dict[str, str] = field(default_factory=dict)
    # By scenario: sketches of its first data sets, and the seconds of its set-up.
    sketches: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    set_up: dict[str, float] = field(default_factory=dict)
    # By cell: the versions under which it was last computed or replayed.
    versions: dict[CellKey, dict[str, str]] = field(default_factory=dict)
    # By label: the replicates below this number were vouched for, and are not replayed.
    vouched: dict[str, int] = field(default_factory=dict)
    notes: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # their labels

    def add(self, run: Record) -> None:
        """Take in one more run."""
        self.runs.append(run)
        changed = run.get("changed", {})
        for label in changed:
            self.sketches.pop(label, None)
            self.vouched[label] = changed[label]
        for labels in self.notes.values():
            labels -= {label for label, count in changed.items() if not count}
        for text, labels in run.get("notes", {}).items():
            self.notes[text] |= set(labels)
        for scenario, sketches in run.get("sketches", {}).items():
            self.sketches[scenario] = sketches | self.sketches.get(scenario, {})
        self.set_up |= run.get("set_up", {})
        for side in SIDES:
            getattr(self, side).update(run[side])
            self.short |= {plugin_key(side, r): r["code"] for r in run[side].values()}
        self.code |= run.get("code", {})
        for scenario, methods in run["cells"].items():
            for method in methods:
                self.cells[scenario, method] = _kind(self.scenarios[scenario], self.methods[method])
                if run["config"].get("verify", True) or (scenario, method) not in self.versions:
                    self.versions[scenario, method] = run["versions"]

    @property
    def level(self) -> float:
        """The significance level of the latest run."""
        return float(self.runs[-1]["config"]["level"]) if self.runs else 0.05


def plugin_key(side: str, record: Record) -> str:
    """What all the scenarios, or all the methods, of one plugin have in common."""
    return f"{side}/{record['name']}"


def _kind(scenario: Record, method: Record) -> str:
    if method["role"] == "estimator":
        return "estimate"
    if scenario["properties"] is None or method["null"] is None:
        return "unknown"
    return "size" if method["null"] in scenario["properties"] else "power"


def read_catalogue(root: Path) -> Catalogue:
    """The catalogue of an existing store."""
    catalogue = Catalogue(layout.read_header(root)["seed"])
    for path in sorted((root / "runs").glob("[!.]*.json")):
        catalogue.add(layout.read_json(path))
    return catalogue


def run_record(plan: Plan) -> Record:
    """The resolved config of a run, and the versions that it runs on."""
    run: Record = {
        "id": layout.unique_name(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": None,
        "config": {
            **asdict(plan.study.settings),
            "experiment": plan.study.experiment,
            "plugins": [path for path, _ in registry.file_sources.values()],
        },
        "presentation": dict(plan.study.presentation),
        "versions": packages.versions([*_LIBRARIES, *packages.loaded()]),
        "cells": plan.cells,
        "code": {},
        "notes": {},
        "sketches": {},
        "set_up": {},
    }
    for side in SIDES:
        entries = getattr(plan, side)
        run[side] = {label: entry.record() for label, entry in entries.items()}
        parts = {plugin_key(side, run[side][label]): e.code.parts for label, e in entries.items()}
        run["code"] |= {key: dict(each) for key, each in parts.items()}
    return run
