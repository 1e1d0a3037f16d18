"""Figures that show single replicates: zip plots, the agreement of two methods, and ranks among draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.errors import unknown
from simstudy.report.drawing import (
    COLOURS,
    NOMINAL,
    Figures,
    fitted,
    headnote,
    legend_below,
    note_gaps,
    pages,
    panels,
    side_names,
    span_of,
)
from simstudy.results import estimates, measures, text
from simstudy.run.intervals import Z95, wilson
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

MOST_DRAWN = 1500  # replicates in a panel


def _titles(cells: pd.DataFrame, suffix: str = "") -> list[str]:
    methods = [name + suffix for name in side_names(cells, "test", 34)]
    if cells["scenario"].nunique() == 1:
        return methods
    return [f"{a}\n{b}" for a, b in zip(methods, side_names(cells, "generator", 34), strict=True)]


def _across(cells: pd.DataFrame) -> int:
    """So that a column of panels holds one method, where they are few."""
    count = cells["method"].nunique()
    return 3 if count == 3 else 4


def _evenly(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, MOST_DRAWN)).round().astype(int)


def zip_plots(results: Results) -> Figures:
    """Each interval, ranked by how nearly it misses the truth (Morris, White and Crowther, 2019)."""
    found = results.measures
    for estimand, cells in found[found["measure"] == "coverage"].groupby("estimand", sort=False):
        title = "Confidence intervals" if estimand == UNNAMED else f"Intervals for {estimand}"
        samples = {}
        for key in zip(cells["scenario"], cells["method"], strict=True):
            sample = estimates.completed(results._estimated[key][estimand], results.level)
            samples[key] = measures.usable(sample, "coverage") or sample
        # A few wild intervals, or a few cells full of them, must not flatten all the others.
        reaches = list(map(_reach, samples.values()))
        reach = min(max(reaches), 4 * float(np.median(reaches)))
        cells = cells.assign(title=_titles(cells), is_short=text.is_short(cells, results.summary))
        for own, page in pages(title, list(cells.itertuples())):
            figure, grid = panels(
                len(page), 2.5 if len(page) > 2 else 3.4, 2.7, across=_across(cells)
            )
            for axes, cell in zip(grid, page, strict=True):
                handles = _zip(axes, samples[cell.scenario, cell.method], cell.confidence, reach)
                axes.set_title(cell.title + "†" * cell.is_short)
                axes.locator_params(nbins=4)
            figure.supylabel("rank of the distance from the truth (%)", fontsize="medium")
            for axes in grid[-_across(cells) :]:
                axes.set_xlabel("interval, less the truth")
            legend_below(figure, handles)
            headnote(figure, ["Intervals that reach beyond a panel are truncated."])
            note_gaps(figure, any(cell.is_short for cell in page), False)
            yield own, figure


def _reach(sample: estimates.Sample) -> float:
    """How far from the truth a cell's ordinary intervals go."""
    ends = np.abs(np.r_[sample["low"] - sample["truth"], sample["high"] - sample["truth"]])
    ends = ends[np.isfinite(ends)]
    return float(2 * np.quantile(ends, 0.75) or 1) if len(ends) else 1.0


