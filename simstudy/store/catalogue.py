"""What a store's rows mean: its scenarios, methods and cells, and the runs that made them."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import listing
from simstudy.store import layout
from simstudy.store.migrations import OlderRuns
from simstudy.store.records import SIDES, RunRecord, plugin_key
from simstudy.study import nulls
from simstudy.study.cells import CellKey, PluginRecord
from simstudy.study.study import shard_numbers
from simstudy.study.truth import NullAndTruth, kind_of, null_of, nulls_in, restated


@dataclass
class Catalogue:
    """The run records of a store, oldest first, merged. A later record overrides an earlier one."""

    seed: int
    runs: list[RunRecord] = field(default_factory=list)
    scenarios: dict[str, PluginRecord] = field(default_factory=dict)
    methods: dict[str, PluginRecord] = field(default_factory=dict)
    cells: dict[CellKey, None] = field(default_factory=dict)  # in their order
    # By `plugin_key`: the parts of each fingerprint, and its short digest.
    code: dict[str, dict[str, str]] = field(default_factory=dict)
    short: dict[str, str] = field(default_factory=dict)
    lines: dict[str, dict[str, str]] = field(default_factory=dict)
    places: dict[str, dict[str, str]] = field(default_factory=dict)  # of errors, by label
    is_half_merged: bool = False
    # By scenario: sketches of its first data sets, and the seconds of its set-up.
    sketches: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    set_up: dict[str, float] = field(default_factory=dict)
    # By cell: the versions under which it was last computed or replayed.
    versions: dict[CellKey, Mapping[str, str]] = field(default_factory=dict)
    # By label: the replicates below this number were vouched for, and are not replayed.
    vouched: dict[str, int] = field(default_factory=dict)
    notes: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))  # their labels
    # By cell: the text of each caution, and whether it is lasting.
    cautions: dict[CellKey, dict[str, bool]] = field(default_factory=dict)
    # By method: the names of its several tests. By scenario: those of the truths that need the data.
    tests: dict[str, dict[str, None]] = field(default_factory=dict)
    truths_of_data: dict[str, dict[str, None]] = field(default_factory=dict)
    families: dict[str, list[str]] = field(default_factory=dict)  # as in `RunRecord`
    # By cell: the level of the study in which it was first run. Its own decisions are for that level.
    levels: dict[CellKey, float] = field(default_factory=dict)
    _skipped: set[CellKey] = field(default_factory=set)
    _stated: dict[CellKey, NullAndTruth] = field(default_factory=dict)
    older: OlderRuns = field(default_factory=OlderRuns)

    def add(self, run: RunRecord) -> None:
        """Take in one more run."""
        self.runs.append(run)
        for label, count in run.changed.items():
            self.sketches.pop(label, None)
            self.vouched[label] = count
        if recomputed := {label for label, count in run.changed.items() if not count}:
            self._forget(recomputed)
        for known, found in ((self.tests, run.tests), (self.truths_of_data, run.truths_of_data)):
            for label, names in found.items():
                known[label] = known.get(label, {}) | dict.fromkeys(names)
        for scenario, sketches in run.sketches.items():
            self.sketches[scenario] = sketches | self.sketches.get(scenario, {})
        self.set_up.update(run.set_up)
        self.families.update(run.families)
        for side in SIDES:
            self.side(side).update(run.side(side))
            self.short |= {plugin_key(side, r): r["code"] for r in run.side(side).values()}
        self.code.update(run.code)
        self.lines.update(run.lines)
        for label, places in run.places.items():
            self.places[label] = self.places.get(label, {}) | places
        keys = run.cell_keys()
        for key in keys:
            # One share may see nothing of a cell that another has found to be skipped.
            if not run.config.get("shard") or not run.changed.keys().isdisjoint(key):
                self._skipped.discard(key)
            if key not in self._skipped:
                self.cells[key] = None
            if run.config.get("verify", True) or key not in self.versions:
                self.versions[key] = run.versions
            self.levels.setdefault(key, run.config["level"])
            if key[0] in run.said:
                self._stated[key] = restated(self._stated.get(key, {}), run.said[key[0]])
        self.older.add(run.format, keys, run.said)
        for key in run.skipped:
            self.cells.pop(key, None)
            self._skipped.add(key)
        self._add_remarks(run, set(keys))

    def _forget(self, recomputed: set[str]) -> None:
        """What was known of results that have been set aside."""
        for labels in self.notes.values():
            labels -= recomputed
        for label in recomputed:
            self.tests.pop(label, None)
            self.truths_of_data.pop(label, None)
        for key in [key for key in self.levels if not recomputed.isdisjoint(key)]:
            del self.levels[key]
            self.cautions.pop(key, None)

    def _add_remarks(self, run: RunRecord, keys: set[CellKey]) -> None:
        for text, about in run.notes.items():
            self.notes[text].update(about)
        for key, cautions in self.cautions.items():
            if key in keys:
                self.cautions[key] = {text: True for text, lasts in cautions.items() if lasts}
        for caution in run.cautions:
            for key in caution.cells:
                self.cautions.setdefault(key, {})[caution.text] = caution.is_lasting

    def side(self, name: str) -> dict[str, PluginRecord]:
        """The records of its scenarios, or of its methods."""
        return self.scenarios if name == "scenarios" else self.methods

    def stated(self, key: CellKey) -> NullAndTruth:
        """The `null` and `truth` with which a cell was last run."""
        return self.older.stated(key) | self._stated.get(key, {})

    def kind(self, key: CellKey) -> str:
        """Whether a cell's rejection rate is a size or a power, as far as that is declared."""
        scenario, method = self.scenarios[key[0]], self.methods[key[1]]
        hypotheses = method.get("null"), method.get("implied_by", ())
        return kind_of(
            null_of(self.stated(key), self.names(key[1])), scenario["properties"], *hypotheses
        )

    def names(self, method: str) -> list[str]:
        """What `null` may call a method, also one that stands for a test within a call."""
        record = self.methods[method]
        label = record.get("call", method)
        return nulls.names_of(label, self.methods[label]["name"], record.get("test"))

    def nulls_of_family(self, key: CellKey, test: str, size: int) -> Any:
        """For each hypothesis of a cell's family, whether its null holds; or None if that is unknown."""
        label = self.methods[key[1]].get("call", key[1])
        hypotheses = self.families.get(nulls.family_key(key[0], label, test), ())
        return nulls.of_family(nulls_in(self.stated(key)), self.names(key[1]), hypotheses, size)

    def has_rates_at(self, method: str, level: float) -> bool:
        """Whether a method's p-values decide at this level. Those of stopped resampling do only at some."""
        return any(
            math.isclose(each, level) for each in self.methods[method].get("stops_at", [level])
        )

    def truth(self, key: CellKey) -> dict[str, float]:
        """A cell's true values: the generator's own, and over them those that its study gave."""
        return dict(self.scenarios[key[0]]["truth"] | self.stated(key).get("truth", {}))

    def share_draws(self, scenarios: Iterable[str]) -> bool:
        """Whether these scenarios begin with the same random numbers, as under `same_draws`."""
        return len(set(map(self.first_draws, scenarios))) == 1

    def first_draws(self, scenario: str) -> str:
        """The name of a scenario's first random stream, which `same_draws` or a chain may share."""
        return str(self.scenarios.get(scenario, {}).get("draws", [scenario])[0])

    def add_twin(self, key: CellKey, method: str) -> None:
        """Have one more cell, of which the same is known as of this one."""
        twin = key[0], method
        self.cells[twin] = None
        self._stated[twin], self.levels[twin] = self.stated(key), self.levels[key]
        if key in self.cautions:
            self.cautions[twin] = self.cautions[key]

    def missing_shares(self) -> list[str]:
        """A sentence for each division of a study that lacks a share, and for a merge that stopped."""
        shares: dict[tuple[int, int], dict[CellKey, set[int]]] = defaultdict(dict)
        whole: dict[CellKey, int] = {}  # the most replicates that one run has asked for
        for run in self.runs if any(run.config.get("shard") for run in self.runs) else ():
            replicates = run.config["replicates"]
            for key in run.cell_keys():
                if run.config.get("shard"):
                    number, count = shard_numbers(run.config["shard"])
                    shares[count, replicates].setdefault(key, set()).add(number)
                else:
                    whole[key] = max(replicates, whole.get(key, 0))
        for (count, replicates), cells in shares.items():
            whole |= {k: max(replicates, whole.get(k, 0)) for k in cells if len(cells[k]) == count}
        sentences = []
        if self.is_half_merged:
            sentences.append("A merge has not finished, so replicates are missing. Run it again.")
        for (count, replicates), cells in shares.items():
            found = [own for key, own in cells.items() if whole.get(key, 0) < replicates]
            missing = [
                f"{n}/{count}" for n in range(1, count + 1) if any(n not in f for f in found)
            ]
            if missing:
                subject = (
                    f"Share {missing[0]} is"
                    if len(missing) == 1
                    else f"Shares {listing(missing)} are"
                )
                sentences.append(
                    f"{subject} missing from the study of {replicates:,} replicates. Merge or run the rest."
                )
        return sentences

    @property
    def is_imported(self) -> bool:
        """Whether the results were made elsewhere, so that nothing can be added to them."""
        return any(run.imported for run in self.runs)

    @property
    def level(self) -> float:
        """The significance level of the latest run."""
        return float(self.runs[-1].config["level"]) if self.runs else 0.05


def record_files(root: Path) -> list[Path]:
    """The files of a store's run records, oldest first."""
    return sorted((root / "runs").glob("[!.]*.json"))


def read_catalogue(root: Path) -> Catalogue:
    """The catalogue of an existing store."""
    catalogue = Catalogue(layout.read_header(root)["seed"])
    catalogue.is_half_merged = (root / layout.MERGING).exists()
    for path in record_files(root):
        catalogue.add(RunRecord.read(path))
    return catalogue
