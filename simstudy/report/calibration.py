"""Whether draws from a bootstrap or a posterior are calibrated (Talts and others, 2018).

If they are, the truth's rank among them is uniform, and equal-tailed intervals cover at every level.
"""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from simstudy.plugin.streams import stream
from simstudy.report import drawing
from simstudy.report.drawing import COLOURS, NOMINAL, Figures, side_names
from simstudy.results.estimates import Sample
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

SHARES = np.linspace(0, 1, 51)
SCENARIOS_TO_A_PAGE = 4


def places_of(sample: Sample) -> np.ndarray:
    """Each rank as a number from 0 to 1, spread over its own step so that it is exactly uniform."""
    places = (sample["rank"] + stream("ranks").random(len(sample["rank"]))) / (
        sample["draw_count"] + 1
    )
    return np.sort(places[~np.isnan(places)])


@functools.lru_cache(maxsize=64)
def band(count: int) -> np.ndarray:
    """At each of `SHARES`, how far the distribution function of so many uniform numbers may stray.

    It stays within this band throughout, 95 times in 100.
    """
    spread = np.sqrt(SHARES * (1 - SHARES) / count)
    simulated = stream("band").multinomial(count, np.diff(SHARES), 4000).cumsum(axis=1) / count
    largest = (np.abs(simulated - SHARES[1:])[:, :-1] / spread[1:-1]).max(axis=1)
    return np.asarray(np.quantile(largest, 0.95) * spread)


def excess_of(places: np.ndarray) -> np.ndarray:
    """At each of `SHARES`, how far their distribution function lies above the uniform one."""
    return np.asarray(np.searchsorted(places, SHARES) / len(places) - SHARES)


def calibration(results: Results) -> Figures:
    """For each scenario: coverage against the nominal level, and the ranks against their band."""
    found: dict[str, dict[Any, np.ndarray]] = {}
    for key, samples in results._estimated.items():
        for name, sample in samples.items():
            if "rank" in sample and len(places := places_of(sample)):
                found.setdefault(name, {})[key] = places
    for name, by_cell in found.items():
        cells = results.summary[[key in by_cell for key in results.cells]]
        cells = cells.assign(
            down=side_names(cells, "generator", 40), line=side_names(cells, "test")
        )
        lines = list(dict.fromkeys(cells["line"]))
        reach = max(max(abs(excess_of(p)).max(), band(len(p)).max()) for p in by_cell.values())
        title = "Calibration" if name == UNNAMED else f"Calibration for {name}"
        for own, page in drawing.pages(
            title, list(cells.groupby("down", sort=False)), SCENARIOS_TO_A_PAGE
        ):
            figure, grid = drawing.panels(2 * len(page), 3.4, 2.7, share=False, across=2)
            handles, has_short = {}, False
            for left, right, (scenario, rows) in zip(grid[::2], grid[1::2], page, strict=True):
                counts = []
                for cell in rows.itertuples():
                    places, index = (
                        by_cell[cell.scenario, cell.method],
                        lines.index(cell.line) % len(COLOURS),
                    )
                    style = {
                        "color": COLOURS[index],
                        "marker": drawing.MARKERS[index],
                        "markersize": 3.5,
                    }
                    style["markevery"] = index % 5, 5
                    if len(places) < cell.replicates:
                        style["markerfacecolor"], has_short = "white", True
                    covers = np.searchsorted(np.sort(2 * abs(places - 0.5)), SHARES) / len(places)
                    (handles[cell.line],) = left.plot(SHARES, covers, **style)
                    right.plot(SHARES, excess_of(places), **style)
                    counts.append(len(places))
                wide = band(min(counts))
                handles["95% band of uniform ranks"] = right.fill_between(
                    SHARES, -wide, wide, color="0.88"
                )
                left.plot([0, 1], [0, 1], **NOMINAL)
                left.set(title=scenario, xlabel="nominal level", ylabel="coverage")
                right.set(
                    xlabel="truth's rank among the draws, as a share",
                    ylim=drawing.span_of([-reach, reach]),
                )
                right.set_ylabel("distribution, less the uniform")
            drawing.legend_below(figure, handles)
            drawing.note_gaps(figure, has_short, False)
            yield own, figure
