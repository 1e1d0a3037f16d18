"""The object that `simstudy.run` and `simstudy.load` return."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd
import pyarrow as pa

from simstudy.plan.cells import CellKey
from simstudy.plan.study import check_level
from simstudy.store import layout, parts
from simstudy.store.catalogue import read_catalogue
from simstudy.summary import rates, text


class Results:
    """Some or all cells of a store. Each table is computed from the replicates when first used."""

    def __init__(
        self, path: Path, cells: Sequence[CellKey] | None = None, level: float | None = None
    ) -> None:
        self.path = path
        self.catalogue = read_catalogue(path)
        self.cells = list(self.catalogue.cells if cells is None else cells)
        self.level = self.catalogue.level if level is None else level
        check_level(self.level)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cell: its parameters, kind, counts, and rejection rate with its error."""
        return rates.summarise(self.path, self.catalogue, self.cells, self.level)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row per replicate and method, sorted by scenario, method and replicate."""
        tables = [parts.read_part(path).cast(layout.SCHEMA) for path in parts.list_parts(self.path)]
        frame = pa.concat_tables([layout.SCHEMA.empty_table(), *tables]).to_pandas()
        if len(self.cells) < len(self.catalogue.cells):
            frame = frame[pd.MultiIndex.from_frame(frame[parts.KEYS]).isin(self.cells)]
        return frame.sort_values([*parts.KEYS, "replicate"], ignore_index=True)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Each distinct error of each cell, with its count and the first replicate that had it."""
        return rates.messages(self.path, self.cells, "error")

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """Like `failures`, for the warnings of each replicate."""
        return rates.messages(self.path, self.cells, "warnings")

    @cached_property
    def timings(self) -> pd.DataFrame:
        """Workers' seconds per cell. The method "" is the drawing of a scenario's data."""
        total: Counter[CellKey] = sum(map(parts.seconds_in, parts.list_parts(self.path)), Counter())
        wanted = {*self.cells, *((scenario, "") for scenario, _ in self.cells)}
        rows = [(*key, seconds) for key, seconds in total.items() if key in wanted]
        return pd.DataFrame(rows, columns=["scenario", "method", "seconds"])

    def write_summary(self) -> None:
        """Bring `summary.parquet` up to date with the whole store."""
        with layout.locked(self.path):
            whole = Results(self.path, level=self.level).summary
            layout.write_atomically(
                self.path / "summary.parquet", lambda p: whole.to_parquet(p, index=False)
            )

    def __str__(self) -> str:
        sections = [text.rates(self.summary)]
        if self.summary["failures"].any():
            sections.append(text.messages("Failures, left out of the rates", self.failures))
        if self.summary["warnings"].any():
            sections.append(text.messages("Warnings", self.warnings))
        return "\n\n".join(section for section in sections if section)

    __repr__ = __str__
