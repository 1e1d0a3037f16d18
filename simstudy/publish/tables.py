"""Stored results, pivoted into a table for a paper."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simstudy.errors import listing, require, unknown
from simstudy.plan.cells import CellKey
from simstudy.publish.formats import FORMATS, Sheet
from simstudy.summary import cautions, text
from simstudy.summary.measures import MAIN
from simstudy.summary.selection import column_of, select
from simstudy.summary.summarised import Summarised
from simstudy.wording import option

Content = Literal["rates", "sizes", "adjusted_power", "differences", "measures"]
# For each content: its column of values, the further keys of a row, and why there may be none.
CONTENTS = {
    "rates": ("rejection_rate", [], "It has no results of tests"),
    "sizes": ("rejection_rate", [], "No test's null is among its generator's properties()"),
    "adjusted_power": (
        "adjusted_power",
        [],
        "No power cell has a matching null scenario with 5/level replicates or more",
    ),
    "differences": (
        "difference",
        ["versus", "quantity"],
        "No two methods have the same estimand, or a rejection rate, in one scenario",
    ),
    "measures": ("estimate", ["estimand", "measure"], "It has no results of estimators"),
}
MOST_COLUMNS = 10


def opened(source: Summarised | str | Path, level: float | None) -> Summarised:
    """Results that have something in them, at this level."""
    results = (
        source
        if isinstance(source, Summarised)
        else Summarised(Path(source).expanduser().absolute())
    )
    results = results if level is None else results.at_level(level)
    require(
        results.summary["replicates"].sum(),
        f"{results.path} holds no replicates yet. Wait for its run, or start that again.",
    )
    return results


def table(
    source: Summarised | str | Path,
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
    measure: str | Sequence[str] | None = None,
    format: Literal["text", "markdown", "csv", "latex"] = "text",
) -> str:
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
    measure : str or list of str, optional
        The measures or metrics to show or to compare, or "all".
    format : {"text", "markdown", "csv", "latex"}
        The table's format.

    Returns
    -------
    str
        The table with its notes.

    Examples
    --------
    >>> import simstudy
    >>> results = simstudy.run(lambda rng: 0, lambda data: 0.03, replicates=100, n_jobs=1)
    >>> print(table(results, level=[0.01, 0.05], format="csv"))  # doctest: +ELLIPSIS
    level,rejection_rate,mc_se
    0.01,0.000,0.000
    0.05,1.000,0.000...
    """
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    levels: list[Any] = np.atleast_1d(np.array(level, object)).tolist()
    require(levels, "Give at least one level, such as 0.05.")
    results = opened(source, levels[0])
    if not of:
        of = "measures" if measure or (results.summary["kind"] == "estimate").all() else "rates"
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
        f"{results.path} gives no table of {of}. {_why_not(results, of)}.{fix}",
    )
    for name, wanted in (where or {}).items():
        values = [text.show(value) or "null" for value in cells[column_of(cells, name)].unique()]
        cells = select(cells, {name: wanted})
        require(
            len(cells), f"No cell has that value of {name}. Choose from: {listing(values, 30)}."
        )
    return FORMATS[format](pivot(results, cells, of, rows, columns, apart=format == "csv"))


