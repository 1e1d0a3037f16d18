"""What a method's return value means."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.errors import UsageError
from simstudy.outcome.truths import UNNAMED
from simstudy.plugin.contract import Estimate, Estimates, Estimator, Method, Result
from simstudy.plugin.functions import FunctionPlugin

WHAT_TO_RETURN = (
    "Return a p-value, anything with .pvalue, a simstudy.Estimate, or a mapping of names to numbers, "
    'such as {"rejected": p < 0.05}'
)


class Unreadable(UsageError):
    """A method returned something that is no result. No smaller batch can mend that."""


def read(method: Method, returned: Any) -> Result | Estimates:
    """Whatever a method returned, as a `Result` or as `Estimates`."""
    found = _recognised(returned)
    if isinstance(method, FunctionPlugin):
        if found is None:
            raise Unreadable(f"the method returned {type(returned).__name__}. {WHAT_TO_RETURN}")
        return found
    expected = Estimates if isinstance(method, Estimator) else Result
    if not isinstance(found, expected):
        raise Unreadable(
            f"run() returned {type(returned).__name__}, not simstudy.{expected.__name__}"
        )
    return found


def _recognised(returned: Any) -> Result | Estimates | None:
    if isinstance(returned, Result):
        return returned
    if isinstance(returned, Estimates):
        return Estimates(_named(returned.estimates), returned.details)
    if isinstance(returned, Estimate):
        return Estimates({UNNAMED: returned})
    is_pandas = hasattr(returned, "iloc")
    if hasattr(returned, "pvalue") and not is_pandas:
        return Result(getattr(returned, "statistic", math.nan), returned.pvalue)
    if isinstance(returned, Mapping) or (is_pandas and not _is_counted(returned)):
        return Estimates(_named(returned))
    is_numeric = isinstance(returned, int | float) or hasattr(returned, "dtype")
    if is_numeric and np.asarray(returned).dtype.kind in "fiu":
        return Result(math.nan, returned)
    return None


def _named(values: Any) -> dict[str, Estimate]:
    """A bare number is a metric: an estimate with nothing but its value."""
    return {
        str(name): value if isinstance(value, Estimate) else Estimate(value)
        for name, value in values.items()
    }


def _is_counted(table: Any) -> bool:
    """Whether this is a Series whose labels are numbers, and so not the names of metrics."""
    return bool(table.ndim == 1 and table.index.dtype.kind in "iu")
