"""Filling a store with the replicates that a plan asks for."""

import importlib.util
import time
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from pathlib import Path
from typing import Any

from simstudy.engine import recording, seeds
from simstudy.engine.backends import run_here, run_on_workers
from simstudy.engine.progress import progress_bar
from simstudy.engine.quarantine import Quarantine
from simstudy.engine.schedule import Schedule
from simstudy.engine.shipping import Handle, Parcel, handle_of, pack
from simstudy.engine.tasks import Done, Finish, Task
from simstudy.engine.verifying import Verifier
from simstudy.engine.worker import work
from simstudy.errors import note, require
from simstudy.plan.cells import Labelled, Plan
from simstudy.plan.rebuilding import remember
from simstudy.store.admission import Changed, admit, refuse_if_asked
from simstudy.store.catalogue import Record, run_record, skip_note
from simstudy.store.upkeep import Stock, take_stock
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
    run, began = run_record(plan), time.monotonic()

    def ship(entry: Labelled[Any]) -> Parcel | Handle:
        checked = settings.changed_code != "keep"
        return handle_of(entry) if here else pack(entry, run["id"], checked=checked)

    scenarios = {label: ship(entry) for label, entry in plan.scenarios.items()}
    methods = {label: ship(entry) for label, entry in plan.methods.items()}
    known = admit(root, run)
    stock = take_stock(root)
    replayed = _verify(plan, root, run, stock, known) if settings.verify and stock.files else {}
    refuse_if_asked(root, run, replayed)
    for label, entry in plan.methods.items():
        if text := seeds.warning_for(entry.plugin, label.partition("(")[0]):
            recording.add_note(run, text, [label])
    begin_run(root, run, replayed, stock)
    remember(plan)
    writer = Writer(root, run)
    schedule = Schedule(plan, writer, scenarios, methods, began)
    if any(schedule.missing.values()):
        try:
            _compute(schedule, run, _runner(settings.backend, here))
        finally:
            recording.settle_files(run)
            writer.record_is_stale = True
            writer.flush()
    elif settings.progress:
        note(f"Nothing to compute: {root} already holds these replicates.")
    if schedule.is_out_of_time() and (left := sum(schedule.missing.values())):
        note(
            f"Stopped at max_time={settings.max_time:g}, with up to {left:,} results still missing. "
            "Run it again with the same out to continue."
        )
    if settings.shard and settings.progress:
        note(f"This was share {settings.shard} of the study. `simstudy merge` joins the shares.")
    for key, cell in schedule.cells.items():
        if cell.skip:
            run.setdefault("skipped", []).append(key)
            run["notes"][skip_note(key, cell.skip)] = [key[1]]
            del stock.failures[key]
    if stale := _stale_failures(plan, run, stock):
        note(
            f"{stale:,} failures were stored by an earlier run, and were not tried again. If their "
            "cause is mended, add retry_failed=true."
        )
    save_run(root, run | {"seconds": round(time.monotonic() - began, 3)})


def _verify(plan: Plan, root: Path, run: Record, stock: Stock, known: Changed) -> Changed:
    """Replay in this process, which is quickest. Only a time limit needs a worker."""
    if not plan.study.settings.timeout:
        return Verifier(plan, root, run, stock, handle_of, lambda t: work(0, t)).changes(known)
    with closing(Quarantine()) as quarantine:

        def do(task: Task) -> Done | None:
            try:
                return quarantine.work(0, task)
            except BrokenProcessPool:
                return do(task) if quarantine.was_suspended else None

        return Verifier(plan, root, run, stock, pack, do).changes(known)


def _compute(schedule: Schedule, run: Record, runner: Callable[[Schedule, Finish], None]) -> None:
    with progress_bar(sum(schedule.missing.values()), shown=schedule.settings.progress) as bar:

        def finish(done: Done) -> None:
            task = schedule.running[done.number]
            schedule.writer.record_is_stale |= recording.take_in(run, task, done)
            keys = [(task.scenario.label, method.label) for method in task.methods]
            before = sum(schedule.missing[key] for key in keys)
            schedule.finish(done)
            bar.update(before - sum(schedule.missing[key] for key in keys))

        runner(schedule, finish)


def _stale_failures(plan: Plan, run: Record, stock: Stock) -> int:
    if plan.study.settings.retry_failed:
        return 0
    recomputed = {label for label, kept in run["changed"].items() if not kept}
    return sum(stock.failures[key] for key in plan.keys() if recomputed.isdisjoint(key))  # noqa: SIM118


def _runner(backend: str, here: bool) -> Callable[[Schedule, Finish], None]:
    if backend == "dask":
        from simstudy.engine.cluster import run_on_cluster

        return run_on_cluster
    return run_here if here else run_on_workers
