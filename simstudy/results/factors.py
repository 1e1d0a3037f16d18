"""A measure across the factors of a design: its mean over some, and how much each one matters."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from simstudy.errors import listing, require, unknown
from simstudy.plugin.streams import stream
from simstudy.results import text
from simstudy.results.averages import Mean, influence
from simstudy.results.estimates import Sample
from simstudy.results.selection import column_of
from simstudy.run.intervals import Z95
from simstudy.study.cells import CellKey
from simstudy.study.truth import TRUTH_TERMS

# From a cell, an estimand and a measure: the completed sample, and the measure to take of it.
Samples = Callable[[CellKey, str, str], tuple[Sample, str]]
REST = "(higher order)"
MOST_TERMS, DRAWS = 2048, 1000  # for the noise in an analysis of variance
_SIDES = {"scenario": "generator", "method": "test"}


def averaged(figures: pd.DataFrame, samples: Samples, over: Sequence[str]) -> pd.DataFrame:
    """The mean of each measure over these columns. Sizes and powers stay apart.

    The column `behind` has the cells of each mean.
    """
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
    lacking = _lacking(figures, kept, gone)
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
        remark = ""
        if scenarios := lacking[positions[0]]:  # its mean would not be comparable with the others'
            figure = np.nan, np.nan
            remark = (
                f"{method} has no figure on {listing(scenarios, 3)}, and so no average. To compare the "
                "methods on the other scenarios, leave that out with `exclude` or `drop`."
            )
        behind = [keys[position][:2] for position in positions]
        rows.append((*figure, len(mean.values), mean.fewest, remark, behind))
    table = figures[kept].iloc[[positions[0] for positions in groups.values()]]
    found = pd.DataFrame(
        rows, columns=["estimate", "mc_se", "cells", "replicates", "remark", "behind"]
    )
    return table.reset_index(drop=True).join(found)


def _lacking(figures: pd.DataFrame, kept: list[str], gone: list[str]) -> list[list[str]]:
    """For each row, the scenarios of its average in which only other methods have the figure."""
    if any(name.partition(".")[0] == "test" for name in gone):
        return [[]] * len(figures)
    shared = [name for name in kept if name.partition(".")[0] != "test" and name != "kind"]
    groups = [tuple(map(text.show, row)) for row in figures[shared].itertuples(index=False)]
    of_all: dict[Any, dict[str, None]] = defaultdict(dict)
    of_method: dict[Any, set[str]] = defaultdict(set)
    cells = list(figures[["scenario", "method", "kind"]].itertuples(index=False))
    for group, cell in zip(groups, cells, strict=True):
        of_all[group, cell.kind][cell.scenario] = None
        of_method[group, cell.method].add(cell.scenario)
    found = {
        (group, method, kind): [s for s in of_all[group, kind] if s not in of_method[group, method]]
        for group, method, kind in {
            (g, c.method, c.kind) for g, c in zip(groups, cells, strict=True)
        }
    }
    return [found[group, cell.method, cell.kind] for group, cell in zip(groups, cells, strict=True)]


def importance(figures: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    """An analysis of variance of one measure over the cells, for each estimand."""
    tables = []
    for estimand, cells in figures.groupby("estimand", sort=False):
        cells = cells[np.isfinite(cells["estimate"] + cells["mc_se"])]
        if len(cells) > 1:
            tables.append(_shares(cells, samples).assign(estimand=estimand))
    require(tables, "Importance needs two or more cells in which the measure is defined.")
    table = pd.concat(tables)[["estimand", "term", "df", "share", "mc_se", "remark"]]
    return table.sort_values(["estimand", "share"], ascending=[True, False], ignore_index=True)


def _noise(cells: pd.DataFrame, samples: Samples) -> np.ndarray:
    """Each cell's error as independent terms: (cell, term). Cells on the same draws have like terms."""
    noise = np.zeros((len(cells), MOST_TERMS + TRUTH_TERMS))
    for row, cell in zip(noise, cells.itertuples(), strict=True):
        found = influence(*samples((cell.scenario, cell.method), cell.estimand, cell.measure))
        assert found is not None
        terms = np.bincount(found.replicate % MOST_TERMS, found.terms, MOST_TERMS)
        row[:MOST_TERMS] = terms * np.linalg.norm(found.terms) / (np.linalg.norm(terms) or 1)
        row[MOST_TERMS:] = found.of_truth
    return noise[:, noise.any(axis=0)]


def _shares(cells: pd.DataFrame, samples: Samples) -> pd.DataFrame:
    terms, remark = _orthogonal_terms(cells)
    del terms[""]  # the grand mean
    df = {name: vectors.shape[1] for name, vectors in terms.items()}
    if rest := len(cells) - 1 - sum(df.values()):
        df[REST] = rest

    def sums_of_squares(values: np.ndarray) -> np.ndarray:
        """From columns of the cells' values: (term, column)."""
        found = [((vectors.T @ values) ** 2).sum(axis=0) for vectors in terms.values()]
        if rest:
            found.append(((values - values.mean(axis=0)) ** 2).sum(axis=0) - np.sum(found, axis=0))
        return np.array(found)

    values, noise = cells[["estimate"]].to_numpy(), _noise(cells, samples)
    errors = noise @ stream("importance").standard_normal((noise.shape[1], DRAWS))
    observed, of_noise = sums_of_squares(values), sums_of_squares(noise).sum(axis=1, keepdims=True)
    table = pd.DataFrame({"term": list(df), "df": list(df.values())})
    # Some term must stand out from its noise by more than any term does in the draws of noise alone.
    by_chance = sums_of_squares(errors)
    spread = by_chance.std(axis=1, keepdims=True) + 1e-24 * np.sum(values**2) + 1e-300
    if ((observed - of_noise) / spread).max() <= max(((by_chance - of_noise) / spread).max(), 1):
        remark = "The cells differ by no more than Monte Carlo noise, so no factor has a share."
        return table.assign(share=np.nan, mc_se=np.nan, remark=remark)
    net = np.maximum(observed - of_noise, 0)
    # Each draw adds the noise a second time, and so shows how far the shares could be off.
    again = np.maximum(sums_of_squares(values + errors) - 2 * of_noise, 1e-300)
    shares = net[:, 0] / net.sum()
    # A share is a square, so its error is skewed. The SE is such that 1.96 of them reach both limits.
    limits = np.quantile(again / again.sum(axis=0), [0.025, 0.975], axis=1)
    error = np.abs(limits - shares).max(axis=0) / Z95
    error = np.maximum(error, np.minimum(spread[:, 0] / net.sum(), 0.25))  # also for a share of 0
    return table.assign(share=shares, mc_se=error, remark=remark)


def _orthogonal_terms(cells: pd.DataFrame) -> tuple[dict[str, np.ndarray], str]:
    """For the mean, each factor and each pair: an orthonormal basis of what it adds to those before it.

    With it comes a remark, if that order matters.
    """
    names = text.short_names(text.varying(cells))
    codes = {
        "method" if column == "test" else name: pd.factorize(cells[column].map(text.show))[0]
        for column, name in names.items()
    }
    remark = ""
    if np.prod([float(each.max() + 1) for each in codes.values()]) != len(cells):
        remark = (
            "The cells do not form a full grid, so a term's share is what it adds to those "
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
    return terms, remark
