"""A batched method as the loop sees it.

A batch that raises, warns or crashes is done again in parts, so that each replicate gets the failure
and the warnings that it would have had alone.
"""

import time
from typing import Any

import numpy as np

from simstudy.plugin import batching
from simstudy.plugin.contract import Declined
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import is_unused, stream
from simstudy.run.collecting import Collector, outcome_in_batch
from simstudy.run.guard import Guard, Trouble, text_of
from simstudy.run.methods import MethodAdapter
from simstudy.run.sources import IN_A_BATCH, Source
from simstudy.run.tasks import Ticket
from simstudy.run.terms import Unreadable

# If so many replicates from all over a batch each warn, the others are not tried one by one.
PROBES = 16
EXAMINED = 200  # replicates of the first batch are kept for `examining`


class BatchedMethod(MethodAdapter):
    """For a method that takes many data sets at once.

    Attributes
    ----------
    first_batch : tuple or None
        The early replicates of the first call that worked, and their data.
    """

    is_batched = True

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard, source: Source) -> None:
        super().__init__(plugin, ticket, guard, source)
        self.size = batching.batch_size(plugin) or batching.ANY_SIZE
        self.first_batch: tuple[np.ndarray, Replicate] | None = None
        self.rng: Any = None  # the stream of the latest call
        self._next = self.batch_with(guard.task.start)
        self._errors_from_start = 0  # how many replicates from 0 on have all failed
        source.keep_from(self.label, self._next.start)

    def batch_with(self, number: int) -> range:
        return batching.batch_with(self.source.size, self.size, number)

    def want(self, wanted: range) -> range:
        self.wanted = wanted
        if self.source.is_batched:  # then a batch is there as soon as any of its replicates is
            return wanted
        return range(self.batch_with(wanted.start).start, self.batch_with(wanted[-1]).stop)

    def analyse(self, data: Replicate | None, start: int, stop: int) -> None:
        batch = self._next
        is_drawn = stop > batch.start if self.source.is_batched else stop >= batch.stop
        if not is_drawn or batch.start >= self.wanted.stop:
            return
        numbers = np.arange(batch.start, batch.stop)
        if self.source.troubles:
            numbers = numbers[[not self.source.has_failed(number) for number in batch]]
        self._in_parts(numbers, is_part=False)
        self._next = self.batch_with(batch.stop)
        self.source.keep_from(self.label, self._next.start)

    def _is_wanted(self, numbers: np.ndarray) -> bool:
        return (
            len(numbers) > 0 and numbers[0] < self.wanted.stop and numbers[-1] >= self.wanted.start
        )

    def _in_parts(self, numbers: np.ndarray, *, is_part: bool = True) -> None:
        if not self._is_wanted(numbers):
            return
        first, last = int(numbers[0]), int(numbers[-1])
        trouble = self.guard.run(
            self, first, last, self._collect, (numbers, is_part, self.collector)
        )
        if trouble is None:
            return
        if not trouble.failure:
            self._locate_warnings(numbers, trouble.warnings)
        elif len(numbers) == 1 or isinstance(trouble.error, Unreadable) or self._is_hopeless():
            for number in numbers.tolist():
                self._record(number, Trouble(trouble.failure, trouble.message, trouble.error))
            self._warn(numbers, trouble.warnings)
            if first == self._errors_from_start and not isinstance(trouble.error, Declined):
                self._errors_from_start = last + 1
        else:
            # Each crash costs a new process, so a batch that crashed is not halved step by step.
            has_crashed = trouble.error is None
            for part in np.array_split(numbers, len(numbers) if has_crashed else 2):
                self._in_parts(part)

    def _is_hopeless(self) -> bool:
        """Whether the cell will be given up, so that its later replicates need no care."""
        limit = self.guard.task.give_up_after
        return limit is not None and self._errors_from_start >= limit

    def _collect(self, request: tuple[np.ndarray, bool, Collector]) -> None:
        """Run the method on these replicates, and give the collector its results."""
        numbers, is_part, collector = request
        layout = self.source.layout(int(numbers[0]))
        has_lists = not self.source.is_batched and batching.has_lists(layout)
        if (
            (is_part or has_lists)
            and len(numbers) > 1
            and len(numbers) in batching.lengths_in(layout)
        ):
            # At this size, a method that takes the wrong axis would seem to work. `x, y = data` does
            # on two replicates. So the method must first work on one replicate more.
            self._call_on(np.append(numbers, numbers[-1]), Collector(self.plugin))
            self.guard.start_over(self, int(numbers[0]))
        self._call_on(numbers, collector)
        if self.first_batch is None and self.wanted.start == 0 and len(numbers) > 2:
            early = numbers[:EXAMINED]
            batch = self.source.batch(early)
            batch.data = batching.taken(batch.data, np.arange(len(early)))  # a copy
            self.first_batch = early, batch

    def _call_on(self, numbers: np.ndarray, collector: Collector) -> None:
        batch = self.source.batch(numbers)
        began = time.perf_counter()
        returned = self.run_on(batch)
        if self.guard.task.timed:
            collector.time(numbers.tolist(), time.perf_counter() - began + batch.borrowed_seconds)
        collector.add_batch(numbers, returned, batch.truths)
        if collector is self.collector and self.shown is not None and self.shown in numbers:
            position = numbers.tolist().index(self.shown)
            self.shown_outcome = outcome_in_batch(self.plugin, returned, position, len(numbers))

    def run_on(self, batch: Replicate) -> Any:
        """What the method returns for a batch, whose name gives it its stream."""
        self.rng = stream(*batch.name, "method", self.stream_label)
        return batch.hand_to(self.call, self.rng)

    def _locate_warnings(self, numbers: np.ndarray, messages: tuple[str, ...]) -> None:
        """Lay a batch's warnings to their replicates. The results stay those of the whole batch."""
        if len(numbers) == 1 or not is_unused(self.rng):  # its parts would get other random numbers
            self._warn(numbers, messages)
            return
        if len(numbers) > 8 * PROBES:
            probes = np.array_split(numbers, PROBES)
            if all(self._warnings_of(probe[:1]) for probe in probes):
                for number in numbers.tolist():
                    self.collector.warn(number, [IN_A_BATCH + text for text in messages])
                return
        self._halve_warnings(numbers, messages)

    def _halve_warnings(self, numbers: np.ndarray, messages: tuple[str, ...]) -> None:
        if len(numbers) == 1:
            self._warn(numbers, messages)
            return
        halves = [(half, self._warnings_of(half)) for half in np.array_split(numbers, 2)]
        if not any(found for _, found in halves):  # it warns only of so large a batch
            self._warn(numbers, messages)
        for half, found in halves:
            if found and self._is_wanted(half):
                self._halve_warnings(half, found)

    def _warnings_of(self, numbers: np.ndarray) -> tuple[str, ...]:
        request = numbers, False, Collector(self.plugin)
        self.guard.attempt(self, int(numbers[0]), int(numbers[-1]), self._collect, request)
        return tuple(map(text_of, self.guard.take_warnings(self)))

    def _warn(self, numbers: np.ndarray, messages: tuple[str, ...]) -> None:
        prefix = IN_A_BATCH if len(numbers) > 1 else ""
        self.collector.warn(int(numbers[0]), [prefix + text for text in messages])
