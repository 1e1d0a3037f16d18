"""One generator and one method, whose measure is a function of the parameters that are solved for."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from simstudy.errors import UsageError, require
from simstudy.plugin import labels, parameters
from simstudy.search.rounds import changing, name_without
from simstudy.study.designs import Row
from simstudy.study.estimands import UNNAMED
from simstudy.study.outlines import Outline, cells_of
from simstudy.study.study import Block, Settings


@dataclass(frozen=True)
class Curve:
    """A cell of the user's design, less the parameters that are solved for.

    Attributes
    ----------
    row : Row
        Its row of the design.
    names : (str, str)
        The labels of its generator and its method, without those parameters.
    example : Block
        The cell at some values of them.
    replicates : int
        Those of its row, or else of the study.
    varied : set of str
        The parameters that are solved for, and those that are linked to them.
    """

    outline: Outline
    row: Row
    names: tuple[str, str]
    example: Block
    replicates: int
    varied: frozenset[str]

    def cell(self, values: Mapping[str, Any], replicates: int) -> Block | None:
        """The cell with these values, unless `exclude` leaves it out."""
        row = self.row.with_values(values)
        if self.outline.admits(row):
            for cell in cells_of(self.outline.blocks_for([row])):
                if _names(cell, self.varied) == self.names:
                    # A value that the user gave is only where the search starts from.
                    return replace(cell, replicates=replicates, overridden={})
        return None

    def cell_row(self, method: str, estimand: str = UNNAMED) -> dict[str, Any]:
        """What describes it in a table, with the columns that a summary has."""
        sides: dict[str, Any] = {
            "generator": self.example.generators[0],
            "test": self.example.methods[0],
        }
        row: dict[str, Any] = {"scenario": self.names[0], "method": method}
        row |= {side: parameters.name_of(plugin) for side, plugin in sides.items()}
        for side, plugin in sides.items():
            for key, value in parameters.normal_values_of(plugin).items():
                if f"{side}.{key}" not in self.varied:
                    plain = labels.readable(value) or labels.plain(value, key)
                    row[f"{side}.{key}"] = (
                        labels.spell(plain) if isinstance(plain, list | dict) else plain
                    )
        return row | {"estimand": estimand}


def _names(cell: Block, varied: frozenset[str]) -> tuple[str, str]:
    return name_without(cell.generators[0], varied), name_without(cell.methods[0], varied)


def curves_of(
    outlines: Sequence[Outline], settings: Settings, trials: Sequence[Mapping[str, Any]]
) -> list[Curve]:
    """Those of a study. `trials` are values of the parameters, at one of which each must have a cell."""
    curves: dict[tuple[str, str], Curve] = {}
    for outline in outlines:
        outline.with_values(trials[0]).check_conditions()
        varied = frozenset({*trials[0], *_linked(outline, trials)})
        for row, cell in _cells(outline, trials):
            names = _names(cell, varied)
            replicates = cell.replicates or settings.replicates
            curves.setdefault(names, Curve(outline, row, names, cell, replicates, varied))
    require(curves, "No cell is left to run: `exclude` holds for all of them.")
    return list(curves.values())


def _linked(outline: Outline, trials: Sequence[Mapping[str, Any]]) -> set[str]:
    found: set[str] = set()
    for row in outline.with_values(trials[0]).rows() if len(trials) > 1 else ():
        versions = []
        for values in trials:
            with suppress(UsageError):  # a corner that is excluded may be impossible
                versions.append(cells_of(outline.blocks_for([row.with_values(values)])))
        found |= changing(versions)
    return found


def _cells(outline: Outline, trials: Sequence[Mapping[str, Any]]) -> Iterator[tuple[Row, Block]]:
    for row in outline.with_values(trials[0]).rows():
        for values in trials:
            if outline.admits(row.with_values(values)):
                yield from (
                    (row, c) for c in cells_of(outline.blocks_for([row.with_values(values)]))
                )
                if outline.said.get("exclude") is None:
                    break
