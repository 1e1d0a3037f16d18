"""The descriptions of a plugin's parameters, as NumPy-style docstrings give them."""

import dataclasses
import inspect
import re
import textwrap
from typing import Any

import docstring_parser.numpydoc

_SECTION = re.compile(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n---|\Z)", re.DOTALL | re.MULTILINE)


def _entries(docstring: str | None) -> dict[str, tuple[str, str]]:
    """The type and the description of each parameter."""
    found = {}
    for entry in docstring_parser.numpydoc.parse(docstring).params:
        if entry.args[0] == "param":  # and no attribute
            kind = (entry.type_name or "") + (", optional" if entry.is_optional else "")
            for name in entry.arg_name.split(","):
                found[name.strip()] = kind, " ".join((entry.description or "").split())
    return found


def _all_entries(plugin: Any) -> dict[str, tuple[str, str]]:
    found: dict[str, tuple[str, str]] = {}
    for holder in reversed(plugin.__mro__) if isinstance(plugin, type) else [plugin]:
        found |= _entries(holder.__doc__)
    if dataclasses.is_dataclass(plugin):
        for field in dataclasses.fields(plugin):
            if "help" in field.metadata:
                found[field.name] = "", field.metadata["help"]
    return found


def descriptions(plugin: Any) -> dict[str, str]:
    """By name, for a function, or for a class with the parameters that it inherits."""
    return {name: text for name, (_, text) in _all_entries(plugin).items()}


def summary(plugin: Any) -> str:
    """A docstring up to its first section."""
    text = inspect.cleandoc(plugin.__doc__ or "")
    if text.startswith(f"{plugin.__name__}("):  # dataclass puts that in place of a missing one
        return ""
    return re.split(r"\n\w[\w ]*\n---", text)[0].rstrip()


def complete_docstring(cls: type) -> None:
    """Have `help` show every described parameter of a dataclass, also those that it inherits."""
    if not dataclasses.is_dataclass(cls) or not (head := summary(cls)):
        return
    entries, lines = _all_entries(cls), []
    for name in (field.name for field in dataclasses.fields(cls) if field.name in entries):
        kind, text = entries[name]
        lines += [
            f"{name} : {kind}" if kind else name,
            textwrap.indent(textwrap.fill(text, 96), "    "),
        ]
    if lines:
        rest = _SECTION.sub("", inspect.cleandoc(cls.__doc__ or "").removeprefix(head)).strip()
        cls.__doc__ = "\n".join([head, "", "Parameters", "----------", *lines, "", rest]).rstrip()
