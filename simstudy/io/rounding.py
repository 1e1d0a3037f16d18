"""Numbers that have been through single precision."""

import numpy as np


def as_written(values: np.ndarray) -> np.ndarray:
    """Doubles, in which a narrow float that stands for a short decimal is that decimal.

    In single precision 0.05 is 0.0500000007, which is no longer at most the level 0.05.
    """
    wide = np.array(values, float)
    if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
        return wide
    with np.errstate(all="ignore"):
        digits = np.finfo(values.dtype).precision  # so many always survive
        places = digits - 1 - np.floor(np.log10(np.abs(wide)))
        scale = 10.0 ** np.abs(places)
        short = np.where(places > 0, np.round(wide * scale) / scale, np.round(wide / scale) * scale)
        return np.where(short.astype(values.dtype) == values, short, wide)
