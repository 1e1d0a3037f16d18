"""Stored results, pivoted into a table for a paper."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.errors import listing, option, require, unknown
from simstudy.report.contents import content, main_measures, why_not
from simstudy.report.formats import FORMATS, Sheet
from simstudy.report.pivoting import CONTENTS, pivot
from simstudy.report.styles import Style, decimals_for
from simstudy.results import cautions, custom, text
from simstudy.results.results import Results, opened
from simstudy.results.selection import column_of, select

Content = Literal["rates", "sizes", "adjusted_power", "differences", "measures", "average"]


def table(
    source: Results | str | Path,
    of: Content | None = None,
    *,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    level: float | Sequence[float] | None = None,
    null: Mapping[str, Any] | None = None,
    tail: Literal["upper", "lower", "both"] = "upper",
    versus: Any = None,
    across: str | None = None,
    over: str | Sequence[str] = (),
    measure: custom.Wanted = None,
    format: Literal["text", "markdown", "csv", "latex", "frame"] = "text",
    digits: int | Mapping[str, int] | None = None,
    percent: bool = False,
    labels: Mapping[Any, Any] | None = None,
) -> Any:
    """A table of a store or of `Results`, with Monte Carlo errors and digits to match.

    Parameters
    ----------
    source : Results, str or Path
        The results, or their folder.
    of : {"rates", "sizes", "adjusted_power", "differences", "measures", "average"}, optional
        What to show. By default rates, or measures if no method is a test.
    rows, columns : list of str, optional
        Columns of the summary. By default scenarios run down and methods across. Whatever else
        varies joins the rows, so that nothing is averaged.
    where : mapping, optional
        Keep only the cells with these values, as in {"kind": "size"}.
    level : float or list of float, optional
        Another significance level, or several in one table.
    null, tail : optional
        For `Results.adjusted_power`.
    versus, across : optional
        For `Results.differences`.
    over : str or list of str, optional
        For `Results.average`. `where` picks the cells before they are averaged.
    measure : str, list or mapping, optional
        The measures or metrics to show or to compare, or "all". Give your own as {"name": function}.
        It gets the `tidy` rows of one cell and estimand, without failures. It returns one number, or
        one for each row, and those are averaged.
    format : {"text", "markdown", "csv", "latex", "frame"}
        The table's format.
    digits : int or mapping, optional
        The decimals, or those of each measure. By default each column's follow its Monte Carlo SEs.
    percent : bool
        Show rates, coverage and relative bias in percent.
    labels : mapping, optional
        Other words for methods, measures, parameters and their values, as in
        {"gee": "GEE", "n": "Sample size", "n=10": "small"}.

    Returns
    -------
    str or DataFrame
        The table with its notes. A frame has the columns of the CSV, unrounded, and the notes in `attrs`.

    Examples
    --------
    >>> import simstudy
    >>> results = simstudy.run(lambda rng: 0, lambda data: 0.03, replicates=100, n_jobs=1)
    >>> print(table(results, level=[0.01, 0.05], format="csv"))  # doctest: +ELLIPSIS
    level,rejection_rate,mc_se
    0.01,0.000,0.000
    0.05,1.000,0.000...
    """
    if format not in (*FORMATS, "frame"):
        raise unknown("format", format, [*FORMATS, "frame"])
    style = Style(digits, percent, labels or {})
    levels: list[Any] = np.atleast_1d(np.array(level, object)).tolist()
    require(levels, "Give at least one level, such as 0.05.")
    results = opened(source, levels[0])
    if not of:
        of = "measures" if measure or results._has_no_tests else "rates"
        if across or over:
            of = "differences" if across else "average"
        elif of == "rates" and results._bare_statistics and not results.summary["pvalues"].any():
            of = "adjusted_power"
    if of not in CONTENTS:
        raise unknown("content", of, CONTENTS)
    if of == "measures" and measure is None and "measure" not in (where or {}):
        measure = main_measures(results)
    require(of == "average" or not over, f"`over` makes a table of averages, and not of {of}.")
    if of == "average":
        results, where = narrowed(results, where or {})
    options: dict[str, Any] = {"null": null, "versus": versus, "measure": measure}
    options |= {"tail": tail, "across": across, "over": over}
    each_level = [results, *map(results.at_level, levels[1:])]
    cells = pd.concat(
        [content(each, of, **options).assign(level=each.level) for each in each_level],
        ignore_index=True,
    )
    fix = f" Name one with {option('null')}." if of == "adjusted_power" else ""
    require(
        cells[CONTENTS[of][0]].notna().any(),
        f"{results.path} gives no table of {of}. {why_not(results, of)}.{fix}",
    )
    for name, wanted in (where or {}).items():
        values = [text.show(value) or "null" for value in cells[column_of(cells, name)].unique()]
        cells = select(cells, {name: wanted})
        require(
            len(cells), f"No cell has that value of {name}. Choose from: {listing(values, 30)}."
        )
    if format == "frame":
        style = style if digits is not None else dataclasses.replace(style, digits=15)
        return _as_frame(pivot(results, cells, of, rows, columns, apart=True, style=style))
    return FORMATS[format](
        pivot(results, cells, of, rows, columns, apart=format == "csv", style=style)
    )


def narrowed(results: Results, where: Mapping[str, Any]) -> tuple[Results, dict[str, Any]]:
    """The cells that `where` picks; and what remains of it, which is about their estimands and measures."""
    of_rows = {name: where[name] for name in ("estimand", "measure") if name in where}
    cells = select(results.summary, {name: where[name] for name in where.keys() - of_rows})
    require(len(cells), f"No cell has those values. Check {option('where')}.")
    return results._view(cells), of_rows


def _as_frame(sheet: Sheet) -> pd.DataFrame:
    frame = pd.DataFrame(sheet.rows, columns=sheet.one_heading)
    for position in range(frame.shape[1]):
        column = frame.iloc[:, position]
        with suppress(ValueError):  # the column is text
            frame.isetitem(position, pd.to_numeric(column.mask(column == "")))
    frame.attrs["notes"] = sheet.remarks
    return frame


def importance_table(
    results: Results, found: pd.DataFrame, format: str, style: Style, measure: str
) -> str:
    """What `Results.importance` gives, with a row for each of its own."""
    labels = [
        name
        for name in ("estimand", "term", "df")
        if name != "estimand" or found[name].nunique() > 1
    ]
    scale = style.scale("rejection_rate")
    places = style.places(measure, decimals_for(scale * found["mc_se"]))
    body = [
        [
            *(style.value(name, name, text.show(row[name])) for name in labels),
            *(text.number(scale * row[name], places) for name in ("share", "mc_se")),
        ]
        for row in found.to_dict("records")
    ]
    alerts = [
        *filter(None, found["remark"].unique()),
        *cautions.in_words(results.cautions, results.cells),
    ]
    if results.summary["failures"].any():
        alerts.append("Some replicates failed, and are left out.")
    note = f"Each term's share of the variation in {measure}, at level {results.level:g}."
    return FORMATS[format](Sheet([[*labels, "share", "mc_se"]], body, len(labels), [note], alerts))
