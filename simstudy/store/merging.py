"""Bringing the stores of one study on several machines together."""

import functools
import shutil
from collections.abc import Sequence
from pathlib import Path

from simstudy.errors import listing, require
from simstudy.store import layout, parts
from simstudy.store.catalogue import Catalogue, admit, read_catalogue
from simstudy.store.writer import Writer, save_run


def merge_into(root: Path, sources: Sequence[Path]) -> None:
    """Add to `root` the rows that it lacks. Where stores overlap, the first row stays."""
    stores = [root] if layout.exists(root) else []
    stores += [path for path in sources if path.resolve() != root.resolve()]
    require(stores, "Give the stores to merge.")
    catalogues = [read_catalogue(path) for path in stores]
    joined = Catalogue(catalogues[0].seed)
    for path, catalogue in zip(stores, catalogues, strict=True):
        require(
            catalogue.seed == joined.seed,
            f"{path} has seed={catalogue.seed} and {stores[0]} has seed={joined.seed}. One store "
            f"holds one seed.",
        )
        current = {"scenarios": catalogue.scenarios, "methods": catalogue.methods, "cells": {}}
        changed = joined.changed(current)
        require(
            not changed,
            f"{path} ran other code or defaults for {listing(sorted(changed), 3)}. Run it again "
            f"with the same code.",
        )
        joined.add(current)
    admit(root, current | {"config": {"seed": joined.seed, "changed_code": "refuse"}})

    with layout.locked(root):
        layout.create(root, joined.seed)
        for run in (run for catalogue in catalogues for run in catalogue.runs):
            # Each record takes the code that its store ended with, since the latest must win.
            latest = {
                side: {label: getattr(joined, side)[label] for label in run[side]}
                for side in ("scenarios", "methods")
            }
            if not (root / "runs" / f"{run['id']}.json").exists():
                save_run(root, run | latest)
    writer = Writer(root)
    for source in (path for path in stores if path != root):
        for path in parts.list_parts(source):
            for key, rows in parts.by_cell(parts.read_part(path)):
                writer.add(key, rows.replace_schema_metadata())
            for key, seconds in parts.seconds_in(path).items():
                writer.spend(key, seconds)
            writer.flush()
        for path in (source / "verdicts").glob("*.parquet"):
            if not (target := root / "verdicts" / path.name).exists():
                layout.write_atomically(target, functools.partial(shutil.copyfile, path))
