"""A measure across the factors of a design: its mean over some, and how much each one matters."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from simstudy.errors import note, require, unknown
from simstudy.plan.cells import CellKey
from simstudy.summary import text
from simstudy.summary.averages import Mean, influence
from simstudy.summary.estimates import Sample
from simstudy.summary.selection import column_of

# From a cell, an estimand and a measure: the completed sample, and the measure to take of it.
Samples = Callable[[CellKey, str, str], tuple[Sample, str]]
REST = "(higher order)"
_SIDES = {"scenario": "generator", "method": "test"}


def averaged(figures: pd.DataFrame, samples: Samples, over: Sequence[str]) -> pd.DataFrame:
    """The mean of each measure over these columns. Sizes and powers stay apart."""
    require(over, 'Say what to average over, as in over=["n"] or over="estimand".')
    factors = [c for c in figures if c.partition(".")[0] in _SIDES.values()] + ["estimand"]
    gone: list[str] = []
    for name in over:
        if name in _SIDES:
            gone += [c for c in factors if c.partition(".")[0] == _SIDES[name]]
        elif column_of(figures, name) in factors:
            gone.append(column_of(figures, name))
        else:
            raise unknown("factor", name, [*factors, *_SIDES])
    kept = [*(c for c in factors if c not in gone), "kind", "measure"]
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for position, values in enumerate(figures[kept].itertuples(index=False)):
        groups[tuple(map(text.show, values))].append(position)
    keys = list(figures[["scenario", "method", "estimand", "measure"]].itertuples(index=False))
    rows = []
    # One cell after another within each group, so that only one sample is completed at a time.
    for positions in groups.values():
        mean = None
        for scenario, method, estimand, measure in (keys[p] for p in positions):
            sample, own = samples((scenario, method), estimand, measure)
            mean = mean or Mean(own)
            mean.add(sample)
        assert mean is not None
        figure = (mean.estimate, mean.mc_se) if mean.values else (np.nan, np.nan)
        rows.append((*figure, len(mean.values), mean.fewest))
    table = figures[kept].iloc[[positions[0] for positions in groups.values()]]
    found = pd.DataFrame(rows, columns=["estimate", "mc_se", "cells", "replicates"])
    return table.reset_index(drop=True).join(found)


def importance(figures: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    """An analysis of variance of one measure over the cells, for each estimand."""
    rows: list[tuple[Any, ...]] = []
    for estimand, cells in figures.groupby("estimand", sort=False):
        cells = cells[np.isfinite(cells["estimate"] + cells["mc_se"])]
        if len(cells) > 1:
            rows += [(estimand, *share) for share in _shares(cells, samples)]
    require(rows, "Importance needs two or more cells in which the measure is defined.")
    table = pd.DataFrame(rows, columns=["estimand", "term", "df", "share"])
    return table.sort_values(["estimand", "share"], ascending=[True, False], ignore_index=True)


def _shares(cells: pd.DataFrame, samples: Samples) -> Iterator[tuple[str, int, float]]:
    terms = _orthogonal_terms(cells)
    basis = np.hstack(list(terms.values()))
    # Cells on the same data sets have correlated errors, so each replicate's are projected together.
    noise = np.zeros((basis.shape[1], 0))
    for weights, cell in zip(basis, cells.itertuples(), strict=True):
        found = influence(*samples((cell.scenario, cell.method), cell.estimand, cell.measure))
        assert found is not None
        if (lacking := found.replicate.max() + 1 - noise.shape[1]) > 0:
            noise = np.pad(noise, ((0, 0), (0, lacking)))
        noise[:, found.replicate] += np.outer(weights, found.terms)
    values = cells["estimate"].to_numpy()
    squares = (values @ basis) ** 2 - (noise**2).sum(axis=1)
    ends = np.cumsum([vectors.shape[1] for vectors in terms.values()])
    net = dict(zip(terms, map(np.sum, np.split(squares, ends[:-1])), strict=True))
    df = {name: vectors.shape[1] for name, vectors in terms.items()}
    if rest := len(cells) - basis.shape[1]:
        df[REST] = rest
        net[REST] = values @ values - (cells["mc_se"] ** 2).sum() - squares.sum()
    del net[""]  # the grand mean
    total = sum(max(each, 0) for each in net.values())
    for name, each in net.items():
        yield name, df[name], max(each, 0) / total if total else np.nan


def _orthogonal_terms(cells: pd.DataFrame) -> dict[str, np.ndarray]:
    """For the mean, each factor and each pair: an orthonormal basis of what it adds to those before it."""
    names = text.short_names(text.varying(cells))
    codes = {
        "method" if column == "test" else name: pd.factorize(cells[column].map(text.show))[0]
        for column, name in names.items()
    }
    if np.prod([float(each.max() + 1) for each in codes.values()]) != len(cells):
        note(
            "warning: The cells do not form a full grid, so a term's share is what it adds to those "
            f"before it, in the order {', '.join(codes)}."
        )
    terms = {"": np.full((len(cells), 1), len(cells) ** -0.5)}
    for factors in [*itertools.combinations(codes, 1), *itertools.combinations(codes, 2)]:
        earlier = np.hstack(list(terms.values()))
        levels = np.unique([codes[name] for name in factors], axis=1, return_inverse=True)[
            1
        ].ravel()
        require(
            levels.max() * len(cells) < 5 * 10**7,
            f"{' × '.join(factors)} has too many values for an analysis of variance.",
        )
        dummies = (levels[:, None] == np.arange(levels.max() + 1)).astype(float)
        left, sizes, _ = linalg.svd(dummies - earlier @ (earlier.T @ dummies), full_matrices=False)
        if (sizes > 1e-8).any():
            terms[" × ".join(factors)] = left[:, sizes > 1e-8]
    return terms
