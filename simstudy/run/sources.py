"""A generator as the loop sees it: a function or a class, plain or batched, behind `draw`."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np

from simstudy.plugin import batching, draws, parameters
from simstudy.plugin.evidence import sketch
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.protecting import protected
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import is_unused, stream
from simstudy.run.guard import Adapter, Guard, Trouble
from simstudy.run.tasks import Side, Ticket
from simstudy.study import truth

SKETCHED = 3  # the store keeps sketches of a scenario's first data sets
IN_A_BATCH = "In a batch: "  # it begins a warning that belongs to no single replicate


class Source(Adapter):
    """Draws the data of one scenario.

    Attributes
    ----------
    troubles : dict
        The failures and warnings of drawing, by replicate.
    first : Replicate or None
        Replicate 0, if it was drawn.
    """

    side: ClassVar[Side] = "scenarios"
    size: int | None = None  # of its blocks

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard) -> None:
        super().__init__(plugin, ticket, guard)
        self.seed = guard.task.seed
        self.scenario_label = draws.scenario_label(plugin, ticket.label)  # in its methods' streams
        self.scenario = MappingProxyType(parameters.values_of(plugin))
        self.troubles: dict[int, Trouble] = {}
        self.first: Replicate | None = None
        self.has_truths = truth.has_truths(plugin)
        # Those of the whole scenario, which give the truth's rank among draws.
        self.known_truths = vars(plugin).get("_given_stated_truths", {})
        is_examined = guard.task.repeat_below > 0 and not ticket.is_shipped
        self.sketched = SKETCHED if is_examined else 1
        self.ignores_its_stream = False  # in replicate 0
        self.call = self._sampler()
        self._worked_on = range(0)  # the latest batch
        self._work: dict[bytes, Any] = {}  # on that batch, and on each of its parts

    def draw(self, number: int) -> Replicate | None:
        """This replicate's data set, or None if drawing it failed."""
        raise NotImplementedError

    def batch(self, numbers: np.ndarray) -> Replicate:
        """The data sets of replicates that have been drawn, for a batched method."""
        raise NotImplementedError

    def layout(self, number: int) -> Any:
        """This data set or a neighbour, to show how the data are laid out."""
        raise NotImplementedError

    def keep_from(self, method: str, number: int) -> None:
        """Have the data sets from this one on ready for a method's `batch`."""

    def has_failed(self, number: int) -> bool:
        """Whether this replicate has no data."""
        return number in self.troubles and self.troubles[number].failure is not None

    def _sampler(self) -> Callable[..., Any]:
        """The generator as a function of its stream, and of the batch's size if it takes one."""
        plugin = self.plugin
        if not isinstance(plugin, FunctionPlugin):
            return plugin.sample  # type: ignore[no-any-return]
        function, arguments = self.function_of(plugin)
        if self.is_batched:
            return lambda rng, batch: function(rng=rng, batch=batch, **arguments)
        if not arguments:
            return lambda rng: function(rng=rng)
        return lambda rng: function(rng=rng, **arguments)

    def _replicate(self, data: Any, number: int) -> Replicate:
        replicate = Replicate(data, (self.seed, self.scenario_label, number), self.scenario)
        if self.has_truths:
            replicate.truths = truth.truths_of(self.plugin, data)
            own = (name for name, value in replicate.truths.items() if value is not None)
            self.guard.findings.truths |= dict.fromkeys(own)
        return replicate

    def _batch_of(
        self,
        data: Any,
        numbers: np.ndarray,
        truths: list[Mapping[str, Any]],
    ) -> Replicate:
        name = self.seed, self.scenario_label, f"replicates {numbers[0]} to {numbers[-1]}"
        batch = Replicate(data, name, self.scenario)
        # The methods take a batch in turn, and share their work on it.
        if int(numbers[0]) not in self._worked_on:
            self._worked_on, self._work = range(numbers[0], numbers[-1] + 1), {}
        batch.work = self._work.setdefault(numbers.tobytes(), {})
        keys = dict.fromkeys(key for each in truths for key in each)
        batch.truths = {key: [each.get(key) for each in truths] for key in keys}
        return batch

    def _note_early(self, replicate: Replicate, number: int) -> None:
        """Keep what later runs and the examination need of the first data sets."""
        try:
            self.guard.findings.sketches[str(number)] = sketch(replicate.data)
        except Exception:  # data of a strange kind go without that check
            self.guard.findings.sketches.pop(str(number), None)
        if number == 0:
            self.first = replicate


