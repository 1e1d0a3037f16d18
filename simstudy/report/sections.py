"""The sections of the report, which runs no script."""

import base64
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.errors import listing
from simstudy.report import charts, curves, measured, pivoting, plots, verdicts
from simstudy.report.contents import content, main_measures
from simstudy.report.drawing import Figures, lay_out
from simstudy.report.findings import findings
from simstudy.report.formats import Sheet
from simstudy.report.html import as_html, rendered
from simstudy.results import text
from simstudy.results.measures import MAIN
from simstudy.results.pairs import RATE
from simstudy.results.results import Results
from simstudy.run.numbers import FAMILY
from simstudy.store import migrations

MOST_FIGURES = 12  # of one kind
MOST_ROWS = 2000


class Piece(NamedTuple):
    """A part of a section, for `report.html`. A table with a title is folded."""

    kind: str  # figure, table, heading, or the class of a paragraph
    content: str
    title: str = ""


Pieces = Iterator[Piece]


def title_of(results: Results) -> str:
    """The experiment's name, or else the folder's. A temporary folder has none worth showing."""
    return str(
        results.catalogue.runs[-1].config["experiment"]
        or ("A study" if results.is_temporary else results.path.name)
    )


def _paragraph(words: str, kind: str = "") -> Piece:
    return Piece(kind, words)


def _shown(sheet: Sheet, title: str = "") -> Piece:
    return Piece("table", as_html(sheet, MOST_ROWS), title)


def _plain(headings: list[str], rows: Iterable[Iterable[Any]], labels: int | None = None) -> Piece:
    cells = [list(map(str, row)) for row in rows]
    return _shown(Sheet([headings], cells, len(headings) if labels is None else labels))


