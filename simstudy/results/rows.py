"""The stored rows as results show them. The store itself is never altered."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from simstudy.run.collecting import ESTIMATES_TOO
from simstudy.store import parts
from simstudy.store.catalogue import Catalogue
from simstudy.store.outcomes import Outcomes, blank
from simstudy.store.ranges import Ranges
from simstudy.store.schema import TEST_FIELDS, Failure
from simstudy.study.cells import CellKey
from simstudy.study.study import MAX_REPLICATES

Pieces = Iterator[tuple[CellKey, pa.Table]]


class Rows:
    """Those of some files. A subclass shows them in another way."""

    def __init__(self, files: Sequence[Path], asked: Mapping[CellKey, int] | None = None) -> None:
        self.files = files
        self.asked = asked or {}  # of these cells, only so many first replicates are shown

    def _hidden(self) -> dict[CellKey, Ranges]:
        hidden: dict[CellKey, Ranges] = defaultdict(Ranges)
        for key, count in self.asked.items():
            hidden[key].add(count, 2 * MAX_REPLICATES)
        return hidden

    def scan(self, columns: Sequence[str] | None = None) -> Pieces:
        """`replicate` and these columns, or all, in pieces that each belong to one cell."""
        return parts.scan(self.files, columns, self._hidden())

    def scan_whole(self, columns: Sequence[str]) -> Iterator[parts.Grouped]:
        """Like `scan`, but with many cells to a piece where that is quicker."""
        if type(self) is Rows:
            return parts.scan_whole(self.files, columns, self._hidden())
        return (parts.Grouped([key], np.zeros(1, int), rows) for key, rows in self.scan(columns))


class WithTestsApart(Rows):
    """Each of several tests from one call as a method of its own, such as "both: Welch".

    One test beside metrics, as a trial has beside its sample size, stays one method.

    Making this adds those methods and their cells to the catalogue.

    Attributes
    ----------
    shown : dict
        For each method with several tests, the methods that stand for it.
    """

    def __init__(self, rows: Rows, catalogue: Catalogue) -> None:
        super().__init__(rows.files, rows.asked)
        self.rows, self.tests = rows, catalogue.tests
        self.shown: dict[str, list[str]] = {}
        for method, names in self.tests.items():
            record = catalogue.methods[method]
            tests = [name for name in names if name != ESTIMATES_TOO]
            if self._is_trial(method):
                catalogue.methods[method] = record | {"test": tests[0]}
                continue
            self.shown[method] = [_joined(method, name) for name in names]
            for name in tests:
                own = {"name": _joined(record["name"], name), "role": "test"}
                catalogue.methods[_joined(method, name)] = (
                    record | own | {"call": method, "test": name}
                )
        cells, catalogue.cells = catalogue.cells, {}
        for key in cells:
            for method in self.shown.get(key[1], key[1:]):
                catalogue.add_twin(key, method)

    def _is_trial(self, method: str) -> bool:
        """Whether a call gives one test beside metrics or estimates. It then stays one method."""
        return len(self.tests[method]) == 2 and ESTIMATES_TOO in self.tests[method]

    def scan(self, columns: Sequence[str] | None = None) -> Pieces:
        needed = None if columns is None else [*columns, "estimates", "error", "failure"]
        for (scenario, method), rows in self.rows.scan(needed):
            wanted = (
                rows.column_names
                if columns is None
                else list({"replicate": 0} | dict.fromkeys(columns))
            )
            if method not in self.tests:
                yield (scenario, method), rows.select(wanted)
                continue
            outcomes = Outcomes.from_table(rows)
            if self._is_trial(method):
                yield (scenario, method), self._trial(outcomes, method).to_table().select(wanted)
                continue
            for name in self.tests[method]:
                own = (
                    self._estimates(outcomes, method)
                    if name == ESTIMATES_TOO
                    else _test(outcomes, name)
                )
                yield (scenario, _joined(method, name)), own.to_table().select(wanted)

    def _trial(self, outcomes: Outcomes, method: str) -> Outcomes:
        (name,) = self.tests[method].keys() - {ESTIMATES_TOO}
        test = _test(outcomes, name)
        if test.entries is not None:  # a family, which is an entry like the metrics
            return outcomes
        # Where it gave no decision, its metrics still count.
        columns = test.columns | {key: outcomes.columns.get(key) for key in ("error", "failure")}
        kept = {key: values for key, values in columns.items() if values is not None}
        return Outcomes(outcomes.replicate, kept, self._estimates(outcomes, method).entries)

    def _estimates(self, outcomes: Outcomes, method: str) -> Outcomes:
        entries = outcomes.entries
        if entries is not None:
            entries = entries.take(~np.isin(entries.columns["estimand"], list(self.tests[method])))
        return Outcomes(outcomes.replicate, outcomes.columns, entries)


def _joined(method: str, test: str) -> str:
    return method if test == ESTIMATES_TOO else f"{method}: {test}"


def _test(outcomes: Outcomes, name: str) -> Outcomes:
    """The rows of one test. It has failed where the call did, or where that gave no result for it."""
    count = len(outcomes)
    columns = {key: values for key, values in outcomes.columns.items() if key not in TEST_FIELDS}
    is_lacking, family = ~outcomes.failed(), None
    if outcomes.entries is not None:
        own = outcomes.entries.take(outcomes.entries.columns["estimand"] == name)
        for field in own.columns.keys() & TEST_FIELDS:
            columns[field] = blank(count, is_text=False)
            columns[field][own.row] = own.columns[field]
            is_lacking &= np.isnan(columns[field])
        if not np.isnan(own.columns.get("hypotheses", np.nan)).all():
            family = own.take(~np.isnan(own.columns["hypotheses"]))
            is_lacking[family.row] = False
    for column, text in (("error", "the p-value is NaN"), ("failure", Failure.UNDEFINED.value)):
        columns[column] = np.array(columns.get(column, blank(count, is_text=True)))
        columns[column][is_lacking] = text
    return Outcomes(outcomes.replicate, columns, family)
