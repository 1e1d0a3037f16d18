"""Counting resamples until a test's decision is settled.

With B resamples, a test rejects if at most k = ⌊level·(B + 1)⌋ − 1 of them are as extreme as the data.
After n of them, with c extreme ones, a uniform prior on the p-value gives the chance that it will. The
count stops once that chance is below `RISK` or above 1 − `RISK`.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import scipy  # whose parts load on first use

from simstudy.plugin.contract import Result

RISK = 0.001
LOOKS, FIRST_LOOK = 16, 8

# The levels at which the method that is running may stop. Outside a study there are none.
# None stands for warp speed.
_levels: ContextVar[Sequence[float] | None] = ContextVar("levels", default=())


@contextmanager
def stopping_at(levels: Sequence[float] | None) -> Iterator[None]:
    """Within the block, `resampling_test` stops once its decisions at these levels are settled."""
    token = _levels.set(levels)
    try:
        yield
    finally:
        _levels.reset(token)


def is_at_warp_speed() -> bool:
    """Whether the method that is running is to draw just one resample."""
    return _levels.get() is None


def as_in_study(call: Callable[[Any, Any], Any], method: Any) -> Callable[[Any, Any], Any]:
    """A method's function of the data and its stream, with what its study allows it."""
    levels = None if "_given_warp_tail" in vars(method) else vars(method).get("_given_stops_at", ())
    if levels == ():
        return call

    def stopping(data: Any, rng: Any) -> Any:
        with stopping_at(levels):
            return call(data, rng)

    return stopping


@functools.lru_cache(maxsize=64)
def looks(resamples: int) -> tuple[int, ...]:
    """The counts of resamples after which the decision is looked at. They are also the batches."""
    spaced = np.geomspace(min(FIRST_LOOK, resamples), resamples, LOOKS)
    return tuple(np.unique(spaced.round().astype(int)).tolist())


@functools.lru_cache(maxsize=1024)
def chances(resamples: int, done: int, level: float) -> list[float]:
    """For 0, …, k extreme ones among those `done`, the chance of a final rejection. Beyond k it is 0.

    That is a beta-binomial probability, which equals this hypergeometric one.
    """
    allowed = math.floor(level * (resamples + 1) + 1e-9)  # k + 1
    extreme = np.arange(min(allowed, done + 1))
    return list(scipy.stats.hypergeom.sf(extreme, resamples + 1, allowed, done + 1).tolist())


def _pvalue(counts: list[int], done: int) -> float:
    return min(len(counts) * (min(counts) + 1) / (done + 1), 1.0)


def _is_settled(counts: list[int], done: int, resamples: int, level: float) -> bool:
    table = chances(resamples, done, level / len(counts))
    chance = sum(table[count] for count in counts if count < len(table))
    # The p-value so far must give that very decision, since it is what the store keeps.
    return chance > 1 - RISK if _pvalue(counts, done) <= level else chance < RISK


def resampling_test(
    statistic: float, count_extreme: Callable[[int], Sequence[int]], resamples: int
) -> Result:
    """The result of a bootstrap or permutation test, which in a study may stop early.

    It stops only for a method that returns this p-value as it is, and says so with `stops_early = True`.

    Parameters
    ----------
    statistic : float
        That of the data.
    count_extreme : callable
        It draws so many further resamples, and counts those that are as extreme as the data. It
        returns one count for each tail.
    resamples : int
        The most to draw.

    Returns
    -------
    Result
        The p-value (count + 1)/(resamples + 1), doubled for two tails, and the `resamples` drawn.

    Examples
    --------
    >>> resampling_test(2.5, lambda count: [0], 99).pvalue
    0.01
    """
    levels, done, counts = _levels.get(), 0, list[int]()
    with stopping_at(()):  # a test within the statistic needs all its resamples
        for look in looks(resamples):
            more = count_extreme(look - done)
            counts = [a + b for a, b in zip(counts, more, strict=True)] if done else list(more)
            done = look
            if levels and all(_is_settled(counts, done, resamples, level) for level in levels):
                break
    return Result(statistic, _pvalue(counts, done), resamples=done)
