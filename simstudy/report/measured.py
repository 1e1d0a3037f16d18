"""Figures of one number for each cell: lollipops, sizes, nested loops and heat maps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle

from simstudy.report import drawing
from simstudy.report.drawing import COLOURS, NOMINAL, Figure, Figures, fitted, pages, side_names
from simstudy.results import custom, text, verdicts
from simstudy.results.custom import Wanted
from simstudy.results.measures import AROUND_ZERO, COVERAGES, RATES
from simstudy.results.pairs import RATE
from simstudy.results.selection import of_measures
from simstudy.run.intervals import Z95, wilson
from simstudy.run.numbers import FAMILY
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

MAP_ROWS, MAP_COLUMNS = 50, 16
_WORDS = {
    "rmse": "RMSE",
    "mse": "MSE",
    "fwer": "FWER",
    "fdr": "FDR",
    "relative_se_error": "relative error of the SE (%)",
}


def values_of(results: Results, measures: Wanted, *, with_gaps: bool = False) -> pd.DataFrame:
    """Rates, measures and metrics alike: each `quantity` with its 95% limits and `nominal` value.

    `is_short` marks those that leave out replicates. `with_gaps` adds the cells that have no figure.
    """
    found = of_measures(results._figures(measures), custom.parted(measures)[0])
    low, high = wilson(
        (found["estimate"].clip(0, 1) * found["replicates"]).round(), found["replicates"].clip(1)
    )
    is_rate, half = found["measure"].isin([RATE, *RATES]), Z95 * found["mc_se"]
    # Beyond its binomial error, a rate may have that of a simulated truth.
    binomial = found["estimate"] * (1 - found["estimate"]) / found["replicates"].clip(1)
    further = Z95 * np.sqrt((found["mc_se"] ** 2 - binomial).clip(0).round(15))
    low = found["estimate"] - np.hypot(found["estimate"] - low, further)
    high = found["estimate"] + np.hypot(high - found["estimate"], further)
    # A mean of shares is skewed as a rate is. It gets the interval of a rate with the same SE.
    is_share = found["measure"].isin(["fdr", "mean_power", "type_s"]).to_numpy()
    shares = found["estimate"].clip(0, 1)
    counts = (shares * (1 - shares) / found["mc_se"] ** 2).where(lambda n: np.isfinite(n) & (n > 0))
    counts = counts.fillna(found["replicates"].clip(1))
    low, high = np.where(is_share, wilson(shares * counts, counts), [low, high])
    is_rate |= is_share
    nominal = found["measure"].map(
        dict.fromkeys(AROUND_ZERO, 0.0)
        | dict.fromkeys([RATE, "power", "fwer", "fdr"], results.level)
    )
    nominal = nominal.mask(found["measure"].isin(COVERAGES), found["confidence"])
    table = found.assign(
        ci_low=np.where(is_rate, low, found["estimate"] - half),
        ci_high=np.where(is_rate, high, found["estimate"] + half),
        nominal=nominal.mask(found["measure"].isin(["mean", "median"]), found["truth"]),
        is_short=text.is_short(found, results.summary),
        verdict=verdicts.verdicts(found, results.level),
    ).replace({"estimate": {np.inf: np.nan, -np.inf: np.nan}})
    if with_gaps:
        keys = ["estimand", "measure", "method"]
        every = table[keys].drop_duplicates().merge(results._design, on="method")
        table = pd.concat([table, every.assign(is_short=False)]).drop_duplicates(
            [*keys, "scenario"]
        )
    return table.assign(
        quantity=list(map(_quantity, table["measure"], table["estimand"])),
        down=side_names(table, "generator", 44),
        line=side_names(table, "test", 30),
    )


def _quantity(measure: str, estimand: str) -> str:
    words = _WORDS.get(measure, measure.replace("_se", " SE").replace("_", " "))
    return words if estimand in (UNNAMED, FAMILY) else f"{words} of {estimand}"


def main_measures(results: Results) -> list[str]:
    """What to show where the user has not said."""
    found = set(results.measures["measure"])
    if "bias" in found:
        return [name for name in ("bias", "empirical_se", "coverage") if name in found]
    if of_families := [name for name in ("fwer", "fdr", "mean_power") if name in found]:
        return of_families
    if "discoveries" in found:
        return ["discoveries"]
    return [RATE] if results.summary[RATE].notna().any() or not found else ["mean"]


def _lollipops(axes: Any, cells: pd.DataFrame, methods: list[str]) -> None:
    """A row for each method, with a stem from the nominal value."""
    y, nominal = cells["line"].map(methods.index), cells["nominal"].dropna()
    axes.hlines(y, cells["nominal"], cells["estimate"], color="0.75", linewidth=0.8)
    axes.hlines(y, cells["ci_low"], cells["ci_high"], color=COLOURS[0], linewidth=2.2, alpha=0.6)
    axes.plot(cells["estimate"], y, "o", color=COLOURS[0], markersize=4.5)
    if (is_short := cells["is_short"].to_numpy(bool)).any():
        axes.scatter(
            cells["estimate"][is_short], y[is_short], 30, "white", edgecolors=COLOURS[0], zorder=3
        )
    if len(nominal):
        axes.axvline(nominal.iloc[0], **NOMINAL)
    axes.set_yticks(range(len(methods)), methods)
    axes.set_ylim(len(methods) - 0.4, -0.6)
    axes.locator_params(axis="x", nbins=4)


def by_scenario(cells: pd.DataFrame, title: str) -> Figures:
    """One quantity, with a panel for each scenario."""
    methods = list(dict.fromkeys(cells["line"]))
    for own, page in pages(title, list(cells.groupby("down", sort=False))):
        figure, grid = drawing.panels(
            len(page), 3.1 if len(page) > 1 else 5, 0.85 + 0.2 * len(methods)
        )
        for axes, (name, rows) in zip(grid, page, strict=True):
            if axes is not grid[0]:
                axes.sharex(grid[0])
            _lollipops(axes, rows, methods)
            axes.set_title(name)
        grid[0].set_xlim(drawing.span_of_cells(cells))
        figure.supxlabel(f"{cells['quantity'].iloc[0]}, with its 95% interval", fontsize="medium")
        drawing.note_gaps(figure, any(rows["is_short"].any() for _, rows in page), False)
        yield own, figure


def sizes(results: Results) -> Figures:
    """The rejection rates of true nulls, and the FWER of families, beside the level."""
    found = results.sizes()
    if len(found):
        cells = values_of(results, list(dict.fromkeys(found.get("measure", [RATE]))))
        cells = cells[cells["verdict"] != ""]
        cells = cells.assign(down=side_names(cells, "generator", 44))
        yield from dots(cells, "Sizes", "size, with its 95% interval")


def dots(cells: pd.DataFrame, title: str, label: str) -> Figures:
    """A row for each scenario, and in it an estimate with its interval for each method."""
    methods = list(dict.fromkeys(cells["line"]))
    per_row = max(0.22, 0.075 * min(len(methods), len(COLOURS)))
    height = max(per_row, 0.32 if cells["down"].str.contains("\n").any() else 0)
    keys = [
        pd.factorize(cells["line"])[0] // len(COLOURS),
        pd.factorize(cells["down"])[0] // int(9 / height),
    ]
    for own, (page,) in pages(title, [page for _, page in cells.groupby(keys)], 1):
        row, downs = pd.factorize(page["down"])
        figure, (axes,) = drawing.panels(1, 7, 1.1 + height * len(downs))
        handles, shown = {}, list(dict.fromkeys(page["line"]))
        for place, method in enumerate(shown):
            index, is_own = (
                methods.index(method) % len(COLOURS),
                (page["line"] == method).to_numpy(),
            )
            rows, y = page[is_own], row[is_own] + 0.7 * ((place + 0.5) / len(shown) - 0.5)
            axes.hlines(y, rows["ci_low"], rows["ci_high"], color=COLOURS[index], linewidth=1)
            (handles[method],) = axes.plot(
                rows["estimate"], y, drawing.MARKERS[index], color=COLOURS[index], markersize=4
            )
            drawing.mark_short(
                axes, pd.Series(y, rows["estimate"])[rows["is_short"].to_numpy(bool)], index
            )
        axes.axvline(cells["nominal"].iloc[0], **NOMINAL)
        axes.set_yticks(range(len(downs)), downs)
        axes.set(
            xlim=drawing.span_of_cells(cells),
            ylim=(len(downs) - 0.5, -0.5),
            xlabel=fitted(label, 70),
        )
        between = np.arange(1, len(downs)) - 0.5
        axes.hlines(between, 0, 1, "0.9", linewidth=0.6, transform=axes.get_yaxis_transform())
        drawing.legend_below(figure, handles)
        drawing.note_gaps(figure, page["is_short"].any(), False)
        yield own, figure


def lollipop(results: Results, measures: Wanted) -> Figures:
    """Scenarios down and measures across, with a row for each method in each panel."""
    for estimand, cells in values_of(results, measures).groupby("estimand", sort=False):
        title = "Performance" if estimand in (UNNAMED, FAMILY) else f"Estimates of {estimand}"
        methods, quantities = (list(dict.fromkeys(cells[name])) for name in ("line", "quantity"))
        if len(quantities) == 1:
            yield from by_scenario(cells, title)
            continue
        height = 0.6 + 0.2 * len(methods)
        for own, page in pages(
            title, list(cells.groupby("down", sort=False)), max(2, int(10 / height))
        ):
            figure = Figure(
                (1 + 2.4 * len(quantities), 0.5 + height * len(page)), layout="constrained"
            )
            grid = figure.subplots(
                len(page), len(quantities), sharex="col", sharey=True, squeeze=False
            )
            for line, (name, rows) in zip(grid, page, strict=True):
                line[0].set_title(name, loc="left")
                for axes, quantity in zip(line, quantities, strict=True):
                    _lollipops(axes, rows[rows["quantity"] == quantity], methods)
            for axes, quantity in zip(grid[-1], quantities, strict=True):
                axes.set_xlabel(fitted(quantity, 30))
                axes.set_xlim(drawing.span_of_cells(cells[cells["quantity"] == quantity]))
            drawing.note_gaps(figure, any(rows["is_short"].any() for _, rows in page), False)
            yield own, figure


def nested_loop(results: Results, measures: Wanted) -> Figures:
    """All scenarios along one axis, over steps that show their parameters (Rücker and Schwarzer, 2014)."""
    for quantity, cells in values_of(results, measures).groupby("quantity", sort=False):
        factors = [name for name in text.varying(cells) if name.startswith("generator")]
        scenarios = cells.drop_duplicates("scenario").sort_values(factors or "scenario")
        edges = np.arange(len(scenarios) + 1)
        lines = list(cells.groupby("line", sort=False))
        for title, page in pages(f"Nested loop of {quantity}", lines, len(COLOURS)):
            heights = [3.4, 0.1 + 0.45 * len(factors)]
            figure = Figure((7.5, sum(heights)), layout="constrained")
            top, bottom = figure.subplots(2, sharex=True, height_ratios=heights)
            handles = {}
            for index, (name, rows) in enumerate(page):
                rows = rows.set_index("scenario").reindex(scenarios["scenario"])
                colour, marker = COLOURS[index], drawing.MARKERS[index]
                low, high = (
                    np.repeat(rows[limit].to_numpy(), 2) for limit in ("ci_low", "ci_high")
                )
                x = np.repeat(edges, 2)[1:-1]
                top.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
                top.plot(
                    x,
                    np.repeat(rows["estimate"], 2),
                    drawing.DASHES[index],
                    color=colour,
                    linewidth=1,
                )
                marked = edges[:-1] + (index + 1) / (len(page) + 1)
                (handles[name],) = top.plot(
                    marked,
                    rows["estimate"],
                    marker,
                    color=colour,
                    markersize=4,
                    markevery=len(rows) // 25 + 1,
                )
                is_short = rows["is_short"].eq(True).to_numpy()
                drawing.mark_short(
                    top, pd.Series(rows["estimate"].to_numpy(), marked)[is_short], index
                )
            top.stairs(scenarios["nominal"], edges, baseline=None, **NOMINAL)
            top.set(ylabel=fitted(quantity, 40), xticks=[], xlim=(0, len(scenarios)))
            top.set_ylim(drawing.span_of_cells(cells))
            drawing.note_gaps(figure, cells["is_short"].any(), False)
            _factors(bottom, scenarios, factors)
            drawing.legend_below(figure, handles)
            yield title, figure


def _factors(axes: Any, scenarios: pd.DataFrame, factors: list[str]) -> None:
    for index, (column, name) in enumerate(text.short_names(factors).items()):
        codes, values = pd.factorize(scenarios[column], sort=True, use_na_sentinel=False)
        heights = -index + 0.4 * codes / max(codes.max(), 1)
        axes.stairs(heights, np.arange(len(codes) + 1), baseline=None, color="0.4")
        words = f"{name}: {', '.join(map(text.show, values))}"
        axes.text(0, 0.48 - index, fitted(words, 110).partition("\n")[0], fontsize=8)
    axes.set_ylim(0.9 - max(len(factors), 1), 0.9)
    axes.set_axis_off()


def heatmap(results: Results, measures: Wanted) -> Figures:
    """Scenarios down and methods across, in pages that keep each number legible."""
    for quantity, cells in values_of(results, measures).groupby("quantity", sort=False):
        rows, columns = (pd.factorize(cells[name])[0] for name in ("scenario", "method"))
        groups = [page for _, page in cells.groupby([rows // MAP_ROWS, columns // MAP_COLUMNS])]
        name = "Rejection rates" if cells["measure"].iloc[0] == RATE else f"Heat map of {quantity}"
        for title, (page,) in pages(name, groups, 1):
            yield title, _map(page, cells)


def _map(page: pd.DataFrame, cells: pd.DataFrame) -> Figure:
    (row, downs), (column, acrosses) = pd.factorize(page["down"]), pd.factorize(page["line"])
    values = np.full((len(downs), len(acrosses)), np.nan)
    values[row, column] = page["estimate"]
    left, top = (
        max(len(line) for n in names for line in n.split("\n")) for names in (downs, acrosses)
    )
    size = (
        0.068 * left + 0.66 * len(acrosses) + 0.04 * top + 1.4,
        0.38 * len(downs) + 0.04 * top + 1,
    )
    figure = Figure(size, layout="constrained")
    axes, is_rate = figure.add_subplot(), cells["measure"].iloc[0] == RATE
    scale: dict[str, Any] = {
        "cmap": "Blues",
        "vmin": cells["estimate"].min(),
        "vmax": cells["estimate"].max(),
    }
    nominal = cells["nominal"].iloc[0] if cells["nominal"].nunique() == 1 else None
    if cells["measure"].iloc[0] in (RATE, "power"):
        scale |= {"vmin": 0, "vmax": 1}
    elif nominal is not None:  # which is white
        reach = (cells["estimate"] - nominal).abs().max() or 1
        scale = {"cmap": "PuOr", "vmin": nominal - reach, "vmax": nominal + reach}
    edges = (np.arange(len(names) + 1) - 0.5 for names in (acrosses, downs))
    mesh = axes.pcolormesh(*edges, values, edgecolors="white", **scale)
    digits = text.decimals(cells["mc_se"].max())
    for y, x, cell in zip(row, column, page.itertuples(), strict=True):
        mark = text.MARKS.get(cell.verdict, "") if is_rate else ""
        mark += "†" * cell.is_short
        words = text.with_error(cell.estimate, cell.mc_se, digits).replace(" ", f"{mark}\n")
        colour = "w" if np.dot(mesh.to_rgba(cell.estimate)[:3], (0.3, 0.6, 0.1)) < 0.5 else "k"
        axes.text(x, y, words, ha="center", va="center", fontsize=8, color=colour, in_layout=False)
        if is_rate and cell.kind == "size":
            edge, width = (COLOURS[1], 1.8) if cell.verdict == "liberal" else ("0.35", 0.7)
            frame = Rectangle(
                (x - 0.46, y - 0.44), 0.92, 0.88, fill=False, edgecolor=edge, linewidth=width
            )
            axes.add_artist(frame).set_in_layout(False)
    bar = figure.colorbar(
        mesh, label=fitted(f"{cells['quantity'].iloc[0]} (SE)", 24), aspect=4 * size[1]
    )
    if nominal is not None:
        bar.ax.axhline(nominal, **NOMINAL)
    axes.set_xticks(range(len(acrosses)), acrosses, rotation=35, ha="left", rotation_mode="anchor")
    axes.set_yticks(range(len(downs)), downs)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.invert_yaxis()
    axes.spines[:].set_visible(False)
    drawing.note_gaps(figure, page["is_short"].any(), False)
    return figure
