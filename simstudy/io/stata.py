"""Stata's data files, with their values as Stata takes them."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from simstudy.errors import listing


def from_stata(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """The table and notes. Labels stand for a column's numbers only if each has one of its own."""
    frame = pd.read_stata(path, convert_categoricals=False)
    as_numbers, as_labels = [], []
    for name, labelled in _labelled(path, frame):
        if labelled is None or not all(isinstance(each, str) for each in labelled.cat.categories):
            as_numbers.append(name)
        else:
            frame[name] = labelled
            as_labels.append(name)
    for name, column in frame.items():
        if pd.api.types.is_string_dtype(column) and column.dtype != "category":
            frame[name] = column.mask(column == "")  # Stata's missing string
    notes = []
    if as_numbers:
        notes.append(
            f"The value labels of {listing(as_numbers)} do not name each value, so the numbers are used."
        )
    if as_labels:
        notes.append(
            f"Each value of {listing(as_labels)} has a label, so they are read as categories. To use the "
            "numbers, detach the labels in Stata with `label values NAME .`"
        )
    return frame, notes


def _labelled(path: Path, numbers: pd.DataFrame) -> Iterator[tuple[str, pd.Series | None]]:
    """Each column that has labels, with them; or with None if two of its numbers have one label."""
    groups = [list(numbers)]
    while groups:
        names = groups.pop()
        try:
            yield from pd.read_stata(path, columns=names).select_dtypes("category").items()
        except ValueError:  # pandas then reads none of them, so the halves are tried
            if len(names) == 1:
                yield names[0], None
            else:
                groups += [names[: len(names) // 2], names[len(names) // 2 :]]
