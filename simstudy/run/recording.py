"""Gathering what a run notices, for its record."""

import sys
import traceback
import warnings
from collections.abc import Iterable
from typing import Any

from simstudy.errors import Caution, note
from simstudy.plugin import evidence, inputs
from simstudy.plugin.fingerprint_values import DIGITS, VALUE
from simstudy.run.guard import MOST_PLACES
from simstudy.run.screening import Slipped
from simstudy.run.tasks import Done, Findings, Remark, Task
from simstudy.store.records import SIDES, CautionRecord, RunRecord, plugin_key
from simstudy.study.cells import CellKey, Plan, code_of

NOTABLE_SET_UP = 0.5  # seconds
MOST_OUTPUTS = 100


def warn(text: str, category: type[Warning] = Caution) -> None:
    """Give a warning that shows the user's own line, and not one of ours."""
    level = 1
    for frame, _ in traceback.walk_stack(sys._getframe()):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "simstudy":
            break
        level += 1
    warnings.warn(text, category, stacklevel=level)


class Recorder:
    """Starts from a run's record, and gives a fuller one as the run goes on."""

    def __init__(self, run: RunRecord) -> None:
        self.unsteady: set[tuple[str, str]] = set()  # plugins whose results cannot be reproduced
        self.restart(run)

    def restart(self, run: RunRecord) -> None:
        """Go on from this record."""
        self._run = run
        self._is_stale = False
        self._notes = {text: dict.fromkeys(labels) for text, labels in run.notes.items()}
        self._cautions = {(c.text, c.is_lasting): dict.fromkeys(c.cells) for c in run.cautions}
        self._cautioned: set[Remark] = set()
        self._sketches = {scenario: dict(each) for scenario, each in run.sketches.items()}
        self._set_up = dict(run.set_up)
        self._versions = dict(run.versions)
        self._code = {key: dict(parts) for key, parts in run.code.items()}
        self._outputs = list(run.outputs)
        self._skipped = list(run.skipped)
        self._families = dict(run.families)
        self._tests, self._truths = dict(run.tests), dict(run.truths_of_data)
        self._places = {label: dict(own) for label, own in run.places.items()}
        self._forgotten: set[str] = set()  # parts of the parameters' fingerprints

    def record(self) -> RunRecord:
        """The record as it now is. It is the same object for as long as nothing has been added."""
        if self._is_stale:
            self._is_stale = False
            self._run = self._run.replace(
                notes={text: list(labels) for text, labels in self._notes.items()},
                cautions=[
                    CautionRecord(text, list(cells), is_lasting)
                    for (text, is_lasting), cells in self._cautions.items()
                ],
                sketches=dict(self._sketches),
                set_up=dict(self._set_up),
                versions=dict(self._versions),
                code={key: dict(parts) for key, parts in self._code.items()},
                outputs=list(self._outputs),
                skipped=list(self._skipped),
                tests=dict(self._tests),
                families=dict(self._families),
                places={label: dict(own) for label, own in self._places.items()},
                truths_of_data=dict(self._truths),
                **{side: self._without_forgotten(side) for side in SIDES},
            )
        return self._run

    def _without_forgotten(self, side: str) -> Any:
        records = dict(self._run.side(side))
        for label, record in records.items() if self._forgotten else ():
            if "parts" in record:
                kept = {k: v for k, v in record["parts"].items() if k not in self._forgotten}
                records[label] = record | {"parts": kept}
        return records

    def add_note(self, text: str, labels: Iterable[str], *, warning: bool = False) -> None:
        """Keep a note with the results of these labels. With `warning`, a new one is also raised."""
        if warning and text not in self._notes:
            warn(text, UserWarning)
        self._notes.setdefault(text, {}).update(dict.fromkeys(labels))
        self._is_stale = True

    def add_caution(
        self, text: str, cells: Iterable[CellKey], *, is_lasting: bool = True, quietly: bool = False
    ) -> None:
        """Mark these cells in every table and plot, and unless `quietly` warn of it once."""
        if not quietly and (text, is_lasting) not in self._cautions:
            warn(text)
        self._cautions.setdefault((text, is_lasting), {}).update(dict.fromkeys(cells))
        self._is_stale = True

    def skip(self, key: CellKey, text: str) -> None:
        """Leave a cell out of the results, with the reason."""
        self._skipped.append(key)
        self.add_note(text, key)

    def take_in(self, task: Task, done: Done) -> None:
        """Add what a worker found during a task."""
        found, scenario = done.findings, task.scenario.label
        self.take_in_remarks(found)
        if found.sketches:
            new = {number: evidence.concealed(each) for number, each in found.sketches.items()}
            self._sketches[scenario] = self._sketches.get(scenario, {}) | new
            self._is_stale = True
        if task.start == 0 and done.stop == 1 and done.total_seconds > NOTABLE_SET_UP:
            self._set_up[scenario] = round(done.total_seconds, 2)
        for name in found.versions.keys() - self._versions.keys() if found.versions else ():
            self._versions[name] = found.versions[name]
            self._is_stale = True
        for (label, message), place in found.places.items():
            if place and len(self._places.setdefault(label, {})) < MOST_PLACES:
                self._places[label][message] = place
                self._is_stale = True
        if found.read or found.written:
            self._take_in_files(found)
        for method, names in found.tests.items():
            self._add_names(self._tests, method, names)
        for key, names in found.families.items():
            if names:
                self._add_names(self._families, key, names)
        if found.truths:
            self._add_names(self._truths, scenario, found.truths)

    def _add_names(self, known: dict[str, list[str]], label: str, names: Iterable[str]) -> None:
        together = list(dict.fromkeys([*known.get(label, ()), *names]))
        if together != known.get(label):
            known[label] = together
            self._is_stale = True

    def take_in_remarks(self, found: Findings) -> None:
        """Add a worker's notes and cautions."""
        self.unsteady |= found.unsteady
        for remark in found.notes:
            if remark.text not in self._notes:
                note(remark.text)
            self.add_note(remark.text, [remark.label])
        for remark in found.set_up_warnings:
            self.add_note(remark.text, [remark.label], warning=True)
        for remark in found.cautions:
            if remark not in self._cautioned:
                self._cautioned.add(remark)
                self.add_caution(remark.text, self._cells_of(remark.side, remark.label))

    def _cells_of(self, side: str, label: str) -> list[CellKey]:
        if side == "scenarios":
            return [(label, method) for method in self._run.cells.get(label, ())]
        return [(scenario, label) for scenario, own in self._run.cells.items() if label in own]

    def _take_in_files(self, found: Findings) -> None:
        for (side, label), digests in found.read.items():
            if record := self._run.side(side).get(label):
                parts = self._code[plugin_key(side, record)]
                for name in digests.keys() - parts.keys() - record.get("parts", {}).keys():
                    if name not in self._outputs and name not in found.written:
                        parts[name] = digests[name]
                        self._is_stale = True
        # A file that a plugin writes, such as a log, is not among its inputs.
        if written := found.written - set(self._outputs):
            lasting = [name for name in written if inputs.digest(name.removeprefix(inputs.PREFIX))]
            self._outputs += lasting[: max(0, MOST_OUTPUTS - len(self._outputs))]
            self._forget(written & self._all_parts().keys())

    def _all_parts(self) -> dict[str, str]:
        run = self._run
        held = [r["parts"] for side in SIDES for r in run.side(side).values() if "parts" in r]
        found = {k: v for parts in (*self._code.values(), *held) for k, v in parts.items()}
        return {name: part for name, part in found.items() if name not in self._forgotten}

    def _forget(self, names: set[str]) -> None:
        for parts in self._code.values():
            for name in names & parts.keys():
                del parts[name]
        self._forgotten |= names
        self._is_stale |= bool(names)

    def refuse_changed_inputs(self) -> None:
        """Raise `Slipped` if a file that a plugin uses, and did not write, has changed during the run."""
        for name, digest in sorted(self._all_parts().items()):
            path = name.removeprefix(inputs.PREFIX)
            if name != path and inputs.digest(path) not in (digest, None):
                raise Slipped(
                    f"{path} changed while the run went on, so its replicates may have used different "
                    "data. They were not kept. Run it again, and leave the file as it is meanwhile. "
                    "If it is an output, such as a log, remove it before the run.",
                    self._cells_using(name),
                )

    def _cells_using(self, part: str) -> list[CellKey]:
        return [
            cell
            for side in SIDES
            for label, record in self._run.side(side).items()
            if part in self._code[plugin_key(side, record)] or part in record.get("parts", {})
            for cell in self._cells_of(side, label)
        ]

    def settle(self, plan: Plan) -> None:
        """At the end of a run, forget the files that are gone, and the values that the plugins altered."""
        for name in self._all_parts():
            if name.startswith(inputs.PREFIX) and not inputs.digest(
                name.removeprefix(inputs.PREFIX)
            ):
                self._forget({name})
        # What the plugins themselves alter, such as a counter, is no setting.
        entries: list[Any] = [*plan.scenarios.values(), *plan.methods.values()]
        for cls, code in {type(entry.plugin): entry.code for entry in entries}.items():
            if finer := [name for name in code.parts if name.endswith((VALUE, DIGITS))]:
                now_parts = code_of(cls).parts
                self._forget({name for name in finer if now_parts.get(name) != code.parts[name]})
