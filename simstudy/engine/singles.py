"""A task whose plugins take one replicate at a time."""

import time

import pyarrow as pa

from simstudy.engine import quick, randomness
from simstudy.engine.drawing import draw, row_of
from simstudy.engine.outcome import Row, to_table
from simstudy.engine.steps import Guard, Step
from simstudy.engine.watch import DRAWING
from simstudy.identity import evidence
from simstudy.plugin.sharing import Replicate

SKETCHED = 3  # the store keeps sketches of a scenario's first data sets
# After so many replicates, a task whose steps each take less than so long goes on without guards.
TIMED, QUICK_SECONDS = 8, 300e-6


def run(guard: Guard, deadline: float) -> tuple[list[pa.Table], int]:
    """Each method's rows, and the replicate before which they stop."""
    task, number = guard.task, guard.task.start
    pieces: list[list[pa.Table]] = []
    rows: list[list[Row]] = []
    may_hurry = not (guard.seeded or guard.watch.trail or task.timeout)
    while number < task.stop and (number == task.start or time.perf_counter() < deadline):
        if number == 0:
            with guard.examining():
                rows.append(_replicate(guard, 0))
        else:
            rows.append(_replicate(guard, number))
        number += 1
        if may_hurry and len(rows) % TIMED == 0 and number < task.stop:
            calm = not any(row.error or row.warnings for each in rows[-TIMED:] for row in each)
            if calm and sum(guard.seconds) < QUICK_SECONDS * len(guard.seconds) * (
                number - task.start
            ):
                pieces.append(list(map(to_table, zip(*rows, strict=True))))
                tables, stop = quick.run(guard, number, deadline)
                may_hurry = stop - number > 50  # it hands back a replicate that fails or warns
                pieces += [tables] if stop > number else []
                rows, number = [], stop
    if rows:
        pieces.append(list(map(to_table, zip(*rows, strict=True))))
    return [pa.concat_tables(tables) for tables in zip(*pieces, strict=True)], number


def _replicate(guard: Guard, number: int) -> list[Row]:
    """Each method's row for one replicate."""
    task, generator = guard.task, guard.plugins[DRAWING]
    drawn = guard.run(DRAWING, number, draw, generator, task.seed, task.scenario.label, number)
    if drawn.error:
        return [Step(None, f"generator: {drawn.error}", drawn.messages).row(number)] * len(
            task.methods
        )
    steps = [analyse(guard, index, drawn.value, number) for index in range(len(task.methods))]
    keep_sketch(guard, drawn.value, number)
    if number:
        return [step.row(number, drawn.messages) for step in steps]
    common = drawn.messages + doubt_of_data(guard)
    return [
        step.row(0, common + doubt_of_method(guard, index, drawn.value, step))
        for index, step in enumerate(steps)
    ]


def analyse(guard: Guard, index: int, replicate: Replicate, number: int) -> Step:
    """Run a plain method on one data set."""
    method, label = guard.plugins[index], guard.parcels[index].label
    return guard.run(index, number, row_of, replicate, method, label, number)


def keep_sketch(guard: Guard, replicate: Replicate, number: int) -> None:
    """If this is one of the scenario's first data sets."""
    if number < (1 if guard.task.scenario.is_shipped else SKETCHED) and (
        sketch := guard.attempt(DRAWING, number, evidence.sketch, replicate.data)[0]
    ):
        guard.findings.sketches[str(number)] = sketch


def doubt_of_data(guard: Guard) -> tuple[str, ...]:
    """Draw replicate 0 again, and give any warning about randomness that the generator earns."""
    if not guard.is_examined(DRAWING) or "0" not in guard.findings.sketches:
        return ()
    arguments = (
        guard.plugins[DRAWING],
        guard.stream_name(DRAWING, 0),
        guard.findings.sketches["0"],
    )
    return guard.warn(DRAWING, guard.attempt(DRAWING, 0, randomness.doubt_of, *arguments)[0])


def doubt_of_method(guard: Guard, index: int, first: Replicate, step: Step) -> tuple[str, ...]:
    """Run a plain method on replicate 0 again, and warn if it gives another result."""
    if not guard.is_examined(index) or not step.value:
        return ()
    method, label = guard.plugins[index], guard.parcels[index].label
    again = guard.attempt(index, 0, row_of, first, method, label, 0)[0]
    same = not again or again == step.value
    if same or not evidence.difference(*to_table([step.value, again]).to_pylist()):
        return ()
    return guard.warn(index, randomness.UNSTEADY)
