"""A field too large to hold, read from its files one slice of time after another."""

from collections.abc import Callable

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.field import GridField, require_fits
from simstudy_spatial.data.grid import Grid

# A file with more values than this is streamed.
STREAM_FROM = 2 * 10**7
MAX_STREAMED = 2 * 10**10
MAX_CELLS = 3 * 10**7


class StreamedField(GridField):
    """`read(start, stop)` gives the values of those time steps, in the grid's order."""

    def __init__(self, grid: Grid, times: int, read: Callable[[int, int], np.ndarray]) -> None:
        cells = grid.shape[0] * grid.shape[1]
        require(
            cells <= MAX_CELLS and times * cells <= MAX_STREAMED,
            f"{times:,} time steps of {cells:,} cells are beyond the limits of {MAX_CELLS:,} cells "
            f"and {MAX_STREAMED:,} values. Coarsen the field, or take a part of it.",
        )
        self.grid, self.times, self._read = grid, times, read

    @property
    def values(self) -> np.ndarray:
        """The whole array, read anew. The shipped tests work by slices instead."""
        require_fits(self.times, *self.grid.shape)
        return self._read(0, self.times)

    def span(self, start: int, stop: int) -> np.ndarray:
        """The values of these time steps."""
        return self._read(start, stop)

    def mapped(self, change: Callable[[np.ndarray, slice], np.ndarray]) -> GridField:
        """The field that applies `change` to each slice as it is read."""
        return StreamedField(
            self.grid,
            self.times,
            lambda start, stop: change(self._read(start, stop), slice(start, stop)),
        )

    def held_if_small(self) -> GridField:
        """The same field, in memory if it is small."""
        small = self.times * self.grid.shape[0] * self.grid.shape[1] <= STREAM_FROM
        return GridField.on(self.grid, np.ascontiguousarray(self.values)) if small else self
