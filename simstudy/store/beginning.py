"""Clearing the way for a run: dealing with outdated results, and saving its record."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from simstudy.errors import UsageError
from simstudy.identity.changes import changed_parameters, of_draws
from simstudy.plan import statements
from simstudy.plan.cells import PluginRecord
from simstudy.plugin.labels import has_digest
from simstudy.store import layout, parts
from simstudy.store.admission import Change, Changed, admit, in_words, may_be_a_fix
from simstudy.store.catalogue import Catalogue, read_catalogue
from simstudy.store.records import SIDES, CautionRecord, RunRecord
from simstudy.store.upkeep import Stock, set_aside


def begin_run(root: Path, run: RunRecord, replayed: Changed, stock: Stock) -> RunRecord:
    """Create the store if need be, clear the way for this run, and record it.

    `replayed` is what a replay has shown to have changed, beyond what the records show.
    """
    with layout.locked(root):
        run, changed = admit(root, run)
        changed = replayed | changed
        layout.create(root, run.config["seed"])
        catalogue = read_catalogue(root)
        if run.config["changed_code"] == "recompute":  # also what was only vouched for
            for side in SIDES:
                for label, record in run.side(side).items():
                    if catalogue.vouched.get(label):
                        changed.setdefault(label, Change(record["name"], "it was kept"))
        if changed and run.config["changed_code"] == "recompute":
            set_aside(
                root, lambda key, rows: np.full(len(rows), not changed.keys().isdisjoint(key))
            )
            run = run.replace(changed=dict.fromkeys(changed, 0))
        elif changed:
            _require_same_names(root, catalogue, run)
            if not may_be_a_fix(run, changed):
                run = _with_results_kept(run, changed, stock)
        if run.config["retry_failed"]:
            cells = set(run.cell_keys())
            set_aside(root, lambda key, rows: ~parts.succeeded(rows) & (key in cells))
        run = run.replace(notes={**run.notes, **dict(restatements(catalogue, run))})
        run.save(root)
    return run


def _with_results_kept(run: RunRecord, changed: Changed, stock: Stock) -> RunRecord:
    kept = dict.fromkeys(changed, 0)
    for key, stored in stock.stored.items():
        for label in changed.keys() & set(key):
            kept[label] = max(kept[label], stored.edges[-1])
    text = f"With changed_code=keep, results were kept although {in_words(changed)}."
    cells = [key for key in stock.stored if not changed.keys().isdisjoint(key)]
    return run.replace(changed=kept, cautions=[*run.cautions, CautionRecord(text, cells, True)])


def _require_same_names(root: Path, catalogue: Catalogue, run: RunRecord) -> None:
    """`keep` vouches for code. It cannot make one scenario's or method's results those of another."""
    for side in SIDES:
        stored, current = catalogue.side(side), run.side(side)
        for label in stored.keys() & current.keys():
            if reason := _other_meaning(side, label, stored, dict(current)):
                raise UsageError(
                    f"changed_code=keep cannot be used for {root}: {reason}. The stored results would "
                    "stand under the wrong name. Undo that change; or choose another out; or add "
                    "changed_code=recompute."
                )


def _other_meaning(
    side: str, label: str, stored: dict[str, PluginRecord], current: dict[str, PluginRecord]
) -> str | None:
    before, after = stored[label], current[label]
    if reason := of_draws(before, after):
        return f"for {label}, {reason}"
    for key in changed_parameters(before, after):
        old, new = before["parameters"][key], after["parameters"][key]
        if has_digest(old) and has_digest(new):  # which also changes with harmless edits
            continue
        # A method may get a new default, such as more iterations, unless the study varies that.
        is_varied = any(
            other["name"] == own["name"] and other["parameters"].get(key) != own["parameters"][key]
            for records, own in ((stored, before), (current, after))
            for other in records.values()
        )
        if side == "scenarios" or is_varied:
            return f"{label} meant {key}={old}, and its default or setting is now {key}={new}"
    if before["code"] != after["code"]:
        for other, record in stored.items():
            is_moved = other in current and current[other]["code"] != record["code"]
            if is_moved and record["code"] == after["code"]:
                return f"{label} is now the function that was called {other}"
    return None


def restatements(catalogue: Catalogue, run: RunRecord) -> Iterator[tuple[str, list[str]]]:
    """A note for each method whose stored cells this run gives another null or truth, and its label."""
    told = set()
    for scenario, method in run.cell_keys() if catalogue.runs else ():
        stated = run.said.get(scenario, {})
        reason = statements.disagreement(catalogue.stated((scenario, method)), stated)
        if reason and method not in told:
            told.add(method)
            text = f"For {method} on {scenario}, {reason}. Its stored results now go by the latter."
            yield text, [method]
