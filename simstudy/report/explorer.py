"""One HTML file in which a reader explores every cell. It holds plotly.js, and needs no network."""

from __future__ import annotations

import json
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, require
from simstudy.report import measured
from simstudy.report.drawing import COLOURS
from simstudy.results import cautions, text
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    from simstudy.results.results import Results

POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_NUMBERS = ("estimate", "mc_se", "ci_low", "ci_high", "nominal", "replicates")


def html(results: Results, title: str) -> str:
    """The whole page."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise UsageError(
            "An interactive report needs plotly. Install it with: pip install 'simstudy[explore]'"
        ) from None
    here = Path(__file__).parent
    # With every < escaped, no text of a user's can end the script that holds it.
    data = json.dumps(_data(results), allow_nan=False, separators=(",", ":")).replace(
        "<", "\\u003c"
    )
    notes = [n for n in results.notes if n not in results.cautions]
    notes += [f"{cautions.MARK} {n}" for n in cautions.in_words(results.cautions, results.cells)]
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
            f"<title>{escape(title)}</title><style>{(here / 'explorer.css').read_text()}</style>",
            f'<form id="controls"><h1>{escape(title)}</h1></form><main>',
            *(f'<p class="alert">{escape(note)}</p>' for note in notes),
            '<p id="status" role="status"></p><div id="plot"></div></main>',
            f'<script id="data" type="application/json">{data}</script>',
            f"<script>{get_plotlyjs()}</script>",
            f"<script>{(here / 'explorer.js').read_text(encoding='utf-8')}</script></html>",
        ]
    )


def _data(results: Results) -> dict[str, Any]:
    """Each factor with every cell's code, and each quantity with its cells' figures."""
    summary, names = results.summary, list(results._figures()["measure"].unique())
    require(names, "There is nothing to explore: every replicate failed.")
    figures = measured.values_of(results, names)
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
        }
        quantities.append(quantity | {column: _listed(rows[column]) for column in _NUMBERS})
    columns = text.short_names(text.varying(summary) or ["test"])
    if results._has_no_tests and "test" in columns:
        columns["test"] = "method"
    factors = [_factor(summary[column], name) for column, name in columns.items()]
    return {"cells": len(summary), "factors": factors, "quantities": quantities, "colours": COLOURS}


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
