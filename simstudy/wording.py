"""Messages are written for the command line. From Python, they name arguments in place of flags."""

import functools
import re
from collections.abc import Callable
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from simstudy.errors import UsageError

P = ParamSpec("P")
T = TypeVar("T")


on_command_line = ContextVar("on_command_line", default=False)


def in_python_words(function: Callable[P, T]) -> Callable[P, T]:
    """Have a public function's errors name its arguments, where they would name flags.

    Parameters
    ----------
    function : callable
        A function whose messages are also those of a command.

    Returns
    -------
    callable
        The same function, which while a command runs leaves the messages as they are.

    Examples
    --------
    >>> in_python_words(simstudy.require)(False, "Add --missing drop.")
    Traceback (most recent call last):
    simstudy.errors.UsageError: Add missing="drop".
    """

    @functools.wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        try:
            return function(*arguments, **options)
        except UsageError as error:
            if not on_command_line.get():
                error.args = (as_arguments(str(error)),)
            raise

    return wrapped


def as_arguments(message: str) -> str:
    """A message with `--missing drop` as `missing="drop"`, and likewise for the other flags."""
    for pattern, replacement in _AS_ARGUMENTS:
        message = re.sub(pattern, replacement, message)
    return message


_AS_ARGUMENTS = [
    (r"--(missing|islands|match|weights) (drop|keep|order|knn:\d+)", r'\1="\2"'),
    (r"--(snap|fill|period)[ =](-?[\d.]*\d(?:e[-+]?\d+)?)", r"\1=\2"),
    (r"--remove (\w+_mean|seasonal)", r'remove(field, "\1")'),
    (r"--remove\b", "step"),
    (r"(with|use) --select\b", r"\1 an index into the values"),
    (r"--(missing|islands|match|weights|snap|fill|id|coords|crs|layer|null|second)\b", r"`\1`"),
    (r"--(scenario|method|replicate)\b", r"`\1`"),
    (r"=true\b", "=True"),
]
