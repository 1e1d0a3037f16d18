"""The table of critical values, with its words and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from simstudy.errors import require
from simstudy.report.answers import AnswerTable
from simstudy.results import critical, outcomes
from simstudy.results.selection import column_of

if TYPE_CHECKING:
    from simstudy.results.results import Results


def critical_table(results: Results, levels: Sequence[float], limit_in: str | None) -> AnswerTable:
    """See `Results.critical_values`."""
    cells = [key for key in results.cells if results.catalogue.kind(key) == "size"]
    statistics = outcomes.read_column(results._rows, cells, "statistic")
    table = critical.critical_values(results._design, statistics, levels)
    size = None if limit_in is None else column_of(table, limit_in)
    said = (
        "Under the null, the statistic lies below each value with the probability `level`. The values "
        "hold for these scenarios, and prove nothing about other null distributions."
    )
    if size is not None:
        name, records = size.removeprefix("generator."), results.catalogue.scenarios
        require(
            not any(name in records[scenario].get("same_draws", ()) for scenario, _ in cells),
            f"The limit's SE needs independent scenarios. Run the study without {name} in same_draws.",
        )
        table = critical.with_limits(table, size)
        said += (
            f" The limit is extrapolated by a cubic in 1/{name}. Where that curve does not fit, "
            "there is none."
        )

    def draw() -> Any:
        from simstudy.report import solved  # here, since matplotlib is slow to load

        return solved.critical_values(table, size)

    return AnswerTable.of(table, said, draw, results)
