"""Helpers for those who write plugins and file readers. A study needs none of them.

Those that need pandas are imported on first use, so that loading a plugin stays quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy.errors import listing, optional, require, unknown
from simstudy.files.limits import machine_memory
from simstudy.files.text import read_text
from simstudy.plugin.judging import verdict_level
from simstudy.plugin.protecting import freeze
from simstudy.wording import option

if TYPE_CHECKING:
    from simstudy.files.archives import in_users_names, unpacked
    from simstudy.files.failures import reading_as
    from simstudy.files.table import Table, chosen_layer
    from simstudy.files.tables import read_table

__all__ = [
    "Table",
    "chosen_layer",
    "freeze",
    "in_users_names",
    "listing",
    "machine_memory",
    "option",
    "optional",
    "read_table",
    "read_text",
    "reading_as",
    "require",
    "unknown",
    "unpacked",
    "verdict_level",
]

_LAZY = {
    "Table": "files.table",
    "chosen_layer": "files.table",
    "in_users_names": "files.archives",
    "read_table": "files.tables",
    "reading_as": "files.failures",
    "unpacked": "files.archives",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'simstudy.toolkit' has no attribute '{name}'")
    return getattr(importlib.import_module(f"simstudy.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
