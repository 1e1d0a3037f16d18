"""What a worker does: draw each data set of a task, and hand it to every method."""

import functools
import sys
import time
import warnings
from typing import Any

import numpy as np

from simstudy.engine import batches, randomness, singles
from simstudy.engine.drawing import draw as draw
from simstudy.engine.keeping import KeptScenarios
from simstudy.engine.steps import Guard
from simstudy.engine.tasks import Done, Task
from simstudy.engine.watch import Watch
from simstudy.identity import packages
from simstudy.plugin.batching import batch_size
from simstudy.plugin.threads import one_blas_thread, threads_are_loose

# A task that takes longer hands back the rest, which bounds the work that a crash can lose.
TASK_SECONDS = 10.0

# Plugins stay alive between tasks, and with them any set-up that they have cached.
_scenario = KeptScenarios().open
_method = functools.lru_cache(maxsize=1024)(lambda parcel: parcel.open())
# Combinations of plugin classes that have been seen to use the global random states.
_using_globals: set[frozenset[str]] = set()


def work(number: int, task: Task, trail: str | None = None) -> Done:
    """Do a task, or as much of it as fits in `TASK_SECONDS`. `trail` is for `Watch`.

    Seeding the global random states at each step costs more than many a method does. So a task is
    first tried without, and done again if it turns out to have used them. It is also done again if
    a library that it loaded ran on several threads.
    """
    _keep_freed_memory()
    plugins = [*map(_method, task.methods), _scenario(task.scenario)]
    classes = frozenset(type(plugin).__name__ for plugin in plugins)
    seeded = task.stop - task.start == 1 or classes in _using_globals
    guard, done, used_globals, loose = _attempt(number, task, plugins, trail, seeded)
    if loose or (used_globals and not seeded):
        if used_globals and not seeded:
            _using_globals.add(classes)
        notes = done.findings.notes
        guard, done, *_ = _attempt(number, task, plugins, trail, seeded=True)
        done.findings.notes |= notes
    done.findings.read, done.findings.written = guard.tracker.take()
    done.findings.versions = _versions(len(sys.modules))
    return done


@functools.cache
def _keep_freed_memory() -> None:
    """Once it has freed a block this large, glibc reuses smaller ones instead of mapping them anew."""
    np.empty(30 * 2**20, np.uint8)


@functools.lru_cache(maxsize=1)
def _versions(modules_loaded: int) -> dict[str, str]:
    return packages.versions(packages.loaded())


def _attempt(
    number: int, task: Task, plugins: list[Any], trail: str | None, seeded: bool
) -> tuple[Guard, Done, bool, bool]:
    """The task's results; whether they used the global states; and whether threads were loose."""
    with (
        one_blas_thread(),
        warnings.catch_warnings(record=True, action="always") as raised,
        Watch(task.timeout, trail) as watch,
        randomness.globals_kept() as were_used,
    ):
        assert raised is not None
        guard = Guard(task, plugins, watch, raised, seeded)
        any_batched = any(batch_size(plugin) is not None for plugin in plugins)
        loop = batches.run if any_batched else singles.run
        tables, stop = loop(guard, time.perf_counter() + min(task.seconds, TASK_SECONDS))
        used, loose = were_used(), threads_are_loose()
    return guard, Done(number, stop, tables, guard.seconds, guard.findings), used, loose
