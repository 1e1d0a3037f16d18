"""Filling a store with the replicates that a plan asks for."""

import importlib.util
import time
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from simstudy.errors import note, on_command_line, require, switch
from simstudy.run.agreement import Agreement
from simstudy.run.backends import run_here, run_on_workers
from simstudy.run.progress import progress_bar
from simstudy.run.quarantine import Quarantine
from simstudy.run.recording import Recorder, warn
from simstudy.run.schedule import Finish, Schedule
from simstudy.run.screening import Screen, Slipped
from simstudy.run.serialization import Shipper, in_this_process
from simstudy.run.stopping import GIVEN_UP
from simstudy.run.tasks import Done, Task
from simstudy.run.verifying import Verifier
from simstudy.run.work import work
from simstudy.store.catalogue import read_catalogue
from simstudy.store.records import RunRecord, skip_note
from simstudy.store.resume import Changed, admit, begin_run, may_be_a_fix, refuse_if_asked
from simstudy.store.upkeep import Stock, take_stock
from simstudy.store.withdrawing import withdraw
from simstudy.store.writer import Writer
from simstudy.study.cells import CellKey, Plan
from simstudy.study.rebuilding import remember

Runner = Callable[[Schedule, Finish], None]


def execute(
    plan: Plan, root: Path, *, isolate: bool = False, bar: Any = None
) -> dict[CellKey, int]:
    """Compute what `root` lacks. For each cell of which it holds more, say how many were asked for.

    With `isolate`, even n_jobs=1 runs in a process of its own. `bar` is the progress bar of a search, of
    which this plan is one round.
    """
    settings, began = plan.study.settings, time.monotonic()
    require(
        settings.backend != "dask" or importlib.util.find_spec("distributed"),
        "backend=dask needs the package distributed. Install simstudy with its [dask] extra.",
    )
    is_alone = settings.n_jobs == 1 and settings.backend == "local"
    here = is_alone and not (isolate or settings.timeout)
    with closing(Shipper(settings)) as shipper:
        # Whatever is refused is refused before the store is touched.
        entries: list[Any] = [*plan.scenarios.values(), *plan.methods.values()]
        tickets = in_this_process(entries) if here else shipper.pack(entries)
        run, known = admit(root, RunRecord.of(plan))
        stock, recorder = take_stock(root), Recorder(run)
        is_fix = may_be_a_fix(run, known)
        if is_fix and not any(n for key, n in stock.failures.items() if known.keys() & set(key)):
            refuse_if_asked(root, run, known)  # nothing had failed, so the edit has another purpose
        replayed: Changed = {}
        if settings.verify and stock.files:
            replayed = _verify(plan, root, recorder, stock, known, shipper)
        refuse_if_asked(root, run, replayed)
        _begin(root, recorder, replayed, stock)
        remember(plan)

        if settings.precision:
            plan.families.update(read_catalogue(root).families)
        writer = Writer(root, recorder.record)
        schedule = Schedule(plan, writer, tickets, None if here else shipper.libraries, began)
        if any(schedule.missing.values()):
            # Only a script can have state that its workers lack.
            is_compared = settings.verify and not (
                here or settings.timeout or on_command_line.get()
            )
            agreement, screen = Agreement(plan), Screen(plan)
            try:
                watchers = screen, recorder, agreement
                _compute(schedule, watchers, _runner(settings.backend, here), bar)
                screen.conclude()
                recorder.refuse_changed_inputs()
                if is_compared and not schedule.has_lost_workers:
                    agreement.check()
            except Slipped as slip:
                writer.abandon()
                withdraw(root, recorder.record(), slip.cells, stock)
                raise
            finally:
                recorder.settle(plan)
                writer.flush()
        elif settings.progress:
            note(f"Nothing to compute: {root} already holds these replicates.")
    _conclude(schedule, recorder, stock)
    recorder.record().replace(seconds=round(time.monotonic() - began, 3)).save(root)
    asked = dict(plan.replicates)
    if not settings.shard:
        asked |= {key: cell.limit for key, cell in schedule.cells.items()}
    held = {key: ranges.edges[-1] for key, ranges in writer.stored.items() if ranges.edges}
    return {key: count for key, count in asked.items() if held.get(key, 0) > count}


