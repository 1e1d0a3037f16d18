"""A smooth fit over a region, drawn along each factor through one point."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.plugin import labels
from simstudy.report.drawing import (
    COLOURS,
    NOMINAL,
    Figure,
    drawn,
    fitted,
    headnote,
    legend_below,
    panels,
    styled,
)
from simstudy.results import text
from simstudy.results.gaussian_process import GaussianProcess
from simstudy.run.intervals import Z95
from simstudy.study.regions import Between, Point


class Profile(NamedTuple):
    """One fit, the point through which it is drawn, and the figures that it was fitted to.

    `fresh` is a figure at that point from other replicates, with its limits.
    """

    name: str
    smooth: GaussianProcess
    through: Point
    seen: Mapping[Point, float]
    fresh: tuple[float, float, float] | None = None


def profiles(lines: Sequence[Profile], measure: str, nominal: float | None) -> Figure:
    """A panel for each factor, with a line at any nominal value."""
    factors = list(dict.fromkeys(name for line in lines for name in line.smooth.region.varying))
    short = text.short_names(factors)
    with styled():
        figure, grid = panels(len(factors), max(2.6, 6 / len(factors)), 2.5, across=4)
        handles = {}
        for axes, factor in zip(grid, factors, strict=True):
            for line, colour in zip(lines, COLOURS, strict=False):
                if factor in line.smooth.region.varying:
                    handles[fitted(line.name, 60)] = _draw(axes, line, factor, colour)
            if nominal is not None:
                axes.axhline(nominal, **NOMINAL)
            axes.set_xlabel(short[factor])
        figure.supylabel(measure.replace("_", " "), fontsize=9)
        legend_below(figure, handles)
        notes = [
            "Lines and 95% bands: the fit, with the other factors held. Dots: all simulated scenarios."
        ]
        if lines[0].fresh:
            notes[0] += " Diamonds: fresh replicates at the answer, where the factors are held."
        if len(lines) > len(COLOURS):
            notes.append(f"Only the first {len(COLOURS)} of {len(lines)} are drawn.")
        headnote(figure, notes)
        return drawn(figure)


def _draw(axes: Any, line: Profile, name: str, colour: str) -> Any:
    region = line.smooth.region
    position, factor = list(region.factors).index(name), region.factors[name]
    dots = [point[position] for point in line.seen]
    # Of a list, only the values that were simulated: `null` or `exclude` may rule out the others.
    along = np.unique(factor.at(np.linspace(0, 1, 200)) if isinstance(factor, Between) else dots)
    points = [(*line.through[:position], x, *line.through[position + 1 :]) for x in along]
    mean, sd = line.smooth.predict(points)
    middle, low, high = (line.smooth.restored(mean + z * sd) for z in (0, -Z95, Z95))
    axes.scatter(dots, list(line.seen.values()), 6, colour, alpha=0.25, linewidths=0)
    if isinstance(factor, Between):
        (handle,) = axes.plot(along, middle, color=colour)
        axes.fill_between(along, low, high, color=colour, alpha=0.2, linewidth=0)
        if factor.log:
            axes.set_xscale("log")
            ticks = np.unique([float(f"{x:.2g}") for x in factor.at(np.linspace(0, 1, 4))])
            axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            axes.minorticks_off()
    else:
        handle = axes.errorbar(along, middle, [middle - low, high - middle], fmt="_", color=colour)
        names = [
            labels.readable(value) or text.show(labels.plain(value)) for value in factor.values
        ]
        is_long = sum(map(len, names)) > 24
        axes.set_xticks(
            range(len(names)), [fitted(each, 16) for each in names], rotation=20 * is_long
        )
        axes.set_xlim(-0.5, len(names) - 0.5)
    if line.fresh:
        value, lower, upper = line.fresh
        style = {"fmt": "D", "color": colour, "markeredgecolor": "white", "zorder": 4}
        axes.errorbar(line.through[position], value, [[value - lower], [upper - value]], **style)
    return handle
