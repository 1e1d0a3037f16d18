"""Taking back what a refused run has put in a store."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from simstudy.store import layout, parts
from simstudy.store.catalogue import record_files
from simstudy.store.records import RunRecord
from simstudy.store.upkeep import Stock, set_aside, take_stock
from simstudy.study.cells import CellKey


def withdraw(root: Path, run: RunRecord, spoilt: Collection[CellKey], before: Stock) -> None:
    """Set aside the run's rows of the `spoilt` cells. Its record keeps only the cells that gained rows.

    So the corrected study can use the same folder, and does not count as changed code.
    """
    with layout.locked(root):
        set_aside(
            root,
            lambda key, rows: (
                (key in spoilt) & ~before.stored[key].holds(rows["replicate"].to_numpy())
            ),
        )
    now = take_stock(root).stored
    gained = [key for key in run.cell_keys() if now[key].edges != before.stored[key].edges]
    with layout.locked(root):
        if gained or run.changed:
            run.of_cells(gained).save(root)
            return
        (root / "runs" / f"{run.id}.json").unlink()
        if not record_files(root) and not parts.list_parts(root):
            (root / "store.json").unlink()
            for folder in ("replicates", "runs"):
                with suppress(OSError):
                    (root / folder).rmdir()
