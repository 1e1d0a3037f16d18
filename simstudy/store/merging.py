"""Bringing the stores of one study on several machines together."""

import functools
import shutil
from collections.abc import Sequence
from pathlib import Path

from simstudy.errors import UsageError, require
from simstudy.plugin.evidence import same_data
from simstudy.store import layout, parts
from simstudy.store.catalogue import Catalogue, read_catalogue
from simstudy.store.outcomes import Outcomes
from simstudy.store.records import SIDES, RunRecord
from simstudy.store.resume import admit, changed_in, in_words
from simstudy.store.writer import Writer
from simstudy.study.cells import CellKey
from simstudy.study.truth import NullAndTruth, disagreement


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
        require(
            not catalogue.is_imported,
            f"{path} holds imported results, which cannot be merged. Import one table that has them all.",
        )
        current = _as_one_run(catalogue)
        changed = changed_in(joined, current)
        require(
            not changed,
            f"{path} ran other code or defaults: {in_words(changed)}. Run it again with the same code.",
        )
        _require_same_data(path, catalogue, joined)
        joined.add(current)
    _require_same_statements(stores, catalogues)
    if not layout.exists(root):
        admit(root, current)

    for source in stores:  # a damaged file is found before the target is touched
        for path in parts.list_parts(source):
            parts.read_part(path)
    with layout.locked(root):
        layout.write_json(root / layout.MERGING, {"stores": len(stores)})
        layout.create(root, joined.seed)
        for run in (run for catalogue in catalogues for run in catalogue.runs):
            # Each record takes the code that its store ended with, since the latest must win.
            latest = {s: {label: joined.side(s)[label] for label in run.side(s)} for s in SIDES}
            if not (root / "runs" / f"{run.id}.json").exists():
                run.replace(code={key: joined.code[key] for key in run.code}, **latest).save(root)
    writer = Writer(root)
    for source in (path for path in stores if path != root):
        for path in parts.list_parts(source):
            for key, rows in parts.scan([path]):
                writer.add(key, Outcomes.from_table(rows))
            for key, seconds in parts.seconds_in(path).items():
                writer.spend(key, seconds)
            writer.flush()
        for path in (source / "verdicts").glob("*.parquet"):
            if not (target := root / "verdicts" / path.name).exists():
                layout.write_atomically(target, functools.partial(shutil.copyfile, path))
    if not any(
        own.is_half_merged for path, own in zip(stores, catalogues, strict=True) if path != root
    ):
        (root / layout.MERGING).unlink(missing_ok=True)


def _as_one_run(catalogue: Catalogue) -> RunRecord:
    latest = catalogue.runs[-1] if catalogue.runs else RunRecord()
    return RunRecord(
        versions=latest.versions,
        machine=latest.machine,
        scenarios=catalogue.scenarios,
        methods=catalogue.methods,
        code=catalogue.code,
        sketches=catalogue.sketches,
    )


def _require_same_statements(stores: Sequence[Path], catalogues: Sequence[Catalogue]) -> None:
    earlier: dict[CellKey, NullAndTruth] = {}
    for path, catalogue in zip(stores, catalogues, strict=True):
        for scenario, method in catalogue.cells:
            stated = catalogue.stated((scenario, method))
            if reason := disagreement(earlier.setdefault((scenario, method), {}), stated):
                raise UsageError(
                    f"{path} disagrees with the stores before it: for {method} on {scenario}, {reason}. "
                    "Run one of them again with the other's null and truth, which computes nothing."
                )
            earlier[scenario, method].update(stated)


def _require_same_data(path: Path, catalogue: Catalogue, joined: Catalogue) -> None:
    for scenario, sketches in catalogue.sketches.items():
        for replicate, other in joined.sketches.get(scenario, {}).items():
            require(
                same_data(sketches.get(replicate, other), other),
                f"{path} drew other data sets for {scenario}. Run it again with the same packages "
                "and files.",
            )
