"""How well estimators do, with Monte Carlo errors as in Morris, White and Crowther (2019)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simstudy.plan.cells import CellKey
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue
from simstudy.summary.rates import design

FIELDS = ("value", "se", "low", "high")
# For each cell and estimand, rows of the replicate's number and then FIELDS.
Estimated = dict[CellKey, dict[str, np.ndarray]]


def read_estimates(
    files: Sequence[Path], catalogue: Catalogue, cells: Sequence[CellKey]
) -> Estimated:
    """All that the estimators among these cells gave."""
    pieces: dict[CellKey, dict[str, list[np.ndarray]]] = {
        key: defaultdict(list) for key in cells if catalogue.cells[key] == "estimate"
    }
    for key, rows in parts.scan(files, ["replicate", "estimates"]) if pieces else ():
        if key in pieces:
            lists = rows["estimates"].combine_chunks()
            flat, replicate = lists.flatten(), rows["replicate"].take(pc.list_parent_indices(lists))
            numbers = np.array(
                [
                    replicate.to_numpy(),
                    *(flat.field(f).to_numpy(zero_copy_only=False) for f in FIELDS),
                ]
            )
            names = flat.field("estimand").dictionary_encode()
            for code, name in enumerate(names.dictionary.to_pylist()):
                pieces[key][name].append(numbers[:, names.indices.to_numpy() == code])
    joined = {
        key: {name: np.hstack(arrays) for name, arrays in found.items()}
        for key, found in pieces.items()
    }
    return {
        key: {name: a[:, np.argsort(a[0])] for name, a in found.items()}
        for key, found in joined.items()
    }


def mean_with_error(values: np.ndarray) -> tuple[float, float]:
    """The mean and its standard error."""
    error = values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    if len(values) > 1 and np.ptp(values) <= 1e-14 * abs(values[0]):  # equal, but for rounding
        error = 0.0
    return float(values.mean()), float(error)


def _root_mean(squares: np.ndarray) -> tuple[float, float]:
    mean, error = mean_with_error(squares)
    return mean**0.5, error / (2 * mean**0.5) if mean else 0.0


def performance(
    value: np.ndarray, se: np.ndarray, low: np.ndarray, high: np.ndarray, truth: float
) -> Iterator[tuple[str, float, float, int]]:
    """Each measure that can be had: its name, estimate, Monte Carlo SE, and replicates used."""
    defined = ~np.isnan(value)
    value, se, low, high = value[defined], se[defined], low[defined], high[defined]
    n, known = len(value), not np.isnan(truth)
    if not n:
        yield "mean", np.nan, np.nan, 0
        return
    yield "mean", *mean_with_error(value), n
    if known:
        yield "bias", *mean_with_error(value - truth), n
    if n > 1:
        # For normal estimates this error is the usual SD/√(2(n − 1)); it also holds for others.
        yield "empirical_se", *_root_mean((value - value.mean()) ** 2 * n / (n - 1)), n
    if known:
        yield "rmse", *_root_mean((value - truth) ** 2), n
    if len(reported := se[~np.isnan(se)]):
        yield "model_se", *_root_mean(reported**2), len(reported)
    if known and (count := int(np.sum(~np.isnan(low) & ~np.isnan(high)))):
        rate = float(np.sum((low <= truth) & (truth <= high)) / count)
        yield "coverage", rate, (rate * (1 - rate) / count) ** 0.5, count


def measures(catalogue: Catalogue, estimated: Estimated) -> pd.DataFrame:
    """A row for each cell, estimand and measure."""
    rows = [
        (*key, name, truth, *measure, numbers.shape[1] - measure[-1])
        for key, found in estimated.items()
        for name, numbers in found.items()
        for truth in [catalogue.scenarios[key[0]]["truth"].get(name, np.nan)]
        for measure in performance(numbers[1], numbers[2], numbers[3], numbers[4], truth)
    ]
    table = pd.DataFrame(
        rows,
        columns=[
            *parts.KEYS,
            "estimand",
            "truth",
            "measure",
            "estimate",
            "mc_se",
            "replicates",
            "undefined",
        ],
    )
    return design(catalogue, list(estimated)).merge(table, on=parts.KEYS) if rows else table
