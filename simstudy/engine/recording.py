"""Adding what workers notice to the record of the run."""

import sys
import traceback
import warnings

from simstudy.engine.tasks import Done, Findings, Task
from simstudy.identity import files
from simstudy.store.catalogue import SIDES, Record, plugin_key

NOTABLE_SET_UP = 0.5  # seconds


def add_note(run: Record, text: str, labels: list[str]) -> None:
    """Warn once, and keep the note with the results of these labels."""
    if text not in run["notes"]:
        warnings.warn(text, stacklevel=_level_of_caller())
    run["notes"][text] = sorted({*run["notes"].get(text, [])[:100], *labels})


def _level_of_caller() -> int:
    """The stack level of the code that called simstudy, so that a warning shows the user's line."""
    level = 1
    for frame, _ in traceback.walk_stack(sys._getframe(1)):
        if frame.f_globals.get("__name__", "").partition(".")[0] != "simstudy":
            break
        level += 1
    return level


def take_in(run: Record, task: Task, done: Done) -> bool:
    """Add a task's findings to the record, and say whether that now needs saving."""
    found, scenario = done.findings, task.scenario.label
    for text, label in found.notes.items():
        add_note(run, text, [label])
    if found.sketches:
        run["sketches"].setdefault(scenario, {}).update(found.sketches)
    if task.start == 0 and done.stop == 1 and sum(done.seconds) > NOTABLE_SET_UP:
        run["set_up"][scenario] = round(sum(done.seconds), 2)
    new_packages = found.versions.keys() - run["versions"].keys()
    run["versions"] |= {name: found.versions[name] for name in new_packages}
    return bool(_take_in_files(run, found) or new_packages or found.notes or found.sketches)


def _take_in_files(run: Record, found: Findings) -> bool:
    outputs, news = run.setdefault("outputs", []), False
    for label, digests in found.read.items():
        side = "scenarios" if label in run["scenarios"] else "methods"
        if record := run[side].get(label):
            parts = run["code"][plugin_key(side, record)]
            for name in digests.keys() - parts.keys() - record.get("parts", {}).keys():
                if name not in outputs and name not in found.written:
                    parts[name], news = digests[name], True
    if written := found.written - set(outputs):
        lasting = [name for name in written if files.digest(name[len(files.PREFIX) :])]
        outputs += lasting[: max(0, 100 - len(outputs))]
        news |= _forget(run, written)
    return news


def _all_parts(run: Record) -> list[dict[str, str]]:
    held = [record["parts"] for side in SIDES for record in run[side].values() if "parts" in record]
    return [*run["code"].values(), *held]


def _forget(run: Record, names: set[str]) -> bool:
    """A file that a plugin writes, such as a log, is not among its inputs."""
    found = [(parts, name) for parts in _all_parts(run) for name in names & parts.keys()]
    for parts, name in found:
        del parts[name]
    return bool(found)


def settle_files(run: Record) -> None:
    """At the end of a run, deal with the files that changed while it went on."""
    recorded = {item for parts in _all_parts(run) for item in parts.items()}
    for name, digest in sorted(item for item in recorded if item[0].startswith(files.PREFIX)):
        now = files.digest(name[len(files.PREFIX) :])
        if now != digest and _forget(run, {name}) and now:
            text = (
                f"While the run went on, {name} changed. It is taken for an output. If a plugin "
                "reads it, the results mix its versions: run again with another out."
            )
            add_note(run, text, list(run["scenarios"]))
