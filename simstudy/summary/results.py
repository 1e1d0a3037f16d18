"""The object that `simstudy.run` and `simstudy.load` return."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simstudy.plan.cells import CellKey
from simstudy.plan.study import check_level
from simstudy.store import layout, parts
from simstudy.store.catalogue import read_catalogue
from simstudy.summary import estimates, outcomes, rates, text


class Results:
    """Some or all cells of a store, as it was when this object was made.

    Each table is computed from the replicates when it is first used.
    """

    def __init__(
        self, path: Path, cells: Sequence[CellKey] | None = None, level: float | None = None
    ) -> None:
        self.path = path
        self.files = parts.list_parts(path)  # before the records, which are written first
        self.catalogue = read_catalogue(path)
        self.is_temporary = False
        self.cells = list(self.catalogue.cells if cells is None else cells)
        self.level = self.catalogue.level if level is None else level
        check_level(self.level)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cell: its parameters, kind, counts, and rejection rate with its error."""
        return rates.summarise(self.files, self.catalogue, self.cells, self.level)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row per replicate and method, sorted by scenario, method and replicate."""
        wanted = set(self.cells)
        tables = [
            parts.with_keys(key, rows) for key, rows in parts.scan(self.files) if key in wanted
        ]
        frame = pa.concat_tables([layout.SCHEMA.empty_table(), *tables]).to_pandas()
        return frame.sort_values([*parts.KEYS, "replicate"], ignore_index=True)

    @cached_property
    def pvalues(self) -> dict[CellKey, outcomes.Pvalues]:
        """For each (scenario, method), the numbers and p-values of the replicates that did not fail."""
        return outcomes.read_pvalues(self.files, self.cells)

    @cached_property
    def _estimated(self) -> estimates.Estimated:
        return estimates.read_estimates(self.files, self.catalogue, self.cells)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """For each estimator and estimand: mean, bias, empirical_se, rmse, model_se and coverage."""
        return estimates.measures(self.catalogue, self._estimated)

    def at_level(self, level: float) -> "Results":
        """The same cells, with rates at another level."""
        check_level(level)
        other = copy.copy(self)
        other.level = level
        vars(other).pop("summary", None)
        vars(other).pop("measures", None)
        vars(other)["_source"] = self  # a temporary store lasts as long as its first Results
        return other

    def sizes(self, confidence: float = 0.99) -> pd.DataFrame:
        """The size cells with a `verdict`, and the distance of their p-values from uniformity.

        A cell is liberal or conservative if its exact interval of this confidence misses the level.
        """
        from simstudy.summary import sizes

        return sizes.verdicts(self.summary, self.pvalues, confidence)

    def adjusted_power(self, null: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """Power with each test's critical value taken from the matching null scenario.

        That is the nearest null which differs only in the effect, or the nearest among the cells that
        `null` picks, such as {"generator.shift": 0}. Without one, `adjusted_power` is NaN.
        """
        from simstudy.summary import sizes

        return sizes.adjusted_power(self.catalogue, self.summary, self.pvalues, null)

    def differences(self, versus: str | None = None) -> pd.DataFrame:
        """Paired differences on the shared data sets: of all methods, or of each from `versus`."""
        from simstudy.summary import pairs

        return pairs.differences(self.catalogue, self.pvalues, self._estimated, self.level, versus)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Each distinct error of each cell, with its count and the first replicate that had it."""
        return rates.messages(self.files, self.cells, "error")

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """Like `failures`, for the warnings of each replicate."""
        return rates.messages(self.files, self.cells, "warnings")

    @cached_property
    def timings(self) -> pd.DataFrame:
        """Workers' seconds per cell. The method "" is the drawing of a scenario's data."""
        total: Counter[CellKey] = sum(map(parts.seconds_in, self.files), Counter())
        wanted = {*self.cells, *((scenario, "") for scenario, _ in self.cells)}
        rows = [(*key, seconds) for key, seconds in total.items() if key in wanted]
        return pd.DataFrame(rows, columns=["scenario", "method", "seconds"])

    @property
    def notes(self) -> list[str]:
        """What holds of whole scenarios or methods, such as warnings in set-up and new versions."""
        labels = {label for key in self.cells for label in key}
        return [text for text, about in self.catalogue.notes.items() if about & labels]

    def write_summary(self) -> None:
        """Bring `summary.parquet`, and `measures.parquet` for estimators, up to date with the store."""
        with layout.locked(self.path):
            whole = Results(self.path, level=self.level)
            layout.write_table(self.path / "summary.parquet", whole.summary)
            if len(whole.measures):
                layout.write_table(self.path / "measures.parquet", whole.measures)

    def __str__(self) -> str:
        sections = [text.rates(self.summary), text.measures(self.measures)]
        if self.summary["failures"].any():
            sections.append(text.messages("Failures, left out of the rates", self.failures))
        if self.summary["warnings"].any():
            sections.append(text.messages("Warnings", self.warnings))
        shown = "\n".join(sections)
        if notes := [f"  {note}" for note in self.notes if note not in shown]:
            sections.append("\n".join(["Notes:", *notes[-text.MESSAGES_SHOWN :]]))
        return "\n\n".join(section for section in sections if section)

    __repr__ = __str__
