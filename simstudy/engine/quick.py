"""The loop for replicates of a few microseconds, where the guards would cost more than the work.

It gives the very rows of the guarded loop, and stops at the first replicate that fails or warns.
"""

import functools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.engine.drawing import scenario_of
from simstudy.engine.outcome import Row, table_of, to_row, to_table
from simstudy.engine.steps import Guard
from simstudy.engine.watch import DRAWING
from simstudy.plan.sayings import has_truths, truths_of
from simstudy.plugin.contract import Data, Estimator
from simstudy.plugin.functions import FunctionGenerator, FunctionMethod
from simstudy.plugin.sharing import Replicate, current, protected
from simstudy.plugin.streams import Streams

CHUNK = 2000  # replicates between looks at the clock, once the loop has got going


def run(guard: Guard, start: int, deadline: float) -> tuple[list[pa.Table], int]:
    """Each method's rows from `start` on, and the replicate before which they stop."""
    task, began = guard.task, time.perf_counter()
    outcomes: list[list[Any]] = [[] for _ in task.methods]
    stop, size = start, 64
    try:
        while stop < task.stop and time.perf_counter() < deadline:
            numbers = range(stop, min(stop + size, task.stop))
            stop, size = stop + _chunk(guard, numbers, outcomes), min(2 * size, CHUNK)
            if stop < numbers.stop:
                break
    finally:
        guard.tracker.reader = None
        guard.raised.clear()
    tables = [_table(found[: stop - start], start) for found in outcomes if stop > start]
    # The time is shared out as it was in the guarded replicates.
    factor = 1 + (time.perf_counter() - began) / sum(guard.seconds)
    guard.seconds[:] = [seconds * factor for seconds in guard.seconds]
    return tables, stop


def _caller(guard: Guard, index: int, numbers: range, scenario: Any) -> Callable[[Any, int], Any]:
    """A method as a function of the data and of the replicate's position among `numbers`."""
    method, task = guard.plugins[index], guard.task
    function: Any = method.run
    if isinstance(method, FunctionMethod):
        asked = {"scenario": scenario} if "scenario" in method.asks_for else {}
        function = functools.partial(type(method).function, **asked, **method.arguments)
        if "rng" not in method.asks_for:
            return lambda data, _: function(data)
    at = Streams(
        (task.seed, task.scenario.label), numbers, ("method", task.methods[index].label)
    ).at
    if isinstance(method, FunctionMethod):
        return lambda data, position: function(data, rng=at(position))
    return lambda data, position: function(data, at(position))


def _chunk(guard: Guard, numbers: range, outcomes: list[list[Any]]) -> int:
    """Add to each method's outcomes, and say for how many replicates all went well."""
    task, generator, raised, tracker = (
        guard.task,
        guard.plugins[DRAWING],
        guard.raised,
        guard.tracker,
    )
    seed, label, drawer = task.seed, task.scenario.label, guard.readers[DRAWING]
    replicate = Replicate(None, scenario=scenario_of(generator))
    sample, by_keyword = generator.sample, isinstance(generator, FunctionGenerator)
    if by_keyword:
        sample = functools.partial(type(generator).function, **generator.arguments)
    stream_at, truths, with_truths = (
        Streams((seed, label), numbers, ("data",)).at,
        None,
        has_truths(generator),
    )
    steps = [
        (
            _caller(guard, i, numbers, replicate.scenario),
            outcomes[i].append,
            guard.readers[i],
            method,
            not isinstance(method, Estimator),
        )
        for i, method in enumerate(guard.plugins[:DRAWING])
    ]
    with current(replicate):
        for position, number in enumerate(numbers):
            try:
                tracker.reader = drawer
                data = (
                    sample(rng=stream_at(position)) if by_keyword else sample(stream_at(position))
                )
                if isinstance(data, Data):  # which needs more care between methods
                    return position
                if with_truths:
                    truths = truths_of(generator, data, replicate.scenario)
                replicate.name, replicate.work = (seed, label, number), {}
                for call, keep, tracker.reader, method, may_be_bare in steps:
                    replicate.handed = protected(data)
                    outcome = call(replicate.handed, position)
                    if may_be_bare and isinstance(outcome, float) and 0 <= outcome <= 1:
                        keep(outcome)
                    else:
                        keep(to_row(method, outcome, number, truths))
            except (Exception, SystemExit):
                return position
            if raised:
                return position
    return len(numbers)


def _table(outcomes: list[Any], start: int) -> pa.Table:
    """From rows, and bare p-values."""
    if Row not in set(map(type, outcomes)):
        return table_of(
            np.arange(start, start + len(outcomes)), pvalue=pa.array(np.array(outcomes))
        )
    numbered = enumerate(outcomes, start)
    return to_table([each if isinstance(each, Row) else Row(n, None, each) for n, each in numbered])
