"""What a store's rows mean: its scenarios, methods and cells, and the runs that made them."""

import platform
import re
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from simstudy.errors import UsageError, listing, require
from simstudy.plan.cells import CellKey, Plan
from simstudy.plugin import registry
from simstudy.plugin.parameters import spell
from simstudy.store import layout

Record = dict[str, Any]
_LIBRARIES = ("simstudy", "numpy", "scipy", "pandas", "pyarrow", "joblib", "hydra-core")


@dataclass
class Catalogue:
    """The run records of a store, oldest first, merged. A later record overrides an earlier one."""

    seed: int
    runs: list[Record] = field(default_factory=list)
    scenarios: dict[str, Record] = field(default_factory=dict)
    methods: dict[str, Record] = field(default_factory=dict)
    cells: dict[CellKey, str] = field(default_factory=dict)  # the kind of each
    _codes: dict[tuple[str, str], str] = field(default_factory=dict)

    def add(self, run: Record) -> None:
        """Take in one more run."""
        self.runs.append(run)
        # A run of other code was let in only by vouching for the old rows, or setting them aside.
        for _, stored, code in self._outdated(run):
            stored["code"] = code
        self.scenarios |= {label: dict(record) for label, record in run["scenarios"].items()}
        self.methods |= {label: dict(record) for label, record in run["methods"].items()}
        self._codes |= _codes(run)
        for scenario, methods in run["cells"].items():
            for method in methods:
                self.cells[scenario, method] = _kind(self.scenarios[scenario], self.methods[method])

    @property
    def level(self) -> float:
        """The significance level of the latest run."""
        return float(self.runs[-1]["config"]["level"]) if self.runs else 0.05

    def _outdated(self, run: Record) -> list[tuple[str, Record, str]]:
        """The label, record and new code of all that came from other code of one of `run`'s plugins."""
        new = {key: code for key, code in _codes(run).items() if self._codes.get(key, code) != code}
        records = [*self.scenarios.items(), *self.methods.items()] if new else []
        return [
            (label, r, new[key]) for label, r in records if (key := (r["role"], r["name"])) in new
        ]

    def changed(self, run: Record) -> set[str]:
        """The stored scenarios and methods for whose plugins `run` has other code or defaults."""
        return {label for label, *_ in self._outdated(run)} | {
            label
            for stored, current in (
                (self.scenarios, run["scenarios"]),
                (self.methods, run["methods"]),
            )
            for label in stored.keys() & current.keys()
            if not _same(stored[label], current[label])
        }


def _codes(run: Record) -> dict[tuple[str, str], str]:
    return {
        (r["role"], r["name"]): r["code"]
        for side in ("scenarios", "methods")
        for r in run[side].values()
    }


def _kind(scenario: Record, method: Record) -> str:
    if method["role"] == "estimator":
        return "estimate"
    if scenario["properties"] is None or method["null"] is None:
        return "unknown"
    return "size" if method["null"] in scenario["properties"] else "power"


def _same(old: Record, new: Record) -> bool:
    before, after = old["parameters"], new["parameters"]
    same_code = all(old.get(key) == new.get(key) for key in ("code", "held"))
    return same_code and all(
        spell(before[key]) == spell(after[key]) for key in before.keys() & after.keys()
    )


def read_catalogue(root: Path) -> Catalogue:
    """The catalogue of an existing store."""
    catalogue = Catalogue(layout.read_header(root)["seed"])
    for path in sorted((root / "runs").glob("[!.]*.json")):
        catalogue.add(layout.read_json(path))
    return catalogue


def run_record(plan: Plan) -> Record:
    """The resolved config of a run, and the versions that it runs on."""
    return {
        "id": layout.unique_name(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "seconds": None,
        "config": {
            **asdict(plan.study.settings),
            "experiment": plan.study.experiment,
            "plugins": [path for path, _ in registry.file_sources.values()],
        },
        "presentation": dict(plan.study.presentation),
        "versions": _versions(),
        "scenarios": {label: entry.record() for label, entry in plan.scenarios.items()},
        "methods": {label: entry.record() for label, entry in plan.methods.items()},
        "cells": plan.cells,
    }


def _versions() -> dict[str, str]:
    versions = {
        "python": platform.python_version(),
        "platform": f"{sys.platform} {platform.machine()}",
    }
    plugins = [p.dist.name for p in metadata.entry_points(group=registry.ENTRY_POINTS) if p.dist]
    required = [r for name in set(plugins) for r in metadata.requires(name) or () if ";" not in r]
    names = {*_LIBRARIES, *plugins, *(re.split(r"[^\w.-]", r)[0] for r in required)}
    for name in sorted(names):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def admit(root: Path, run: Record) -> set[str]:
    """Refuse a run whose results do not belong in `root`; else the labels whose code changed."""
    if not layout.exists(root):
        require(not root.is_file(), f"out={root} is a file. Give a folder.")
        require(
            not (root / "replicates").exists() and not (root / "summary.parquet").exists(),
            f"{root} holds results but no store.json, so their origin is unknown. Choose another out.",
        )
        return set()
    catalogue, config = read_catalogue(root), run["config"]
    require(
        catalogue.seed == config["seed"],
        f"{root} holds results of seed={catalogue.seed}, which cannot be mixed with those of "
        f"seed={config['seed']}. Choose another out, or use seed={catalogue.seed}.",
    )
    changed = catalogue.changed(run)
    if changed and config["changed_code"] == "refuse":
        names = sorted({label.partition("(")[0] for label in changed})
        raise UsageError(
            f"The code or defaults of {listing(names)} changed since {root} was written. Choose "
            "another out; or add changed_code=recompute to set the old results aside; or "
            "changed_code=keep if you know that the change alters no result."
        )
    return changed
