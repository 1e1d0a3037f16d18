"""Figures of null p-values, paired differences and reproductions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.report.drawing import (
    COLOURS,
    MARKERS,
    NOMINAL,
    Figures,
    fitted,
    legend_below,
    pages,
    panels,
    side_names,
)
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
            axes.set(title=name, xlim=(0, 1))
        for axes in grid[-4:]:
            axes.set_xlabel("level")
        figure.supylabel("rejection rate − level", fontsize="medium")
        legend_below(figure, handles)
        yield title, figure


def _dots(
    axes: Any,
    cells: pd.DataFrame,
    value: str,
    low: np.ndarray,
    high: np.ndarray,
    methods: list[str],
) -> None:
    """A row for each `down`, and in it an interval for each `line`."""
    row, downs = pd.factorize(cells["down"])
    for index, method in enumerate(methods):
        own = (cells["line"] == method).to_numpy()
        y = row[own] + 0.7 * ((index + 0.5) / len(methods) - 0.5)
        axes.hlines(y, low[own], high[own], color=COLOURS[index], linewidth=1)
        axes.plot(
            cells[value][own], y, MARKERS[index], color=COLOURS[index], markersize=4, label=method
        )
    axes.set_yticks(range(len(downs)), downs)
    axes.set_ylim(len(downs) - 0.5, -0.5)
    axes.hlines(
        np.arange(1, len(downs)) - 0.5,
        0,
        1,
        "0.9",
        linewidth=0.6,
        transform=axes.get_yaxis_transform(),
    )


def paired(differences: pd.DataFrame) -> Figures:
    """Differences in rejection rate from one method, with their 95% intervals."""
    cells = differences[differences["quantity"] == "rejection rate"]
    if cells.empty:
        return
    cells = cells.assign(down=side_names(cells, "generator", 60), line=side_names(cells, "test"))
    methods = list(dict.fromkeys(cells["line"]))[: len(COLOURS)]
    cells = cells[cells["line"].isin(methods)]
    largest = (
        cells["difference"]
        .abs()
        .groupby(cells["down"])
        .max()
        .nlargest(max(8, 60 // len(methods)))
        .index
    )
    shown = cells[cells["down"].isin(largest)]
    figure, (axes,) = panels(1, 9, 1.4 + len(largest) * max(0.25, 0.08 * len(methods)))
    _dots(
        axes, shown, "difference", shown["ci_low"].to_numpy(), shown["ci_high"].to_numpy(), methods
    )
    legend_below(figure, dict(zip(methods, axes.lines, strict=True)))
    axes.axvline(0, **NOMINAL)
    axes.set_xlabel(fitted(f"rejection rate, less that of {cells['versus'].iloc[0]}", 80))
    if len(shown) < len(cells):
        yield f"Paired differences, in the {len(largest)} scenarios where they are largest", figure
    else:
        yield "Paired differences", figure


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