def content(
    results: Summarised,
    of: str,
    *,
    null: Mapping[str, Any] | None = None,
    tail: Any = "upper",
    versus: Any = None,
    across: str | None = None,
    measure: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """The long table behind a kind of content."""
    if of == "rates":
        reasons = results._without_rates
        rates = results.summary.assign(caution=[reasons.get(key, "") for key in results.cells])
        return rates[rates["kind"] != "estimate"].join(results.sizes()["verdict"])
    if of == "adjusted_power":
        return results.adjusted_power(null, tail=tail).assign(tail=tail)
    if of == "differences":
        return results.differences(versus, measure, across=across)
    if of == "sizes":
        return results.sizes()
    found, wanted = results.measures, [measure] if isinstance(measure, str) else measure or ["all"]
    if "all" in wanted:
        return found
    known = [*found["measure"].unique(), *found["estimand"].unique()]
    if strange := [name for name in wanted if name not in known]:
        raise unknown("measure or metric", strange[0], known)
    is_metric = found["estimand"].isin(set(wanted) - set(found["measure"])) & (
        found["measure"] == "mean"
    )
    return found[found["measure"].isin(wanted) | is_metric]


def _why_not(results: Summarised, of: str) -> str:
    other_level = next(iter(results._without_rates.values()), "").removesuffix(".")
    return (
        _hopeless(results) or (other_level if of in ("rates", "sizes") else "") or CONTENTS[of][2]
    )


def _hopeless(results: Summarised) -> str:
    cells = results.summary.query("failures == replicates > 0")
    names = [f"{cell.method} on {cell.scenario}" for cell in cells.itertuples()]
    if not names:
        return ""
    return f"Every replicate failed for {listing(names, 3)}: see `simstudy replay`"


def _keys(cells: pd.DataFrame, names: Sequence[str]) -> list[tuple[str, ...]]:
    return list(
        zip(*([text.show(value) for value in cells[name]] for name in names), strict=True)
    ) or [()] * len(cells)


def _ordered(cells: pd.DataFrame, names: list[str]) -> list[tuple[str, ...]]:
    """Numbers ascend; other values keep the study's order."""
    ranks = [
        cells[n].fillna(-np.inf) if cells[n].dtype.kind in "fi" else pd.factorize(cells[n])[0]
        for n in names[::-1]
    ]
    return list(dict.fromkeys(_keys(cells.iloc[np.lexsort(ranks)] if names else cells, names)))


def _layout(
    cells: pd.DataFrame, extra: list[str], rows: Sequence[str] | None, columns: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    differing = text.varying(cells)
    differing += [name for name in (*extra, "level") if name in cells and cells[name].nunique() > 1]
    down, across = (
        [column_of(cells, name) for name in ([names] if isinstance(names, str) else names or ())]
        for names in (rows, columns)
    )
    require(not set(down) & set(across), "A name is given for both rows and columns. Choose one.")
    for label, side in (("scenario", "generator"), ("method", "test")):
        differing = [n for n in differing if label not in down + across or not n.startswith(side)]
    if columns is None:
        across = [
            n
            for n in differing
            if n not in down
            and (n == "measure" if extra else n.startswith("test") or rows is not None)
        ]
        while rows is None and len(set(_keys(cells, across))) > MOST_COLUMNS and len(across) > 1:
            across.pop(0)
    for name in [name for name in differing if name not in down + across]:
        follows = across and len(set(_keys(cells, [*across, name]))) == len(
            set(_keys(cells, across))
        )
        (across if follows else down).append(name)
    for name in ("scenario", "method"):  # where parameters print alike
        if len(set(_keys(cells, [*down, *across, name]))) > len(set(_keys(cells, down + across))):
            down.append(name)
    return down, across


def pivot(
    results: Summarised,
    cells: pd.DataFrame,
    of: str,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    *,
    apart: bool = False,
) -> Sheet:
    """The sheet of a long table. With `apart`, errors get columns of their own and there are no marks."""
    value, extra, _ = CONTENTS[of]
    down, across = _layout(cells, extra, rows, columns)
    names = text.short_names(down + across)
    # Rates share their digits, and one noisy cell must not blur a size.
    size_error = np.sqrt(results.level * (1 - results.level) / max(cells["replicates"].max(), 1))
    digits = None if extra else max(text.decimals(cells["mc_se"].max()), text.decimals(size_error))
    failed = {
        (c.scenario, c.method): c.failures for c in results.summary.itertuples() if c.failures
    }
    parts_of = [value, "mc_se"] if apart else [value]
    if apart and failed:
        parts_of.append("failures")
    left_out = _left_out(results, cells, of)
    is_undefined = left_out > [failed.get(key, 0) for key in _sides(cells)[0]]
    if apart and is_undefined.any():
        parts_of.append("left_out")
    shown = _cells_behind(cells)
    cautioned: dict[CellKey, list[str]] = defaultdict(list)
    for caution, keys in results.cautions.items():
        for key in shown.intersection(keys):
            cautioned[key].append(caution)
    of_figures = list(cells["caution"]) if "caution" in cells else [""] * len(cells)
    if apart and (cautioned or any(of_figures)):
        parts_of.append("caution")
    entries, sides = {}, _sides(cells)
    for row, (place, cell) in enumerate(
        zip(
            zip(_keys(cells, down), _keys(cells, across), strict=True),
            cells.itertuples(),
            strict=True,
        )
    ):
        number, keys = getattr(cell, value), [side[row] for side in sides]
        failures = sum(failed.get(key, 0) for key in keys)
        texts = [*(each for key in keys for each in cautioned.get(key, ())), of_figures[row]]
        own_cautions = dict.fromkeys(filter(None, texts))
        places = text.decimals(cell.mc_se) if digits is None else digits
        if apart:
            parts = {
                value: "" if np.isnan(number) else text.number(number, places),
                "mc_se": "" if np.isnan(cell.mc_se) else text.number(cell.mc_se, places),
                "failures": str(failures),
                "left_out": str(left_out[row]),
                "caution": " ".join(own_cautions),
            }
            entries[place] = [parts[name] for name in parts_of]
        else:
            marks = text.MARKS.get(getattr(cell, "verdict", ""), "")
            marks += "†" if failures or left_out[row] else ""
            marks += cautions.MARK if own_cautions else ""
            entries[place] = [text.with_error(number, cell.mc_se, places) + marks]
    tops, blank = _ordered(cells, across), [""] * len(parts_of)
    headings = [
        [
            *[""] * len(down),
            *(
                f"{names[name]}={top[line]}" if top[line] and "." in name else top[line]
                for top in tops
                for _ in blank
            ),
        ]
        for line, name in enumerate(across)
    ]
    if apart or not across:
        titles = [_title(cells, value, apart), *parts_of[1:]]
        headings.append([*[""] * len(down), *titles * len(tops)])
    headings[-1][: len(down)] = [names[name] for name in down]
    body = [
        [*key, *(part for top in tops for part in entries.get((key, top), blank))]
        for key in _ordered(cells, down)
    ]
    marked = "".join(entry[0] for entry in entries.values())
    what = "failed or leave the figure undefined" if is_undefined.any() else "failed"
    alerts = [f"† Some replicates {what}, and are left out."] if "†" in marked else []
    alerts += [f"{cautions.MARK} {line}" for line in dict.fromkeys(of_figures) if line]
    alerts += [f"{cautions.MARK} {line}" for line in cautions.in_words(results.cautions, shown)]
    return Sheet(headings, body, len(down), _notes(results, cells, of, marked), alerts)


def _title(cells: pd.DataFrame, value: str, apart: bool) -> str:
    """The heading of the column of values."""
    is_one_measure = value == "estimate" and cells["measure"].nunique() == 1
    return str(cells["measure"].iloc[0]) if is_one_measure and not apart else value


def _sides(table: pd.DataFrame) -> list[list[CellKey]]:
    """The cell of each row of a long table. For differences, also the cell that is subtracted."""
    pairs = [("scenario", "method")]
    if "versus_scenario" in table:
        pairs.append(("versus_scenario", "versus_method"))
    elif "versus" in table:
        pairs.append(("scenario", "versus"))
    return [list(zip(table[s], table[m], strict=True)) for s, m in pairs]


def _cells_behind(table: pd.DataFrame) -> set[CellKey]:
    return {key for side in _sides(table) for key in side}


def _left_out(results: Summarised, table: pd.DataFrame, of: str) -> np.ndarray:
    """For each row, how many of its cell's replicates do not count in it."""
    totals = dict(zip(results.cells, results.summary["replicates"], strict=True))
    had = np.min([[totals[key] for key in side] for side in _sides(table)], axis=0)
    if CONTENTS[of][1]:
        return np.asarray(had - table["replicates"].to_numpy())
    # Without any p-value, a cell is either all failures, or no test at this level.
    return np.asarray(np.where(table["pvalues"] > 0, had - table["pvalues"], table["failures"]))


def _notes(results: Summarised, cells: pd.DataFrame, of: str, shown: str) -> list[str]:
    low, high = cells["replicates"].min(), cells["replicates"].max()
    count = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    what = {
        "rates": "Rejection rates",
        "sizes": "Sizes",
        "adjusted_power": "Size-adjusted power",
        "differences": "Paired differences",
        "measures": "Estimators' measures",
    }[of]
    if of == "measures" and cells["measure"].nunique() == 1:
        what = f"Estimators' {cells['measure'].iloc[0]}"
    if of == "differences":
        quantities, others = cells["quantity"].unique(), cells["versus"].unique()
        what += f" in {quantities[0]}" if len(quantities) == 1 else ""
        what += f" from {others[0] if len(others) == 1 else 'what stands in the column versus'}"
    if (cells["kind"] != "estimate").any():
        levels = cells["level"].unique() if "level" in cells else [results.level]
        what += f" at level {', '.join(f'{level:g}' for level in levels)}"
    notes = [f"{what}, from {count} replicates, with Monte Carlo SEs in brackets."]
    for line in text.describe_cells(cells)[0].splitlines():
        side, name = line.split(":", 1)
        is_in_table = cells[side].nunique() > 1 and name.strip() in set(cells[side])
        if not is_in_table:
            notes.append(" ".join(line.split()))
    if "↑" in shown or "↓" in shown:
        notes.append(
            "↑ liberal, ↓ conservative: the level lies outside the size's exact 99% interval."
        )
    if of == "adjusted_power":
        nulls = list(cells["null_scenario"].dropna().unique())
        notes.append(
            f"Critical values come from {listing(nulls, 6)}. A dash means that no null matches."
        )
        if "critical_statistic" in cells:
            where = {"upper": "large", "lower": "small", "both": "large in size"}[
                cells["tail"].iloc[0]
            ]
            notes.append(f"A statistic without a p-value rejects where it is {where}.")
    if of == "measures":
        notes += text.about_measures(cells)
    if hopeless := _hopeless(results):
        notes.append(f"{hopeless}.")
    notes += results.catalogue.missing_shares()
    if results.catalogue.runs[-1].seconds is None:
        notes.append("The latest run has not finished, so more may come.")
    return notes
