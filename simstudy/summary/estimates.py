"""Each cell's estimates and metrics, held as plain arrays."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from simstudy.outcome.schema import FIELDS
from simstudy.outcome.truths import truth_for
from simstudy.plan.cells import CellKey
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue

# One estimand in one cell: `replicate`, in order, and those of `FIELDS` that some replicate has.
Sample = dict[str, np.ndarray]
Estimated = dict[CellKey, dict[str, Sample]]


def by_estimand(rows: pa.Table) -> Iterator[tuple[str, Sample]]:
    """The estimates in some rows of the store."""
    lists = rows["estimates"].combine_chunks()
    flat = lists.flatten()
    columns = {"replicate": rows["replicate"].take(pc.list_parent_indices(lists)).to_numpy()}
    for field in FIELDS:
        if field == "value" or flat.field(field).null_count < len(flat):
            columns[field] = flat.field(field).to_numpy(zero_copy_only=False)
    names = flat.field("estimand").dictionary_encode()
    for code, name in enumerate(names.dictionary.to_pylist()):
        yield name, taken(columns, names.indices.to_numpy() == code)


def taken(sample: Sample, index: np.ndarray) -> Sample:
    """Some replicates of a sample."""
    return {field: values[index] for field, values in sample.items()}


def joined(pieces: list[Sample]) -> Sample:
    """The pieces as one sample in the order of its replicates. They are emptied, to save memory."""
    counts = [len(piece["replicate"]) for piece in pieces]
    whole = {}
    for field in dict.fromkeys([field for piece in pieces for field in piece]):
        whole[field] = np.concatenate(
            [
                piece.pop(field) if field in piece else np.full(count, np.nan)
                for piece, count in zip(pieces, counts, strict=True)
            ]
        )
    if np.any(np.diff(whole["replicate"]) < 0):
        order = np.argsort(whole["replicate"], kind="stable")
        for field in whole:
            whole[field] = whole[field][order]
    return whole


def read_estimates(
    files: Sequence[Path], catalogue: Catalogue, cells: Sequence[CellKey]
) -> Estimated:
    """All that these cells estimated. A scenario's truth stands in where a replicate has none."""
    pieces: dict[CellKey, dict[str, list[Sample]]] = {key: defaultdict(list) for key in cells}
    for key, rows in parts.scan(files, ["estimates"]) if pieces else ():
        if key in pieces:
            for name, piece in by_estimand(rows):
                pieces[key][name].append(piece)
    estimated: Estimated = {}
    for key, found in pieces.items():
        estimated[key] = {name: joined(each) for name, each in found.items()}
        for name, sample in estimated[key].items():
            truth = truth_for(name, catalogue.truth(key), alone=len(found) == 1)
            if truth is not None and "truth" in sample:
                sample["truth"][np.isnan(sample["truth"])] = truth
            elif truth is not None:
                sample["truth"] = np.broadcast_to(truth, len(sample["value"]))
    return estimated


def completed(sample: Sample, level: float) -> Sample:
    """The sample with Wald's limits if it has an SE but no limits, and with the column `rejected`.

    A replicate rejects if its own p-value is at most `level`, or without one if its limits leave out 0.
    """
    sample = {field: values for field, values in sample.items() if not np.isnan(values).all()}
    if "low" not in sample and {"value", "se"} <= sample.keys():
        critical = special.ndtri(1 - level / 2)
        if "df" in sample:
            df, index = np.unique(sample["df"], return_inverse=True)
            critical = np.where(np.isnan(df), critical, special.stdtrit(df, 1 - level / 2))[index]
        sample["low"] = sample["value"] - critical * sample["se"]
        sample["high"] = sample["value"] + critical * sample["se"]
    if "pvalue" in sample:
        sample["rejected"] = np.where(np.isnan(sample["pvalue"]), np.nan, sample["pvalue"] <= level)
    elif "low" in sample:
        outside = (sample["low"] > 0) | (sample["high"] < 0)
        sample["rejected"] = np.where(np.isnan(sample["low"]), np.nan, outside)
    return sample


def shared(first: Sample, second: Sample) -> tuple[Sample, Sample]:
    """Both samples on the replicates that they have in common."""
    if np.array_equal(first["replicate"], second["replicate"]):
        return first, second
    return (
        taken(first, np.isin(first["replicate"], second["replicate"])),
        taken(second, np.isin(second["replicate"], first["replicate"])),
    )
