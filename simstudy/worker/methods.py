"""A method as the loop sees it: a function or a class behind `analyse`. `batches` has the batched kind."""

import functools
import time
from collections.abc import Callable
from types import MappingProxyType
from typing import Any, ClassVar

from simstudy.outcome.collecting import Collector
from simstudy.plugin import parameters
from simstudy.plugin.contract import Declined, Estimator
from simstudy.plugin.fallback import AS_GIVEN, Fallback, Older
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import Streams
from simstudy.worker.guard import Adapter, Guard, Trouble
from simstudy.worker.sources import Source
from simstudy.worker.tasks import Side, Ticket

Call = Callable[[Any, Any], Any]  # of the data and the stream
OF_SCENARIO = "the scenario's "  # before the name of a value that a method gets through `scenario`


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
        self.collector = Collector(plugin)
        self.wanted = range(0)
        self.shown: int | None = None
        self.shown_outcome: Any = None
        self.asks_for = plugin.asks_for if isinstance(plugin, FunctionPlugin) else {"rng"}
        names = list(parameters.normal_forms(plugin))
        if "scenario" in self.asks_for:
            names += [OF_SCENARIO + key for key in parameters.normal_forms(source.plugin)]
        self.fallback = Fallback(names)
        self._calls: dict[Older, Call] = {}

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

    def call_with(self, older: Older) -> Call:
        """The method as a function of the data and its stream, with these values in their older form."""
        if older not in self._calls:
            self._calls[older] = self._bound(older)
        return self._calls[older]

    def _bound(self, older: Older) -> Call:
        plugin, scenario = self.plugin, self.source.scenario
        if older:
            plugin = parameters.in_older_form(plugin, older)
            normal = parameters.normal_forms(self.source.plugin)
            changed = {key: normal[key] for key in normal if OF_SCENARIO + key in older}
            scenario = MappingProxyType({**scenario, **changed})
        if not isinstance(plugin, FunctionPlugin):
            return plugin.run  # type: ignore[no-any-return]
        function, arguments = self.function_of(plugin)
        if "scenario" in self.asks_for:
            arguments["scenario"] = scenario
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

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard, source: Source) -> None:
        super().__init__(plugin, ticket, guard, source)
        self.call = self.call_with(AS_GIVEN)
        if "rng" in self.asks_for:
            before, after = (source.seed, source.scenario_label), ("method", self.stream_label)
            self.streams = Streams(before, after, guard.task.stop)

    def analyse(self, data: Replicate | None, start: int, stop: int) -> None:
        if data is not None and start in self.wanted:
            trouble = self.guard.run(self, start, start, self.collect, data)
            if trouble:
                self._record(start, trouble)

    def collect(self, data: Replicate) -> None:
        """Run the method on one data set, and keep its result."""
        number: Any = data.name[-1]
        streams = self.streams
        began, data.borrowed_seconds = time.perf_counter(), 0.0
        try:
            returned = data.hand_to(self.call, streams.at(number) if streams else None)
        except Exception as error:
            returned = self.fallback.after(error, functools.partial(self._attempt, data, number))
        if self.guard.task.timed:
            self.collector.time([number], time.perf_counter() - began + data.borrowed_seconds)
        if number == self.shown:
            self.shown_outcome = returned
        self.collector.add(number, returned, data.truths)

    def _attempt(self, data: Replicate, number: int, older: Older) -> Any:
        self.guard.start_over(self, number)
        rng = self.streams.at(number) if self.streams else None
        return data.hand_to(self.call_with(older), rng)
