"""Published rates and measures, and how ours are held to them."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.config.experiments import Experiment
from simstudy.errors import UsageError, require, unknown
from simstudy.files.tables import read_table
from simstudy.reproduction.evidence import FIGURE_KEYS, Evidence, is_rate, of_cell
from simstudy.reproduction.verdict import Verdict, is_usable, outcome_of
from simstudy.summary.pairs import RATE
from simstudy.summary.selection import select
from simstudy.summary.text import describe_cells, show

_KEYS = ("cells", "replicates", "reasons", "layout", "known_shift")


@dataclass(frozen=True)
class Published:
    """One printed figure. A known difference adds its reason and our own recorded value."""

    where: dict[str, Any]
    value: float
    replicates: int
    reason: str = ""
    known_value: float = np.nan
    known_replicates: int = 0
    mc_se: float | None = None  # by default ours, scaled to its replicates
    rounding: float = 0.0  # how far the printed value may lie from the computed one
    place: dict[str, dict[str, str]] = field(default_factory=dict)

    @property
    def reference(self) -> tuple[float, int]:
        """The value to which a run is held, and its replicates."""
        if self.reason:
            return self.known_value, self.known_replicates
        return self.value, self.replicates


class KnownShift(NamedTuple):
    """A known difference that all cells share: ours are larger by this share, too little for one to show."""

    share: float
    reason: str


def known_shift(experiment: Experiment) -> KnownShift | None:
    """That under `published`, if there is one."""
    given = (experiment.content.get("published") or {}).get("known_shift")
    require(
        given is None or (isinstance(given, dict) and given.keys() == set(KnownShift._fields)),
        f"`known_shift` in {experiment.path} needs exactly share and reason.",
    )
    return given and KnownShift(**given)


def read_published(
    experiment: Experiment, design: pd.DataFrame, measure: str | None = None
) -> list[Published]:
    """The cells under `published`, each checked to be exactly one cell of the study.

    `measure` is that of them all, if the experiment says so.
    """
    section = experiment.content.get("published")
    if not section:
        return []
    require(
        isinstance(section, dict) and "cells" in section,
        f"`published` in {experiment.path} needs `cells`: a CSV file's name, or a list of rows.",
    )
    if strange := section.keys() - set(_KEYS):
        raise unknown("key under `published`", min(strange), _KEYS)
    rows = section["cells"]
    if isinstance(rows, str):
        path = experiment.path.parent / rows
        require(path.is_file(), f"There is no file {path} with the published cells.")
        rows = read_table(path, missing=("", "na", "nan", "n/a", "null")).frame.to_dict("records")
    require(rows, f"`published` in {experiment.path} has no cells.")
    cells = []
    for number, row in enumerate(rows, 1):
        try:
            given = {k: v for k, v in row.items() if isinstance(v, list) or not pd.isna(v)}
            cell = _cell({"measure": measure} | given if measure else given, section)
            matches = len(select(design, of_cell(cell.where)))
            require(matches == 1, f"{cell.where} matches {matches} cells of the study, not one.")
        except (ValueError, TypeError, AttributeError) as error:
            raise UsageError(f"Published cell {number} of {experiment.path}: {error}") from error
        cells.append(cell)
    return _placed(cells, section.get("layout") or {})


def _cell(row: dict[str, Any], section: dict[str, Any]) -> Published:
    def value(prefix: str) -> float:
        given = [name for name in ("rate", "percent", "value") if prefix + name in row]
        require(
            len(given) == 1,
            f"it needs one of `{prefix}rate`, `{prefix}percent` and `{prefix}value`, but has "
            f"{', '.join(row)}.",
        )
        number = float(row.pop(prefix + given[0])) / (100 if given == ["percent"] else 1)
        is_free = given == ["value"] and {"measure", "estimand"} & row.keys()
        require(
            is_free or 0 <= number <= 1,
            f"{number} is not a rate. For percentages use `{prefix}percent`.",
        )
        return number

    # Such as "label.Grid", which only the layout uses.
    labels = {key[6:]: show(row.pop(key)) for key in list(row) if key.startswith("label.")}
    published, count = value(""), int(row.pop("replicates", section.get("replicates", 0)))
    require(count > 0, "it needs the paper's number of `replicates`.")
    errors = {key: float(row.pop(key)) for key in ("mc_se", "rounding") if key in row}
    known: tuple[Any, ...] = ()
    if "reason" in row:
        reason, known_count = str(row.pop("reason")), int(row.pop("known_replicates", 0))
        require(known_count > 0, "a known difference needs `known_replicates`.")
        known = section.get("reasons", {}).get(reason, reason), value("known_"), known_count
    return replace(Published(row, published, count, *known), **errors, place={"labels": labels})  # type: ignore[arg-type]


def _placed(cells: list[Published], layout: dict[str, Any]) -> list[Published]:
    """With their places in the paper's table. By default the last key runs across."""
    keys = list(dict.fromkeys(key for cell in cells for key in cell.where))
    known = [*keys, *cells[0].place["labels"]]
    columns = layout.get("columns", keys[-1:] if len(keys) > 1 else [])
    sides = {
        "row": layout.get("rows", [key for key in keys if key not in columns]),
        "column": columns,
    }
    if strange := [key for key in (*sides["row"], *columns) if key not in known]:
        raise unknown("column in the `layout`", strange[0], known)
    placed = []
    for cell in cells:
        texts = {key: show(value) for key, value in cell.where.items()} | cell.place["labels"]
        place = {side: {key: texts.get(key, "") for key in names} for side, names in sides.items()}
        placed.append(replace(cell, place=place))
    require(
        not layout or len({str(cell.place) for cell in placed}) == len(placed),
        "The `layout` puts two published cells in one place. Add a column to its rows or columns.",
    )
    return placed


