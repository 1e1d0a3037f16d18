"""The curve plot; and power curves, on axes that are chosen unaided or by an experiment's `figures`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, note
from simstudy.report.drawing import (
    COLOURS,
    DASHES,
    MARKERS,
    MOST_PANELS,
    NOMINAL,
    Figure,
    legend_below,
    mark_short,
    names_of,
    note_gaps,
    pages,
    panels,
    side_names,
    span_of,
)
from simstudy.results import text
from simstudy.results.nulls import effect_parameters
from simstudy.results.selection import column_of, select

if TYPE_CHECKING:
    from simstudy.results.results import Results

Panel = tuple[str, pd.DataFrame]  # a title, and cells with the name of their line


def power_curves(results: Results) -> Iterator[tuple[str, Figure]]:
    """Each figure with its title."""
    # The failed cells of a test stay, as gaps.
    tests = results.summary.dropna(subset="rejection_rate")["method"]
    cells = results.summary[results.summary["method"].isin(tests)]
    wishes = [run.presentation.get("figures") for run in results.catalogue.runs]
    for wish in next((w for w in reversed(wishes) if w), []):
        try:
            yield str(wish["title"]), _as_wished(cells, wish, results.level)
        except (UsageError, KeyError, TypeError, ValueError) as error:
            note(f"warning: the experiment's figure {wish} is left out: {error}")
    effects = effect_parameters(results.catalogue, cells)
    for name, rows in cells.groupby("generator", sort=False):
        effect = [f"generator.{key}" for key in sorted(effects.get(name, ()))]
        if (x := _horizontal(rows, effect)) is None:
            continue
        hidden = [x, *effect] if x.startswith("derived.") else [x]
        others = [column for column in text.varying(rows) if column not in hidden]
        # Points that are spread over a region share no values, and so lie on no curve.
        of_scenarios = [column for column in others if column.startswith("generator.")]
        curves = len(rows.drop_duplicates(of_scenarios or "generator"))
        if curves > max(8, rows["scenario"].nunique() / 1.9):
            yield from _scattered(rows, f"Rejection rate on {name}", results.level)
            continue
        lines = [c for c in others if c.startswith("test")] or others[-1:]
        while len(lines) > 1 and rows.groupby(
            [c for c in others if c not in lines] or "generator", dropna=False
        )["method"].nunique().max() > len(COLOURS):
            lines = lines[1:]
        by = [c for c in others if c not in lines]
        groups = _panels(rows, by, lines)
        for title, (page,) in pages(f"Rejection rate on {name}", _pages(groups), 1):
            yield title, _draw(page, x, results.level, by)


def _scattered(rows: pd.DataFrame, title: str, level: float) -> Iterator[tuple[str, Figure]]:
    """A panel for each factor, with a point for each cell."""
    factors = [name for name in text.varying(rows) if name.startswith("generator.")]
    rows = rows.assign(line=side_names(rows, "test"))
    for own, lines in pages(title, list(rows.groupby("line", sort=False)), len(COLOURS)):
        figure, grid = panels(len(factors), max(3.0, 6.5 / len(factors)), 2.6)
        handles = {}
        for axes, factor in zip(grid, factors, strict=True):
            for index, (name, cells) in enumerate(lines):
                along = (
                    cells[factor]
                    if cells[factor].dtype.kind in "fi"
                    else cells[factor].map(text.show)
                )
                rates = pd.Series(cells["rejection_rate"].to_numpy(), along)
                (handles[name],) = axes.plot(
                    along, rates.to_numpy(), MARKERS[index], color=COLOURS[index], markersize=3
                )
                mark_short(axes, rates[cells["failures"].to_numpy() > 0], index)
            axes.axhline(level, **NOMINAL)
            axes.set(
                xlabel=factor.partition(".")[2], ylim=span_of(rows["rejection_rate"], [0, level])
            )
        figure.supylabel("rejection rate", fontsize="medium")
        legend_below(figure, handles)
        note_gaps(figure, rows["failures"].any(), False)
        yield own, figure


def _pages(groups: list[Panel]) -> list[list[Panel]]:
    """The panels of each figure, which share one legend."""
    found: list[tuple[set[str], list[Panel]]] = []
    for panel in groups:
        own = set(panel[1]["line"])
        for lines, page in found:
            if len(page) < MOST_PANELS and len(lines | own) <= len(COLOURS) and lines & own:
                lines |= own
                page.append(panel)
                break
        else:
            found.append((own, [panel]))
    return [page for _, page in found]


def _as_wished(cells: pd.DataFrame, wish: Mapping[str, Any], level: float) -> Figure:
    rows, x = select(cells, wish.get("where", {})), column_of(cells, wish["x"])
    lines = (
        [column_of(cells, name) for name in wish["by"]]
        if "by" in wish
        else [c for c in text.varying(rows) if c != x]
    )
    (page,) = _pages(_panels(rows, [], lines))
    return _draw(page, x, level)


def _horizontal(rows: pd.DataFrame, effect: list[str]) -> str | None:
    """An effect size if there is one, and else the number with the most values."""
    counts = {
        column: rows[column].nunique()
        for column in rows.columns
        if "." in column and rows[column].dtype.kind in "fi" and np.isfinite(rows[column]).all()
    }
    ranked = [
        (count > 2, column.startswith("derived."), column in effect, count, column)
        for column, count in counts.items()
        if count > 2 or (count == 2 and len(rows) <= 16 and column.startswith("gen"))
    ]
    return max(ranked)[-1] if ranked else None


def _panels(rows: pd.DataFrame, by: Sequence[str], lines: Sequence[str]) -> list[Panel]:
    """Each panel's title and cells, with no more lines than there are colours."""
    rows, found = rows.assign(panel=names_of(rows, by, 36), line=names_of(rows, lines)), []
    for title, panel in rows.groupby("panel", sort=False):
        found += [
            (title, part)
            for _, part in panel.groupby(pd.factorize(panel["line"])[0] // len(COLOURS))
        ]
    return found


def _across(groups: list[Panel], by: Sequence[str]) -> int:
    """So many panels to a row that each column has one value of the last factor, where they fit."""
    values = [text.show(rows[by[-1]].iloc[0]) for _, rows in groups] if by else []
    count = len(set(values))
    is_grid = 0 < count <= 6 and values == values[:count] * (len(values) // count)
    return count if is_grid else 3


def draw_curves(
    axes: Any, cells: pd.DataFrame, lines: Sequence[str], places: np.ndarray
) -> dict[str, Any]:
    """A line with its 95% intervals for each `line` of these cells, along their `at`.

    Where a line has no estimate at one of the `places`, it has a gap. Where it has several, dots show
    them, and it runs through their mean. Gives the handles for a legend.
    """
    handles = {}
    for name, own in cells.groupby("line", sort=False):
        index = lines.index(name)
        rules = {"estimate": "mean", "ci_low": "min", "ci_high": "max", "is_short": "any"}
        along = own.groupby("at").agg(rules)
        if len(along) < len(own):
            axes.scatter(own["at"], own["estimate"], 5, COLOURS[index], alpha=0.35, linewidths=0)
        mark_short(axes, along["estimate"][along["is_short"]].dropna(), index)
        along = along.reindex(places)
        axes.vlines(places, along["ci_low"], along["ci_high"], color=COLOURS[index], alpha=0.45)
        style = {"color": COLOURS[index], "marker": MARKERS[index], "linestyle": DASHES[index]}
        every = max(1, len(places) // 20)
        (handles[name],) = axes.plot(
            places, along["estimate"], markersize=4.5, markevery=every, label=name, **style
        )
    nominal = cells.groupby("at")["nominal"].first().dropna()
    if nominal.nunique() == 1:
        axes.axhline(nominal.iloc[0], **NOMINAL)
    elif len(nominal):
        axes.plot(nominal, **NOMINAL)
    if places.dtype.kind in "fi" and places[0] > 0 and places[-1] > 50 * places[0]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif (
        places.dtype.kind in "fi"
        and len(places) <= 6
        and np.diff(places.astype(float)).min(initial=np.inf) > np.ptp(places) / 12
    ):
        axes.set_xticks(places, [f"{place:g}" for place in places])
    return handles


def _draw(groups: list[Panel], x: str, level: float, by: Sequence[str] = ()) -> Figure:
    size = (6.5, 4) if len(groups) == 1 else (3.2, 2.6)
    figure, grid = panels(len(groups), *size, across=_across(groups, by))
    lines = list(dict.fromkeys(name for _, rows in groups for name in rows["line"]))
    handles, has_short, has_gaps = dict[str, Any](), False, False
    for axes, (title, rows) in zip(grid, groups, strict=True):
        rate = rows["rejection_rate"]
        is_short = rate.notna() & (rows["pvalues"] < rows["replicates"])
        cells = rows.assign(at=rows[x], estimate=rate, nominal=level, is_short=is_short)
        handles |= draw_curves(axes, cells, lines, np.unique(rows[x].dropna()))
        axes.set(title=title, xlabel=x.partition(".")[2], ylim=(-0.02, 1.02))
        has_short, has_gaps = has_short or is_short.any(), has_gaps or rate.isna().any()
    figure.supylabel("rejection rate", fontsize="medium")
    if lines != [""]:
        legend_below(figure, handles)
    note_gaps(figure, has_short, has_gaps)
    return figure
