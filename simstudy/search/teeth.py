"""The first whole number at which a rate meets a target, where the rate rises in saw teeth.

The power of a discrete test drops each time that its critical value steps up. No line fits that, so
each number near the crossing is simulated, and those that are still in doubt get more replicates.
"""

from collections.abc import Callable, Sequence

import numpy as np

from simstudy.errors import require
from simstudy.search.rounds import Steps

# SEs from the target. Many numbers are tried, so one needs more to count as surely meeting it.
MISSES, MEETS = 2.6, 3.0
GROWTH = 4  # of the replicates, from one stage to the next
MOST_FOR_ONE, MOST_FOR_A_STAGE = 16, 64  # times the study's `replicates`
AT_ONCE = 16  # numbers

# From some numbers and their replicates: the SEs by which the rate at each is better than the target.
Scores = Callable[[Sequence[int], int], Steps[dict[int, float]]]


def has_moving_steps(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether the p-values at two neighbouring numbers take few values, and other ones at each.

    Those of a permutation test take few too, but always the same.
    """
    first, second = np.unique(one), np.unique(other)
    are_few = len(first) + len(second) < 0.6 * (len(one) + len(other))
    return are_few and len(np.intersect1d(first, second)) < 0.3 * min(len(first), len(second))


def first_that_meets(
    numbers: Sequence[int], start: int, scores: Scores, pilot: int, replicates: int
) -> Steps[tuple[int, int, int]]:
    """The first of `numbers` that meets the target; the first that may; and the first that surely does.

    The search begins at the position `start`, and goes back from there unless that clearly misses.
    """
    found: dict[int, float] = {}
    stop = start
    while stop < len(numbers) and not any(score > MEETS for score in found.values()):
        found |= yield from scores(numbers[stop : stop + AT_ONCE], pilot)
        stop += AT_ONCE
    while start and max(found.get(n, -np.inf) for n in numbers[start : start + 4]) > -1:
        found |= yield from scores(numbers[max(start - AT_ONCE, 0) : start], pilot)
        start = max(start - AT_ONCE, 0)
    tried = [number for number in numbers[start:stop] if number in found]

    def first_above(score: float) -> int:
        return next((number for number in tried if found[number] > score), tried[-1])

    count = pilot
    while count < MOST_FOR_ONE * replicates:
        count = min(count * GROWTH, MOST_FOR_ONE * replicates)
        earlier = tried[: tried.index(first_above(MEETS)) + 1]
        doubtful = [number for number in earlier if -MISSES < found[number] <= MEETS]
        if not doubtful or count * len(doubtful) > MOST_FOR_A_STAGE * replicates:
            break
        found |= yield from scores(doubtful, count)
    require(
        any(score > MEETS for score in found.values()),
        f"No value as far as {numbers[-1]} surely meets the target. Widen the range, or raise replicates.",
    )
    return first_above(0), first_above(-MISSES), first_above(MEETS)
