"""One HTML file with all that a store shows. It needs no network and runs no script."""

import base64
import dataclasses
import io
import itertools
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from simstudy.errors import listing, require, writing
from simstudy.report import charts, curves, explorer, measured, pivoting, plots, verdicts
from simstudy.report.contents import content
from simstudy.report.drawing import Figures, styled
from simstudy.report.formats import Sheet, as_html
from simstudy.results import text
from simstudy.results.measures import MAIN
from simstudy.results.pairs import RATE
from simstudy.results.results import Results, opened
from simstudy.store import migrations

MOST_FIGURES = 12  # of one kind
MOST_ROWS = 2000
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report(
    source: Results | str | Path,
    path: str | Path | None = None,
    *,
    level: float | None = None,
    figures: str | Path | None = None,
    figure_format: Literal["pdf", "png"] = "pdf",
    interactive: bool = False,
) -> Path:
    """Write the report of a store or of `Results`, by default to report.html in the store.

    Parameters
    ----------
    source : Results, str or Path
        The results, or their folder.
    path : str or Path, optional
        The HTML file to write.
    level : float, optional
        Another significance level.
    figures : str or Path, optional
        A folder in which each figure is also saved.
    figure_format : {"pdf", "png"}
        The format of those files.
    interactive : bool
        Write an explorer of all the cells instead, by default to explore.html. It needs the extra
        `explore`.

    Returns
    -------
    Path
        The report's file.

    Examples
    --------
    >>> import simstudy
    >>> results = simstudy.run(lambda rng: rng.random(), lambda p: p, replicates=20, n_jobs=1)
    >>> report(results, "uniform.html").name
    'uniform.html'
    """
    require(
        figure_format in ("pdf", "png"), f"Figures are saved as pdf or png, not {figure_format}."
    )
    results = opened(source, level)
    # A temporary store goes with its Results, so its report gets a folder that stays.
    lasting = (
        tempfile.mkdtemp(prefix="simstudy-report-") if results.is_temporary and not path else None
    )
    name = "explore.html" if interactive else "report.html"
    target = Path(path).expanduser() if path else Path(lasting or results.path, name)
    require(not (interactive and figures), "An interactive report saves no figures. Leave one out.")
    folder = Path(figures).expanduser() if figures else None
    with writing(target), styled():
        if interactive:
            page = explorer.html(results, _title(results))
        else:
            page = _Report(results, folder, figure_format).html()
        target.write_text(page, encoding="utf-8", errors="replace")
    return target


def _title(results: Results) -> str:
    return str(results.catalogue.runs[-1].config["experiment"] or results.path.name)


def _paragraph(words: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(words)}</p>'


def _shown(sheet: Sheet) -> str:
    if len(sheet.rows) <= MOST_ROWS:
        return as_html(sheet)
    cut = f"The first {MOST_ROWS:,} of {len(sheet.rows):,} rows; `simstudy table` has all."
    return as_html(
        dataclasses.replace(sheet, rows=sheet.rows[:MOST_ROWS], notes=[cut, *sheet.notes])
    )


def _plain(headings: list[str], rows: Iterable[Iterable[Any]], labels: int | None = None) -> str:
    return _shown(
        Sheet(
            [headings],
            [list(map(str, row)) for row in rows],
            len(headings) if labels is None else labels,
        )
    )


def _folded(title: str, content: str) -> str:
    return f"<details><summary>{escape(title)}</summary>{content}</details>"


