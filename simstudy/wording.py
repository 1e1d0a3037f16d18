"""Naming an option in a message: as a flag on the command line, and as an argument in Python."""

from contextvars import ContextVar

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