def judge_cells(
    published: Sequence[Published],
    evidence: Evidence,
    alpha: float,
    shift: KnownShift | None = None,
) -> Iterator[Verdict]:
    """A test of each cell, Bonferroni-corrected, and then the pooled checks.

    Rates get Fisher's exact test, and other measures a z test. Half of `alpha` goes to the cells and
    half to the pools.
    """
    if not published:
        return
    ours = _beside(published, evidence)
    columns = describe_cells(ours)[1]
    columns |= {key: list(map(show, ours[key])) for key in FIGURE_KEYS if ours[key].nunique() > 1}
    for index, (cell, row) in enumerate(zip(published, ours.itertuples(), strict=True)):
        close = row.usable and _pvalue(row) >= alpha / 2 / len(published)
        remarks = [f"{row.failures} replicates failed"] if row.failures else []
        if cell.reason:
            remarks.append(f"held to our {cell.known_value:.3f}: {cell.reason}")
        what = " ".join(
            f"{name}={values[index]}" for name, values in columns.items() if values[index]
        )
        yield Verdict(
            "cell",
            what or row.method,
            outcome_of(close, known=bool(cell.reason)),
            cell.value,
            row.estimate,
            row.mc_se,
            "; ".join(remarks),
            row.scenario,
            row.method,
            row.measure,
            json.dumps(cell.place),
            reason=cell.reason or "",
            failures=row.failures,
        )
    yield from _pooled(published, evidence, alpha / 2, shift)


def _pooled(
    published: Sequence[Published], evidence: Evidence, alpha: float, shift: KnownShift | None
) -> Iterator[Verdict]:
    """Sizes, powers, measures and known differences apart, so that opposite shifts cannot cancel."""
    factor = 1 + shift.share if shift else 1
    ours = _beside([replace(cell, value=cell.value * factor) for cell in published], evidence)
    pooled = ours[ours["usable"]].groupby(["kind", "measure", "known"])
    pools = [(key, rows) for key, rows in pooled if len(rows) > 1]
    for (kind, measure, known), rows in pools:
        z = _pooled_z(rows, evidence)
        what = f"mean of {len(rows)} {kind if measure == RATE else measure} cells"
        theirs, remark, reason = float(rows["theirs"].mean()), f"z = {z:.2f}", ""
        if shift and not known:
            theirs, reason = theirs / factor, shift.reason
            remark += f"; held to a shift of {shift.share:+.2%}: {reason}"
        yield Verdict(
            "pooled",
            f"{what} (against our recorded values)" if known else what,
            outcome_of(
                2 * stats.norm.sf(abs(z)) >= alpha / len(pools), known=known or bool(reason)
            ),
            theirs,
            *evidence.contrast(rows, 1 / len(rows)),
            remark=remark,
            measure=measure,
            reason=reason,
        )


def _beside(published: Sequence[Published], evidence: Evidence) -> pd.DataFrame:
    """Our figure for each published one, with `theirs`, the `gap` between them, and its `spread`."""
    found = [evidence.select(cell.where) for cell in published]
    for cell, rows in zip(published, found, strict=True):
        require(
            len(rows) == 1,
            f"The published cell {cell.where} matches {len(rows)} of the study's figures, not one. "
            "Check its `measure` and `estimand`.",
        )
    ours = pd.concat(found, ignore_index=True)
    theirs, counts = np.array([cell.reference for cell in published]).T
    given = np.array([None if cell.reason else cell.mc_se for cell in published], float)
    their_se = np.where(np.isnan(given), ours["mc_se"] * np.sqrt(ours["valid"] / counts), given)
    common = (ours["estimate"] * ours["valid"] + theirs * counts) / (ours["valid"] + counts)
    binomial = np.sqrt((common * (1 - common) * (1 / ours["valid"] + 1 / counts)).clip(lower=0))
    rounding = np.array([cell.rounding for cell in published])
    theirs = theirs + (ours["estimate"] - theirs).clip(-rounding, rounding).fillna(0)
    return ours.assign(
        theirs=theirs,
        counts=counts.astype(int),
        gap=ours["estimate"] - theirs,
        spread=np.where(is_rate(ours), binomial, np.hypot(ours["mc_se"], their_se)),
        is_rate=is_rate(ours),
        known=[bool(cell.reason) for cell in published],
        usable=is_usable(ours),
    )


def _pvalue(row: Any) -> float:
    if row.is_rate:
        own, other = round(row.estimate * row.valid), round(row.theirs * row.counts)
        return float(
            stats.fisher_exact([[own, row.valid - own], [other, row.counts - other]]).pvalue
        )
    if not row.spread > 0:
        return float(np.isclose(row.estimate, row.theirs))
    return float(2 * stats.norm.sf(abs(row.gap) / row.spread))


def _pooled_z(rows: pd.DataFrame, evidence: Evidence) -> float:
    """The sum of the cells' z-scores over its SD. The paper's cells share data sets as ours do."""
    rows = rows[rows["spread"] > 0]
    if rows.empty:
        return 0.0
    variance = evidence.variance(rows, np.ones(len(rows)))
    return float((rows["gap"] / rows["spread"]).sum() / np.sqrt(max(variance, len(rows))))
