"""Leaving replicates out, and letting another method stand in. The store itself is never altered."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import UsageError, describe, listing, require, unknown
from simstudy.results import text
from simstudy.results.estimates import Estimated, Sample, counterparts
from simstudy.results.rows import Pieces, Rows
from simstudy.results.tidying import DETAILS, Tidier
from simstudy.store.outcomes import Entries, Outcomes
from simstudy.study import conditions
from simstudy.study.cells import CellKey
from simstudy.study.designs import from_text
from simstudy.study.truth import as_meant

Condition = str | Callable[[pd.DataFrame], Any]
Replicates = dict[CellKey, np.ndarray]  # some numbers of each cell


def _is_among(rows: pa.Table, numbers: np.ndarray) -> np.ndarray:
    return np.isin(rows["replicate"].to_numpy(), numbers)


class Without(Rows):
    """Other rows, less some replicates."""

    def __init__(self, rows: Rows, left_out: Replicates) -> None:
        super().__init__(rows.files)
        self.rows, self.left_out = rows, left_out

    def scan(self, columns: Sequence[str] | None = None) -> Pieces:
        for key, rows in self.rows.scan(columns):
            kept = (
                rows.filter(~_is_among(rows, self.left_out[key])) if key in self.left_out else rows
            )
            if len(kept):
                yield key, kept


class StandingIn(Without):
    """Other rows, in which another method's take the place of some of one method's.

    `names` says, for each scenario, which estimand of `method` each of the other's stands for.
    """

    def __init__(
        self,
        rows: Rows,
        replaced: Replicates,
        method: str,
        other: str,
        names: Mapping[str, Mapping[str, str]],
    ) -> None:
        super().__init__(rows, replaced)
        self.method, self.other, self.names = method, other, names

    def scan(self, columns: Sequence[str] | None = None) -> Pieces:
        for (scenario, method), rows in super().scan(columns):
            yield (scenario, method), rows
            key = scenario, self.method
            if method == self.other and key in self.left_out:
                own = rows.filter(_is_among(rows, self.left_out[key]))
                if len(own):
                    yield key, _renamed(own, self.names[scenario])


def _renamed(rows: pa.Table, names: Mapping[str, str]) -> pa.Table:
    """With only these estimands, under their new names."""
    outcomes = Outcomes.from_table(rows)
    if outcomes.entries is None:
        return rows
    kept = outcomes.entries.take(np.isin(outcomes.entries.columns["estimand"], list(names)))
    estimands = np.array([names[name] for name in kept.columns["estimand"]], object)
    entries = Entries(kept.row, kept.columns | {"estimand": estimands})
    table = Outcomes(outcomes.replicate, outcomes.columns, entries).to_table()
    return table.select(rows.column_names)


def meeting(tidier: Tidier, condition: Condition, paired: bool) -> Replicates:
    """The replicates of which some tidy row meets the condition."""
    found = {}
    parameters = dict(zip(tidier.positions, _parameters(tidier.design), strict=True))
    for table, spans in tidier.in_parts():
        columns = {} if callable(condition) else _columns_for(condition, table, tidier.design)
        for key, span in spans.items():
            if callable(condition):
                answer = _called(condition, table.iloc[span].reset_index(drop=True))
            else:
                own = {name: column.iloc[span] for name, column in columns.items()}
                answer = _worked_out(condition, own | parameters[key], span.stop - span.start)
            if (meets := _as_flags(answer, span.stop - span.start)).any():
                found[key] = np.unique(table["replicate"].to_numpy()[span][meets])
    if not paired:
        return found
    of_scenario: dict[str, np.ndarray] = {}
    for (scenario, _), numbers in found.items():
        of_scenario[scenario] = np.union1d(of_scenario.get(scenario, numbers), numbers)
    return {key: of_scenario[key[0]] for key in tidier.positions if key[0] in of_scenario}


def _parameters(design: pd.DataFrame) -> list[dict[str, Any]]:
    """For each cell, its values as `exclude` sees them, under their full names and their short ones."""
    cells = design.to_dict("records")
    for name, short in text.short_names(list(design)).items():
        others = design[name].tolist()
        for cell in cells:
            value = cell[name]
            if isinstance(value, str) and value.startswith("["):  # a list, as a table spells it
                with suppress(UsageError):
                    value = from_text(value, name)
            cell[name] = cell[short] = as_meant(value, others)
    return list(cells)


def _columns_for(condition: str, table: pd.DataFrame, design: pd.DataFrame) -> dict[str, pd.Series]:
    """Those that differ within a cell, and that the condition uses. If it misspells one, all of them."""
    columns = {name: table[name] for name in table if name not in design}
    columns = {name.removeprefix(DETAILS): column for name, column in columns.items()} | columns
    columns |= {"failed": table["error"].notna(), "warned": table["warnings"].notna()}
    known = {*columns, *design, *text.short_names(list(design)).values()}
    if not conditions.needs_only(condition, dict.fromkeys(known)):
        return columns
    return {name: columns[name] for name in conditions.names_in(condition) & columns.keys()}


def _called(condition: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> Any:
    try:
        return condition(rows)
    except Exception as error:
        raise UsageError(f"The condition cannot be worked out: {describe(error)}") from error


def _worked_out(condition: str, values: Mapping[str, Any], count: int) -> Any:
    try:
        answer = conditions.evaluate("without", condition.replace("`", ""), values)
    except UsageError as error:
        raise UsageError(f"{error} Others are 'not converged', 'wild' and 'se > 10'.") from error
    return np.full(count, answer) if isinstance(answer, bool) else answer  # of the cell as a whole


def _as_flags(answer: Any, count: int) -> np.ndarray:
    """A row for which the answer is unknown, as `converged` is for a failure, does not meet it."""
    require(
        np.shape(answer) == (count,) and pd.api.types.is_bool_dtype(answer),
        "The condition must be true or false for each row, as 'not converged' or 'warned' is.",
    )
    return np.asarray(pd.array(answer, "boolean").to_numpy(bool, na_value=False))


def standing_in(
    rows: Rows, incidents: Mapping[CellKey, Sample], estimated: Estimated, method: str, other: str
) -> StandingIn:
    """`other` stands in where `method` failed or did not converge, unless it failed there too."""
    methods = {name for _, name in incidents}
    for name in (method, other):
        if name not in methods:
            raise unknown("method", name, methods)
    require(method != other, f"{method} cannot stand in for itself. Name another method.")
    replaced, names = {}, {}
    for key, own in incidents.items():
        scenario = key[0]
        if key[1] != method or (scenario, other) not in incidents:
            continue
        others = incidents[scenario, other]
        is_lost = own["failed"] | (own.get("unconverged", np.nan) == 1)
        numbers = np.intersect1d(own["replicate"][is_lost], others["replicate"][~others["failed"]])
        if len(numbers):
            replaced[key] = numbers
            names[scenario] = _names(estimated.get(key, {}), estimated.get((scenario, other), {}))
    return StandingIn(rows, replaced, method, other, names)


def _names(own: dict[str, Sample], others: dict[str, Sample]) -> dict[str, str]:
    if not own:
        return {name: name for name in others}
    pairs = counterparts(own, others).values()
    require(
        pairs,
        f"One method estimates {listing(list(own), 4)}, and its stand-in "
        f"{listing(list(others), 4) if others else 'nothing'}. Give their estimates the same names.",
    )
    return {its_name: name for name, its_name in pairs}
