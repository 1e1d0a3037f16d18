"""Reading an experiment's published rates and measures."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, listing, require, unknown
from simstudy.io.tables import read_table
from simstudy.reproduce.evidence import of_cell
from simstudy.results.selection import column_of, select
from simstudy.results.text import show, varying
from simstudy.study.experiments import Experiment

_KEYS = ("cells", "replicates", "reasons", "layout", "known_shift", "over")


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
    over: tuple[str, ...] = ()  # the factors over which it is an average
    size: int = 1  # the number of cells in that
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
    """The cells under `published`, each checked to be one cell of the study, or an average.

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
        path = Path(rows)
        require(path.is_file(), f"There is no file {path} with the published cells.")
        rows = read_table(path, missing=("", "na", "nan", "n/a", "null")).frame.to_dict("records")
    require(rows, f"`published` in {experiment.path} has no cells.")
    cells = []
    for number, row in enumerate(rows, 1):
        try:
            given = {k: v for k, v in row.items() if isinstance(v, list) or not pd.isna(v)}
            cell = _cell({"measure": measure} | given if measure else given, section)
            cell = replace(cell, size=_cells_behind(cell, select(design, of_cell(cell.where))))
        except (ValueError, TypeError, AttributeError) as error:
            raise UsageError(f"Published cell {number} of {experiment.path}: {error}") from error
        cells.append(cell)
    return _placed(cells, section.get("layout") or {})


def _cells_behind(cell: Published, matches: pd.DataFrame) -> int:
    """How many they are. They may differ only in the factors that it is an average over."""
    over = {column_of(matches, name) for name in cell.over}
    left = [name for name in varying(matches) if name not in over] if len(matches) > 1 else []
    require(
        len(matches) == 1 or (len(matches) > 1 and not left),
        f"{cell.where} matches {len(matches)} cells of the study, not one."
        + (f" Give its {listing(left)}, or for an average list that under `over`." if left else ""),
    )
    require(
        matches["kind"].nunique() == 1 if "kind" in matches else True,
        f"{cell.where} would be an average of sizes and powers. Give its `kind`.",
    )
    return len(matches)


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
    mc_se, rounding = row.pop("mc_se", None), float(row.pop("rounding", 0))
    over = row.pop("over", section.get("over", ()))
    over = re.findall(r"[\w.]+", over) if isinstance(over, str) else list(map(str, over))
    known: tuple[Any, ...] = ()
    if "reason" in row:
        reason, known_count = str(row.pop("reason")), int(row.pop("known_replicates", 0))
        require(known_count > 0, "a known difference needs `known_replicates`.")
        known = section.get("reasons", {}).get(reason, reason), value("known_"), known_count
    return replace(
        Published(row, published, count, *known),
        mc_se=None if mc_se is None else float(mc_se),
        rounding=rounding,
        over=tuple(over),
        place={"labels": labels},
    )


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
