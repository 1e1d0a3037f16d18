"""Generators and methods whose design is still open. A run fills it in once, and a search many times."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simstudy.errors import require
from simstudy.plugin import parameters, registry
from simstudy.plugin.coercion import checked, without_omegaconf
from simstudy.study import conditions, diagnostics, truth
from simstudy.study.designs import Row, row_of, rows_of
from simstudy.study.regions import Between, Point, Region, columns_of
from simstudy.study.study import DESIGN_KEYS, Block, Settings, Study, blocks_of, make_settings
from simstudy.study.whole import typed_range

POINTS = 64


@dataclass(frozen=True)
class Outline:
    """What a user has said of a study, and how to get its blocks for any rows of a design.

    Attributes
    ----------
    said : mapping
        The values of `DESIGN_KEYS`.
    is_text : bool
        Whether they come from a file or the command line.
    """

    blocks_for: Callable[[list[Row]], list[Block]]
    said: Mapping[str, Any]
    is_text: bool = False

    @classmethod
    def of(cls, generators: Any, tests: Any, **said: Any) -> "Outline":
        """From the arguments of `run`."""
        # An iterator would serve only the first rows.
        generators, tests = (list(x) if isinstance(x, Iterator) else x for x in (generators, tests))
        others = {key: value for key, value in said.items() if key not in ("design", "points")}
        return cls(lambda rows: blocks_of(generators, tests, rows, **others), said)

    @cached_property
    def columns(self) -> dict[str, Any] | None:
        """The design, if it is a mapping."""
        design = self.said.get("design")
        return columns_of(design, is_text=self.is_text) if isinstance(design, Mapping) else None

    @cached_property
    def region(self) -> Region:
        """The design as a region."""
        require(
            self.columns and (region := Region(self.columns)).varying,
            "Say where to look with a design of ranges and lists, such as "
            "{'n': simstudy.between(10, 200), 'law': ['normal', 't']}.",
        )
        # Any one row shows the parameters' types.
        rows = (row_of(region.values(point), self.is_text) for point in region.spread())
        blocks = [
            block
            for row in itertools.islice(filter(self.admits, rows), 1)
            for block in self.blocks_for([row])
        ]
        for name, factor in region.factors.items():
            if isinstance(factor, Between) and blocks:
                region.factors[name] = typed_range(name, factor, blocks)
        return region

    @property
    def points(self) -> int | None:
        """How many points the user has asked for."""
        count: int | None = checked("points", self.said.get("points"), int | None)
        require(count is None or count >= 1, f"points must be at least 1, not {count}. Try 64.")
        return count

    def rows(self) -> list[Row]:
        """Those of the design. One with ranges gives `points` rows."""
        if any(isinstance(each, Between) for each in (self.columns or {}).values()):
            return [self.row_at(point) for point in self.spread(self.points or POINTS)]
        require(
            self.points is None,
            "points counts the scenarios of a design with a range, such as between(10, 200). Give "
            "one, or leave points out.",
        )
        return rows_of(self.columns or self.said.get("design"), is_text=self.is_text)

    def blocks(self) -> list[Block]:
        """Those of the whole design."""
        return self.blocks_for(self.rows())

    def check_conditions(self) -> None:
        """Refuse a misspelt text in `null` or `exclude`. A search's rounds see too few cells to tell."""
        if diagnostics.texts_wanted(self.said.get("exclude")) or diagnostics.texts_wanted(
            self.said.get("null")
        ):
            blocks = self.blocks()
            for block in blocks:
                diagnostics.check_conditions(block, blocks)

    def with_values(self, values: Mapping[str, Any]) -> "Outline":
        """One whose mapping, if it has one, gives these parameters these values and no others."""
        if self.columns is None:
            return self
        names = {name.removeprefix("generator.") for name in values}
        kept = {k: v for k, v in self.columns.items() if k.removeprefix("generator.") not in names}
        return replace(self, said={**self.said, "design": kept | dict(values)})

    def row_at(self, point: Point) -> Row:
        """A point of the region as a row."""
        return row_of(self.region.values(point), self.is_text)

    def spread(self, count: int, is_wanted: Callable[[Row], bool] | None = None) -> list[Point]:
        """The region's first points that `exclude` leaves, or all if there are fewer."""
        parameters.require_few(count, "points")
        is_wanted = is_wanted or self.admits
        wanted = (point for point in self.region.spread() if is_wanted(self.row_at(point)))
        points = list(itertools.islice(wanted, count))
        require(points, "No point of the region is left to run. Check `exclude` and `null`.")
        return points

    def admits(self, row: Row) -> bool:
        """Whether `exclude` leaves any cell of this row."""
        given = self.said.get("exclude")
        formulas = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
        # What the row alone decides is decided first. A generator may refuse just those values.
        decided = [each for each in formulas if conditions.needs_only(each, row)]
        if conditions.holds("exclude", decided, row):
            return False
        return len(decided) == len(formulas) or bool(cells_of(self.blocks_for([row])))


def cells_of(blocks: Sequence[Block]) -> list[Block]:
    """A block of one generator and one method for each cell that `exclude` leaves."""
    cells = []
    for block in blocks:
        require(block.generators, "No generator is given. Add generator=NAME; see `simstudy list`.")
        require(block.methods, "No test is given. Add test=NAME; see `simstudy list`.")
        for generator in block.generators:
            is_wanted = truth.not_excluded(block, generator, block.methods)
            for method in itertools.compress(block.methods, is_wanted):
                cells.append(
                    replace(
                        block,
                        generators=[generator],
                        methods=[method],
                        exclude=None,
                        kin=frozenset(block.classes),
                    )
                )
    return cells


def outline_of(
    generators: Any, tests: Any, *, plugins: Iterable[str | Path] = (), **settings: Any
) -> tuple[Outline, Settings]:
    """What the arguments of `run` describe, with the design still open."""
    for path in [plugins] if isinstance(plugins, str | Path) else plugins:
        registry.load_file(path)
    said = {key: without_omegaconf(settings.pop(key)) for key in DESIGN_KEYS if key in settings}
    return Outline.of(generators, tests, **said), make_settings(settings)


def make_study(generators: Any, tests: Any, **settings: Any) -> Study:
    """The study that the arguments of `run` describe."""
    outline, own = outline_of(generators, tests, **settings)
    return Study(outline.blocks(), own)