class PlainSource(Source):
    """For a generator that draws one data set at a time."""

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard) -> None:
        super().__init__(plugin, ticket, guard)
        self._drawn: Replicate | None = None
        self._kept: dict[int, Replicate] = {}
        self._kept_from: dict[str, int] = {}  # by method

    def stream_name(self, number: int) -> tuple[object, ...]:
        return self.seed, self.stream_label, number, "data"

    def draw(self, number: int) -> Replicate | None:
        self._drawn = None
        if trouble := self.guard.run(self, number, number, self._draw, number):
            self.troubles[number] = trouble
            if trouble.failure:
                return None
        return self._drawn

    def _draw(self, number: int) -> None:
        rng = stream(*self.stream_name(number))
        data = self.call(rng)
        if self._kept_from or (number == 0 and not self.is_shipped):
            data = protected(data)  # it is needed later, and a generator may refill one array
        self._drawn = self._replicate(data, number)
        if self._kept_from:
            self._kept[number] = self._drawn
        if number < self.sketched:
            self._note_early(self._drawn, number)
            self.ignores_its_stream |= number == 0 and is_unused(rng)

    def keep_from(self, method: str, number: int) -> None:
        self._kept_from[method] = number
        earliest = min(self._kept_from.values())
        self._kept = {n: kept for n, kept in self._kept.items() if n >= earliest}

    def batch(self, numbers: np.ndarray) -> Replicate:
        sets = [self._kept[number] for number in numbers.tolist()]
        data = batching.stacked([each.data for each in sets])
        return self._batch_of(data, numbers, [each.truths for each in sets])

    def layout(self, number: int) -> Any:
        return self._kept[number].data


class BatchedSource(Source):
    """For a generator that draws whole blocks, each from a stream keyed by the block's number."""

    is_batched = True
    size: int

    def __init__(self, plugin: Any, ticket: Ticket, guard: Guard) -> None:
        super().__init__(plugin, ticket, guard)
        self.size = batching.batch_size(plugin) or batching.BLOCK
        self._span = range(0)
        self._block: Any = None

    def stream_name(self, number: int) -> tuple[object, ...]:
        return self.seed, self.stream_label, f"block {number // self.size}", "data"

    def draw(self, number: int) -> Replicate | None:
        if number not in self._span:
            self._draw_block(number - number % self.size)
        if self._block is None:
            return None
        if not self.has_truths:
            return self._one(number)
        # The truths are the user's code, so they need a guard.
        found: list[Replicate] = []
        trouble = self.guard.run(self, number, number, lambda n: found.append(self._one(n)), number)
        if trouble:
            self.troubles[number] = trouble
        return found[-1] if found else None

    def _draw_block(self, start: int) -> None:
        self._span, self._block = range(start, start + self.size), None
        trouble = self.guard.run(self, start, self._span[-1], self._sample_block, start)
        if trouble is None:
            return
        if trouble.failure:
            self._block = None
            failed = Trouble(trouble.failure, trouble.message, trouble.error)
            self.troubles |= dict.fromkeys(self._span, failed)
        # A block cannot be drawn in parts, so its warnings stay with its first replicate.
        trouble.warnings = tuple(IN_A_BATCH + text for text in trouble.warnings)
        self.troubles[start] = trouble

    def _sample_block(self, start: int) -> None:
        block = self.call(stream(*self.stream_name(start)), self.size)
        batching.require_batch(block, self.size)
        self._block = block
        for number in range(start, min(self.sketched, self._span.stop)):
            data = protected(batching.taken(block, number - start))
            self._note_early(
                Replicate(data, (self.seed, self.scenario_label, number), self.scenario), number
            )

    def _one(self, number: int) -> Replicate:
        replicate = self._replicate(batching.taken(self._block, number - self._span.start), number)
        if number == 0 and self.first:
            self.first.truths = replicate.truths
        return replicate

    def batch(self, numbers: np.ndarray) -> Replicate:
        rows: Any = numbers - self._span.start
        if rows[-1] - rows[0] + 1 == len(rows) and (len(rows) < 2 or rows[-1] > rows[-2]):
            rows = slice(rows[0], rows[-1] + 1)  # which needs no copy
        truths = [self._one(n).truths for n in numbers.tolist()] if self.has_truths else []
        return self._batch_of(batching.taken(self._block, rows), numbers, truths)

    def layout(self, number: int) -> Any:
        return batching.taken(self._block, 0)


def source_of(plugin: Any, ticket: Ticket, guard: Guard) -> Source:
    """The adapter for a generator."""
    kind = PlainSource if batching.batch_size(plugin) is None else BatchedSource
    return kind(plugin, ticket, guard)
