"""How a table writes its numbers and names: the options `digits`, `percent` and `labels`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from simstudy.errors import require, unknown
from simstudy.results import text
from simstudy.results.measures import RATES
from simstudy.results.selection import spellings

SHARES = ("rejection_rate", "relative_bias", "fdr", "mean_power", "type_s", *RATES)


@dataclass(frozen=True)
class Style:
    """See `simstudy.table`."""

    digits: int | Mapping[str, int] | None = None
    percent: bool = False
    labels: Mapping[Any, Any] = field(default_factory=dict)
    yes_no: frozenset[str] = frozenset()  # the metrics that are shares too

    def __post_init__(self) -> None:
        counts = self.digits.values() if isinstance(self.digits, Mapping) else [self.digits or 0]
        require(
            all(isinstance(count, int) and 0 <= count <= 15 for count in counts),
            'digits is a whole number from 0 to 15, or one for each measure, as in {"bias": 3}.',
        )

    def scale(self, measure: str) -> int:
        """What a measure is multiplied by."""
        return 100 if self.percent and measure in (*SHARES, *self.yes_no) else 1

    def places(self, measure: str, default: int) -> int:
        """How many decimals a measure gets."""
        given = self.digits.get(measure) if isinstance(self.digits, Mapping) else self.digits
        return default if given is None else given

    def heading(self, column: str, short: str) -> str:
        """The name of a column of the summary."""
        found = [self.labels.get(key) for key in (column, short)]
        return next((label for label in found if isinstance(label, str)), short)

    def value(self, column: str, short: str, shown: str) -> str:
        """One of that column's values. A label for this column's value comes before one for any."""
        for key in (column, short):
            own = self.labels.get(key)
            for value, label in own.items() if isinstance(own, Mapping) else ():
                if shown in spellings(value):
                    return str(label)
            if f"{key}={shown}" in self.labels:
                return str(self.labels[f"{key}={shown}"])
        label = self.labels.get(shown)
        shown = label if isinstance(label, str) else shown
        return f"{shown} (%)" if column == "measure" and self.scale(shown) > 1 else shown

    def check(self, cells: pd.DataFrame, names: Iterable[str], measures: Sequence[str]) -> None:
        """A label or a number of digits for something that the results lack is probably misspelt."""
        known = {*names, *measures, "method"}
        for column in cells.columns if self.labels else ():
            short = column.rpartition(".")[2]
            if "." in column or cells[column].dtype.kind not in "fi":
                values = set(map(text.show, cells[column].unique()))
                known |= {column, short, *values}
                known |= {f"{name}={value}" for name in (column, short) for value in values}
        for key in self.labels:
            if key not in known:
                raise unknown("name or value to label", str(key), known)
        for key in self.digits if isinstance(self.digits, Mapping) else ():
            if key not in measures:
                raise unknown("measure in digits", key, measures)


def decimals_for(errors: Iterable[float]) -> int:
    """For one column: as many as its most precise figure deserves."""
    return max((text.decimals(se) for se in errors if 0 < se < math.inf), default=3)
