"""The kinds of figure, for `Results.plot`, `simstudy plot` and the report."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.text import Text

from simstudy.errors import note, require, unknown
from simstudy.publish import charts, curves, measured, replicated
from simstudy.publish.drawing import STYLE, Figure, Figures, headnote
from simstudy.summary import cautions
from simstudy.summary.pairs import RATE
from simstudy.summary.selection import select
from simstudy.summary.summarised import Summarised

_NULL = "a scenario in which the null holds. Say which with null=, as in null='shift == 0'"


def _power(results: Summarised, measures: list[str], versus: str | None) -> Figures:
    is_drawn = False
    for figure in curves.power_curves(results):
        is_drawn = True
        yield figure
    if not is_drawn and results.summary[RATE].notna().any():  # no parameter can serve as an axis
        yield from measured.lollipop(results, [RATE])


class Kind(NamedTuple):
    """One kind of figure."""

    needs: str  # for the message where there is nothing to draw
    draw: Callable[[Summarised, list[str], str | None], Figures]  # from the measures and `versus`
    main_measures: int = 0  # how many it shows unasked. Without any, it takes none


KINDS = {
    "power": Kind("p-values", _power),
    "sizes": Kind(_NULL, lambda results, *_: measured.sizes(results)),
    "pvalues": Kind(_NULL, lambda results, *_: charts.null_pvalues(results)),
    "heatmap": Kind("some results", lambda results, names, _: measured.heatmap(results, names), 1),
    "zip": Kind(
        "estimates with an SE or limits, and their truth",
        lambda results, *_: replicated.zip_plots(results),
    ),
    "lollipop": Kind(
        "some results", lambda results, names, _: measured.lollipop(results, names), 3
    ),
    "nested_loop": Kind(
        "some results", lambda results, names, _: measured.nested_loop(results, names), 1
    ),
    "agreement": Kind(
        "two methods that analysed the same data sets",
        lambda results, _, versus: replicated.agreement(results, versus),
    ),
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
    if KINDS[kind].main_measures and not measures:
        measures = measured.main_measures(results)[: KINDS[kind].main_measures]
    yield from with_cautions(results, KINDS[kind].draw(results, measures, versus))


def with_cautions(results: Summarised, found: Figures) -> Figures:
    """The figures, each with the results' cautions above it."""
    texts = [*cautions.in_words(results.cautions, results.cells), *results._without_rates.values()]
    if not results._is_too_large_to_measure:
        texts += list(results.measures["caution"].unique())
    lines = [f"{cautions.MARK} {text}" for text in dict.fromkeys(texts) if text]
    for title, figure in found:
        if lines:
            headnote(figure, lines)
        yield title, figure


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
        not measure or KINDS[kind].main_measures,
        f"A {kind} plot takes no measure. These do: "
        f"{', '.join(name for name, each in KINDS.items() if each.main_measures)}.",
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
    require(count, f"There is nothing to draw: a {kind} plot needs {KINDS[kind].needs}.")
    raise unknown("page", str(page), map(str, range(1, count + 1)))
