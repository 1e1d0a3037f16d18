"""Results as plain text for a terminal."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from tabulate import tabulate

from simstudy.errors import listing
from simstudy.plugin.labels import spell
from simstudy.results import condensing
from simstudy.results.measures import MAIN
from simstudy.run.messages import without_numbers

MESSAGES_SHOWN = 8
_WORDS = ("generator", "test", "method", "kind", "estimand")
MARKS = {"liberal": "↑", "conservative": "↓"}  # of a size's verdict


def one_line(text: str) -> str:
    """Without line breaks and the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def ruled(lines: Sequence[Sequence[str]], headings: int, left: Sequence[bool]) -> str:
    """Lines of cells in columns, with a rule under the first so many. `left` aligns each column."""
    aligned = ["left" if is_left else "right" for is_left in left]
    # Without headings of its own, a table has a rule above it and one below.
    rule, *rows, _ = tabulate(
        [list(map(one_line, line)) for line in lines], colalign=aligned, disable_numparse=True
    ).splitlines()
    return "\n".join([*rows[:headings], rule, *rows[headings:]] if headings else rows)


def frame(table: pd.DataFrame) -> str:
    """A DataFrame without its index, with five digits to a number."""
    columns = {}
    for name, values in table.items():
        if values.dtype.kind == "f":
            columns[name] = ["-" if math.isnan(value) else f"{value:.5g}" for value in values]
        else:
            columns[name] = ["-" if value is None else show(value) or "-" for value in values]
    return grid(columns)


def grid(columns: Mapping[str, Sequence[str]]) -> str:
    """Columns under their headings: words to the left, and numbers to the right."""
    lines = [list(columns), *zip(*columns.values(), strict=True)]
    return ruled(lines, 1, [name in _WORDS for name in columns])


def show(value: Any) -> str:
    """A parameter value, or nothing where a plugin has no such parameter."""
    if isinstance(value, list):
        return spell(value)
    if pd.isna(value):
        return ""
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        value = float(f"{value:.10g}")
    return value if isinstance(value, str) else spell(value)


def number(value: float, digits: int) -> str:
    """A number to so many decimals, or a dash."""
    return "-" if math.isnan(value) else f"{value:z.{digits}f}"


def varying(table: pd.DataFrame) -> list[str]:
    """The name and parameter columns that tell the rows apart."""
    found = []
    for side in ("generator", "test"):
        if table[side].nunique() > 1:
            found.append(side)
        found += [
            column
            for column in table.columns
            if column.startswith(f"{side}.")
            and table.groupby(side)[column].nunique(dropna=False).max() > 1
        ]
    return found


def short_names(columns: Sequence[str]) -> dict[str, str]:
    """Each column without its `generator.` or `test.`, where that leaves it unambiguous."""
    tails = [column.rpartition(".")[2] for column in columns]
    taken = [*tails, *({"kind", "level", "replicates", "failures", "rate", "se"} - set(columns))]
    return {
        c: tail if taken.count(tail) == 1 else c for c, tail in zip(columns, tails, strict=True)
    }


def describe_cells(table: pd.DataFrame, methods: str = "test") -> tuple[str, dict[str, list[str]]]:
    """A heading with what all rows share, and a column for each thing that they do not.

    `methods` is the word for the methods.
    """
    differing = varying(table)
    lines = []
    for side in ("generator", "test"):
        for name, rows in table.groupby(side, sort=False):
            fixed = [
                f"{column.partition('.')[2]}={show(rows[column].iloc[0])}"
                for column in table.columns
                if column.startswith(f"{side}.")
                and column not in differing
                and rows[column].notna().all()
            ]
            word = methods if side == "test" else side
            lines.append(f"{word + ':':10} {name}" + (f" ({', '.join(fixed)})" if fixed else ""))
    names = short_names(differing)
    if methods not in names.values():
        names["test"] = methods
    return "\n".join(lines), {names[c]: [show(value) for value in table[c]] for c in differing}


def rates(summary: pd.DataFrame) -> str:
    """The rejection rates of a summary."""
    table = summary[summary["kind"] != "estimate"]
    if table.empty:
        return "" if len(summary) else "No results yet."
    heading, columns = describe_cells(table)
    if table["level"].nunique() > 1:
        columns["level"] = [show(level) for level in table["level"]]
    else:
        heading += f"\n{'level:':10} {table['level'].iloc[0]:g}"
    digits = 3 if table["replicates"].max() <= 10_000 and table["level"].min() >= 0.01 else 4
    columns |= {
        "kind": list(table["kind"]),
        "replicates": [str(count) for count in table["replicates"]],
        "failures": [str(count) for count in table["failures"]],
    }
    if "resamples" in table:
        columns["resamples"] = [number(mean, 0) for mean in table["resamples"]]
    if table["declined"].any():
        columns["declined"] = [str(count) for count in table["declined"]]
    columns |= {
        "rate": [number(rate, digits) for rate in table["rejection_rate"]],
        "se": [number(se, digits) for se in table["mc_se"]],
        "95% interval": [
            "-" if math.isnan(low) else f"{number(low, digits)} to {number(high, digits)}"
            for low, high in zip(table["ci_low"], table["ci_high"], strict=True)
        ],
    }
    return f"{heading}\n\n{grid(columns)}"


