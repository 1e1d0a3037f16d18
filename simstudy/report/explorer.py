"""One HTML file in which a reader explores every cell. It holds plotly.js, and needs no network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from simstudy.errors import UsageError, require
from simstudy.report import measured
from simstudy.report.drawing import COLOURS
from simstudy.report.html import rendered
from simstudy.results import cautions, text
from simstudy.results.measures import OF_FAMILIES
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

_NUMBERS = ("estimate", "mc_se", "ci_low", "ci_high", "nominal", "replicates")


def html(results: Results, title: str) -> str:
    """The whole page."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise UsageError(
            "An interactive report needs plotly. Install it with: pip install 'simstudy[explore]'"
        ) from None
    notes = [note.replace("`", "") for note in results.notes if note not in results.cautions]
    notes += [f"{cautions.MARK} {n}" for n in cautions.in_words(results.cautions, results.cells)]
    data = _data(results) | {"title": title}
    return rendered(
        "explorer.html", title=title, notes=notes, data=data, plotly=Markup(get_plotlyjs())
    )


def _data(results: Results) -> dict[str, Any]:
    """Each factor with every cell's code, and each quantity with its cells' figures."""
    summary, names = results.summary, list(results._figures()["measure"].unique())
    require(names, "There is nothing to explore: every replicate failed.")
    figures = measured.values_of(results, names, with_gaps=True)
    figures = figures.fillna({"caution": "", "verdict": "", "replicates": 0})
    first = measured.main_measures(results)[0]
    figures = figures.sort_values("measure", key=lambda names: names != first, kind="stable")
    positions = {key: index for index, key in enumerate(results.cells)}
    cautioned = {key for keys in results.cautions.values() for key in keys}
    quantities = []
    for name, rows in figures.groupby("quantity", sort=False):
        keys = list(zip(rows["scenario"], rows["method"], strict=True))
        marks = [
            "†" * short + cautions.MARK * (key in cautioned or bool(caution))
            for key, short, caution in zip(keys, rows["is_short"], rows["caution"], strict=True)
        ]
        quantity = {
            "name": name or UNNAMED,
            "cell": [positions[key] for key in keys],
            "mark": marks,
            "verdict": list(rows["verdict"]),
            "about": _about(rows, results.level),
        }
        quantities.append(quantity | {column: _listed(rows[column]) for column in _NUMBERS})
    columns = text.short_names(list(dict.fromkeys([*text.varying(summary), "test"])))
    columns["test"] = "test" if "method" in columns.values() else "method"
    factors = [_factor(summary[column], name) for column, name in columns.items()]
    failures = summary["failures"].tolist()
    return {"failures": failures, "factors": factors, "quantities": quantities, "colours": COLOURS}


def _about(rows: pd.DataFrame, level: float) -> str:
    """The confidence or the level at which a quantity holds, if it depends on one."""
    if len(confidences := rows["confidence"].dropna().unique()):
        return f"nominal confidence {', '.join(f'{each:g}' for each in confidences)}"
    is_of_tests = rows["measure"].iloc[0] in (
        "rejection_rate",
        "power",
        "type_s",
        "type_m",
        *OF_FAMILIES,
    )
    return f"level {level:g}" if is_of_tests else ""


def _listed(values: pd.Series) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def _factor(values: pd.Series, name: str) -> dict[str, Any]:
    is_number = values.dtype.kind in "fi" and bool(np.isfinite(values).all())
    codes, levels = pd.factorize(values if is_number else values.map(text.show), sort=is_number)
    return {
        "name": name,
        "levels": [text.show(level) or "(none)" for level in levels],
        "numbers": levels.tolist() if is_number else None,
        "codes": codes.tolist(),
        "ofMethod": str(values.name).startswith("test"),
    }
