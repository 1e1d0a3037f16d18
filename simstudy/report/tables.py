"""Stored results, pivoted into a table for a paper."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.errors import listing, option, require, unknown
from simstudy.report.contents import content, why_not
from simstudy.report.formats import FORMATS, Sheet
from simstudy.report.pivoting import CONTENTS, pivot
from simstudy.report.styles import Style, decimals_for
from simstudy.results import cautions, custom, text
from simstudy.results.measures import MAIN
from simstudy.results.results import Results, opened
from simstudy.results.selection import column_of, select

Content = Literal["rates", "sizes", "adjusted_power", "differences", "measures"]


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
    of : {"rates", "sizes", "adjusted_power", "differences", "measures"}, optional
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
        if across:
            of = "differences"
        elif of == "rates" and results._bare_statistics and not results.summary["pvalues"].any():
            of = "adjusted_power"
    if of not in CONTENTS:
        raise unknown("content", of, CONTENTS)
    if of == "measures" and measure is None and "measure" not in (where or {}):
        measure = [name for name in MAIN if name in set(results.measures["measure"])]
    options: dict[str, Any] = {"null": null, "versus": versus, "measure": measure}
    options |= {"tail": tail, "across": across}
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


def _as_frame(sheet: Sheet) -> pd.DataFrame:
    frame = pd.DataFrame(sheet.rows, columns=sheet.one_heading)
    for position in range(frame.shape[1]):
        column = frame.iloc[:, position]
        with suppress(ValueError):  # the column is text
            frame.isetitem(position, pd.to_numeric(column.mask(column == "")))
    frame.attrs["notes"] = sheet.remarks
    return frame


def long_table(results: Results, found: pd.DataFrame, format: str, style: Style) -> str:
    """What `Results.average` or `Results.importance` gives, with a row for each of its own."""
    remarks = [text for text in found["remark"].unique() if text]
    found = found.drop(columns="remark")
    numbers = [name for name in ("estimate", "share", "mc_se") if name in found]
    labels = [c for c in found if c not in numbers and found[c].nunique(dropna=False) > 1]
    labels += ["measure"] if "measure" in found and "measure" not in labels else []
    names = text.short_names(labels)
    measures = list(found.get("measure", ["rejection_rate"] * len(found)))
    scales = np.array([style.scale(measure) for measure in measures])
    found = found.assign(**{name: found[name] * scales for name in numbers})
    default = decimals_for(found.get("mc_se", ()))
    body = [
        [
            *(style.value(name, names[name], text.show(row[name])) for name in labels),
            *(text.number(row[name], style.places(measure, default)) for name in numbers),
        ]
        for row, measure in zip(found.to_dict("records"), measures, strict=True)
    ]
    alerts = [*remarks, *cautions.in_words(results.cautions, results.cells)]
    alerts += (
        ["Some replicates failed, and are left out."] if results.summary["failures"].any() else []
    )
    heading = [*(style.heading(name, names[name]) for name in labels), *numbers]
    return FORMATS[format](Sheet([heading], body, len(labels), alerts=alerts))
