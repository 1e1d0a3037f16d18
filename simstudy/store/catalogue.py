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
    cells: dict[CellKey, None] = field(default_factory=dict)  # in their order
    said: dict[str, Record] = field(
        default_factory=dict
    )  # by scenario: a study's `null` and `truth`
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
        for scenario, said in run.get("said", {}).items():
            self.said[scenario] = self.said.get(scenario, {}) | said
        for scenario, methods in run["cells"].items():
            for method in methods:
                self.cells[scenario, method] = None
                if run["config"].get("verify", True) or (scenario, method) not in self.versions:
                    self.versions[scenario, method] = run["versions"]

        for scenario, method in run.get("skipped", ()):
            self.cells.pop((scenario, method), None)

    def kind(self, key: CellKey) -> str:
        """Whether a cell's rejection rate is a size or a power, as far as that is declared."""
        scenario, method = self.scenarios[key[0]], self.methods[key[1]]
        holds = self.said.get(key[0], {}).get("null")
        if holds is None and scenario["properties"] is not None and method.get("null") is not None:
            holds = method["null"] in scenario["properties"]
        if holds is None:
            return "unknown"
        return "size" if holds else "power"

    def truth(self, scenario: str) -> dict[str, float]:
        """The true values: the generator's own, and over them those that the study gave."""
        return dict(
            self.scenarios[scenario]["truth"] | self.said.get(scenario, {}).get("truth", {})
        )

    def may_estimate(self, key: CellKey) -> bool:
        """Whether a cell's method is an estimator, or a function, which may be one."""
        method = self.methods[key[1]]
        return bool(method["role"] == "estimator" or method.get("function"))

    @property
    def is_imported(self) -> bool:
        """Whether the results were made elsewhere, so that nothing can be added to them."""
        return any("imported" in run for run in self.runs)

    @property
    def level(self) -> float:
        """The significance level of the latest run."""
        return float(self.runs[-1]["config"]["level"]) if self.runs else 0.05


def plugin_key(side: str, record: Record) -> str:
    """What all the scenarios, or all the methods, of one plugin have in common."""
    return f"{side}/{record['name']}"


def skip_note(key: CellKey, reason: str) -> str:
    """What the results say of a cell that its method skipped."""
    return f"{key[1]} skips {key[0]}: {reason}"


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
        "said": {scenario: said for scenario, said in plan.said.items() if said},
        "code": {},
        "notes": {skip_note(key, reason): [key[1]] for key, reason in plan.skipped.items()},
        "sketches": {},
        "set_up": {},
    }
    for side in SIDES:
        entries = getattr(plan, side)
        run[side] = {label: entry.record() for label, entry in entries.items()}
        parts = {plugin_key(side, run[side][label]): e.code.parts for label, e in entries.items()}
        run["code"] |= {key: dict(each) for key, each in parts.items()}
    return run
