"""A task in which the generator or some method is batched.

Whole blocks are always drawn and analysed, and the rows that the task does not want are then left
out. So no result depends on where tasks begin and end.
"""

import functools
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from simstudy.engine import columns, randomness, singles
from simstudy.engine.drawing import as_replicate, draw, draw_block, scenario_of, span_of
from simstudy.engine.outcome import SKIPPED, Row, table_of, to_table
from simstudy.engine.steps import Guard, Step
from simstudy.engine.watch import DRAWING
from simstudy.identity import evidence
from simstudy.plan.sayings import has_truths
from simstudy.plugin import batching
from simstudy.plugin.functions import FunctionMethod
from simstudy.plugin.sharing import Replicate

IN_A_BATCH = "In a batch: "  # a batch's warnings are stored with its first replicate
MIXED = (
    "BatchWarning: {} gives a replicate another result when the others in its batch change. The first "
    "axis counts the replicates: is axis=-1 missing somewhere?"
)


def run(guard: Guard, deadline: float) -> tuple[list[pa.Table], int]:
    """Each method's rows, and the replicate before which they stop."""
    task, generator = guard.task, guard.plugins[DRAWING]
    source, pieces, number = _Source(guard), [], task.start
    batched = [m for m in guard.plugins[:DRAWING] if batching.batch_size(m) is not None]
    while number < task.stop and (number == task.start or time.perf_counter() < deadline):
        ends = [span_of(generator, method, number)[1] for method in batched]
        if source.size:
            ends.append(number - number % source.size + source.size)
        if len(batched) < len(task.methods):  # plain methods may be slow, and the deadline near
            ends.append(number + 200)
        stop = min(*ends, task.stop)
        source.forget_before(min([number, *(span_of(generator, m, number)[0] for m in batched)]))
        pieces.append([source.rows(index, number, stop) for index in range(len(task.methods))])
        if number < singles.SKETCHED:
            pieces[-1] = source.examined(pieces[-1], number, stop)
        number = stop
    return [pa.concat_tables(tables) for tables in zip(*pieces, strict=True)], number


def analyse_batch(replicate: Replicate, method: Any, label: str, count: int) -> Any:
    """A batched method's outcome in columns, or the `WrongShape` that it earned."""
    outcome = replicate.analyse(method, label)
    try:
        return columns.in_columns(method, outcome, count, replicate.truths)
    except columns.WrongShape as error:
        return error


def _failed(numbers: Sequence[int] | np.ndarray, error: str) -> pa.Table:
    return table_of(np.asarray(numbers), error=pa.repeat(error, len(numbers)))


def _warned(table: pa.Table, messages: Sequence[str]) -> pa.Table:
    """The table with these warnings in its first row too."""
    if not messages:
        return table
    own = table["warnings"][0].as_py()
    text = "\n".join(dict.fromkeys([*messages, *([own] if own else [])]))
    column = pa.chunked_array([[text], *table["warnings"][1:].chunks], pa.string())
    return table.set_column(table.column_names.index("warnings"), "warnings", column)


