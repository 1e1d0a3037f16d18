"""A long table of figures, laid out in rows and columns with its marks and notes."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from simstudy.errors import listing, require
from simstudy.report.formats import Sheet
from simstudy.report.styles import Style, decimals_for
from simstudy.results import cautions, text
from simstudy.results.measures import OF_FAMILIES
from simstudy.results.selection import column_of
from simstudy.study.cells import CellKey

if TYPE_CHECKING:
    from simstudy.results.results import Results

# For each content: its column of values, the further keys of a row, and why there may be none.
CONTENTS = {
    "rates": ("rejection_rate", [], "It has no results of tests"),
    "sizes": (
        "rejection_rate",
        [],
        "No test is in a scenario whose null holds, by `null` or the generator's properties(). The "
        "rate at which an estimator's limits reject is its measure power",
    ),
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
    "average": (
        "estimate",
        ["kind", "estimand", "measure"],
        "No method has a figure in every scenario",
    ),
}
MOST_COLUMNS = 10


def hopeless(results: Results) -> str:
    """A sentence on the cells in which every replicate failed, if there are any."""
    cells = results.summary.query("failures == replicates > 0")
    names = [f"{cell.method} on {cell.scenario}" for cell in cells.itertuples()]
    if not names:
        return ""
    return f"Every replicate failed for {listing(names, 3)}"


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
    results: Results,
    cells: pd.DataFrame,
    of: str,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    *,
    apart: bool = False,
    style: Style | None = None,
) -> Sheet:
    """The sheet of a long table. With `apart`, errors get columns of their own and there are no marks."""
    value, extra, _ = CONTENTS[of]
    down, across = _layout(cells, extra, rows, columns)
    style, names = style or Style(), text.short_names(down + across)
    if "is_yes_no" in cells:
        style = dataclasses.replace(
            style, yes_no=frozenset(cells["measure"][cells["is_yes_no"].eq(True)])
        )
    if _are_no_tests(cells, of) and "test" in names and "method" not in names:
        names["test"] = "method"
    measures = _measures(cells, of)
    style.check(cells, names.values(), [*measures, value])
    scales = np.array([style.scale(measure) for measure in measures])
    cells = cells.assign(**{name: cells[name] * scales for name in (value, "mc_se")})
    digits = _digits(results, cells, of, across, style)
    failed = {
        (c.scenario, c.method): c.failures for c in results.summary.itertuples() if c.failures
    }
    parts_of = [value, "mc_se"] if apart else [value]
    if apart and failed:
        parts_of.append("failures")
    left_out = _left_out(results, cells, of)
    behind = _behind(cells)
    is_undefined = left_out > [max(failed.get(key, 0) for key in keys) for keys in behind]
    if apart and is_undefined.any():
        parts_of.append("left_out")
    shown = {key for keys in behind for key in keys}
    cautioned: dict[CellKey, list[str]] = defaultdict(list)
    for caution, keys in results.cautions.items():
        for key in shown.intersection(keys):
            cautioned[key].append(caution)
    of_figures = list(cells["caution"]) if "caution" in cells else [""] * len(cells)
    if apart and (cautioned or any(of_figures)):
        parts_of.append("caution")
    entries = {}
    for row, (place, cell) in enumerate(
        zip(
            zip(_keys(cells, down), _keys(cells, across), strict=True),
            cells.itertuples(),
            strict=True,
        )
    ):
        number, keys = getattr(cell, value), behind[row]
        failures = sum(failed.get(key, 0) for key in keys)
        texts = [*(each for key in keys for each in cautioned.get(key, ())), of_figures[row]]
        own_cautions = dict.fromkeys(filter(None, texts))
        places = style.places(measures[row], digits[place[1]])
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

    def label(name: str, shown: str) -> str:
        return style.value(name, names[name], shown)

    def top_label(name: str, shown: str) -> str:
        is_plain = shown and "." in name and label(name, shown) == shown
        return f"{style.heading(name, names[name])}={shown}" if is_plain else label(name, shown)

    headings = [
        [*[""] * len(down), *(top_label(name, top[line]) for top in tops for _ in blank)]
        for line, name in enumerate(across)
    ]
    if apart or not across:
        is_one_measure = value == "estimate" and len(set(measures)) == 1
        title = style.value("measure", "measure", measures[0] if is_one_measure else value)
        headings.append([*[""] * len(down), *[title, *parts_of[1:]] * len(tops)])
    headings[-1][: len(down)] = [style.heading(name, names[name]) for name in down]
    body = [
        [*map(label, down, key), *(part for top in tops for part in entries.get((key, top), blank))]
        for key in _ordered(cells, down)
    ]
    marked = "".join(entry[0] for entry in entries.values())
    what = "failed or leave the figure undefined" if is_undefined.any() else "failed"
    alerts = [f"† Some replicates {what}, and are left out."] if "†" in marked else []
    alerts += [f"{cautions.MARK} {line}" for line in dict.fromkeys(of_figures) if line]
    alerts += [f"{cautions.MARK} {line}" for line in cautions.in_words(results.cautions, shown)]
    notes = _notes(results, cells, of, marked)
    notes += ["Rates are in percent."] if (scales > 1).any() else []
    return Sheet(headings, body, len(down), notes, alerts)


def _measures(cells: pd.DataFrame, of: str) -> list[str]:
    """The measure of each row."""
    if of == "differences":
        names = cells["quantity"].str.partition(" of ")[0]
        return list(names.replace("rejection rate", "rejection_rate"))
    return list(cells["measure"]) if CONTENTS[of][1] else ["rejection_rate"] * len(cells)


def _digits(
    results: Results, cells: pd.DataFrame, of: str, across: list[str], style: Style
) -> dict[tuple[str, ...], int]:
    """The decimals of each column."""
    errors = defaultdict(list)
    for top, error in zip(_keys(cells, across), cells["mc_se"], strict=True):
        errors[top].append(error)
    if CONTENTS[of][1]:
        return {top: decimals_for(own) for top, own in errors.items()}
    # Rates share their digits, and one noisy cell must not blur a size.
    size_error = np.sqrt(results.level * (1 - results.level) / max(cells["replicates"].max(), 1))
    size_error *= style.scale("rejection_rate")
    return dict.fromkeys(
        errors, max(text.decimals(cells["mc_se"].max()), text.decimals(size_error))
    )


def _are_no_tests(cells: pd.DataFrame, of: str) -> bool:
    """Whether the methods are better not headed "test"."""
    return of == "measures" or bool((cells["kind"] == "estimate").any())


def _behind(table: pd.DataFrame) -> list[list[CellKey]]:
    """The cells of each row of a long table: one, the two of a difference, or all those of an average."""
    if "behind" in table:
        return list(table["behind"])
    pairs = [("scenario", "method")]
    if "versus_scenario" in table:
        pairs.append(("versus_scenario", "versus_method"))
    elif "versus" in table:
        pairs.append(("scenario", "versus"))
    return list(
        map(list, zip(*(zip(table[s], table[m], strict=True) for s, m in pairs), strict=True))
    )


def _left_out(results: Results, table: pd.DataFrame, of: str) -> np.ndarray:
    """For each row, how many of its cell's replicates do not count in it."""
    totals = dict(zip(results.cells, results.summary["replicates"], strict=True))
    had = np.array([min(totals[key] for key in keys) for keys in _behind(table)])
    if CONTENTS[of][1]:
        return np.asarray(had - table["replicates"].to_numpy())
    # Without any p-value, a cell is either all failures, or no test at this level.
    return np.asarray(np.where(table["pvalues"] > 0, had - table["pvalues"], table["failures"]))


