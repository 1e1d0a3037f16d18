"""A user's own measures: functions of the tidy rows of one cell and estimand."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import UsageError, describe, require
from simstudy.plugin.streams import stream
from simstudy.results import measures
from simstudy.results.tidying import Tidier, bootstrap_errors
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED

Function = Callable[[pd.DataFrame], Any]
Wanted = str | Mapping[str, Function] | Sequence[str | Mapping[str, Function]] | None
RESAMPLES = 200


def parted(wanted: Wanted) -> tuple[list[str], dict[str, Function]]:
    """The names of all the measures that are wanted, in order; and the functions of the user's own."""
    names: list[str] = []
    functions: dict[str, Function] = {}
    is_one = isinstance(wanted, str | Mapping) or callable(wanted)
    listed: Any = [wanted] if is_one else wanted or ()
    for each in listed:
        if isinstance(each, str):
            names.append(each)
            continue
        require(
            isinstance(each, Mapping) and all(map(callable, each.values())),
            'A measure is a name, or a named function such as {"left miss": function}.',
        )
        if taken := each.keys() & {*measures.MEASURES, "rejection_rate", "all"}:
            raise UsageError(
                f"There is already a measure called {min(taken)}. Choose another name."
            )
        names += each
        functions |= each
    return names, functions


class OwnMeasures:
    """Each function returns one number, whose SE is bootstrapped, or one for each row, which are averaged."""

    def __init__(self, functions: Mapping[str, Function], tidier: Tidier, seed: int) -> None:
        self.functions, self.tidier, self.seed = functions, tidier, seed

    def _rows(self, key: CellKey) -> dict[str, pd.DataFrame]:
        """By estimand, without failures."""
        rows = self.tidier.table([key])
        rows = rows[rows["error"].isna()]
        if rows["estimand"].isna().all():
            return {UNNAMED: rows.reset_index(drop=True)} if len(rows) else {}
        groups = rows.groupby("estimand", observed=True, sort=False)
        return {name: own.reset_index(drop=True) for name, own in groups}

    def _call(self, name: str, rows: pd.DataFrame) -> np.ndarray:
        try:
            found = self.functions[name](rows.copy(deep=False))
            if isinstance(found, pd.Series):
                found = found.to_numpy(float, na_value=np.nan)
            values = np.asarray(found, float)
        except Exception as error:
            raise UsageError(f"The measure '{name}' failed: {describe(error)}") from error
        require(
            values.shape in ((), (len(rows),)),
            f"The measure '{name}' must return one number, or one for each row that it gets.",
        )
        return values

    def _figure(
        self, function: Callable[[pd.DataFrame], np.ndarray], rows: pd.DataFrame, scenario: str
    ) -> tuple[float, float, int]:
        """The estimate, its SE, and the replicates used."""
        values = function(rows)
        if values.ndim:
            values = values[~np.isnan(values)]
            mean = measures.average(values) if len(values) else (np.nan, np.nan)
            return mean[0], mean[1], len(values)
        whole = {"": float(values)}
        rng = stream(self.seed, scenario, "summarise")
        errors, count = bootstrap_errors(
            lambda draw: {"": float(function(draw))}, rows, whole, RESAMPLES, rng
        )
        return whole[""], errors[""], count

    def table(self) -> pd.DataFrame:
        """In the columns of `measures`."""
        found = []
        for key in self.tidier.positions:
            for estimand, rows in self._rows(key).items():
                for name in self.functions:
                    figure = self._figure(lambda r, name=name: self._call(name, r), rows, key[0])  # type: ignore[misc]
                    rest = len(rows) - figure[2], np.nan, np.nan, ""
                    found.append((*key, estimand, rows["truth"].mean(), name, *figure, *rest))
        return measures.as_table(self.tidier.design, found)

    def differences(self, first: CellKey, second: CellKey) -> Iterator[tuple[Any, ...]]:
        """For each quantity: the shared replicates' count, the difference, its SE, limits and p-value."""
        ones, others = self._rows(first), self._rows(second)
        for estimand in [name for name in ones if name in others]:
            one, other = ones[estimand], others[estimand]
            both = pd.concat(
                [
                    one[one["replicate"].isin(other["replicate"])].assign(is_first=True),
                    other[other["replicate"].isin(one["replicate"])].assign(is_first=False),
                ],
                ignore_index=True,
            )
            for name in self.functions if len(both) > 2 else ():
                difference, se, n = self._figure(self._difference_in(name), both, first[0])
                half = stats.t.isf(0.025, n - 1) * se
                pvalue = (
                    2 * stats.t.sf(abs(difference) / se, n - 1) if se else float(not difference)
                )
                quantity = name if estimand == UNNAMED else f"{name} of {estimand}"
                yield quantity, n, difference, se, difference - half, difference + half, pvalue

    def _difference_in(self, name: str) -> Callable[[pd.DataFrame], np.ndarray]:
        def difference(both: pd.DataFrame) -> np.ndarray:
            one, other = (
                self._call(name, both[both["is_first"] == side].reset_index(drop=True))
                for side in (True, False)
            )
            return np.asarray(one - other)

        return difference