class _Report:
    """Each section yields pieces of HTML, and is left out if it has none."""

    def __init__(self, results: Results, folder: Path | None, figure_format: str) -> None:
        self.results, self.folder, self.figure_format = results, folder, figure_format
        self.summary = results.summary
        self.runs = results.catalogue.runs
        self.numbers = itertools.count(1)
        self.has_metrics = bool(results.measures["truth"].isna().any())

    def html(self) -> str:
        sections: dict[str, Callable[[], Iterator[str]]] = {
            "Design": self.design,
            "Reproduction": self.reproduction,
            "Size": self.size,
            "Power": self.power,
            "All cells": self.all_cells,
            "Paired comparisons": self.paired,
            "Estimators and metrics" if self.has_metrics else "Estimators": self.estimators,
            "Failures": self.failures,
            "Time": self.time,
            "Provenance": self.provenance,
        }
        bodies = {
            title: body for title, section in sections.items() if (body := "\n".join(section()))
        }
        anchors = {title: title.lower().replace(" ", "-") for title in bodies}
        title = escape(_title(self.results))
        alerts = []
        if self.runs[-1].seconds is None:
            alerts.append("The latest run has not finished: it is still going, or was stopped.")
        if failures := self.summary["failures"].sum():
            alerts.append(f"{failures:,} replicates failed, and are left out of the rates.")
        alerts += self.results.notes
        return "\n".join(
            [
                '<!doctype html><html lang="en"><meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
                f"<title>{title}</title><style>{Path(__file__).with_name('report.css').read_text()}</style>",
                f"<header><h1>{title}</h1>",
                _paragraph(str(self.runs[-1].presentation.get("description", ""))),
                *(_paragraph(alert, "alert") for alert in alerts),
                "<nav>",
                *(f'<a href="#{anchor}">{name}</a>' for name, anchor in anchors.items()),
                "</nav></header><main>",
                *(
                    f'<section id="{anchors[name]}"><h2>{name}</h2>\n{body}</section>'
                    for name, body in bodies.items()
                ),
                "</main></html>",
            ]
        )

    def figures(self, found: Figures, note: str = "") -> Iterator[str]:
        count = 0
        for count, (title, figure) in enumerate(found, 1):
            if count > MOST_FIGURES:
                yield _paragraph(
                    "Further figures are left out; the tables have every cell.", "note"
                )
                break
            buffer = io.BytesIO()
            figure.savefig(
                buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
                name = "-".join(re.findall(r"\w+", title.lower()))[:60]
                figure.savefig(
                    self.folder / f"{next(self.numbers):02}-{name}.{self.figure_format}", dpi=200
                )
            source = base64.b64encode(buffer.getvalue()).decode()
            image = f'<img alt="{escape(title)}" src="data:image/svg+xml;base64,{source}">'
            yield f"<figure><figcaption>{escape(title)}</figcaption>{image}</figure>"
        if count and note:
            yield _paragraph(note, "note")

    def table(self, of: str, cells: pd.DataFrame) -> str:
        return _shown(pivoting.pivot(self.results, cells, of))

    def design(self) -> Iterator[str]:
        summary, rows = self.summary, []
        counts = ", ".join(
            f"{summary[side].nunique():,} {side}s" for side in ("scenario", "method")
        )
        catalogue = self.results.catalogue
        origin = "Imported" if catalogue.is_imported else f"Seed {catalogue.seed}"
        yield _paragraph(
            f"{counts}, {len(summary):,} cells and {summary['replicates'].sum():,} results. {origin}; "
            f"level {self.results.level:g}."
        )
        for side in ("generator", "test"):
            for name, cells in summary.groupby(side, sort=False):
                values = {
                    c.partition(".")[2]: [text.show(v) for v in cells[c].dropna().unique()]
                    for c in cells
                    if c.startswith(f"{side}.")
                }
                swept = "; ".join(
                    f"{key} = {listing(v, 12)}" for key, v in values.items() if len(v) > 1
                )
                rows.append(
                    [
                        side,
                        name,
                        swept,
                        ", ".join(f"{key}={v[0]}" for key, v in values.items() if len(v) == 1),
                    ]
                )
        yield _plain(["role", "plugin", "varied", "fixed"], rows)

    def reproduction(self) -> Iterator[str]:
        for path in sorted((self.results.path / "verdicts").glob("[!.]*.parquet")):
            found = migrations.verdicts(pd.read_parquet(path))
            yield _paragraph(f"{path.stem}, as last judged: {verdicts.tally(found)}.")
            yield from self.figures(charts.against_published(found))
            yield from map(_shown, verdicts.sheets(found))

    def size(self) -> Iterator[str]:
        if len(sizes := self.results.sizes()):
            counts = sizes["verdict"].value_counts()
            yield _paragraph(
                f"Of {len(sizes)} cells with a true null, {counts.get('holds', 0)} hold their "
                f"level, {counts.get('liberal', 0)} are liberal and "
                f"{counts.get('conservative', 0)} conservative. "
                f"{counts.get('too few replicates', 0)} have too few replicates to tell."
            )
            yield self.table("sizes", sizes)
            yield from self.figures(itertools.islice(plots.figures(self.results, "sizes"), 2))
            yield from self.figures(
                plots.figures(self.results, "pvalues"),
                "One line per scenario. Uniform p-values stay within the grey band 99% of the "
                "time; dashed orange lines are not uniform. Above zero, a test is liberal.",
            )

    def power(self) -> Iterator[str]:
        yield from self.figures(
            plots.with_cautions(self.results, curves.power_curves(self.results)),
            "Bands are 95% Monte Carlo intervals, and the dotted line is the level. Where several "
            "cells share a position, dots show each, the line is their mean, and the band spans them all.",
        )
        adjusted = self.results.adjusted_power()
        if adjusted["adjusted_power"].notna().any():
            yield _folded("Size-adjusted power", self.table("adjusted_power", adjusted))

    def all_cells(self) -> Iterator[str]:
        if self.summary["rejection_rate"].notna().any():
            yield from self.figures(
                plots.figures(self.results, "heatmap", RATE),
                "A framed cell has a true null, so its rate is a size: ↑ liberal, ↓ conservative. "
                "Darker is higher.",
            )
            yield _folded(
                "The rates with their errors",
                self.table("rates", content(self.results, "rates")),
            )

    def paired(self) -> Iterator[str]:
        for _, cells in self.summary.groupby(self.summary["kind"] == "estimate"):
            usable = (cells["failures"] < cells["replicates"] / 2).groupby(
                cells["method"], sort=False
            )
            versus = usable.sum().idxmax()  # the first of those with results in the most scenarios
            found = self.results.differences(versus)
            if len(found := found[found["method"].isin(cells["method"])] if len(found) else found):
                yield _paragraph(f"Each method less {versus}, on the data sets that both analysed.")
                yield from self.figures(
                    plots.with_cautions(self.results, charts.paired(found)),
                    "Bars are 95% intervals.",
                )
                yield _folded("All these differences", self.table("differences", found))

    def estimators(self) -> Iterator[str]:
        if len(measures := self.results.measures):
            is_main = measures["measure"].isin(MAIN)
            yield self.table("measures", self.results._main_measures)
            if not is_main.all():
                yield _folded("Further measures", self.table("measures", measures[~is_main]))
            has_truth = measures["truth"].notna()
            wanted = [name for name in measured.main_measures(self.results) if name != RATE]
            wanted += list(measures["estimand"][~has_truth].unique()) if wanted != ["mean"] else []
            yield from self.figures(
                plots.figures(self.results, "lollipop", wanted or "mean"),
                "Bars are 95% Monte Carlo intervals.",
            )
            yield from self.figures(itertools.islice(plots.figures(self.results, "zip"), 2))

    def failures(self) -> Iterator[str]:
        if not self.summary["failures"].any():
            yield _paragraph("No replicate failed.")
        for column in ("failures", "warnings"):
            if self.summary[column].any():
                found = getattr(self.results, column)
                if column == "warnings":
                    yield "<h3>Warnings</h3>"
                yield _plain(
                    ["count", "message", "scenario", "method", "first replicate"],
                    found[["count", "message", "scenario", "method", "first_replicate"]].to_numpy(),
                )

    def time(self) -> Iterator[str]:
        if self.results.catalogue.is_imported:
            return
        seconds = (
            self.results.timings.groupby("method")["seconds"].sum().sort_values(ascending=False)
        )
        counts = self.summary.groupby("method")["replicates"].sum()
        for method in seconds.index.difference(counts.index):  # it gives several tests
            counts[method] = counts[counts.index.str.startswith(f"{method}: ")].max()
        counts[""] = self.summary.groupby("scenario")["replicates"].max().sum()
        rows = [
            (
                m or "(drawing the data)",
                f"{s:,.1f}",
                f"{1000 * s / max(counts[m], 1):,.3g}",
                f"{s / (seconds.sum() or 1):.0%}",
            )
            for m, s in seconds.items()
        ]
        yield _plain(["method", "workers' seconds", "ms per replicate", "share"], rows, 1)
        yield _paragraph(
            "Work that methods share counts for the first that needs it, as does any part of a "
            "data set that is drawn on demand.",
            "note",
        )

    def provenance(self) -> Iterator[str]:
        if self.results.catalogue.is_imported:
            yield _paragraph(f"Imported from {self.runs[0].imported} at {self.runs[0].started}.")
            return
        keys = ("replicates", "precision", "backend", "n_jobs")
        yield _plain(
            ["run started", "seconds", *keys],
            (
                [r.started, text.show(r.seconds), *(text.show(r.config[k]) for k in keys)]
                for r in self.runs
            ),
        )
        for versions in dict.fromkeys(
            ", ".join(f"{k} {v}" for k, v in r.versions.items()) for r in self.runs
        ):
            yield _paragraph(versions, "note")
        records = [
            *self.results.catalogue.scenarios.values(),
            *self.results.catalogue.methods.values(),
        ]
        yield _paragraph(
            "Fingerprints of the code: "
            + ", ".join(dict.fromkeys(f"{r['name']} {r['code']}" for r in records)),
            "note",
        )
