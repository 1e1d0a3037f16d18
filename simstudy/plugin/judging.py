"""The level of the verdict that `apply` gives, for tests whose intervals and words must agree with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_level = ContextVar("level", default=0.05)


def verdict_level() -> float:
    """The significance level at which `apply` judges the test that is running.

    Use it for an interval among the details, and for the words of `explain`. A p-value must not
    depend on it.

    Returns
    -------
    float
        The level. Outside `apply` it is 0.05.

    Examples
    --------
    >>> verdict_level()
    0.05
    """
    return _level.get()


@contextmanager
def judging_at(level: float) -> Iterator[None]:
    """Within the block, `verdict_level` gives this level."""
    token = _level.set(level)
    try:
        yield
    finally:
        _level.reset(token)
