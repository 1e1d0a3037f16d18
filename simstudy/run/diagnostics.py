"""Trying a user's plugins again on the first replicates, to find slips that no single result shows."""

import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from simstudy.plugin import batching, evidence
from simstudy.plugin.sharing import Replicate
from simstudy.plugin.streams import is_unused, stream
from simstudy.run import randomness
from simstudy.run.batches import BatchedMethod
from simstudy.run.collecting import Collector
from simstudy.run.guard import Adapter, Guard
from simstudy.run.methods import MethodAdapter, PlainMethod
from simstudy.run.sources import Source
from simstudy.store.outcomes import Outcomes

UNSTEADY = (
    "{} gives another result each time from the same `rng`, so none of its replicates could be "
    "reproduced, and workers might repeat each other's. Take all random numbers from `rng`, not from "
    "a generator of your own, and keep nothing between calls. Give `rng` to any library that draws "
    "some. To time a fit, run with `timed`."
)
CONSTANT = "{} takes no random numbers from `rng`, so all its replicates are the same data set."
MIXED = (
    "{} gives a replicate another result when the others in its batch change. The first axis counts "
    "the replicates: is axis=-1 missing somewhere?"
)
DRAWN_ONCE = (
    "{} draws some random numbers once for a whole batch, so its replicates are not independent. Give "
    "each draw a size that begins with `batch`. Draw what all replicates are to share from "
    'simstudy.stream("design").'
)

COMPARED = 7  # replicates of a batch
# A whole number from so large a range is taken to seed another library, not to be part of the data.
SMALLEST_SEED = 1000


def examine(guard: Guard, source: Source, methods: list[MethodAdapter]) -> None:
    """Add any slip of the task's plugins to its findings."""

    def is_examined(adapter: Adapter) -> bool:
        return not adapter.is_shipped and adapter.seconds < guard.task.repeat_below

    def check(adapter: Adapter, question: Callable[[Any], str]) -> None:
        answers: list[str] = []
        guard.attempt(adapter, 0, 0, lambda _: answers.append(question(adapter)), None)
        if not any(answers):  # a plugin that fails here is given the benefit of the doubt
            return
        found, remark = guard.findings, adapter.remark(answers[0].format(adapter.name))
        if answers[0] == UNSTEADY:
            found.unsteady.add((adapter.side, adapter.label))
        if answers[0] == CONSTANT:
            found.constant.add(adapter.label)
            found.cautions.append(remark)
        else:
            found.slips.append(remark)

    is_suspect = source.ignores_its_stream and not source.is_shipped and source.seconds < 1
    examines_data = "0" in guard.findings.sketches and (is_examined(source) or is_suspect)
    if not examines_data and not any(map(is_examined, methods)):
        return
    if source.first and guard.shared_steps:
        source.first.work.clear()  # so that shared steps are repeated too
    with guard.examining():
        if examines_data:
            check(source, _slip_of_generator)
        for method in methods:
            if is_examined(method):
                check(method, _slip_of_batched if method.is_batched else _slip_of_plain)


def _slip_of_generator(source: Source) -> str:
    """Draw replicate 0 again.

    Equal data sets prove nothing, since discrete data may repeat. What counts is whether the
    generator used the streams that differ between replicates.
    """
    name, first = source.stream_name(0), source.guard.findings.sketches["0"]
    streams: list[np.random.Generator] = []

    def new_stream() -> np.random.Generator:
        streams.append(stream(*name))
        return streams[-1]

    def sample() -> Any:
        if source.size is None:
            return source.call(new_stream())
        return batching.taken(source.call(new_stream(), source.size), 0)

    data = sample()
    after = randomness.next_globals()
    if not evidence.same_data(evidence.sketch(data), first):
        return UNSTEADY
    if not is_unused(streams[-1]):
        return DRAWN_ONCE if source.is_batched and _draws_once_for_all(source) else ""
    if data is None or evidence.is_all_zero(first):  # as binomial(n, 0) is
        return ""
    randomness.seed_globals(*name)
    untouched = randomness.next_globals()
    randomness.seed_globals(*name, "another")
    source.guard.seeded = False  # or a second attempt at the call would seed them as before
    try:
        sample()
    finally:
        source.guard.seeded = True
    for ours, idle, other in zip(after, untouched, randomness.next_globals(), strict=True):
        if ours not in (idle, other):  # it drew from a global generator, and did not reseed it
            return ""
    return CONSTANT