def _zip(axes: Any, sample: estimates.Sample, nominal: float, reach: float) -> dict[str, Any]:
    low, high = sample["low"] - sample["truth"], sample["high"] - sample["truth"]
    misses = (low > 0) | (high < 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        order = np.lexsort((np.nan_to_num(abs(low + high) / (high - low)), misses))
    ranks = _evenly(len(order))
    shown, y = order[ranks], 100 * (ranks + 0.5) / len(order)
    # An interval that lies wholly outside still shows, as a stub at the edge.
    low, high = low[shown].clip(-reach, 0.97 * reach), high[shown].clip(-0.97 * reach, reach)
    handles = {}
    for name, own, colour in (
        ("covers", ~misses[shown], COLOURS[6]),
        ("misses", misses[shown], COLOURS[1]),
    ):
        # One line with gaps is drawn much faster than one for each interval.
        across = np.transpose([low[own], high[own], np.full(own.sum(), np.nan)]).ravel()
        width = max(0.3, min(1.5, 150 / len(y)))
        axes.plot(across, y[own].repeat(3), color=colour, linewidth=width, solid_capstyle="butt")
        (handles[name],) = axes.plot([], [], color=colour, linewidth=3)
    limits = 100 * np.array(wilson(np.array(np.count_nonzero(~misses)), np.array(len(misses))))
    handles["coverage's 95% interval"] = axes.axhspan(
        *limits, color="k", alpha=0.25, linewidth=0, zorder=3
    )
    handles["nominal"] = axes.axhline(100 * nominal, zorder=4, **NOMINAL)
    axes.axvline(0, color="k", linewidth=0.7)
    axes.set(xlim=(-reach, reach), ylim=(0, 100))
    return handles


def agreement(results: Results, versus: str | None) -> Figures:
    """Bland and Altman's plot of each method against one, for estimates or else for p-values."""
    samples: dict[str, dict[Any, estimates.Sample]] = {}
    for key, found in results._estimated.items():
        for name, sample in found.items():
            samples.setdefault(name, {})[key] = {
                field: sample[field] for field in ("replicate", "value")
            }
    for key, cell in results.pvalues.items():
        if len(cell.pvalue):
            own = estimates.joined([{"replicate": cell.replicate, "value": cell.pvalue}])
            samples.setdefault("p-value", {})[key] = own
    if versus is not None and versus not in set(results.summary["method"]):
        raise unknown("method", versus, set(results.summary["method"]))
    for name, by_cell in samples.items():
        other = versus or next(iter(by_cell))[1]
        paired = [
            key[1] != other and key in by_cell and (key[0], other) in by_cell
            for key in results.cells
        ]
        cells = results.summary[paired]
        if cells.empty:
            continue
        pairs = {
            key: estimates.shared(by_cell[key], by_cell[key[0], other])
            for key in zip(cells["scenario"], cells["method"], strict=True)
        }
        with np.errstate(invalid="ignore"):
            span = span_of([0], *(span_of(a["value"] - b["value"], [0]) for a, b in pairs.values()))
        for own_title, page in pages(
            f"Agreement in {name}", list(cells.assign(title=_titles(cells)).itertuples())
        ):
            figure, grid = panels(
                len(page), 2.7 if len(page) > 2 else 3.8, 2.5, across=_across(cells)
            )
            for axes, row in zip(grid, page, strict=True):
                pair = pairs[row.scenario, row.method]
                handles = _differences(axes, pair[0]["value"], pair[1]["value"])
                axes.set_title(row.title + "†" * (len(pair[0]["value"]) < row.replicates))
                axes.set_ylim(span)
            figure.supylabel(fitted(f"{name}, less that of {other}", 36), fontsize="medium")
            for axes in grid[-_across(cells) :]:
                axes.set_xlabel("mean of the two")
            legend_below(figure, handles)
            note_gaps(figure, any(axes.get_title().endswith("†") for axes in grid), False)
            yield own_title, figure


def _differences(axes: Any, first: np.ndarray, second: np.ndarray) -> dict[str, Any]:
    both = np.isfinite(first) & np.isfinite(second)
    gaps, means = (first - second)[both], (first + second)[both] / 2
    shown = _evenly(len(gaps))
    axes.plot(means[shown], gaps[shown], ".", color=COLOURS[0], markersize=2.5, alpha=0.4)
    handles = {"no difference": axes.axhline(0, zorder=4, **NOMINAL)}
    if len(gaps) > 1:
        mean, error, _ = measures.average(gaps)
        band = axes.axhspan(
            mean - Z95 * error, mean + Z95 * error, color=COLOURS[1], alpha=0.8, zorder=3
        )
        handles["mean, with its 95% interval"] = band
        for limit in np.quantile(gaps, [0.025, 0.975]):
            handles["middle 95%"] = axes.axhline(
                limit, color=COLOURS[1], linestyle="--", linewidth=0.8
            )
    return handles
