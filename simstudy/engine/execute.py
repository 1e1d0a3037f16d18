"""Filling a store with the replicates that a plan asks for."""

import importlib.util
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.engine import backends
from simstudy.engine.progress import progress_bar
from simstudy.engine.schedule import Schedule
from simstudy.engine.shipping import Handle, Parcel, pack
from simstudy.engine.worker import Done
from simstudy.errors import note, require
from simstudy.plan.cells import Labelled, Plan
from simstudy.store.catalogue import run_record
from simstudy.store.writer import Writer, begin_run, save_run


def execute(plan: Plan, root: Path, *, isolate: bool = False) -> None:
    """Compute what `root` lacks. With `isolate`, even n_jobs=1 runs in a process of its own."""
    settings = plan.study.settings
    require(
        settings.backend != "dask" or importlib.util.find_spec("distributed"),
        "backend=dask needs the package distributed. Install simstudy with its [dask] extra.",
    )
    here = (
        settings.n_jobs == 1 and settings.backend == "local" and not (isolate or settings.timeout)
    )
    scenarios, methods = _prepare(plan.scenarios, here), _prepare(plan.methods, here)
    run, began = run_record(plan), time.monotonic()
    begin_run(root, run)
    writer = Writer(root, run)
    schedule = Schedule(plan, writer, scenarios, methods)
    total = sum(schedule.missing.values())
    if total:
        with progress_bar(total, shown=settings.progress) as bar:

            def finish(done: Done) -> None:
                task = schedule.running[done.number]
                keys = [(task.scenario.label, method.label) for method in task.methods]
                before = sum(schedule.missing[key] for key in keys)
                schedule.finish(done)
                bar.update(before - sum(schedule.missing[key] for key in keys))

            try:
                (backends.run_here if here else backends.run_on_workers)(schedule, finish)
            finally:
                writer.flush()
    elif settings.progress:
        note(f"Nothing to compute: {root} already holds these replicates.")
    save_run(root, run | {"seconds": round(time.monotonic() - began, 3)})


def _prepare(entries: Mapping[str, Labelled[Any]], here: bool) -> dict[str, Parcel | Handle]:
    return {
        label: Handle(label, entry.plugin) if here else pack(entry.plugin, label, entry.code)
        for label, entry in entries.items()
    }
