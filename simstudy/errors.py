"""Mistakes that a user can mend, and the notes that go with them."""

import difflib
import importlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class UsageError(ValueError):
    """Bad input. The message names the cause and the fix; the command line exits with status 2."""


def require(condition: object, message: str) -> None:
    """Raise `UsageError(message)` unless `condition` holds."""
    if not condition:
        raise UsageError(message)


def unknown(what: str, name: object, known: Iterable[object]) -> UsageError:
    """The error for a name that does not exist, with the nearest one that does."""
    names = sorted(map(str, known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
    choices = f" Choose from: {listing(names, 40)}." if names else " There are none."
    return UsageError(f"Unknown {what} '{name}'.{hint}{choices}")


def listing(items: Sequence[object], limit: int = 10) -> str:
    """The first `limit` items, and how many more there are."""
    rest = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(map(str, items[:limit])) + rest


def describe(error: BaseException) -> str:
    """An exception as one message, without its traceback."""
    return str(error) if isinstance(error, UsageError) else f"{type(error).__name__}: {error}"


def note(message: str) -> None:
    """Tell the user something that is not a result."""
    print(message, file=sys.stderr, flush=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder of an output file, and turn a failure to write into a message."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise UsageError(
            f"Cannot write {error.filename or path}: {error.strerror or error}. Choose another path."
        ) from error


def optional(module: str, what: str) -> Any:
    """Import a library from the extra `formats`, or say how to get it.

    Parameters
    ----------
    module : str
        The library's name.
    what : str
        The files that need it, for the message.

    Returns
    -------
    module

    Examples
    --------
    >>> optional("json", "JSON files").loads("1")
    1
    """
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UsageError(
            f"Reading {what} needs the package {module}. Install simstudy with its [formats] extra."
        ) from error