class _Source:
    """Draws data as the methods ask for them, and keeps what may be asked for again."""

    def __init__(self, guard: Guard) -> None:
        self.guard, self.generator = guard, guard.plugins[DRAWING]
        self.size = batching.batch_size(self.generator)
        self.names = guard.task.seed, guard.task.scenario.label
        self.drawn: dict[int, Step] = {}  # by the first replicate of a block, or by each
        self.replicates: dict[int, Replicate] = {}
        self.analysed: dict[int, tuple[int, pa.Table]] = {}  # by method: its latest span's rows

    def forget_before(self, number: int) -> None:
        self.drawn = {n: step for n, step in self.drawn.items() if n + (self.size or 1) > number}
        self.replicates.clear()

    def _draw(self, number: int) -> Step:
        """The block that holds this replicate, or else the replicate itself."""
        guard, first = self.guard, number - number % (self.size or 1)
        if first not in self.drawn:
            if self.size:
                name = guard.stream_name(DRAWING, first)
                step = guard.run(DRAWING, first, draw_block, self.generator, name)
            else:
                step = guard.run(DRAWING, first, draw, self.generator, *self.names, first)
            self.drawn[first] = step._replace(error=step.error and f"generator: {step.error}")
        return self.drawn[first]

    def _replicate(self, number: int) -> Replicate:
        drawn = self._draw(number).value
        if self.size and number not in self.replicates:
            data = batching.taken(drawn, number % self.size)
            self.replicates[number] = as_replicate(self.generator, data, *self.names, number)
        return self.replicates[number] if self.size else drawn

    def _messages(self, number: int) -> tuple[str, ...]:
        """The warnings of drawing that are stored with this replicate."""
        messages = self._draw(number).messages
        if not self.size:
            return messages
        return () if number % self.size else tuple(IN_A_BATCH + text for text in messages)

    def rows(self, index: int, start: int, stop: int) -> pa.Table:
        """A method's rows for replicates that lie within one of its spans."""
        method = self.guard.plugins[index]
        if batching.batch_size(method) is None:
            return to_table([self._plain_row(index, number) for number in range(start, stop)])
        first, last = span_of(self.generator, method, start)
        if self.analysed.get(index, (-1,))[0] != first:
            self.analysed[index] = first, self._span(index, first, last)
        return self.analysed[index][1].slice(start - first, stop - start)

    def _plain_row(self, index: int, number: int) -> Row:
        if error := self._draw(number).error:
            return Row(number, error=error)
        step = singles.analyse(self.guard, index, self._replicate(number), number)
        return step.row(number, self._messages(number))

    def _span(self, index: int, first: int, last: int) -> pa.Table:
        if self.size:
            error, numbers = self._draw(first).error, np.arange(first, last)
            table = _failed(numbers, error) if error else self._in_parts(index, numbers)
            return _warned(table, self._messages(first))
        steps = {number: self._draw(number) for number in range(first, last)}
        tables = [_failed([number], step.error) for number, step in steps.items() if step.error]
        if drawn := [number for number, step in steps.items() if not step.error]:
            tables.append(self._in_parts(index, np.array(drawn)))
        table = pa.concat_tables(tables).sort_by("replicate")
        return _warned(
            table, [IN_A_BATCH + text for step in steps.values() for text in step.messages]
        )

    def _batch(self, numbers: np.ndarray) -> Replicate:
        if self.size:
            offset = int(numbers[0]) % self.size
            data = batching.taken(
                self._draw(int(numbers[0])).value, slice(offset, offset + len(numbers))
            )
        else:
            data = batching.stacked([self.drawn[number].value.data for number in numbers])
        name = (*self.names, f"replicates {numbers[0]} to {numbers[-1]}")
        batch = Replicate(data, *name, scenario=scenario_of(self.generator))
        if has_truths(self.generator):  # which are written for one data set
            each = [self._replicate(number).truths for number in numbers.tolist()]
            batch.truths = {key: [truths[key] for truths in each] for key in each[0]}
        return batch

    def _attempt(self, index: int, numbers: np.ndarray, *, timed: bool = True) -> Step:
        guard, first = self.guard, int(numbers[0])
        method, label = guard.plugins[index], guard.parcels[index].label

        def analyse() -> Any:
            found = analyse_batch(self._batch(numbers), method, label, len(numbers))
            return (
                found if isinstance(found, Exception) else columns.to_rows(method, found, numbers)
            )

        if timed:
            return guard.run(index, first, analyse)
        return Step(*guard.attempt(index, first, analyse)[:2], ())

    def _in_parts(self, index: int, numbers: np.ndarray) -> pa.Table:
        """A batch that raises is halved again and again, so that only the replicates at fault fail."""
        step = self._attempt(index, numbers)
        if isinstance(step.value, Exception):
            return _failed(numbers, str(step.value))
        if step.error and len(numbers) > 1 and not step.error.startswith(SKIPPED):
            return pa.concat_tables(
                map(functools.partial(self._in_parts, index), np.array_split(numbers, 2))
            )
        table = _failed(numbers, step.error) if step.error else step.value
        return _warned(table, [IN_A_BATCH + text for text in step.messages])

    def examined(self, tables: list[pa.Table], start: int, stop: int) -> list[pa.Table]:
        """Sketch the first data sets. Replicate 0 gets the warnings that the plugins earn."""
        guard = self.guard
        with guard.examining():
            for number in range(start, min(stop, singles.SKETCHED)):
                if not self._draw(number).error:
                    singles.keep_sketch(guard, self._replicate(number), number)
            if start or self._draw(0).error:
                return tables
            common = singles.doubt_of_data(guard)
            return [
                _warned(table, common + self._doubt(index, table))
                for index, table in enumerate(tables)
            ]

    def _doubt(self, index: int, table: pa.Table) -> tuple[str, ...]:
        guard, method = self.guard, self.guard.plugins[index]
        (first,) = table.slice(0, 1).to_pylist()
        if not guard.is_examined(index) or first["error"]:
            return ()
        if batching.batch_size(method) is None:
            step = singles.analyse(guard, index, self._replicate(0), 0)
            return singles.doubt_of_method(guard, index, self._replicate(0), step)

        def differs(count: int) -> bool:
            again = self._attempt(index, np.arange(count), timed=False).value
            if not isinstance(again, pa.Table):  # it fails, as the whole batch may have done
                return again is not None
            return bool(evidence.difference(first, again.slice(0, 1).to_pylist()[0]))

        whole = span_of(self.generator, method, 0)[1]
        if differs(whole):
            return guard.warn(index, randomness.UNSTEADY)
        # A method that draws random numbers of its own gets others in a batch of another size.
        draws = not isinstance(method, FunctionMethod) or "rng" in method.asks_for
        return guard.warn(index, MIXED if not draws and whole > 7 and differs(7) else "")
