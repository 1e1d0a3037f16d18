"""Filling a store with the replicates that a plan asks for."""

import importlib.util
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy.engine.backends import run_here, run_on_workers
from simstudy.engine.progress import progress_bar
from simstudy.engine.schedule import Schedule
from simstudy.engine.shipping import Handle, Parcel, pack, seal_of
from simstudy.engine.worker import Done, Finish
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
    sealed = settings.changed_code != "keep"
    scenarios = _prepare(plan.scenarios, here, sealed)
    methods = _prepare(plan.methods, here, sealed)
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
                _runner(settings.backend, here)(schedule, finish)
            finally:
                writer.flush()
    elif settings.progress:
        note(f"Nothing to compute: {root} already holds these replicates.")
    save_run(root, run | {"seconds": round(time.monotonic() - began, 3)})


def _prepare(
    entries: Mapping[str, Labelled[Any]], here: bool, sealed: bool
) -> dict[str, Parcel | Handle]:
    if here:
        return {label: Handle(label, entry.plugin) for label, entry in entries.items()}
    classes = {type(entry.plugin) for entry in entries.values()} if sealed else set()
    seals = {cls: seal_of(cls) for cls in classes}
    return {
        label: pack(entry.plugin, label, entry.code, seals.get(type(entry.plugin)))
        for label, entry in entries.items()
    }


def _runner(backend: str, here: bool) -> Callable[[Schedule, Finish], None]:
    if backend == "dask":
        from simstudy.engine.cluster import run_on_cluster

        return run_on_cluster
    return run_here if here else run_on_workers
