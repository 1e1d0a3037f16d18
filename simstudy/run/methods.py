"""A method as the loop sees it: a function or a class behind `analyse`. `batches` has the batched kind."""

import time
from collections.abc import Callable
from typing import Any, ClassVar

from simstudy.plugin import settling
from simstudy.plugin.contract import Declined, Estimator
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import stream
from simstudy.run.collecting import Collector
from simstudy.run.guard import Adapter, Guard, Trouble
from simstudy.run.sources import Source
from simstudy.run.tasks import Side, Ticket

Call = Callable[[Any, Any], Any]  # of the data and the stream


class MethodAdapter(Adapter):
    """Runs one method on the data of one scenario, and collects what it finds.

    Attributes
    ----------
    collector : Collector
        Its results so far.
    shown : int or None
        The replicate whose outcome or error is kept as `shown_outcome`, for `simstudy.replay`.
    """

    side: ClassVar[Side] = "methods"

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard, source: Source) -> None:
        super().__init__(plugin, ticket, guard)
        self.source = source
        self.collector = Collector(plugin, source.known_truths)
        self.wanted = range(0)
        self.shown: int | None = None
        self.shown_outcome: Any = None
        self.asks_for = plugin.asks_for if isinstance(plugin, FunctionPlugin) else {"rng"}
        self.call = settling.as_in_study(self._bound(), plugin)

    def want(self, wanted: range) -> range:
        """Set the replicates to analyse, and say which must be drawn for that."""
        self.wanted = wanted
        return wanted

    def analyse(self, data: Replicate | None, start: int, stop: int) -> None:
        """Go on to the replicates start, …, stop − 1. `data` is the first one's, if it has any."""
        raise NotImplementedError

    def batch_with(self, number: int) -> range:
        """The replicates that are analysed in one call with this one."""
        return range(number, number + 1)

    def stream_name(self, number: int) -> tuple[object, ...]:
        return self.source.seed, self.source.scenario_label, number, "method", self.stream_label

    def _bound(self) -> Call:
        """The method as a function of the data and its stream."""
        plugin = self.plugin
        if not isinstance(plugin, FunctionPlugin):
            return plugin.run  # type: ignore[no-any-return]
        function, arguments = self.function_of(plugin)
        if "scenario" in self.asks_for:
            arguments["scenario"] = self.source.scenario
        if "rng" in self.asks_for:
            return lambda data, rng: function(data, rng=rng, **arguments)
        if not arguments:
            return lambda data, rng: function(data)
        return lambda data, rng: function(data, **arguments)

    def _record(self, number: int, trouble: Trouble) -> None:
        if isinstance(trouble.error, Declined) and not isinstance(self.plugin, Estimator):
            self.collector.decline(number, trouble.message)
        elif trouble.failure:
            self.collector.fail(number, trouble.failure, trouble.message)
        if trouble.failure and number == self.shown:
            self.shown_outcome = trouble.error
        self.collector.warn(number, trouble.warnings)


class PlainMethod(MethodAdapter):
    """For a method that takes one data set at a time."""

    def analyse(self, data: Replicate | None, start: int, stop: int) -> None:
        if data is not None and start in self.wanted:
            trouble = self.guard.run(self, start, start, self.collect, data)
            if trouble:
                self._record(start, trouble)

    def collect(self, data: Replicate) -> None:
        """Run the method on one data set, and keep its result."""
        number: Any = data.name[-1]
        rng = stream(*self.stream_name(number)) if "rng" in self.asks_for else None
        began, data.borrowed_seconds = time.perf_counter(), 0.0
        returned = data.hand_to(self.call, rng)
        if self.guard.task.timed:
            self.collector.time([number], time.perf_counter() - began + data.borrowed_seconds)
        if number == self.shown:
            self.shown_outcome = returned
        self.collector.add(number, returned, data.truths)
