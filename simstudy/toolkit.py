"""Helpers for those who write plugins and file readers. A study needs none of them."""

from simstudy.errors import listing, option, optional, require, unknown
from simstudy.io.archives import in_users_names, unpacked
from simstudy.io.failures import reading_as
from simstudy.io.limits import machine_memory
from simstudy.io.table import Table, chosen_layer
from simstudy.io.tables import read_table
from simstudy.io.text import read_text
from simstudy.plugin.judging import verdict_level
from simstudy.plugin.protecting import freeze
from simstudy.plugin.settling import resampling_test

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
    "resampling_test",
    "unknown",
    "unpacked",
    "verdict_level",
]
