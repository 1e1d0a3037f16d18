"""What a worker does: draw each data set of a task, and hand it to every method."""

import functools
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from simstudy.engine.outcome import Row, to_row
from simstudy.engine.shipping import Handle, Parcel
from simstudy.engine.watch import DRAWING, Watch
from simstudy.errors import describe
from simstudy.plugin.contract import Generator
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream
from simstudy.plugin.threads import one_blas_thread
from simstudy.store.layout import SCHEMA

# A task that takes longer hands back the rest, which bounds the work that a crash can lose.
TASK_SECONDS = 10.0
ROW_SCHEMA = pa.schema(list(SCHEMA)[2:])


@dataclass(frozen=True)
class Task:
    """Replicates start, …, stop − 1 of one scenario, for some methods."""

    seed: int
    scenario: Parcel | Handle
    methods: tuple[Parcel | Handle, ...]
    start: int
    stop: int
    timeout: float | None = None


@dataclass(frozen=True)
class Done:
    """The rows of each method for replicates start, …, stop − 1 of a task, and the time spent."""

    number: int
    stop: int
    rows: list[pa.Table]
    seconds: list[float]  # for each method, and last for drawing the data


Finish = Callable[[Done], None]

# Plugins stay alive between tasks, and with them any set-up that they have cached.
_scenario = functools.lru_cache(maxsize=2)(lambda parcel: parcel.open())
_method = functools.lru_cache(maxsize=1024)(lambda parcel: parcel.open())


def draw(generator: Generator, seed: int, scenario: str, replicate: int) -> Replicate:
    """The data set of one replicate."""
    data = generator.sample(stream(seed, scenario, replicate, "data"))
    return Replicate(data, seed, scenario, replicate)


def to_table(rows: list[Row]) -> pa.Table:
    """Rows of one cell as an Arrow table."""
    columns = zip(zip(*rows, strict=True), ROW_SCHEMA.types, strict=True)
    return pa.Table.from_arrays([pa.array(c, kind) for c, kind in columns], schema=ROW_SCHEMA)


def _message(error: BaseException) -> str:
    return describe(error).encode(errors="replace").decode()[:2000]


def _messages(raised: list[warnings.WarningMessage]) -> list[str]:
    # Deprecations concern programmers, and those raised on import would depend on the worker.
    ignored = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
    messages = [
        f"{w.category.__name__}: {w.message}"
        for w in raised
        if not issubclass(w.category, ignored) and "size changed" not in str(w.message)
    ]
    raised.clear()
    return messages


def work(number: int, task: Task, trail: str | None = None) -> Done:
    """Do a task, or as much of it as fits in `TASK_SECONDS`. `trail` is for `Watch`."""
    generator = _scenario(task.scenario)
    methods = [(_method(parcel), parcel.label) for parcel in task.methods]
    rows: list[list[Row]] = [[] for _ in methods]
    seconds = [0.0] * (len(methods) + 1)
    began = clock = time.perf_counter()
    with (
        one_blas_thread(),
        warnings.catch_warnings(record=True, action="always") as raised,
        Watch(task.timeout, trail) as watch,
    ):
        assert raised is not None
        for number_drawn in range(task.start, task.stop):
            replicate, failure = None, None
            try:
                replicate = watch.call(
                    number_drawn,
                    DRAWING,
                    draw,
                    generator,
                    task.seed,
                    task.scenario.label,
                    number_drawn,
                )
            except (Exception, SystemExit, Watch.Timeout) as error:
                failure = f"generator: {_message(error)}"
            drawing = _messages(raised) if raised else []
            before, clock = clock, time.perf_counter()
            seconds[DRAWING] += clock - before
            for index, (method, label) in enumerate(methods):
                try:
                    if replicate is None:
                        row = Row(number_drawn, error=failure)
                    else:
                        outcome = watch.call(number_drawn, index, replicate.analyse, method, label)
                        row = to_row(method, outcome, number_drawn)
                except (Exception, SystemExit, Watch.Timeout) as error:
                    row = Row(number_drawn, error=_message(error))
                if messages := (drawing + _messages(raised) if raised else drawing):
                    row = row._replace(warnings="\n".join(dict.fromkeys(messages)))
                rows[index].append(row)
                before, clock = clock, time.perf_counter()
                seconds[index] += clock - before
            if clock - began > TASK_SECONDS:
                break
    return Done(number, task.start + len(rows[0]), [to_table(r) for r in rows], seconds)
