"""HTML from the templates beside this file. Every value is escaped, so users' text stays text."""

import functools
import re
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from simstudy.report.formats import Sheet


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)


def rendered(template: str, **values: Any) -> Markup:
    """One template with these values."""
    return Markup(_templates().get_template(template).render(**values))


def as_html(sheet: Sheet, most_rows: int) -> Markup:
    """A table element, followed by its notes. If it has too many rows, the first of those says so."""
    notes = sheet.remarks
    if len(sheet.rows) > most_rows:
        notes = [f"These are the first {most_rows:,} of {len(sheet.rows):,} rows.", *notes]
    # On a narrow screen, one cell that stays in view says all that a row's labels say.
    names = sheet.headings[-1][: sheet.labels]
    rows = []
    for cells in sheet.rows[:most_rows]:
        labels = zip(names, cells, strict=False)
        key = ", ".join(
            value if value[:1].isalpha() else f"{name}={value}" for name, value in labels if value
        )
        rows.append((key, cells))
    return rendered("table.html", sheet=sheet, rows=rows, notes=notes, kind_of=_kind_of)


def _kind_of(cell: str) -> str:
    """A value's class. Orange is kept for what misses its level or its published value."""
    kinds = {
        "misses": bool(re.search(r"↑|DIFFERS|^differs$|\) misses", cell)),
        "below": "↓" in cell,
    }
    kinds["marked"] = "†" in cell or "‡" in cell
    return " ".join(["value", *(kind for kind, applies in kinds.items() if applies)])
