"""A table from a file, and the choice among several in one file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from simstudy.errors import UsageError, listing, require, unknown


@dataclass(frozen=True)
class Table:
    """A table from a file, which remembers where each row stood.

    Parameters
    ----------
    frame : DataFrame
        Its index holds the number of each row in the file.
    row_word : str
        What a message calls a row: "line", "row" or "feature".
    notes : list of str
        What was assumed in reading it.
    spellings : dict
        Each column, as it was written, in which two quoted texts such as 1.1 and 1.10 became one number.
    units : dict
        The unit of each column that has one in a row under the headings.
    crs : str, optional
        The coordinate system of an R object with shapes, which is empty if it has none.

    Examples
    --------
    >>> import pandas as pd
    >>> list(Table.counting(pd.DataFrame({"a": [5, 6]}), "row").frame.index)
    [1, 2]
    """

    frame: Any
    row_word: str
    notes: list[str] = field(default_factory=list)
    spellings: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    crs: str | None = None

    @classmethod
    def counting(cls, frame: Any, row_word: str) -> "Table":
        """A table whose rows are numbered from 1."""
        return cls(frame.set_axis(range(1, len(frame) + 1)), row_word)


def chosen_layer(what: str, names: Sequence[str], wanted: str | None) -> str:
    """The part of a file that the user named with --layer, or else its only one.

    Parameters
    ----------
    what : str
        What the format calls its parts, such as "sheet".
    names : sequence of str
        Those that the file has.
    wanted : str or None
        The user's choice.

    Returns
    -------
    str
        The name. If there is a choice to make, the error lists it.

    Examples
    --------
    >>> chosen_layer("sheet", ["soil"], None)
    'soil'
    """
    if wanted is not None and wanted not in names:
        raise unknown(what, wanted, names)
    require(names, f"The file has no {what} with data.")
    if wanted is None and len(names) > 1:
        raise UsageError(
            f"The file has several {what}s: {listing(names, 30)}. Choose one with --layer.",
            choices=[{"layer": name} for name in names],
        )
    return wanted or names[0]
