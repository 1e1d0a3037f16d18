"""Results as a notebook shows them."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from simstudy.report import pivoting
from simstudy.report.contents import content
from simstudy.report.html import as_html
from simstudy.results import text

if TYPE_CHECKING:
    from simstudy.results.results import Results

MOST_ROWS = 100


def as_tables(results: Results) -> str:
    """HTML tables of the rates and the main measures, and then any failures, warnings and notes."""
    summary, pieces = results.summary, list[str]()
    found = {"rates": content(results, "rates")}
    if not results._is_too_large_to_measure:
        found["measures"] = results._main_measures
    for of, cells in found.items():
        if len(cells):
            pieces.append(as_html(pivoting.pivot(results, cells, of), MOST_ROWS))
    remarks = [note for note in results.notes if not pieces or note not in results.cautions]
    for column in ("failures", "warnings"):
        if summary[column].any():
            remarks.append(text.messages(column.capitalize(), getattr(results, column)))
    pieces += [f"<pre>{escape(remark)}</pre>" for remark in remarks]
    # These two classes keep Jupyter from reading a user's $ as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces) or "No results yet."}</div>'
    )