def _begin(root: Path, recorder: Recorder, replayed: Changed, stock: Stock) -> None:
    before = recorder.record()
    run = begin_run(root, before, replayed, stock)
    recorder.restart(run)
    for text in run.notes.keys() - before.notes.keys():  # of a null or truth that is restated
        warn(text, UserWarning)


def _verify(
    plan: Plan, root: Path, recorder: Recorder, stock: Stock, known: Changed, shipper: Shipper
) -> Changed:
    """Replay in this process, which is quickest. Only a time limit needs a worker."""
    if not plan.study.settings.timeout:
        return Verifier(plan, root, recorder, stock, in_this_process, _do_here).changes(known)
    with closing(Quarantine()) as quarantine:

        def do(task: Task) -> Done | None:
            try:
                return quarantine.work([(0, replace(task, libraries=shipper.libraries))])[0]
            except BrokenProcessPool:
                return do(task) if quarantine.was_suspended else None

        return Verifier(plan, root, recorder, stock, shipper.pack, do).changes(known)


def _do_here(task: Task) -> Done:
    return work([(0, task)])[0]


def _compute(
    schedule: Schedule,
    watchers: Sequence[Screen | Recorder | Agreement],
    runner: Runner,
    outer_bar: Any,
) -> None:
    with progress_bar(sum(schedule.missing.values()), shown=schedule.settings.progress) as own_bar:
        bar = own_bar if outer_bar is None else outer_bar

        def finish(bundle: list[Done]) -> None:
            for done in bundle:
                task = schedule.running[done.number]
                for watcher in watchers:
                    watcher.take_in(task, done)
                stored, dropped = schedule.finish(done)
                if not bar.disable:
                    bar.total -= dropped  # of a cell that has stopped early
                    bar.update(stored)
            schedule.writer.flush_if_due()

        runner(schedule, finish)


def _conclude(schedule: Schedule, recorder: Recorder, stock: Stock) -> None:
    """Say what the run has left undone, and why."""
    settings = schedule.settings
    if schedule.is_out_of_time() and (left := sum(schedule.missing.values())):
        note(
            f"Stopped at max_time={settings.max_time:g}, with up to {left:,} results still missing. "
            "Run it again with the same out to continue."
        )
    if settings.shard and settings.progress:
        note(f"This was share {settings.shard} of the study. `simstudy merge` joins the shares.")
    for key, cell in schedule.cells.items():
        # A generator's failures must stay in sight, in this cell if in no other.
        must_stay = cell.lacks_data and all(
            schedule.cells[key[0], method].skip_reason for method in schedule.plan.cells[key[0]]
        )
        if cell.skip_reason is not None and not must_stay:
            recorder.skip(key, skip_note(key, cell.skip_reason))
            del stock.failures[key]
        elif cell.is_given_up:
            text = f"A cell of {key[1]} was given up{GIVEN_UP}"
            recorder.add_caution(text, [key], is_lasting=False, quietly=True)
    recomputed = {label for label, kept in recorder.record().changed.items() if not kept}
    stale = sum(stock.failures[key] for key in schedule.cells if recomputed.isdisjoint(key))
    if stale and not settings.retry_failed and not schedule.plan.study.is_round:
        note(
            f"{stale:,} failures were stored by an earlier run, and were not tried again. If their "
            f"cause is mended, add {switch('retry_failed')}."
        )


def _runner(backend: str, here: bool) -> Runner:
    if backend == "dask":
        from simstudy.run.cluster import run_on_cluster

        return run_on_cluster
    return run_here if here else run_on_workers
