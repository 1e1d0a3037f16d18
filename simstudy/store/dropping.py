"""Cells that are set aside as no longer wanted. Their rows stay, and a new run has them back."""

from collections.abc import Sequence
from pathlib import Path

from simstudy.store import layout
from simstudy.store.catalogue import Catalogue
from simstudy.study.cells import CellKey

FOLDER = "dropped"


def record(root: Path, catalogue: Catalogue, cells: Sequence[CellKey], *, undo: bool) -> None:
    """Note that these cells are set aside, or are back, after the runs so far."""
    content = {"cells": list(cells), "undo": undo, "after": [run.id for run in catalogue.runs]}
    layout.write_json(root / FOLDER / f"{layout.unique_name()}.json", content)


def dropped(root: Path, catalogue: Catalogue) -> set[CellKey]:
    """Those that are set aside now."""
    found: set[CellKey] = set()
    for path in sorted((root / FOLDER).glob("[!.]*.json")):
        content = layout.read_json(path)
        cells = {(scenario, method) for scenario, method in content["cells"]}
        if content["undo"]:
            found -= cells
            continue
        later = (run for run in catalogue.runs if run.id not in content["after"])
        found |= cells.difference(*(run.cell_keys() for run in later))
    return found
