"""Taking up a store: whether a run's results belong in it, and clearing the way for them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.errors import UsageError, require
from simstudy.plugin import inputs, packages
from simstudy.plugin.fingerprint import REVISION, differing
from simstudy.plugin.labels import has_digest
from simstudy.store import changes, layout, parts
from simstudy.store.catalogue import Catalogue, read_catalogue
from simstudy.store.changes import changed_parameters, of_draws
from simstudy.store.records import SIDES, CautionRecord, RunRecord, plugin_key
from simstudy.store.upkeep import Stock, set_aside
from simstudy.study import truth
from simstudy.study.cells import PluginRecord


class Change(NamedTuple):
    """Why the results of the plugin with this name are outdated."""

    name: str
    reason: str
    is_edit: bool = False  # to the user's code alone, and not to a file, a setting or a revision
    lines: str = ""  # the new ones. They are shown, and never stored


Changed = dict[str, Change]  # by the label of a stored scenario or method


def upgrades(stored: Mapping[str, str], current: Mapping[str, str]) -> list[str]:
    """Each package whose version differs, such as "scipy 1.15.2 to 1.16.0"."""
    names = [name for name in stored if stored[name] != current.get(name, stored[name])]
    return [
        f"{name.partition(' ')[0]} installed again"
        if name.endswith("(files)")
        else f"{name} {stored[name]} to {current[name]}"
        for name in names
        if name.removesuffix(" (files)") == name or name.partition(" ")[0] not in names
    ]


def changed_in(catalogue: Catalogue, run: RunRecord) -> Changed:
    """What the records alone show to have changed."""
    # A new version of a library may lay out the insides of its objects in another way.
    latest = catalogue.runs[-1] if catalogue.runs else run
    states = not upgrades(latest.versions, run.versions)
    digits = states and latest.machine == run.machine
    changed: Changed = {}
    for side in SIDES:
        current, reasons, edits = run.side(side), {}, {}
        for key, short in {plugin_key(side, r): r["code"] for r in current.values()}.items():
            parts = run.code.get(key, {})
            if key in catalogue.code:
                stored_parts = catalogue.code[key]
                reasons[key] = changes.of_code(stored_parts, parts, states=states, digits=digits)
                names = differing(stored_parts, parts, states=states, digits=digits)
                if names and not any(
                    n.startswith(inputs.PREFIX) or n.endswith(REVISION) for n in names
                ):
                    edits[key] = changes.of_lines(
                        catalogue.lines.get(key, {}), run.sources.get(key, {})
                    )
            elif key in catalogue.short:
                reasons[key] = changes.of_short_code(catalogue.short[key], short, parts)
        for label, stored in catalogue.side(side).items():
            key, of_settings = plugin_key(side, stored), None
            if label in current:
                of_settings = changes.of_settings(stored, current[label], digits=digits)
            if reason := reasons.get(key) or of_settings:
                changed[label] = Change(
                    stored["name"], reason, key in edits and not of_settings, edits.get(key, "")
                )
    return changed


def admit(root: Path, run: RunRecord) -> tuple[RunRecord, Changed]:
    """Refuse a run whose results do not belong in `root`; else say what has changed.

    The record comes back with the files and packages that only running the plugins had brought to light.
    """
    if not layout.exists(root):
        require(not root.is_file(), f"out={root} is a file. Give a folder.")
        require(
            not (root / "replicates").exists() and not (root / "summary.parquet").exists(),
            f"{root} holds results but no store.json, so their origin is unknown. Choose another out.",
        )
        return run, {}
    catalogue, config = read_catalogue(root), run.config
    require(
        not catalogue.is_imported,
        f"{root} holds imported results, which simstudy did not compute and cannot add to. Choose "
        "another out.",
    )
    require(
        catalogue.seed == config["seed"],
        f"{root} holds results of seed={catalogue.seed}, which cannot be mixed with those of "
        f"seed={config['seed']}. Choose another out, or use seed={catalogue.seed}.",
    )
    code = {key: dict(parts) for key, parts in run.code.items()}
    for key, own in code.items():
        for name in catalogue.code.get(key, {}).keys() - own.keys():
            if name.startswith(inputs.PREFIX) and (
                now := inputs.digest(name[len(inputs.PREFIX) :])
            ):
                own[name] = now
    used = {name for earlier in catalogue.runs for name in earlier.versions if " " not in name}
    versions = {**run.versions, **packages.versions(used - run.versions.keys())}
    run = run.replace(code=code, versions=versions)
    changed = changed_in(catalogue, run)
    if not may_be_a_fix(run, changed):
        refuse_if_asked(root, run, changed)
    return run, changed


def may_be_a_fix(run: RunRecord, changed: Changed) -> bool:
    """Whether the run tries failures again with edited code. A replay must then show that the rest hold."""
    config = run.config
    is_retry = config["retry_failed"] and config["verify"] and config["changed_code"] == "refuse"
    return bool(is_retry and changed and all(change.is_edit for change in changed.values()))


def in_words(changed: Changed, *, with_lines: bool = False) -> str:
    """The first few plugins that changed, each with its reason."""
    reasons: dict[str, str] = {}
    for change in changed.values():
        reasons.setdefault(change.name, change.reason + change.lines * with_lines)
    lines = [f"{name} changed: {reason}" for name, reason in reasons.items()]
    more = f"; and so did {len(lines) - 3} more" if len(lines) > 3 else ""
    return "; ".join(lines[:3]) + more


def refuse_if_asked(root: Path, run: RunRecord, changed: Changed) -> None:
    """Stop, with the choices, unless the user has made one."""
    if changed and run.config["changed_code"] == "refuse":
        raise UsageError(
            f"Since {root} was written, {in_words(changed, with_lines=True)}. Choose another out; or add "
            "changed_code=recompute to set the old results aside; or changed_code=keep if you know "
            "that the change alters no result."
        )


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
        reason = truth.disagreement(catalogue.stated((scenario, method)), stated)
        if reason and method not in told:
            told.add(method)
            text = f"For {method} on {scenario}, {reason}. Its stored results now go by the latter."
            yield text, [method]
