"""Figures of null p-values, paired differences and reproductions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simstudy.report.drawing import (
    COLOURS,
    MARKERS,
    NOMINAL,
    Figures,
    legend_below,
    note_gaps,
    pages,
    panels,
    side_names,
    span_of,
)
from simstudy.report.measured import dots
from simstudy.results import text
from simstudy.run.intervals import Z95

if TYPE_CHECKING:
    from simstudy.results.results import Results


def null_pvalues(results: Results) -> Figures:
    """How far each size cell's distribution of p-values lies above the uniform one."""
    sizes, levels = results.sizes(), np.linspace(0, 1, 201)
    sizes = sizes[sizes["ks_distance"].notna()]  # decisions have no p-values
    if sizes.empty:
        return
    groups = list(sizes.assign(name=side_names(sizes, "test", 36)).groupby("name", sort=False))
    reach = max(sizes["ks_distance"].max(), 1.63 / np.sqrt(sizes["pvalues"].min()))
    for title, page in pages("P-values under the null", groups):
        handles = {}
        figure, grid = panels(
            len(page), 2.7 if len(page) > 2 else 4, 2.1 if len(page) > 2 else 2.8, across=4
        )
        for axes, (name, cells) in zip(grid, page, strict=True):
            for cell in cells.itertuples():
                p = np.sort(results.pvalues[cell.scenario, cell.method].pvalue)
                odd = cell.ks_pvalue < 0.01
                (handles["a scenario that is not uniform" if odd else "a scenario"],) = axes.plot(
                    levels,
                    np.searchsorted(p, levels, "right") / len(p) - levels,
                    color=COLOURS[int(odd)],
                    linestyle="--" if odd else "-",
                    linewidth=0.9,
                    alpha=max(0.3, len(cells) ** -0.3),
                )
            band = 1.63 / np.sqrt(cells["pvalues"].min())
            handles["99% band of uniform p-values"] = axes.axhspan(
                -band, band, color="0.92", zorder=0
            )
            axes.axhline(0, **NOMINAL)
            axes.set(
                title=name + "†" * bool(cells["failures"].any()),
                xlim=(0, 1),
                ylim=span_of([-reach, reach]),
            )
        for axes in grid[-4:]:
            axes.set_xlabel("level")
        figure.supylabel("rejection rate − level", fontsize="medium")
        legend_below(figure, handles)
        note_gaps(figure, any(cells["failures"].any() for _, cells in page), False)
        yield title, figure


def paired(results: Results, differences: pd.DataFrame) -> Figures:
    """Differences in rejection rate from one method, with their 95% intervals."""
    cells = differences[differences["quantity"] == "rejection rate"]
    if cells.empty:
        return
    cells = cells.assign(
        down=side_names(cells, "generator", 44),
        line=side_names(cells, "test"),
        estimate=cells["difference"],
        nominal=0.0,
        is_short=text.is_short(cells, results.summary),
    )
    most = max(8, 60 // cells["line"].nunique())
    largest = cells["difference"].abs().groupby(cells["down"]).max().nlargest(most).index
    shown, title = cells[cells["down"].isin(largest)], "Paired differences"
    if len(shown) < len(cells):
        title += f", in the {len(largest)} scenarios where they are largest"
    yield from dots(shown, title, f"rejection rate, less that of {cells['versus'].iloc[0]}")


def against_published(verdicts: pd.DataFrame) -> Figures:
    """Our value against the printed one, for each cell of a reproduction."""
    cells = verdicts[verdicts["check"] == "cell"]
    if cells.empty:
        return
    figure, (axes,) = panels(1, 5, 4.4)
    for index, verdict in enumerate(("agrees", "differs", "known difference")):
        if len(own := cells[cells["verdict"] == verdict]):
            axes.errorbar(
                own["published"],
                own["ours"],
                Z95 * own["se"],
                fmt=MARKERS[index],
                color=COLOURS[index],
                markersize=4,
                linewidth=0.7,
                label=f"{verdict} ({len(own)})",
            )
    axes.axline((cells["published"].mean(),) * 2, slope=1, color="0.4", linewidth=1, linestyle=":")
    axes.set(xlabel="published", ylabel="ours, with its 95% interval")
    axes.legend()
    yield "Ours against the published values", figure
