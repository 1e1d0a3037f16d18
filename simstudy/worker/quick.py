"""A short cut through replicates of a few microseconds, on which the guard would cost more than the work.

It has no rules of its own. It makes the adapters' calls, and stops at the first replicate that fails
or warns, which the loop then does again under guard.
"""

import time

from simstudy.plugin.contract import Data
from simstudy.plugin.protecting import protected
from simstudy.plugin.sharing import Replicate, current
from simstudy.worker.methods import MethodAdapter, PlainMethod
from simstudy.worker.sources import PlainSource, Source

QUICK_SECONDS = 300e-6  # for a replicate


class ShortCut:
    """Says when the short cut is worth taking, and takes it."""

    def __init__(self, source: Source, methods: list[MethodAdapter]) -> None:
        guard = source.guard
        self.source, self.adapters = source, [source, *methods]
        self.methods = [method for method in methods if isinstance(method, PlainMethod)]
        self._start = guard.task.start
        is_plain = len(self.methods) == len(methods) and not source.has_truths
        self._is_possible = is_plain and not (guard.seeded or guard.is_watched or guard.task.timed)
        # The replicates before this one show the pace. After trouble, it waits longer each time.
        self._from = self._start + source.sketched
        self._pause = 1
        self._length = 32  # of the next stretch, which grows so that the clock is seldom read

    def take(self, number: int, stop: int) -> int:
        """Do some replicates from `number` on, if they are quick. Says which is the next."""
        if not self._is_possible or number < self._from or not isinstance(self.source, PlainSource):
            return number
        seconds = sum(adapter.seconds for adapter in self.adapters)
        if seconds > QUICK_SECONDS * (number - self._start):
            return number
        began, end = time.perf_counter(), min(number + self._length, stop)
        reached = self._unguarded(self.source, range(number, end))
        self.source.guard.tracker.reader = None
        self.source.guard.raised.clear()
        if reached == end:
            self._length, self._pause = min(2 * self._length, 2000), 1
        else:
            self._pause = 2 * self._pause if reached - number < 8 else 1
            self._from = reached + self._pause
        # The time is shared out as it was in the guarded replicates.
        factor = 1 + (time.perf_counter() - began) / seconds
        for adapter in self.adapters:
            adapter.seconds *= factor
        return reached

    def _unguarded(self, source: PlainSource, numbers: range) -> int:
        tracker, raised = source.guard.tracker, source.guard.raised
        replicate = Replicate(None, (), source.scenario)
        sample, data_stream, no_truths = source.call, source.streams.at, replicate.truths
        with current(replicate):
            for number in numbers:
                try:
                    tracker.reader = source.reader
                    replicate.name = ()  # while it is drawn, nothing can be shared
                    replicate.data = data = sample(data_stream(number))
                    if isinstance(data, Data):  # which needs more care between methods
                        return number
                    replicate.name = source.seed, source.scenario_label, number
                    replicate.work = {}
                    for method in self.methods:
                        tracker.reader = method.reader
                        replicate.handed = handed = protected(data)
                        replicate.rng = None
                        replicate.rng = rng = method.streams and method.streams.at(number)
                        method.collector.add(number, method.call(handed, rng), no_truths)
                        del rng  # so that its generator can take the next stream
                except (Exception, SystemExit):
                    return number
                if raised:
                    return number
        return numbers.stop