def _subject(results: Results, cells: pd.DataFrame, of: str) -> str:
    """What a table shows, and at which level."""
    measures = list(dict.fromkeys(_measures(cells, of)))
    what = {
        "rates": "Rejection rates",
        "sizes": "Sizes",
        "adjusted_power": "Size-adjusted power",
    }.get(of, "")
    if of == "sizes" and "measure" in cells:
        what += " (of a family, its FWER)"
    elif of == "differences":
        quantities, others = cells["quantity"].unique(), cells["versus"].unique()
        what = "Paired differences" + (f" in {quantities[0]}" if len(quantities) == 1 else "")
        what += f" from {others[0] if len(others) == 1 else 'what stands in the column versus'}"
    elif of == "average":
        what = f"Averages of {listing(measures, 8)} over {cells['over'].iloc[0]}"
    elif of == "measures":
        metrics = (
            set(cells["measure"][cells["is_metric"].eq(True)]) if "is_metric" in cells else set()
        )
        if metrics or not {"rejection_rate", *OF_FAMILIES}.isdisjoint(measures):
            names = [f"mean of {name}" if name in metrics else name for name in measures]
            what = f"The {listing(names, 8)}" if len(names) < 4 else "Measures"
            what += "; a metric's column has its mean," if metrics and len(names) >= 4 else ""
        else:
            what = f"Estimators' {measures[0] if len(measures) == 1 else 'measures'}"
    has_limits = "confidence" in cells and cells["confidence"].notna().any()
    at_level = {"rejection_rate", "power", "type_s", "type_m", *OF_FAMILIES}
    if has_limits or not at_level.isdisjoint(measures) or (cells["kind"] != "estimate").any():
        levels = cells["level"].unique() if "level" in cells else [results.level]
        what += f" at level {', '.join(f'{level:g}' for level in levels)}"
    return what.removesuffix(",")


def _notes(results: Results, cells: pd.DataFrame, of: str, shown: str) -> list[str]:
    low, high = cells["replicates"].min(), cells["replicates"].max()
    count = f"{low:,}" if low == high else f"{low:,} to {high:,}"
    each = " in each cell" if of == "average" else ""
    notes = [
        f"{_subject(results, cells, of)}, from {count} replicates{each}, with Monte Carlo SEs in brackets."
    ]
    for line in text.describe_cells(cells)[0].splitlines():
        side, name = line.split(":", 1)
        is_in_table = cells[side].nunique() > 1 and name.strip() in set(cells[side])
        if not is_in_table:
            side = "method" if side == "test" and _are_no_tests(cells, of) else side
            notes.append(" ".join([f"{side}:", *name.split()]))
    if "↑" in shown or "↓" in shown:
        notes.append(
            "↑ liberal, ↓ conservative: the level lies outside the size's exact 99% interval."
        )
    if "verdict" in cells and of == "sizes" and (cells["verdict"] == "too few replicates").any():
        notes.append("Some sizes have too few replicates to show that they hold the level.")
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
    if of in ("measures", "average"):
        notes += text.about_measures(cells)
    if "resamples" in results.summary:
        own = results.summary[results.summary["method"].isin(cells["method"])]
        own = own[own["scenario"].isin({key[0] for keys in _behind(cells) for key in keys})]
        for method, means in own.dropna(subset="resamples").groupby("method", sort=False)[
            "resamples"
        ]:
            span = " to ".join(dict.fromkeys(f"{mean:,.0f}" for mean in (means.min(), means.max())))
            notes.append(f"On average, {method} drew {span} resamples for a data set.")
    if sentence := hopeless(results):
        notes.append(f"{sentence}.")
    notes += results.catalogue.missing_shares()
    if results.catalogue.runs[-1].seconds is None:
        notes.append("The latest run has not finished, so more may come.")
    return notes
