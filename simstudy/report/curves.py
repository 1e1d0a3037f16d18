"""Power curves, on axes that are chosen unaided or by an experiment's `figures`."""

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
        lines = [c for c in others if c.startswith("test")] or others[-1:]
        while len(lines) > 1 and rows.groupby(
            [c for c in others if c not in lines] or "generator", dropna=False
        )["method"].nunique().max() > len(COLOURS):
            lines = lines[1:]
        by = [c for c in others if c not in lines]
        groups = _panels(rows, by, lines)
        for title, (page,) in pages(f"Rejection rate on {name}", _pages(groups), 1):
            yield title, _draw(page, x, results.level, by)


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
    rows, found = rows.assign(panel=names_of(rows, by), line=names_of(rows, lines)), []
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


def _draw(groups: list[Panel], x: str, level: float, by: Sequence[str] = ()) -> Figure:
    size = (6.5, 4) if len(groups) == 1 else (3.6, 3)
    figure, grid = panels(len(groups), *size, across=_across(groups, by))
    everything = list(dict.fromkeys(name for _, rows in groups for name in rows["line"]))
    handles = {}
    for axes, (title, rows) in zip(grid, groups, strict=True):
        for name, line in rows.groupby("line", sort=False):
            index = everything.index(name)
            sums = line.assign(valid=line["pvalues"]).groupby(x)[["rejections", "valid"]].sum()
            rates = sums["rejections"] / sums["valid"]
            is_short = sums["valid"] < line.groupby(x)["replicates"].sum()
            mark_short(axes, rates[is_short].dropna(), index)
            if len(line) > len(sums):  # the line is the mean of cells with the same x
                axes.scatter(
                    line[x], line["rejection_rate"], 5, COLOURS[index], alpha=0.35, linewidths=0
                )
            axes.fill_between(
                sums.index,
                line.groupby(x)["ci_low"].min(),
                line.groupby(x)["ci_high"].max(),
                color=COLOURS[index],
                alpha=0.18,
                linewidth=0,
            )
            (handles[name],) = axes.plot(
                rates.reindex(np.unique(rows[x].dropna())),
                color=COLOURS[index],
                marker=MARKERS[index],
                linestyle=DASHES[index],
                markersize=4.5,
                markevery=max(1, len(sums) // 20),
                label=name,
            )
        axes.axhline(level, **NOMINAL)
        axes.set(title=title, xlabel=x.partition(".")[2], ylim=(-0.02, 1.02))
        if rows[x].min() > 0 and rows[x].max() > 50 * rows[x].min():
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
    figure.supylabel("rejection rate", fontsize="medium")
    if everything != [""]:
        legend_below(figure, handles)
    cells = pd.concat([rows for _, rows in groups])
    has_rate = cells["rejection_rate"].notna()
    note_gaps(
        figure, (has_rate & (cells["pvalues"] < cells["replicates"])).any(), not has_rate.all()
    )
    return figure
