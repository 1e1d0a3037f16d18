"""Mistakes that a user can mend, and the notes that go with them."""

import difflib
import importlib
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any


class UsageError(ValueError):
    """Bad input. The command line prints the message, and exits with status 2.

    Parameters
    ----------
    *args
        The message, which names the cause and the fix.
    fix : mapping, optional
        Flags that may fix it. `simstudy apply` shows the command with them.
    choices : sequence of mappings, optional
        The flags for each option, where the user must choose. `simstudy apply` shows a command for each.

    Examples
    --------
    >>> UsageError("The file has several fields. Choose one with --var.", fix={"var": "tas"}).fix
    {'var': 'tas'}
    """

    def __init__(
        self,
        *args: object,
        fix: Mapping[str, str] | None = None,
        choices: Sequence[Mapping[str, str]] = (),
    ) -> None:
        super().__init__(*args)
        self.choices = [dict(choice) for choice in choices]
        self.fix = dict(fix or (choices[0] if choices else {}))


class Caution(UserWarning):
    """A fact that bears on all the numbers of a cell. It follows them into tables and plots."""


class Slip(UserWarning):
    """A plugin does not do what its author meant. A study in which one is raised is refused."""


def require(condition: object, message: str, fix: Mapping[str, str] | None = None) -> None:
    """Raise `UsageError` unless a condition holds.

    Parameters
    ----------
    condition : object
        What must be true.
    message : str
        The cause and the fix.
    fix : mapping, optional
        See `UsageError`.

    Examples
    --------
    >>> require(-1 > 0, "n must be positive.")
    Traceback (most recent call last):
    simstudy.errors.UsageError: n must be positive.
    """
    if not condition:
        raise UsageError(message, fix=fix)


def unknown(what: str, name: object, known: Iterable[object]) -> UsageError:
    """The error for a name that does not exist, with the nearest one that does.

    Parameters
    ----------
    what : str
        The kind of thing, such as "column".
    name : object
        The name that was given.
    known : iterable
        The names that exist.

    Returns
    -------
    UsageError
        For the caller to raise.

    Examples
    --------
    >>> print(unknown("column", "lng", ["lat", "long"]))
    Unknown column 'lng'. Did you mean 'long'? Choose from: lat, long.
    """
    names = sorted(map(str, known))
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean '{by_lower_case[close[0]]}'?" if close else ""
    choices = f" Choose from: {listing(names, 40)}." if names else " There are none."
    return UsageError(f"Unknown {what} '{name}'.{hint}{choices}")


def listing(items: Sequence[object], limit: int = 10) -> str:
    """Items as text for a message.

    Parameters
    ----------
    items : sequence
        The items.
    limit : int
        The most that are shown.

    Returns
    -------
    str
        The first items, and how many more there are.

    Examples
    --------
    >>> listing(range(9), 3)
    '0, 1, 2 and 6 more'
    """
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


on_command_line = ContextVar("on_command_line", default=False)


def option(name: str, value: object = None, *, python: str | None = None) -> str:
    """An option as the user would write it, for a message that the command line and Python share.

    Parameters
    ----------
    name : str
        The argument's name, which is also that of its flag.
    value : optional
        The value to suggest.
    python : str, optional
        What to say in Python, where that is not simply the argument.

    Returns
    -------
    str
        Such as ``--missing drop`` while a command runs, and ``missing="drop"`` otherwise.

    Examples
    --------
    >>> print(f"Add {option('missing', 'drop')}.")
    Add missing="drop".
    """
    if on_command_line.get():
        flag = f"--{name.replace('_', '-')}"
        if value is None:
            return flag
        # After a space, a negative number would be taken for another flag.
        return f"{flag}={value}" if str(value).startswith("-") else f"{flag} {value}"
    if python is not None:
        return python
    if value is None:
        return f"`{name}`"
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


def switch(key: str, on: bool = True) -> str:
    """A config key that is true or false, such as retry_failed=true. Python writes True."""
    return f"{key}={str(on).lower() if on_command_line.get() else on}"