class _Spy(np.random.Generator):
    """A stream that lists its draws: the name and the size of each."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng.bit_generator)
        self.draws: list[tuple[str, int]] = []

    def __getattribute__(self, name: str) -> Any:
        found = super().__getattribute__(name)
        if name.startswith("_") or name in ("spawn", "bytes") or not callable(found):
            return found

        def draw(*arguments: Any, **options: Any) -> Any:
            drawn = found(*arguments, **options)
            is_seed = name == "integers" and np.size(drawn) <= 4 and np.max(drawn) > SMALLEST_SEED
            if not is_seed:
                self.draws.append((name, np.size(arguments[0] if name == "shuffle" else drawn)))
            return drawn

        return draw


def _draws_once_for_all(source: Source) -> bool:
    """Whether some draw of a batched generator has the same size in batches of different sizes."""

    def draws(batch: int) -> tuple[list[tuple[str, int]], int]:
        spies: list[_Spy] = []

        def new_stream() -> _Spy:
            spies.append(_Spy(stream(*source.stream_name(0))))
            return spies[-1]

        count = evidence.sketch(source.call(new_stream(), batch))[0]
        return spies[-1].draws, int(count)

    size = min(source.size or 0, 200)
    if size < 8:
        return False
    (small, numbers), (large, _), (other, _) = draws(size // 4), draws(size), draws(size // 2)
    if (
        not len(small) == len(large) == len(other)
    ):  # it loops, over replicates or until it has enough
        return False
    # A draw that is larger than the data is a pool, from which each replicate gets its own numbers.
    return any(
        a == b == c and 0 < a[1] < numbers for a, b, c in zip(small, large, other, strict=True)
    )


def _slip_of_plain(method: PlainMethod) -> str:
    """Run the method on replicate 0 again."""
    first, kept = method.source.first, method.collector
    before = kept.outcomes(range(1))
    if first is None or before.failed().any():
        return ""
    method.collector = Collector(method.plugin)
    try:
        method.collect(first)
        return UNSTEADY if _differ(before, method.collector.outcomes(range(1))) else ""
    finally:
        method.collector = kept


def _slip_of_batched(method: BatchedMethod) -> str:
    """Run the method on its first batch again, and then with other replicates beside the first few."""
    if method.first_batch is None:
        return ""
    numbers, batch = method.first_batch
    everything = np.arange(len(numbers))

    def outcomes(rows: np.ndarray, *other_name: str) -> tuple[Outcomes, object]:
        """For these rows of the batch; and something that shows how many random numbers were used."""
        name = (*batch.name, *other_name)
        randomness.seed_globals(*name)
        chosen = Replicate(batching.taken(batch.data, rows), name, batch.scenario)
        collector = Collector(method.plugin)
        collector.add_batch(np.arange(len(rows)), method.run_on(chosen), {})
        used = method.rng.random(), randomness.next_globals()
        return collector.outcomes(range(len(rows))), used

    count = min(COMPARED, len(numbers) // 2)
    whole, used = outcomes(everything)
    if _differ(whole.within(0, count), outcomes(everything)[0].within(0, count)):
        return UNSTEADY
    if not _differ(whole, outcomes(everything, "another")[0]):
        # It takes no random numbers, so a few replicates must get the same results on their own.
        few, _ = outcomes(everything[1 : count + 1])
        return MIXED if _differ(whole.within(1, count + 1), few) else ""

    # With random numbers, the batch must keep its size. The later replicates become copies of one.
    for copied in (0, len(numbers) - 1):
        changed, used_now = outcomes(np.where(everything < count, everything, copied))
        if not _differ(whole.within(0, count), changed.within(0, count)):
            return ""
        if used_now != used and not _has_one_se(whole):  # its draws depend on the data
            return ""
    return MIXED


def _has_one_se(outcomes: Outcomes) -> bool:
    se = outcomes.entries.columns.get("se") if outcomes.entries else None
    return se is not None and len(np.unique(se)) < len(outcomes) / 10


def _differ(one: Outcomes, other: Outcomes) -> bool:
    if one.entries is None is other.entries and pickle.dumps(one.columns) == pickle.dumps(
        other.columns
    ):
        return False  # the usual case, told quickly
    pairs = zip(one.to_rows(), other.to_rows(), strict=True)
    return any(evidence.difference(a, b) for a, b in pairs)