def decimals(se: float) -> int:
    """As many as a number with this Monte Carlo error deserves."""
    return min(12, max(0, math.ceil(-math.log10(se / 2.5)))) if 0 < se < math.inf else 3


def with_error(value: float, se: float, digits: int | None = None) -> str:
    """Such as 0.052 (0.007)."""
    digits = decimals(se) if digits is None else digits
    return "-" if math.isnan(value) else f"{number(value, digits)} ({number(se, digits)})"


def measures(table: pd.DataFrame, summary: pd.DataFrame) -> str:
    """The estimators' measures, each with its Monte Carlo error in brackets."""
    if table.empty:
        return ""
    keys, table = ["scenario", "method", "estimand"], table[table["measure"].isin(MAIN)]
    cells = table.drop_duplicates(keys)
    texts = table.assign(text=list(map(with_error, table["estimate"], table["mc_se"])))
    texts.loc[texts["caution"] != "", "text"] += "‡"
    wide = texts.pivot(index=keys, columns="measure", values="text").reindex(
        pd.MultiIndex.from_frame(cells[keys])
    )
    heading, columns = describe_cells(cells, methods="method")
    columns |= {
        "estimand": list(cells["estimand"]),
        "truth": [show(truth) for truth in cells["truth"]],
    }
    if not any(columns["truth"]):
        del columns["truth"]
    columns |= {name: list(wide[name].fillna("")) for name in MAIN if name in wide}
    counts = table.groupby(keys, sort=False)["replicates"].agg(["min", "max"]).to_numpy()
    footer = "Monte Carlo standard errors are in brackets."
    if (counts != counts[0, 0]).any() or is_short(table, summary).any():
        columns["replicates"] = [f"{a} to {b}" if a < b else str(a) for a, b in counts]
        footer += " Each measure uses the replicates in which it is defined."
    lines = [heading, "", grid(columns), footer, *about_measures(table)]
    return "\n".join([*lines, *(f"‡ {text}" for text in table["caution"].unique() if text)])


def is_short(table: pd.DataFrame, summary: pd.DataFrame) -> np.ndarray:
    """Which figures of a long table rest on fewer replicates than their cell has."""
    totals = table[["scenario", "method"]].merge(summary, "left", ["scenario", "method"])[
        "replicates"
    ]
    return np.asarray(table["replicates"].to_numpy() < totals.to_numpy())


def about_measures(table: pd.DataFrame) -> list[str]:
    """What a reader of these rows of `measures` must be told."""
    lines = []
    if confidences := [
        f"{value:.1%}".replace(".0%", "%") for value in np.unique(table["confidence"].dropna())
    ]:
        lines.append(f"The intervals have the nominal confidence {listing(confidences, 6)}.")
    if nulls := [show(value) for value in np.unique(table["null"].dropna())]:
        lines.append(
            f"Without a p-value, power is how often the limits leave out {listing(nulls, 6)}."
        )
    if table["estimand"].str.contains("[…]", regex=False).any():
        lines.append(condensing.NOTE)
    return lines


def messages(title: str, table: pd.DataFrame) -> str:
    """The commonest errors or warnings, each with a case to look at."""
    kinds = table["message"].map(without_numbers)
    groups = table.assign(kind=kinds).groupby("kind", sort=False)
    counts = groups["count"].sum().sort_values(ascending=False, kind="stable")
    lines = [f"{title}:"]
    for kind, count in counts.head(MESSAGES_SHOWN).items():
        cases = groups.get_group(kind)
        case = cases.iloc[0]
        others = " (or the same with other numbers)" if cases["message"].nunique() > 1 else ""
        lines.append(f"  {count} × {' '.join(case.message.split())[:400]}{others}")
        lines.append(
            f"      as in replicate {case.first_replicate} of {case.method} on {case.scenario}"
            + (f", at {case.place}" if case.get("place") else "")
        )
    if len(counts) > MESSAGES_SHOWN:
        lines.append(f"  and {len(counts) - MESSAGES_SHOWN} other messages; the store has them all")
    return "\n".join(lines)
