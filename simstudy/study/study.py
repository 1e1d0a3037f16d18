"""What a user asks for: cells to fill, and settings."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from simstudy.errors import UsageError, require, unknown
from simstudy.plugin import labels
from simstudy.plugin.coercion import checked
from simstudy.plugin.contract import Generator, Method
from simstudy.plugin.fingerprint_state import unchanging
from simstudy.plugin.parameters import declared
from simstudy.study.designs import Row, rows_of
from simstudy.study.sweeps import in_design, methods_from

MAX_REPLICATES = 10**9
# The keys that say what a block's scenarios are.
DESIGN_KEYS = ("design", "points", "exclude", "null", "truth", "same_draws")


@dataclass(frozen=True)
class Settings:
    """The top-level config keys that say how a study is run."""

    replicates: int = 1000
    seed: int = 0
    level: float = 0.05
    precision: float | None = None
    n_jobs: int = -1
    backend: Literal["local", "dask"] = "local"
    address: str | None = None
    timeout: float | None = None
    retry_failed: bool = False
    changed_code: Literal["refuse", "recompute", "keep"] = "refuse"
    progress: bool = True
    out: Path | None = None
    verify: bool = True
    shard: str | None = None
    max_time: float | None = None
    give_up: bool = True
    timed: bool = False

    def __post_init__(self) -> None:
        for name, parameter in declared(Settings).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), parameter.type))
        if self.out:
            object.__setattr__(self, "out", Path(self.out).expanduser())
        require(
            1 <= self.replicates <= MAX_REPLICATES,
            f"replicates must be from 1 to {MAX_REPLICATES:,}, not {self.replicates}. "
            "Try replicates=1000.",
        )
        check_level(self.level)
        require(
            self.precision is None or 0 < self.precision < 0.5,
            f"precision is an interval's half-width, between 0 and 0.5, not {self.precision}. "
            "Try precision=0.01.",
        )
        require(
            self.n_jobs != 0, "n_jobs cannot be 0. Give a number of workers, or -1 for all cores."
        )
        require(self.n_jobs <= 1024, f"n_jobs={self.n_jobs} is beyond the limit of 1024 workers.")
        require(
            self.timeout is None or 0 < self.timeout < 1e7,
            f"timeout is a positive number of seconds, not {self.timeout}. Use null for no limit.",
        )
        require(
            self.max_time is None or self.max_time > 0,
            f"max_time is a positive number of seconds, not {self.max_time}. Try max_time=3600.",
        )
        if self.shard is not None:
            shard_numbers(self.shard)

    def require_whole(self, command: str) -> None:
        """Refuse to run a part of a study, for a command that draws conclusions from all of it."""
        require(
            self.shard is None and self.max_time is None,
            f"{command} needs all its replicates, so it takes neither shard nor max_time. Leave them out.",
        )


def shard_numbers(shard: str) -> tuple[int, int]:
    """The two numbers of a share such as 3/20."""
    found = re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", shard)
    if not found or not 1 <= int(found[1]) <= int(found[2]):
        raise UsageError(
            f"shard is a share such as 3/20, not '{shard}'. Twenty shares run from 1/20 to 20/20."
        )
    return int(found[1]), int(found[2])


def check_level(level: Any) -> None:
    """Refuse a significance level that is not a probability."""
    require(0 < level < 1, f"level must lie between 0 and 1, not {level}. For 5% write 0.05.")


@dataclass(frozen=True)
class Block:
    """Generators and methods that are crossed, and what the user says about them; see `simstudy.run`."""

    generators: Sequence[Generator]
    methods: Sequence[Method]
    replicates: int | None = None
    exclude: Any = None
    null: Any = None
    truth: Any = None
    same_draws: Sequence[str] = ()
    # By the id of a generator: the parameters that the user had set, and the design set otherwise.
    overridden: Mapping[int, list[str]] = field(default_factory=dict)
    designed: frozenset[str] = frozenset()  # the design's columns
    kin: frozenset[type] = frozenset()  # the classes of the block that it was cut from

    @cached_property
    def classes(self) -> set[type]:
        """Those of the generators whose parameters its conditions may name."""
        return {*map(type, self.generators), *self.kin}


def blocks_of(
    generators: Any,
    tests: Any,
    design: Any = None,
    replicates: Any = None,
    same_draws: Any = None,
    **said: Any,
) -> list[Block]:
    """The blocks of a design. Rows that set parameters of the methods get methods of their own."""
    groups: dict[str, list[Row]] = {}
    for row in rows_of(design):
        groups.setdefault(repr(labels.plain(row.of_methods)) if row.of_methods else "", []).append(
            row
        )
    blocks = []
    for rows in groups.values():
        blocks += _blocks_of_rows(generators, methods_from(tests, rows[0]), rows, replicates, said)
    if not same_draws:
        return blocks
    names = [same_draws] if isinstance(same_draws, str) else list(same_draws)
    names = [str(name).removeprefix("generator.") for name in names]
    known = {key for block in blocks for cls in block.classes for key in declared(cls)}
    if strange := [name for name in names if name not in known]:
        raise unknown("parameter in same_draws", strange[0], known)
    return [replace(block, same_draws=names) for block in blocks]


def _blocks_of_rows(
    generators: Any,
    methods: Sequence[Method],
    rows: list[Row],
    replicates: Any,
    said: dict[str, Any],
) -> list[Block]:
    """The design's column `replicates` gives a row a number of its own."""
    with unchanging():
        found = in_design(generators, rows)
    blocks = []
    for count, group in itertools.groupby(zip(rows, found, strict=True), lambda x: x[0].replicates):
        own = [scenarios for _, scenarios in group]
        count = replicates if count is None else count
        blocks.append(
            Block(
                [generator for scenarios in own for generator in scenarios.generators],
                methods,
                None if count is None else Settings(replicates=count).replicates,
                overridden={id(g): keys for scenarios in own for g, keys in scenarios.overridden},
                designed=frozenset(key for row in rows for key in row),
                **said,
            )
        )
    return blocks


@dataclass(frozen=True)
class Study:
    """One or more blocks, and how to run them."""

    blocks: Sequence[Block]
    settings: Settings
    experiment: str | None = None
    presentation: Mapping[str, Any] = field(default_factory=dict)  # its description and figures
    is_round: bool = False  # of a search, and so with only some of its scenarios


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Checked settings, with a suggestion for a misspelt one."""
    known = declared(Settings)
    if strange := values.keys() - known.keys():
        raise unknown("setting", min(strange), [*known, *DESIGN_KEYS])
    return Settings(**values)
