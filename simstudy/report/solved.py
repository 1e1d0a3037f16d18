"""The plots of solved values, of sizes at tiny levels, and of critical values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.report import drawing
from simstudy.report.drawing import COLOURS, MOST_PANELS, NOMINAL, Figure, drawn, fitted, styled
from simstudy.results import text
from simstudy.run.intervals import Z95

Interval = tuple[float, float, float]  # a value, and its limits


class Panel(NamedTuple):
    """Figures by their place on the x axis, and the answer that they gave."""

    title: str
    figures: Mapping[float, Interval]
    answer: Interval


def _panels(titles: Sequence[str]) -> tuple[Figure, list[Any]]:
    count = min(len(titles), MOST_PANELS)
    figure, grid = drawing.panels(count, max(3.2, 5.5 / count), 3, share=False)
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(fitted(title, 44))
    if len(titles) > count:
        drawing.headnote(figure, [f"Only the first {count} of {len(titles)} answers are drawn."])
    return figure, grid


def _with_bars(axes: Any, figures: Mapping[float, Interval], **style: Any) -> None:
    x = sorted(figures)
    value, low, high = np.transpose([figures[each] for each in x])
    bars = np.maximum([value - low, high - value], 0)
    axes.errorbar(x, value, bars, **{"fmt": "o", "markersize": 3, "color": COLOURS[0]} | style)


def crossings(panels: Sequence[Panel], parameter: str, measure: str, target: float) -> Figure:
    """Each curve with its 95% intervals, the target, and a band for the solved value."""
    with styled():
        figure, grid = _panels([panel.title for panel in panels])
        for axes, panel in zip(grid, panels, strict=False):
            _with_bars(axes, panel.figures)
            value, low, high = panel.answer
            axes.axhline(target, **NOMINAL)
            axes.axvline(value, color=COLOURS[1], linewidth=1, label=f"{value:.4g}")
            axes.axvspan(low, high, color=COLOURS[1], alpha=0.2, linewidth=0)
            axes.set(xlabel=parameter.removeprefix("generator."), ylabel=measure)
            axes.legend()
        return drawn(figure)


def tails(panels: Sequence[Panel]) -> Figure:
    """Each size against the nominal level, on log scales. An exact test lies on the diagonal."""
    with styled():
        figure, grid = _panels([panel.title for panel in panels])
        for axes, panel in zip(grid, panels, strict=False):
            ends = [min(panel.figures), max(panel.figures)]
            axes.plot(ends, ends, label="an exact test", **NOMINAL)
            _with_bars(axes, panel.figures, fmt="o-", label="size, with 95% interval")
            axes.set(xscale="log", yscale="log", xlabel="nominal level", ylabel="size")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter("{x:.0e}")
            axes.minorticks_off()
            axes.legend()
        return drawn(figure)


def critical_values(table: pd.DataFrame, size: str | None) -> Figure:
    """A panel for each level. With a sample size, the values run along its reciprocal to their limit."""
    others = [name for name in text.varying(table) if name != size]
    table = table.assign(line=drawing.names_of(table, others or ["method"]))
    lines = list(dict.fromkeys(table["line"]))
    with styled():
        figure, grid = _panels([f"level {level:g}" for level in table["level"].unique()])
        handles = {}
        for axes, (_, rows) in zip(grid, table.groupby("level", sort=False), strict=False):
            for number, line in enumerate(lines):
                own = rows[rows["line"] == line]
                style = {"color": COLOURS[number % len(COLOURS)], "markersize": 3}
                if size is None:
                    axes.errorbar(
                        own["value"], [number] * len(own), None, Z95 * own["mc_se"], "o", **style
                    )
                    continue
                own = own.sort_values(size)
                handles[line] = axes.errorbar(
                    1 / own[size], own["value"], Z95 * own["mc_se"], fmt="o-", **style
                )
            if size is None:
                axes.set_yticks(range(len(lines)), lines)
                axes.set_xlabel("critical value")
            else:
                axes.set(xlabel=f"1 / {size.partition('.')[2]}", ylabel="critical value")
        if handles:
            drawing.legend_below(figure, handles)
        return drawn(figure)
