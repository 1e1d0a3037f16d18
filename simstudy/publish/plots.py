"""The kinds of figure, for `Results.plot`, `simstudy plot` and the report."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.text import Text

from simstudy.errors import note, require, unknown
from simstudy.publish import charts, curves, measured, replicated
from simstudy.publish.drawing import STYLE, Figure, Figures
from simstudy.summary.pairs import RATE
from simstudy.summary.selection import select
from simstudy.summary.summarised import Summarised

_NULL = "a scenario in which the null holds. Say which with null=, as in null='shift == 0'"
# What each kind needs, for the message where there is nothing to draw.
KINDS = {
    "power": "p-values",
    "sizes": _NULL,
    "pvalues": _NULL,
    "heatmap": "some results",
    "zip": "estimates with an SE or limits, and their truth",
    "lollipop": "some results",
    "nested_loop": "some results",
    "agreement": "two methods that analysed the same data sets",
}


@contextmanager
def styled() -> Iterator[None]:
    """For drawing and saving. A glyph that the font lacks is drawn as a box, without a warning."""
    with (
        matplotlib.rc_context(STYLE),
        warnings.catch_warnings(action="ignore", category=UserWarning),
    ):
        yield


def figures(
    results: Summarised,
    kind: str,
    measure: str | Sequence[str] | None = None,
    versus: str | None = None,
) -> Figures:
    """All the figures of one kind. Each is drawn when it is asked for."""
    if not (results.summary["replicates"] > results.summary["failures"]).any():
        return
    measures = [measure] if isinstance(measure, str) else list(measure or ())
    if kind == "power":
        drawn = False
        for drawn_figure in curves.power_curves(results):
            drawn = True
            yield drawn_figure
        if not drawn and results.summary[RATE].notna().any():  # no parameter can serve as an axis
            yield from measured.lollipop(results, [RATE])
    elif kind == "sizes":
        yield from measured.sizes(results)
    elif kind == "pvalues":
        yield from charts.null_pvalues(results)
    elif kind == "zip":
        yield from replicated.zip_plots(results)
    elif kind == "agreement":
        yield from replicated.agreement(results, versus)
    else:
        draw = {"heatmap": measured.heatmap, "nested_loop": measured.nested_loop}.get(kind)
        main = measured.main_measures(results)
        yield from (
            draw(results, measures or main[:1])
            if draw
            else measured.lollipop(results, measures or main)
        )


def plot(
    results: Summarised,
    kind: str,
    measure: str | Sequence[str] | None,
    where: Mapping[str, Any] | None,
    versus: str | None,
    page: int,
) -> Figure:
    """See `Results.plot`."""
    if kind not in KINDS:
        raise unknown("kind of plot", kind, KINDS)
    require(page >= 1, f"Pages count from 1, not from {page}.")
    require(
        not measure or kind in ("heatmap", "lollipop", "nested_loop"),
        f"A {kind} plot takes no measure. Use heatmap, lollipop or nested_loop.",
    )
    if where:
        cells = select(results.summary, where)
        require(len(cells), f"No cell has {dict(where)}. Check the values.")
        keys = list(zip(cells["scenario"], cells["method"], strict=True))
        results = Summarised(results.path, keys, results.level)
    with styled():
        found, count = figures(results, kind, measure, versus), 0
        for count, (_, figure) in enumerate(found, 1):
            if count == page:
                if following := next(found, None):
                    note(f"This is page {page}. Page {page + 1} has more: {following[0]}.")
                # Ticks are made on first use, and must not come under the caller's style.
                figure.draw_without_rendering()
                for text in figure.findobj(Text):
                    text.set_parse_math(False)
                return figure
    require(count, f"There is nothing to draw: a {kind} plot needs {KINDS[kind]}.")
    raise unknown("page", str(page), map(str, range(1, count + 1)))
