"""Where the land is, at a quarter of a degree.

`land_mask.npz` is made by `scripts/make_land_mask.py` from the package global-land-mask, which
takes it from NOAA's GLOBE elevation data. Lakes count as land.
"""

import functools
from pathlib import Path

import numpy as np

from simstudy.toolkit import freeze
from simstudy_spatial.data.grid import Grid


@functools.cache
def land_mask() -> np.ndarray:
    """Whether each cell is mostly land: (latitude from −90, longitude from 0)."""
    with np.load(Path(__file__).with_name("land_mask.npz")) as file:
        return freeze(np.asarray(file["land"]))


def is_land(grid: Grid) -> np.ndarray:
    """Whether each point of a grid lies on land: (row, column)."""
    mask = land_mask()
    per_degree = mask.shape[0] / 180
    rows = np.minimum(((grid.lat + 90) * per_degree).astype(int), mask.shape[0] - 1)
    return np.asarray(mask[np.ix_(rows, (grid.lon % 360 * per_degree).astype(int))])
