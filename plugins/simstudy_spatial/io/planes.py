"""What a table's headings say of positions on a plane, and the spacing of its rows and columns."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.toolkit import option, require

_COUNTER = r"""(?ix)
    (plot | grid | cell)? [\W_]*
    (rows? | col(umn)?s? | range | pass | bed | i | j | i[xy] | [xy] [\W_]* index)
    [\W_]* (n[or] | num | number | index | id)?"""
_LENGTH = r"(?i)easting|northing|utm|(^|[\W_])(k?m|ft|feet|met(er|re)s?)([\W_]|$)"


def are_counters(names: Sequence[Any], x: np.ndarray, y: np.ndarray) -> bool:
    """Whether two columns of whole numbers are headed as rows and columns."""
    are_whole = not np.any(np.nan_to_num(x) % 1) and not np.any(np.nan_to_num(y) % 1)
    return are_whole and all(re.fullmatch(_COUNTER, str(name).strip()) for name in names)


def are_named_as_lengths(names: Sequence[Any]) -> bool:
    """Whether headings such as easting or x_km say that the positions lie on a plane."""
    return all(re.search(_LENGTH, str(name)) for name in names)


def spacing_from(given: str | Sequence[float]) -> tuple[float, float]:
    """The distances between columns and between rows, from --spacing."""
    try:
        dx, dy = map(float, given.split(",") if isinstance(given, str) else given)
    except (ValueError, TypeError):
        dx = dy = np.nan
    require(
        0 < dx < np.inf and 0 < dy < np.inf,
        f"{option('spacing')} takes two positive distances: from one column to the next, and from one "
        f"row to the next. It is not '{given}'.",
    )
    return dx, dy
