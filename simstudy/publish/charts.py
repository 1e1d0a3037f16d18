"""The report's figures other than power curves. Each function yields titles and figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from simstudy.intervals import Z95
from simstudy.publish.drawing import COLOURS, MARKERS, fitted, panels, side_names
from simstudy.summary.results import Results
from simstudy.summary.text import MARKS

Figures = Iterator[tuple[str, Figure]]
MAP_ROWS, MAP_COLUMNS = 50, 16
MOST_PANELS = 16


def heat_maps(results: Results) -> Figures:
    """Scenarios down and methods across, in pages that keep each number legible."""
    cells = results.summary.dropna(subset="rejection_rate").join(results.sizes()["verdict"])
    if len(cells) < 2:
        return
    cells = cells.assign(
        down=side_names(cells, "generator", 60), across=side_names(cells, "test", 30)
    )
    pages = cells.groupby(
        [
            pd.factorize(cells["scenario"])[0] // MAP_ROWS,
            pd.factorize(cells["method"])[0] // MAP_COLUMNS,
        ]
    )
    for number, (_, page) in enumerate(pages, 1):
        (row, downs), (column, acrosses) = pd.factorize(page["down"]), pd.factorize(page["across"])
        rates = np.full((len(downs), len(acrosses)), np.nan)
        rates[row, column] = page["rejection_rate"]
        left, top = (
            max(len(line) for name in names for line in name.split("\n"))
            for names in (downs, acrosses)
        )
        height = 0.36 if any("\n" in name for name in downs) else 0.25
        figure = Figure(
            (
                0.068 * left + 0.62 * len(acrosses) + 0.045 * top + 0.6,
                height * len(downs) + 0.04 * top + 0.6,
            ),
            layout="constrained",
        )
        axes = figure.add_subplot()
        axes.pcolormesh(
            np.arange(len(acrosses) + 1) - 0.5,
            np.arange(len(downs) + 1) - 0.5,
            rates,
            cmap="Blues",
            vmin=-0.05,
            vmax=1,
            edgecolors="white",
        )
        for y, x, cell in zip(row, column, page.itertuples(), strict=True):
            mark = MARKS.get(cell.verdict, "")
            liberal = cell.verdict == "liberal"
            axes.text(
                x,
                y,
                f"{cell.rejection_rate:.2f}{mark}",
                ha="center",
                va="center",
                fontsize=8,
                color="w" if cell.rejection_rate > 0.55 else "k",
                in_layout=False,
            )
            if cell.kind == "size":
                axes.add_artist(
                    Rectangle(
                        (x - 0.45, y - 0.41),
                        0.9,
                        0.82,
                        fill=False,
                        edgecolor=COLOURS[1] if liberal else "0.35",
                        linewidth=1.8 if liberal else 0.7,
                        in_layout=False,
                    )
                )
        axes.set_xticks(
            range(len(acrosses)), acrosses, rotation=35, ha="left", rotation_mode="anchor"
        )
        axes.set_yticks(range(len(downs)), downs)
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
        yield "Rejection rates" + f" ({number} of {len(pages)})" * (len(pages) > 1), figure


def null_pvalues(results: Results) -> Figures:
    """How far each size cell's distribution of p-values lies above the uniform one."""
    sizes, levels = results.sizes(), np.linspace(0, 1, 201)
    groups = (
        list(sizes.assign(name=side_names(sizes, "test", 36)).groupby("name", sort=False))
        if len(sizes)
        else []
    )
    for start in range(0, len(groups), MOST_PANELS):
        page = groups[start : start + MOST_PANELS]
        figure, grid = panels(
            len(page), 2.7 if len(page) > 2 else 4, 2.1 if len(page) > 2 else 2.8, across=4
        )
        for axes, (name, cells) in zip(grid, page, strict=True):
            for cell in cells.itertuples():
                p = np.sort(results.pvalues[cell.scenario, cell.method].pvalue)
                odd = cell.ks_pvalue < 0.01
                axes.plot(
                    levels,
                    np.searchsorted(p, levels, "right") / len(p) - levels,
                    color=COLOURS[int(odd)],
                    linestyle="--" if odd else "-",
                    linewidth=0.9,
                    alpha=max(0.3, len(cells) ** -0.3),
                )
            band = 1.63 / np.sqrt((cells["replicates"] - cells["failures"]).min())
            axes.axhspan(-band, band, color="0.92", zorder=0)
            axes.set(title=name, xlim=(0, 1))
        figure.supxlabel("level", fontsize="medium")
        figure.supylabel("rejection rate − level", fontsize="medium")
        yield (
            "P-values under the null"
            + f" ({start // MOST_PANELS + 1})" * (len(groups) > MOST_PANELS),
            figure,
        )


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


def _legend(figure: Figure, axes: Any, methods: list[str]) -> None:
    figure.legend(
        axes.lines[: len(methods)],
        methods,
        loc="outside lower center",
        ncols=max(1, min(4, 100 // (8 + max(map(len, methods))))),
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
    _legend(figure, axes, methods)
    axes.axvline(0, color="0.4", linewidth=1)
    axes.set_xlabel(fitted(f"rejection rate, less that of {cells['versus'].iloc[0]}", 80))
    yield (
        "Paired differences"
        + f", in the {len(largest)} scenarios where they are largest" * (len(shown) < len(cells)),
        figure,
    )


def estimators(measures: pd.DataFrame) -> Figures:
    """For each estimand, its measures with 95% Monte Carlo intervals."""
    for estimand, cells in measures.groupby("estimand", sort=False):
        cells = cells.assign(
            down=side_names(cells, "generator", 40), line=side_names(cells, "test")
        )
        methods = list(dict.fromkeys(cells["line"]))[: len(COLOURS)]
        cells = cells[cells["down"].isin(cells["down"].unique()[:20])]
        names = [
            name for name in ("bias", "rmse", "coverage") if name in set(cells["measure"])
        ] or ["mean"]
        cells = cells[cells["measure"].isin(names)]
        figure, grid = panels(
            len(names),
            9 / len(names),
            1.2 + cells["down"].nunique() * max(0.3, 0.12 * len(methods)),
        )
        rows = cells[["down"]].drop_duplicates()
        for axes, name in zip(grid, names, strict=True):
            own = rows.merge(cells[cells["measure"] == name], how="left")
            centre, half = own["estimate"].to_numpy(), Z95 * own["mc_se"].to_numpy()
            _dots(
                axes,
                own,
                "estimate",
                centre - half,
                centre + half,
                methods,
            )
            axes.set_xlabel(name)
            if name == "bias":
                axes.axvline(0, color="0.4", linewidth=1)
        _legend(figure, grid[0], methods)
        yield f"Estimates of {estimand}", figure


def against_published(verdicts: pd.DataFrame) -> Figures:
    """Our rate against the printed one, for each cell of a reproduction."""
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
    axes.set(xlabel="published rate", ylabel="our rate, with its 95% interval")
    axes.legend()
    yield "Ours against the published rates", figure