class Report:
    """Each section yields its pieces, and is left out if it has none."""

    def __init__(self, results: Results, folder: Path | None, figure_format: str) -> None:
        self.results, self.folder, self.figure_format = results, folder, figure_format
        self.summary = results.summary
        self.runs = results.catalogue.runs
        self.numbers = itertools.count(1)
        is_family = results.measures["estimand"] == FAMILY
        self.has_families = bool(is_family.any())
        self.has_metrics = bool(results.measures.query("measure == 'mean'")["truth"].isna().any())

    def html(self) -> str:
        """The whole page."""
        of_measures = "Families" if self.has_families else "Estimators"
        sections: dict[str, Callable[[], Pieces]] = {
            "Answer": self.answer,
            "Design": self.design,
            "Reproduction": self.reproduction,
            "Size": self.size,
            "Power" if (self.summary["kind"] == "power").any() else "Curves": self.power,
            "All cells": self.all_cells,
            f"{of_measures} and metrics" if self.has_metrics else of_measures: self.estimators,
            "Paired comparisons": self.paired,
            "Failures": self.failures,
            "Time": self.time,
            "Provenance": self.provenance,
        }
        return rendered(
            "report.html",
            title=title_of(self.results),
            description=self.runs[-1].presentation.get("description", ""),
            sections={name: pieces for name, each in sections.items() if (pieces := list(each()))},
        )

    def figures(self, found: Figures, note: str = "") -> Pieces:
        count = 0
        for count, (title, figure) in enumerate(found, 1):
            if count > MOST_FIGURES:
                yield _paragraph(
                    f"The figures from “{title}” on are left out. The tables have every cell.",
                    "alert",
                )
                break
            buffer = io.BytesIO()
            lay_out(figure)
            nothing = dict.fromkeys(("Date", "Creator", "Format", "Type"))
            figure.savefig(buffer, format="svg", metadata=nothing)
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
                name = "-".join(re.findall(r"\w+", title.lower()))[:60]
                figure.savefig(
                    self.folder / f"{next(self.numbers):02}-{name}.{self.figure_format}", dpi=200
                )
            yield Piece("figure", base64.b64encode(buffer.getvalue()).decode(), title)
        if count and note:
            yield _paragraph(note, "note")

    def table(self, of: str, cells: pd.DataFrame, title: str = "") -> Piece:
        return _shown(pivoting.pivot(self.results, cells, of), title)

    def answer(self) -> Pieces:
        if self.runs[-1].seconds is None:
            yield _paragraph(
                "The latest run has not finished: it is still going, or was stopped.", "alert"
            )
        found = list(findings(self.results))
        for each in found:
            yield _paragraph(each, "lead") if isinstance(each, str) else _shown(each)
        if not found:
            yield _paragraph(
                "No method has a level or a coverage to hold here, since the study does not say where a "
                "null holds or what is true.",
                "lead",
            )
        if failures := self.summary["failures"].sum():
            yield _paragraph(
                f"{failures:,} replicates failed, and are left out of the figures.", "alert"
            )
        yield from (_paragraph(note.replace("`", ""), "alert") for note in self.results.notes)

    def design(self) -> Pieces:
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
                        "method" if side == "test" else side,
                        name,
                        swept,
                        ", ".join(f"{key}={v[0]}" for key, v in values.items() if len(v) == 1),
                    ]
                )
        yield _plain(["role", "plugin", "varied", "fixed"], rows)

    def reproduction(self) -> Pieces:
        for path in sorted((self.results.path / "verdicts").glob("[!.]*.parquet")):
            found = migrations.verdicts(pd.read_parquet(path))
            yield _paragraph(f"{path.stem}, as last judged: {verdicts.tally(found)}.")
            yield from self.figures(charts.against_published(found))
            yield from map(_shown, verdicts.sheets(found))

    def size(self) -> Pieces:
        if len(sizes := self.results.sizes()):
            yield self.table("sizes", sizes)
            yield from self.figures(plots.figures(self.results, "sizes"))
            yield from self.figures(
                plots.figures(self.results, "pvalues"),
                "One line per scenario. Uniform p-values stay within the grey band 99% of the "
                "time; dashed orange lines are not uniform. Above zero, a test is liberal.",
            )

    def power(self) -> Pieces:
        yield from self.figures(
            plots.with_cautions(self.results, curves.power_curves(self.results)),
            "Bars are 95% Monte Carlo intervals, and the dotted line is the level. Where several "
            "cells share a position, dots show each, the line is their mean, and the bar spans them all.",
        )
        adjusted = self.results._adjusted_power(None, "upper").assign(tail="upper")
        if adjusted["adjusted_power"].notna().any():
            yield self.table("adjusted_power", adjusted, "Size-adjusted power")

    def all_cells(self) -> Pieces:
        if self.summary["rejection_rate"].notna().any():
            yield from self.figures(
                plots.figures(self.results, "heatmap", RATE),
                "A framed cell has a true null, so its rate is a size: ↑ liberal, ↓ conservative. "
                "Darker is higher.",
            )
            yield self.table("rates", content(self.results, "rates"), "The rates with their errors")

    def paired(self) -> Pieces:
        for _, cells in self.summary.groupby(self.summary["kind"] == "estimate"):
            usable = (cells["failures"] < cells["replicates"] / 2).groupby(
                cells["method"], sort=False
            )
            versus = usable.sum().idxmax()  # the first of those with results in the most scenarios
            found = self.results.differences(versus)
            if len(found := found[found["method"].isin(cells["method"])] if len(found) else found):
                yield _paragraph(f"Each method less {versus}, on the data sets that both analysed.")
                yield from self.figures(
                    plots.with_cautions(self.results, charts.paired(self.results, found)),
                    "Bars are 95% intervals.",
                )
                yield self.table("differences", found, "All these differences")

    def estimators(self) -> Pieces:
        if len(measures := self.results.measures):
            is_main = measures["measure"].isin(MAIN)
            main = self.results._main_measures
            if self.has_families:
                main = content(self.results, "measures", measure=main_measures(self.results))
            yield self.table("measures", main)
            if not is_main.all():
                yield self.table("measures", measures[~is_main], "Further measures")
            has_truth = measures["truth"].notna() | (measures["measure"] != "mean")
            wanted = [name for name in measured.main_measures(self.results) if name != RATE]
            wanted += list(measures["estimand"][~has_truth].unique()) if wanted != ["mean"] else []
            yield from self.figures(
                plots.figures(self.results, "lollipop", wanted or "mean"),
                "Bars are 95% Monte Carlo intervals.",
            )
            yield from self.figures(plots.figures(self.results, "zip"))
            yield from self.figures(plots.figures(self.results, "calibration"))

    def failures(self) -> Pieces:
        if not self.summary["failures"].any():
            yield _paragraph("No replicate failed.")
        for column in ("failures", "warnings"):
            if self.summary[column].any():
                found = getattr(self.results, column)
                if column == "warnings":
                    yield Piece("heading", "Warnings")
                yield _plain(
                    ["count", "message", "scenario", "method", "first replicate"],
                    found[["count", "message", "scenario", "method", "first_replicate"]].to_numpy(),
                )

    def time(self) -> Pieces:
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

    def provenance(self) -> Pieces:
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
