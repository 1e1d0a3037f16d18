"""Published rejection rates, and how ours are held to them."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.config.experiments import Experiment
from simstudy.errors import UsageError, require, unknown
from simstudy.reproduction.evidence import Evidence
from simstudy.reproduction.verdict import Verdict, is_usable, outcome_of
from simstudy.summary.selection import select
from simstudy.summary.text import describe_cells
from simstudy.textfiles import read_text


@dataclass(frozen=True)
class Published:
    """One printed cell. A known difference adds its reason and our own recorded rate."""

    where: dict[str, Any]
    rate: float
    replicates: int
    reason: str = ""
    known_rate: float = np.nan
    known_replicates: int = 0

    @property
    def reference(self) -> tuple[int, int]:
        """The rejections and replicates to which a run is held."""
        if self.reason:
            return round(self.known_rate * self.known_replicates), self.known_replicates
        return round(self.rate * self.replicates), self.replicates


def read_published(experiment: Experiment, design: pd.DataFrame) -> list[Published]:
    """The cells under `published`, each checked to be exactly one cell of the study."""
    section = experiment.content.get("published")
    if not section:
        return []
    require(
        isinstance(section, dict) and "cells" in section,
        f"`published` in {experiment.path} needs `cells`: a CSV file's name, or a list of rows.",
    )
    for key in section.keys() - {"cells", "replicates", "reasons"}:
        raise unknown("key under `published`", key, ("cells", "replicates", "reasons"))
    rows = section["cells"]
    if isinstance(rows, str):
        path = experiment.path.parent / rows
        require(path.is_file(), f"There is no file {path} with the published cells.")
        try:
            rows = pd.read_csv(io.StringIO(read_text(path)), skipinitialspace=True).to_dict(
                "records"
            )
        except ValueError as error:
            raise UsageError(f"{path} is not a comma-separated table: {error}") from error
    require(rows, f"`published` in {experiment.path} has no cells.")
    cells = []
    for number, row in enumerate(rows, 1):
        try:
            cell = _cell({k: v for k, v in row.items() if not pd.isna(v)}, section)
            matches = len(select(design, cell.where))
            require(matches == 1, f"{cell.where} matches {matches} cells of the study, not one.")
        except (ValueError, TypeError, AttributeError) as error:
            raise UsageError(f"Published cell {number} of {experiment.path}: {error}") from error
        cells.append(cell)
    return cells


def _cell(row: dict[str, Any], section: dict[str, Any]) -> Published:
    def rate(prefix: str) -> float:
        require(
            {f"{prefix}rate", f"{prefix}percent"} & row.keys(),
            f"it needs `{prefix}rate` or `{prefix}percent`, but has {', '.join(row)}.",
        )
        value = float(row.pop(f"{prefix}rate", None) or float(row.pop(f"{prefix}percent", 0)) / 100)
        require(0 <= value <= 1, f"{value} is not a rate. For percentages use `{prefix}percent`.")
        return value

    published, count = rate(""), int(row.pop("replicates", section.get("replicates", 0)))
    require(count > 0, "it needs the paper's number of `replicates`.")
    if "reason" not in row:
        return Published(row, published, count)
    reason, known_count = str(row.pop("reason")), int(row.pop("known_replicates", 0))
    require(known_count > 0, "a known difference needs `known_replicates`.")
    reason = section.get("reasons", {}).get(reason, reason)
    return Published(row, published, count, reason, rate("known_"), known_count)


def judge_cells(
    published: Sequence[Published], evidence: Evidence, alpha: float
) -> Iterator[Verdict]:
    """Fisher's exact test of each cell, Bonferroni-corrected, and then the pooled checks.

    Half of `alpha` goes to the cells and half to the pools.
    """
    if not published:
        return
    ours = pd.concat([select(evidence.cells, cell.where) for cell in published], ignore_index=True)
    columns = describe_cells(ours)[1]
    usable = is_usable(ours)
    for index, (cell, row) in enumerate(zip(published, ours.itertuples(), strict=True)):
        hits, count = cell.reference
        table = [[row.rejections, row.valid - row.rejections], [hits, count - hits]]
        close = usable[index] and stats.fisher_exact(table).pvalue >= alpha / 2 / len(published)
        outcome = outcome_of(close, known=bool(cell.reason))
        remarks = [f"{row.failures} replicates failed"] * bool(row.failures)
        remarks += [f"held to our {cell.known_rate:.3f}: {cell.reason}"] * bool(cell.reason)
        what = " ".join(
            f"{name}={values[index]}" for name, values in columns.items() if values[index]
        )
        yield Verdict(
            "cell",
            what or row.method,
            outcome,
            cell.rate,
            row.rejection_rate,
            row.mc_se,
            "; ".join(remarks),
            row.scenario,
            row.method,
        )
    # Sizes and powers apart, and known differences apart, so that opposite shifts cannot cancel.
    hits, counts = np.array([cell.reference for cell in published]).T
    ours = ours.assign(hits=hits, counts=counts, known=[bool(cell.reason) for cell in published])
    pools = [(key, rows) for key, rows in ours[usable].groupby(["kind", "known"]) if len(rows) > 1]
    for (kind, known), rows in pools:
        z = _pooled_z(rows, evidence)
        close = 2 * stats.norm.sf(abs(z)) >= alpha / 2 / len(pools)
        yield Verdict(
            "pooled",
            f"mean of {len(rows)} {kind} cells" + " (against our recorded values)" * known,
            outcome_of(close, known=known),
            float((rows["hits"] / rows["counts"]).mean()),
            *evidence.contrast(rows, 1 / len(rows)),
            remark=f"z = {z:.2f}",
        )


def _pooled_z(rows: pd.DataFrame, evidence: Evidence) -> float:
    """The sum of the cells' z-scores over its SD. The paper's cells share data sets as ours do."""
    common = (rows["rejections"] + rows["hits"]) / (rows["valid"] + rows["counts"])
    spread = np.sqrt(common * (1 - common) * (1 / rows["valid"] + 1 / rows["counts"]))
    informative = spread > 0
    if not informative.any():
        return 0.0
    scores = ((rows["rejection_rate"] - rows["hits"] / rows["counts"]) / spread)[informative]
    variance = evidence.variance(rows[informative], np.ones(len(scores)))
    return float(scores.sum() / np.sqrt(max(variance, len(scores))))
