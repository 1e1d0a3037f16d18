"""Replaying a few stored results before they are reused or extended."""

import functools
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from simstudy.errors import listing, note
from simstudy.plugin import evidence, parameters
from simstudy.plugin.batching import batch_size
from simstudy.plugin.rlanguage import RFunction
from simstudy.plugin.streams import stream
from simstudy.run.recording import Recorder
from simstudy.run.screening import refuse_slips
from simstudy.run.tasks import Done, Task, Ticket
from simstudy.store import parts
from simstudy.store.catalogue import read_catalogue
from simstudy.store.records import SIDES
from simstudy.store.resume import Change, Changed, in_words, may_be_a_fix, upgrades
from simstudy.store.upkeep import Stock
from simstudy.study.cells import CellKey, Labelled, Plan
from simstudy.study.rebuilding import rebuilt

SECONDS = 1.5  # the budget, or else this share of the time that the run will take:
SHARE = 0.08
SET_UP_SECONDS = 4.0  # allowed on top, for the imports and set-up of the first scenario
FEW, MANY = 6, 2000  # replicates of a scenario: as a rule, and where a version differs


class Verifier:
    """Compares a store's results with what the plugins give now.

    `ship` makes plugins ready for `do`, which does a task.
    """

    def __init__(
        self,
        plan: Plan,
        root: Path,
        recorder: Recorder,
        stock: Stock,
        ship: Callable[[list[Labelled[Any]]], list[Ticket]],
        do: Callable[[Task], Done | None],
    ) -> None:
        self.plan, self.stock, self.ship, self.do = plan, stock, ship, do
        self.recorder, self.run = recorder, recorder.record()
        self.catalogue = read_catalogue(root)
        self.changed: Changed = {}
        self.replayed = 0
        self._rows_in = functools.lru_cache(maxsize=4)(lambda path: dict(parts.scan([path])))

    def changes(self, known: Changed) -> Changed:
        """What the replay shows to have changed, beyond what is `known` to."""
        edited = known if may_be_a_fix(self.run, known) else {}
        stored, upgraded = self._stored_cells({} if edited else known, edited)
        budget = max(SECONDS, SHARE * self._seconds_to_come(stored))
        began, covered = time.monotonic(), set[str]()
        for position, scenario in enumerate(self._in_order(stored)):
            names = self._names(scenario, stored[scenario])
            left = budget - (time.monotonic() - began)
            pace = self._pace(scenario, stored[scenario])
            set_up = self.catalogue.set_up.get(scenario, 0) - (0 if covered else SET_UP_SECONDS)
            # Only a replay shows a change in the environment, so each plugin gets one at any cost.
            if max(pace, set_up) > left and not names - covered:
                continue
            share = max(left, 0) / min(len(stored) - position, 20)
            count = int(np.clip(share / pace, 1, MANY if upgraded or edited else FEW))
            self._replay(scenario, stored[scenario], count, began + budget)
            covered |= names
            if self.changed and self.run.config["changed_code"] == "refuse":
                break
        if edited and not self.changed:
            if (
                not self.replayed
                and sum(map(self._count, self.stock.files)) > self.stock.failures.total()
            ):
                return edited
            text = f"{in_words(edited)}. {self.replayed:,} stored results were replayed, and agree."
            note(text)
        if upgraded and not self.changed:
            outcome = f"{self.replayed:,} stored results were replayed, and agree"
            outcome = outcome if self.replayed else "No stored result could be replayed"
            upgraded.sort(key=lambda change: not change.startswith("simstudy "))  # our own first
            text = f"Versions have changed ({listing(upgraded, 4)}). {outcome}."
            note(text)
            self.recorder.add_note(text, list(stored)[:100])
        return self.changed

    def _stored_cells(
        self, known: Changed, edited: Changed
    ) -> tuple[dict[str, list[str]], list[str]]:
        """The methods to replay in each scenario, and the versions that differ for any of them."""
        ours = {record["name"] for side in SIDES for record in self.run.side(side).values()}
        stored: dict[str, list[str]] = defaultdict(list)
        differences: dict[int, list[str]] = {}
        upgraded: dict[str, None] = {}
        for scenario, method in self.stock.files:
            versions = self.catalogue.versions.get((scenario, method))
            if versions is None or scenario in known:
                continue
            if id(versions) not in differences:
                differences[id(versions)] = upgrades(versions, self.run.versions)
            differ = differences[id(versions)]
            is_in_doubt = differ or scenario in edited or method in edited
            if scenario in self.plan.cells or (
                is_in_doubt and ours & self._names(scenario, [method])
            ):
                upgraded |= dict.fromkeys(differ)
                # A new method must see the data that the old ones saw. Sketches show that more
                # cheaply than those methods do.
                needed = is_in_doubt or scenario not in self.catalogue.sketches
                wanted = needed or method in self.plan.cells[scenario]
                stored[scenario] += [method] if wanted and method not in known else []
        return stored, list(upgraded)

    def _names(self, scenario: str, methods: list[str]) -> set[str]:
        records = [
            self.catalogue.scenarios[scenario],
            *(self.catalogue.methods[m] for m in methods),
        ]
        return {record["name"] for record in records}

    def _in_order(self, stored: dict[str, list[str]]) -> list[str]:
        """Scenarios that bring in another plugin come first. Each run picks others."""
        scenarios, seen, first, rest = list(stored), set[str](), list[str](), list[str]()
        order = stream("verify", len(self.catalogue.runs)).permutation(len(scenarios))
        for scenario in sorted(
            (scenarios[i] for i in order), key=lambda s: s not in self.plan.cells
        ):
            names = self._names(scenario, stored[scenario])
            (first if names - seen else rest).append(scenario)
            seen |= names
        return first + rest

    def _count(self, key: CellKey) -> int:
        return self.stock.stored[key].count_below(10**10) if key in self.stock.stored else 0

    def _pace(self, scenario: str, methods: list[str]) -> float:
        """The seconds of one replicate."""
        counts = [self._count((scenario, method)) for method in methods]
        seconds = [self.stock.seconds[scenario, method] for method in methods]
        drawn = max(counts, default=0) or self._most_stored.get(scenario, 1)
        analysing = sum(spent / count for spent, count in zip(seconds, counts, strict=True))
        return max(self.stock.seconds[scenario, ""] / drawn + analysing, 2e-5)

    @functools.cached_property
    def _most_stored(self) -> dict[str, int]:
        return {key[0]: self._count(key) for key in sorted(self.stock.files, key=self._count)}

    def _seconds_to_come(self, stored: dict[str, list[str]]) -> float:
        settings = self.plan.study.settings
        if settings.precision:  # its cells may need no more
            return 0.0
        total = sum(
            self._pace(scenario, methods)
            * max(
                self.plan.replicates[scenario, self.plan.cells[scenario][0]]
                - self._most_stored[scenario],
                0,
            )
            for scenario, methods in stored.items()
            if scenario in self.plan.cells
        )
        return float(total / joblib.effective_n_jobs(settings.n_jobs))

    def _entry(self, side: str, label: str) -> Labelled[Any] | None:
        """A stored plugin, from the plan or else rebuilt from its record."""
        entries: dict[str, Labelled[Any]] = getattr(self.plan, side)
        if label in entries:
            return entries[label]
        record = self.catalogue.side(side)[label]
        kin = (e for e in entries.values() if parameters.name_of(e.plugin) == record["name"])
        sibling = next(kin, None)
        plugin = rebuilt(label, record, sibling and type(sibling.plugin))
        return None if plugin is None else Labelled.of(plugin, label)

    def _replay(self, scenario: str, labels: list[str], count: int, deadline: float) -> None:
        """Replay the first and the last of a scenario's replicates, `count` in all."""
        source = self._entry("scenarios", scenario)
        if source is None:
            return
        entries = [entry for label in labels if (entry := self._entry("methods", label))]
        # What hung or crashed would do so again, and with it its whole batch.
        fatal = {entry.label: self.stock.fatal[scenario, entry.label] for entry in entries}
        entries = [e for e in entries if batch_size(e.plugin) is None or not fatal[e.label]]
        left_out = set().union(*fatal.values())
        generator, *tickets = self.ship([source, *entries])
        methods = tuple(tickets)
        stop = max((self.stock.stored[scenario, m.label].edges[-1] for m in methods), default=0)
        stop = stop or len(self.catalogue.sketches.get(scenario, ()))
        middle = min((count + 1) // 2, stop)
        spans = [(0, min(1, stop)), (1, middle), (max(middle, stop - count // 2), stop)]
        settings = self.plan.study.settings
        for start, end in (span for span in spans if span[0] < span[1]):
            if start and time.monotonic() > deadline + SET_UP_SECONDS:
                return
            rows = {m.label: self._stored_rows((scenario, m.label), start, end) for m in methods}
            for first, last in _stretches(start, end, left_out):
                task = Task(settings.seed, generator, methods, first, last, settings.timeout)
                done = self.do(task)
                if done is None:
                    reason = f"replicate {first} of {scenario} now ends its worker"
                    self._blame(scenario, [m.label for m in methods], reason, data_agree=False)
                    return
                refuse_slips(self.plan, done.findings)
                self.recorder.take_in_remarks(done.findings)
                if ("scenarios", scenario) not in self.recorder.unsteady:
                    self._compare(task, done, rows)

    def _stored_rows(self, key: CellKey, start: int, stop: int) -> dict[int, dict[str, Any]]:
        """From the cell's oldest and newest files, which mostly hold its first and last rows."""
        files, found = self.stock.files[key], dict[int, dict[str, Any]]()
        for path in dict.fromkeys(files[:3] if start < self._count(key) / 2 else files[-3:]):
            rows = self._rows_in(path)[key]
            numbers = rows["replicate"].to_numpy()
            chosen = rows.filter((start <= numbers) & (numbers < stop)).to_pylist()
            found |= {row["replicate"]: row for row in chosen}
        return found

    def _compare(self, task: Task, done: Done, stored: dict[str, dict[int, Any]]) -> None:
        scenario = task.scenario.label
        sketches, agreeing = self.catalogue.sketches.get(scenario, {}), set()
        for number, sketch in done.findings.sketches.items():
            if number in sketches and not evidence.same_data(sketches[number], sketch):
                self._blame(scenario, [], f"data set {number} of {scenario} is not the stored one")
                return
            if number in sketches and sketch[0]:
                agreeing.add(int(number))
        differing: dict[str, tuple[int, str]] = {}
        for method, rows in zip(task.methods, done.outcomes, strict=True):
            vouched = max(self.catalogue.vouched.get(x, 0) for x in (scenario, method.label))
            is_steady = ("methods", method.label) not in self.recorder.unsteady
            for now in rows.to_rows() if is_steady else ():
                before = stored[method.label].get(now["replicate"])
                if before and not before["error"] and now["replicate"] >= vouched:
                    self.replayed += 1
                    newly_read = self._newly_read((scenario, method.label), before, now)
                    if reason := evidence.difference(before, now, newly_read):
                        differing.setdefault(method.label, (now["replicate"], reason))
        for label, (replicate, reason) in differing.items():
            where = f"in replicate {replicate} of {label} on {scenario}, {reason}"
            if label not in self.changed:
                self._blame(scenario, [label], where, data_agree=replicate in agreeing)

    def _newly_read(self, key: CellKey, stored: dict[str, Any], now: dict[str, Any]) -> list[str]:
        """Release 0.2 dropped infinite estimates, and most of what R returned. That is no change."""
        if key not in self.catalogue.older.cells or not (names := evidence.not_kept(stored, now)):
            return []
        is_infinite = any(np.isinf(evidence.numbers_in(now)[name]) for name in names)
        entry = self.plan.methods.get(key[1])
        is_r = entry is not None and isinstance(getattr(entry.plugin, "function", None), RFunction)
        if not (is_infinite or is_r):
            return []
        if stored["estimates"]:  # or else no number that was shown before is affected
            text = (
                f"The replicates of {key[1]} that simstudy 0.2 stored lack the {names[0]}. To compute "
                "them again, choose another out."
            )
            self.recorder.add_caution(text, [key])
        return names

    def _blame(
        self, scenario: str, methods: list[str], reason: str, *, data_agree: bool = False
    ) -> None:
        """The replay is only a sample, so all the results of a plugin at fault are outdated."""
        suspects = {"methods": methods, "scenarios": [] if data_agree else [scenario]}
        for side, labels in suspects.items():
            records = self.catalogue.side(side)
            names = {records[label]["name"] for label in labels}
            for label, record in records.items():
                if record["name"] in names:
                    self.changed.setdefault(label, Change(record["name"], reason))


def _stretches(start: int, stop: int, left_out: set[int]) -> Iterator[tuple[int, int]]:
    """The span without these replicates."""
    for end in [*sorted(number for number in left_out if start <= number < stop), stop]:
        if start < end:
            yield start, end
        start = end + 1
