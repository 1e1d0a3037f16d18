"""A table of values, joined by id to a file of shapes."""

from typing import Any

import pandas as pd

from simstudy import UsageError
from simstudy.toolkit import Table, listing, require
from simstudy_areal.io.weights import keys_of
from simstudy_spatial.io import columns


def joined(
    table: Table, shapes: Table, id: str | None, *, spare_allowed: bool
) -> tuple[Table, str]:
    """The table with its shapes, and its column of ids. `id` is COLUMN, or COLUMN=SHAPES_COLUMN."""
    frame, outlines = table.frame, shapes.frame
    if not id:
        pairs = [(a, b) for a in frame.columns if (b := _best(frame[a], outlines))]
        raise UsageError(
            "Add --id COLUMN: the column by which the table is joined to the shapes. If their columns "
            "have different names, write --id TABLE_COLUMN=SHAPES_COLUMN.",
            fix={"id": "=".join(max(pairs, key=lambda p: p[0].lower() == p[1].lower()))}
            if pairs
            else None,
        )
    own, _, other = id.partition("=")
    own = columns.named(frame, own)
    other = other or columns.find(outlines, own) or _best(frame[own], outlines) or own
    other = columns.named(outlines, other)
    ours, theirs = (
        keys_of(list(frame[own]), "the table"),
        keys_of(list(outlines[other]), "the shapes"),
    )
    rows = pd.Index(theirs).get_indexer(ours)
    require(
        (rows >= 0).all() or (spare_allowed and (rows >= 0).any()),
        f"The shapes lack the ids {listing(list(frame[own][rows < 0]))}. Check --id, or add --missing "
        "drop to leave those rows out.",
        {"missing": "drop"},
    )
    known = {str(name).lower() for name in frame.columns}
    extra = [
        c for c in outlines.columns if c.lower() not in known or c == outlines.active_geometry_name
    ]
    result = outlines[extra].reset_index(drop=True).reindex(rows).set_axis(frame.index)
    result = result.join(frame.drop(columns=[c for c in frame.columns if c in result]))
    notes = [*table.notes, f"The table's {own} is joined to the shapes' {other}."]
    if unused := len(outlines) - int((rows >= 0).sum()):
        notes.append(f"{unused:,} shapes have no row in the table, and are left out.")
    return Table(result, table.row_word, notes), own


def _best(ids: Any, outlines: Any) -> Any:
    """The one column of the shapes that has all these ids, or None."""
    keys = set(map(columns.id_key, ids))
    found = [
        name
        for name in outlines.columns.drop(outlines.active_geometry_name)
        if len(keys) == len(ids) and keys <= set(map(columns.id_key, outlines[name]))
    ]
    same = [name for name in found if name.lower() == str(ids.name).lower()]
    return (same or found)[0] if same or len(found) == 1 else None
