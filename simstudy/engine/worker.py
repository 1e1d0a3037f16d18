"""What a worker does: draw each data set of a task, and hand it to every method."""

import functools
import sys
import time
import warnings
from typing import Any

import numpy as np

from simstudy.engine import randomness
from simstudy.engine.outcome import Row, to_row, to_table
from simstudy.engine.steps import Guard, Step
from simstudy.engine.tasks import Done, Task
from simstudy.engine.watch import DRAWING, Watch
from simstudy.identity import evidence, packages
from simstudy.plugin.contract import Generator, Method
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream
from simstudy.plugin.threads import one_blas_thread, threads_are_loose

# A task that takes longer hands back the rest, which bounds the work that a crash can lose.
TASK_SECONDS = 10.0
SKETCHED = 3  # the store keeps sketches of a scenario's first data sets

# Plugins stay alive between tasks, and with them any set-up that they have cached.
_scenario = functools.lru_cache(maxsize=2)(lambda parcel: parcel.open())
_method = functools.lru_cache(maxsize=1024)(lambda parcel: parcel.open())
# Combinations of plugin classes that have been seen to use the global random states.
_using_globals: set[frozenset[type]] = set()


def draw(generator: Generator, seed: int, scenario: str, replicate: int) -> Replicate:
    """The data set of one replicate."""
    data = generator.sample(stream(seed, scenario, replicate, "data"))
    return Replicate(data, seed, scenario, replicate)


def work(number: int, task: Task, trail: str | None = None) -> Done:
    """Do a task, or as much of it as fits in `TASK_SECONDS`. `trail` is for `Watch`.

    Seeding the global random states at each step costs more than many a method does. So a task is
    first tried without, and done again if it turns out to have used them. It is also done again if
    a library that it loaded ran on several threads.
    """
    _keep_freed_memory()
    plugins = [*map(_method, task.methods), _scenario(task.scenario)]
    classes = frozenset(map(type, plugins))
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
        rows: list[list[Row]] = []
        deadline, used = time.perf_counter() + TASK_SECONDS, False
        for replicate in range(task.start, task.stop):
            if replicate == 0:  # its examination uses the global states itself
                guard.seeded = True
            rows.append(_replicate(guard, replicate))
            if replicate == 0 and not seeded:
                guard.seeded = False
                randomness.seed_globals("unused")
            if time.perf_counter() > deadline:
                break
        used, loose = were_used(), threads_are_loose()
    tables = [to_table(column) for column in zip(*rows, strict=True)]
    return (
        guard,
        Done(number, task.start + len(rows), tables, guard.seconds, guard.findings),
        used,
        loose,
    )


def _analyse(replicate: Replicate, method: Method, label: str, number: int) -> Row:
    return to_row(method, replicate.analyse(method, label), number)


def _replicate(guard: Guard, number: int) -> list[Row]:
    """Each method's row for one replicate."""
    task, generator = guard.task, guard.plugins[DRAWING]
    drawn = guard.run(DRAWING, number, draw, generator, task.seed, task.scenario.label, number)
    if drawn.error:
        failed = Step(None, f"generator: {drawn.error}", ())
        return [_row(number, failed, drawn.messages)] * len(task.methods)
    steps = [
        guard.run(index, number, _analyse, drawn.value, guard.plugins[index], parcel.label, number)
        for index, parcel in enumerate(task.methods)
    ]
    if number < (1 if task.scenario.is_shipped else SKETCHED):
        sketch = guard.attempt(DRAWING, number, evidence.sketch, drawn.value.data)[0]
        if sketch:
            guard.findings.sketches[str(number)] = sketch
    if number == 0:
        doubts = _doubts(guard, drawn.value, steps)
        return [
            _row(0, step, drawn.messages + doubt) for step, doubt in zip(steps, doubts, strict=True)
        ]
    return [_row(number, step, drawn.messages) for step in steps]


def _row(number: int, step: Step, earlier: tuple[str, ...]) -> Row:
    row: Row = step.value or Row(number, error=step.error)
    if earlier or step.messages:
        return row._replace(warnings="\n".join(dict.fromkeys(earlier + step.messages)))
    return row


def _doubts(guard: Guard, first: Replicate, steps: list[Step]) -> list[tuple[str, ...]]:
    """Repeat replicate 0, and give each method the warnings about randomness that it earns."""
    findings = guard.findings

    def is_examined(index: int) -> bool:
        return (
            not guard.parcels[index].is_shipped and guard.seconds[index] < guard.task.repeat_below
        )

    def earned(index: int, template: str) -> tuple[str, ...]:
        if not template:
            return ()
        label = guard.parcels[index].label
        if template == randomness.UNSTEADY:
            findings.unsteady.add(label)
        text = template.format(label.partition("(")[0])
        findings.notes[text] = label
        return (text,)

    of_data = ""
    if is_examined(DRAWING) and "0" in findings.sketches:
        sample, name = guard.plugins[DRAWING].sample, guard.stream_name(DRAWING, 0)
        arguments = (sample, name, findings.sketches["0"])
        of_data = guard.attempt(DRAWING, 0, randomness.doubt_of, *arguments)[0]
    common, doubts = earned(DRAWING, of_data), []
    for index, step in enumerate(steps):
        differs = False
        if is_examined(index) and step.value:
            method, label = guard.plugins[index], guard.parcels[index].label
            again = guard.attempt(index, 0, _analyse, first, method, label, 0)[0]
            if again and repr(again) != repr(step.value):
                differs = bool(evidence.difference(*to_table([step.value, again]).to_pylist()))
        doubts.append(common + earned(index, randomness.UNSTEADY if differs else ""))
    return doubts
