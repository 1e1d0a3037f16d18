"""Sets of replicate numbers, kept as ranges so that their size does not grow with the study."""

from bisect import bisect_left, bisect_right

import numpy as np


class Ranges:
    """A set of integers, as the sorted edges of half-open ranges."""

    def __init__(self) -> None:
        self.edges: list[int] = []

    def add(self, start: int, stop: int) -> None:
        """Add start, …, stop − 1."""
        left, right = bisect_left(self.edges, start), bisect_right(self.edges, stop)
        # An odd position lies inside a range, whose own edge then serves.
        edges = []
        if left % 2 == 0:
            edges.append(start)
        if right % 2 == 0:
            edges.append(stop)
        self.edges[left:right] = edges

    def update(self, numbers: np.ndarray) -> None:
        """Add each of `numbers`."""
        numbers = np.sort(numbers)
        for run in np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1):
            if len(run):
                self.add(int(run[0]), int(run[-1]) + 1)

    def take_new(self, numbers: np.ndarray) -> np.ndarray:
        """Add `numbers`, and say which were new. Of equal ones, only the first is."""
        if len(numbers) and _counts_up(numbers):  # the usual case, made quick
            start, stop = int(numbers[0]), int(numbers[-1]) + 1
            inside, edge = self.at(start)
            if not inside and edge >= stop:
                self.add(start, stop)
                return np.ones(len(numbers), bool)
        new = np.zeros(len(numbers), bool)
        new[np.unique(numbers, return_index=True)[1]] = True
        new &= ~self.holds(numbers)
        self.update(numbers)
        return new

    def holds(self, numbers: np.ndarray) -> np.ndarray:
        """Which of `numbers` are in the set."""
        return np.asarray(np.searchsorted(self.edges, numbers, side="right") % 2 == 1)

    def at(self, number: int) -> tuple[bool, float]:
        """Whether `number` is in the set, and the next number for which that is different."""
        index = bisect_right(self.edges, number)
        return index % 2 == 1, self.edges[index] if index < len(self.edges) else float("inf")

    def count_below(self, stop: int) -> int:
        """How many members are less than `stop`."""
        edges = [min(edge, stop) for edge in self.edges]
        return sum(edges[1::2]) - sum(edges[::2])

    def copy(self) -> "Ranges":
        """An independent set with the same members."""
        other = Ranges()
        other.edges = list(self.edges)
        return other


def _counts_up(numbers: np.ndarray) -> bool:
    first = int(numbers[0])
    return (
        numbers.tobytes() == np.arange(first, first + len(numbers), dtype=numbers.dtype).tobytes()
    )
