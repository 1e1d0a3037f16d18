"""A few of a record's series, which are enough to find its cycles and its trend."""

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.data.field import Field
from simstudy_spatial.numerics import cycles


def sample_of(field: Field) -> np.ndarray:
    """The series (time, site) of some of the most complete places, in an order of their own."""
    y, x, missing = field.places()
    require(missing.min() < field.times, "the field has no values.")
    index = np.flatnonzero(missing <= np.median(missing[missing < field.times]))
    index = index[np.lexsort((x[index], y[index]))]
    # The golden ratio spreads them over a grid without following any of its rows or columns.
    spread = (np.arange(cycles.MOST_SITES) * 0.6180339887 % 1 * len(index)).astype(int)
    values = field.series(index if len(index) <= cycles.MOST_SITES else index[np.unique(spread)])
    values = values - np.nanmean(values, axis=0)
    return np.asarray(values / (np.nanmax(np.abs(values)) or 1))
