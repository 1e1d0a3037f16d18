"""How large a table may be."""

import os
from pathlib import Path

from simstudy.errors import require

TABLE_BYTES = 2 * 10**9
# What one value needs at most while it is read, beside its text.
BYTES_PER_CELL = 40


def require_small(path: Path, size: float) -> None:
    """Refuse a table of this many bytes, if that is beyond the limit."""
    require(
        size <= TABLE_BYTES,
        f"{path} holds more than {TABLE_BYTES / 1e9:g} GB, which is the limit for a table. Leave out "
        "the columns that you do not need, or split it.",
    )


def require_room(path: Path, cells: float) -> None:
    """Refuse a table of this many values, if it would take over half of the memory."""
    needed = cells * BYTES_PER_CELL
    require(
        needed <= machine_memory() / 2,
        f"{path} has about {cells:,.0f} values, which need up to {needed / 1e9:.1f} GB of memory. That is "
        "over half of this machine's. Leave out the columns that you do not need, or split it.",
    )


def machine_memory() -> float:
    """This machine's memory.

    Returns
    -------
    float
        In bytes. Windows does not say, and is taken to have 16 GB.

    Examples
    --------
    >>> machine_memory() > 1e8
    True
    """
    if not hasattr(os, "sysconf"):
        return 16e9
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
