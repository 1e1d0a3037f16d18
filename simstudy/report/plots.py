"""The kinds of figure, for `Results.plot`, `simstudy plot` and the report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from simstudy.errors import note, require, unknown
from simstudy.report import charts, curves, grids, measured, replicated
from simstudy.report.calibration import calibration
from simstudy.report.drawing import Figure, Figures, drawn, headnote, styled
from simstudy.report.grids import Layout
from simstudy.results import cautions, custom
from simstudy.results.custom import Wanted
from simstudy.results.pairs import RATE
from simstudy.results.selection import select

if TYPE_CHECKING:
    from simstudy.results.results import Results

_NULL = "a scenario in which the null holds. Say which with null=, as in null='shift == 0'"


class Wishes(NamedTuple):
    """What the user has asked of a figure."""

    measures: Wanted = None
    versus: str | None = None
    layout: Layout = Layout()


def _power(results: Results, _: Wishes) -> Figures:
    is_drawn = False
    for figure in curves.power_curves(results):
        is_drawn = True
        yield figure
    if not is_drawn and results.summary[RATE].notna().any():  # no parameter can serve as an axis
        yield from measured.lollipop(results, [RATE])
    elif not is_drawn and "mean_power" in set(results.measures["measure"]):
        yield from measured.lollipop(results, ["any_power", "mean_power", "all_power"])


def _surface(results: Results, wishes: Wishes) -> Figures:
    from simstudy.report.surfaces import Surface  # here, since scikit-learn is slow to load

    for measure in custom.parted(wishes.measures)[0]:
        yield f"The surface of {measure}", Surface(results, measure).plot()


class Kind(NamedTuple):
    """One kind of figure."""

    needs: str  # for the message where there is nothing to draw
    draw: Callable[[Results, Wishes], Figures]
    main_measures: int = 0  # how many it shows unasked. Without any, it takes none
    has_layout: bool = False


KINDS = {
    "power": Kind("p-values", _power),
    "sizes": Kind(_NULL, lambda results, _: measured.sizes(results)),
    "pvalues": Kind(_NULL, lambda results, _: charts.null_pvalues(results)),
    "heatmap": Kind("some results", lambda results, w: measured.heatmap(results, w.measures), 1),
    "zip": Kind(
        "estimates with an SE or limits, and their truth",
        lambda results, _: replicated.zip_plots(results),
    ),
    "lollipop": Kind("some results", lambda results, w: measured.lollipop(results, w.measures), 3),
    "nested_loop": Kind(
        "some results", lambda results, w: measured.nested_loop(results, w.measures), 1
    ),
    "agreement": Kind(
        "two methods that analysed the same data sets",
        lambda results, w: replicated.agreement(results, w.versus),
    ),
    "curve": Kind(
        "some results", lambda results, w: grids.curve(results, w.measures, w.layout), 1, True
    ),
    "calibration": Kind(
        "estimates with draws, and the truth that the study had when it ran them",
        lambda results, _: calibration(results),
    ),
    "surface": Kind("a design with ranges", _surface, 1),
    "distribution": Kind(
        "estimates or p-values", lambda results, w: grids.distribution(results, w.layout), 0, True
    ),
}


def figures(
    results: Results,
    kind: str,
    measure: Wanted = None,
    versus: str | None = None,
    layout: Layout | None = None,
) -> Figures:
    """All the figures of one kind. Each is drawn when it is asked for."""
    if not (results.summary["replicates"] > results.summary["failures"]).any():
        return
    if KINDS[kind].main_measures and not measure:
        measure = measured.main_measures(results)[: KINDS[kind].main_measures]
    wishes = Wishes(measure, versus, layout or Layout())
    yield from with_cautions(results, KINDS[kind].draw(results, wishes))


def with_cautions(results: Results, found: Figures) -> Figures:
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
    results: Results,
    kind: str,
    measure: Wanted,
    where: Mapping[str, Any] | None,
    versus: str | None,
    page: int,
    *,
    x: str | None = None,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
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
    require(
        KINDS[kind].has_layout or not (x or rows or columns),
        f"A {kind} plot lays itself out. For x, rows and columns, ask for a curve.",
    )
    if where:
        results = _only(results, dict(where))
    with styled():
        found, count = figures(results, kind, measure, versus, Layout(x, rows, columns)), 0
        for count, (_, figure) in enumerate(found, 1):
            if count == page:
                if following := next(found, None):
                    note(f"This is page {page}. Page {page + 1} has more: {following[0]}.")
                return drawn(figure)
    require(count, f"There is nothing to draw: a {kind} plot needs {KINDS[kind].needs}.")
    raise unknown("page", str(page), map(str, range(1, count + 1)))


def _only(results: Results, where: dict[str, Any]) -> Results:
    """The cells with these values, and only the estimands that are named."""
    wanted = where.pop("estimand", None)
    cells = select(results.summary, where)
    require(len(cells), f"No cell has {where}. Check the values.")
    view = results._view(cells)
    if wanted is not None:
        names = [wanted] if isinstance(wanted, str) else wanted
        known = {name for found in view._estimated.values() for name in found}
        if known.isdisjoint(names):
            raise unknown("estimand", names[0], known)
        vars(view)["cautions"] = view.cautions  # as they are for all the estimands
        vars(view)["_estimated"] = {
            key: {name: sample for name, sample in found.items() if name in names}
            for key, found in view._estimated.items()
        }
    return view
