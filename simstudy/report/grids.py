"""Figures whose panels form a grid by factor: a measure's curves, and the distributions of estimates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import require
from simstudy.report import drawing
from simstudy.report.curves import draw_curves
from simstudy.report.drawing import COLOURS, NOMINAL, Figure, Figures, fitted, names_of
from simstudy.report.measured import values_of
from simstudy.results import text
from simstudy.results.custom import Wanted
from simstudy.results.selection import column_of
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

MOST_ALONG = 6  # panels down or across one figure
MOST_OUTLIERS = 200  # dots beside one box


class Layout(NamedTuple):
    """What the user has put on the horizontal axis, and down and across the grid."""

    x: str | None = None
    rows: str | Sequence[str] = ()
    columns: str | Sequence[str] = ()


def _named(cells: pd.DataFrame, names: str | Sequence[str]) -> list[str]:
    names = [names] if isinstance(names, str) else names
    return ["quantity" if name == "measure" else column_of(cells, name) for name in names]


def _placed(cells: pd.DataFrame, layout: Layout, x: str | None) -> pd.DataFrame:
    """The cells with the names of their row, column and line. Whatever varies gets a place."""
    down, across = _named(cells, layout.rows), _named(cells, layout.columns)
    used = [*down, *across, *([x] if x else [])]
    require(len(set(used)) == len(used), "A factor is given for two of x, rows and columns.")
    left = [name for name in text.varying(cells) if name not in used]
    for label, side in (("scenario", "generator"), ("method", "test")):
        left = [name for name in left if label not in used or not name.startswith(side)]
    lines = [name for name in left if name.startswith("test")]
    for name in [name for name in left if name not in lines]:
        (down if across else across).append(name)
    if cells["quantity"].nunique() > 1 and "quantity" not in used:
        down.insert(0, "quantity")
    numbers = [name for name in (*down, *across) if cells[name].dtype.kind in "fi"]
    cells = cells.assign(order=np.arange(len(cells))).sort_values([*numbers, "order"])
    return cells.assign(
        row=names_of(cells, down, 34),
        column=names_of(cells, across, 34),
        line=names_of(cells, lines),
    )


def _pages(cells: pd.DataFrame, title: str) -> Iterator[tuple[str, pd.DataFrame]]:
    limits = {"row": MOST_ALONG, "column": MOST_ALONG, "line": len(COLOURS)}
    keys = [pd.factorize(cells[name])[0] // most for name, most in limits.items()]
    for own, (page,) in drawing.pages(title, [page for _, page in cells.groupby(keys)], 1):
        yield own, page


def _grid(page: pd.DataFrame, height: float) -> tuple[Figure, list[tuple[Any, pd.DataFrame]]]:
    """A panel for each row and column. One without cells stays empty, in its place."""
    rows, columns = (list(dict.fromkeys(page[name])) for name in ("row", "column"))
    width = 5.5 if len(columns) == 1 else 3
    figure = Figure((0.6 + width * len(columns), 0.5 + height * len(rows)), layout="constrained")
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    found = []
    for (i, j), axes in np.ndenumerate(grid):
        own = page[(page["row"] == rows[i]) & (page["column"] == columns[j])]
        axes.set_title(columns[j] if i == 0 else "")
        if j == len(columns) - 1 and rows[i] not in set(page["quantity"]):
            place = {"xycoords": "axes fraction", "rotation": -90, "va": "center"}
            axes.annotate(rows[i], (1.03, 0.5), **place)
        if len(own):
            found.append((axes, own))
        else:
            axes.set(xticks=[], yticks=[])
    return figure, found


def curve(results: Results, measures: Wanted, layout: Layout) -> Figures:
    """Measures against a parameter, with a line for each method."""
    cells = values_of(results, measures, with_gaps=True)
    x = column_of(cells, layout.x) if layout.x else _axis(cells)
    cells = cells[cells[x].notna()]
    is_number = cells[x].dtype.kind in "fi" and np.isfinite(cells[x]).all()
    ticks = np.unique(cells[x]) if is_number else np.array(cells[x].map(text.show).unique())
    cells = cells.assign(at=cells[x] if is_number else pd.factorize(cells[x].map(text.show))[0])
    name = text.short_names([x])[x]
    for title, page in _pages(_placed(cells, layout, x), f"Curves against {name}"):
        figure, panels = _grid(page, 3.4 if page["row"].nunique() == 1 else 2.4)
        lines, handles = list(dict.fromkeys(page["line"])), dict[str, Any]()
        first_of: dict[str, Any] = {}
        for axes, own in panels:
            quantity = own["quantity"].iloc[0]
            if first_of.setdefault(quantity, axes) is not axes:
                axes.sharey(first_of[quantity])
            if axes is not panels[0][0]:
                axes.sharex(panels[0][0])
            require(
                not own.duplicated(["line", "at"]).any(),
                f"Several cells have the same {name} on one line. Pick some with `where`.",
            )
            handles |= draw_curves(axes, own, lines, np.unique(page["at"]))
            axes.set_ylim(drawing.span_of_cells(cells[cells["quantity"] == quantity]))
            if axes.get_subplotspec().is_first_col() or first_of[quantity] is axes:
                axes.set_ylabel(fitted(quantity, 30))
            if not is_number:
                axes.set_xticks(range(len(ticks)), [fitted(tick, 14) for tick in ticks])
        for axes in figure.axes[-page["column"].nunique() :]:
            axes.set_xlabel(name)
        if lines != [""]:
            drawing.legend_below(figure, handles)
        drawing.note_gaps(figure, page["is_short"].any(), page["estimate"].isna().any())
        yield title, figure


def _axis(cells: pd.DataFrame) -> str:
    """The parameter with the most values, and a number if there is one."""
    found = [name for name in text.varying(cells) if "." in name]
    require(found, "A curve needs a parameter that varies. A lollipop plot needs none.")
    return max(found, key=lambda name: (cells[name].dtype.kind in "fi", cells[name].nunique()))


def distribution(results: Results, layout: Layout) -> Figures:
    """A box for each method's estimates beside the truth, or else for its p-values."""
    require(not layout.x, "A distribution plot takes no x. Give rows or columns.")
    samples = {
        name: {key: found[name] for key, found in results._estimated.items() if name in found}
        for name in dict.fromkeys(name for found in results._estimated.values() for name in found)
    }
    if not samples:
        samples["p-value"] = {key: {"value": own.pvalue} for key, own in results.pvalues.items()}
    for name, by_cell in samples.items():
        quantity = name if name in (UNNAMED, "p-value") else f"estimate of {name}"
        cells = _placed(results.summary.assign(quantity=quantity), layout, None)
        span = drawing.span_of(
            *(each[k] for each in by_cell.values() for k in each.keys() & {"value", "truth"})
        )
        for title, page in _pages(cells, f"Distribution of the {quantity}"):
            lines = list(dict.fromkeys(page["line"]))
            figure, panels = _grid(page, 2.6)
            panels[0][0].set_ylim(span)
            for axes, own in panels:
                if axes is not panels[0][0]:
                    axes.sharey(panels[0][0])
                for cell in own.itertuples():
                    _box(
                        axes, by_cell.get((cell.scenario, cell.method), {}), lines.index(cell.line)
                    )
                failed = set(own["line"][own["failures"] > 0])
                axes.set_xticks(
                    range(len(lines)), [fitted(x, 16) + "†" * (x in failed) for x in lines]
                )
                axes.tick_params(axis="x", labelrotation=30 if len(lines) > 3 else 0)
                axes.set_xlim(-0.6, len(lines) - 0.4)
            figure.supylabel(fitted(quantity, 40), fontsize="medium")
            if page["failures"].any():
                drawing.headnote(figure, ["† Some replicates failed, and are left out."])
            yield title, figure


def _box(axes: Any, sample: dict[str, np.ndarray], index: int) -> None:
    """Its whiskers span the middle 95%."""
    values = sample.get("value", np.empty(0))
    values = np.sort(values[np.isfinite(values)])
    if not len(values):
        return
    low, first, median, third, high = np.quantile(values, [0.025, 0.25, 0.5, 0.75, 0.975])
    outside = values[(values < low) | (values > high)]
    shown = np.linspace(0, len(outside) - 1, min(len(outside), MOST_OUTLIERS)).astype(int)
    box = {"whislo": low, "q1": first, "med": median, "q3": third, "whishi": high}
    pen = {"color": COLOURS[index]}
    axes.bxp(
        [box | {"fliers": outside[shown]}],
        [index],
        widths=0.5,
        manage_ticks=False,
        **dict.fromkeys(("boxprops", "whiskerprops", "capprops", "medianprops"), pen),
        flierprops={"marker": ".", "markersize": 2, "markeredgecolor": COLOURS[index]},
    )
    if "truth" in sample:
        axes.plot([index - 0.5, index + 0.5], [np.nanmean(sample["truth"])] * 2, **NOMINAL)
