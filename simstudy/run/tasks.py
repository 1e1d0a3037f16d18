"""What goes to a worker, and what comes back."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from simstudy.run.libraries import LibraryState
from simstudy.store.outcomes import Outcomes
from simstudy.store.schema import Failure

Side = Literal["scenarios", "methods"]


class Ticket(Protocol):
    """A plugin as a task names it: a `Handle` in this process, or a `Parcel` for another."""

    @property
    def label(self) -> str: ...
    @property
    def is_shipped(self) -> bool: ...
    def open(self) -> Any: ...


class Step(NamedTuple):
    """One call of a generator or a method, for the replicates from `first` to `last`."""

    side: Side
    label: str
    first: int
    last: int


@dataclass(frozen=True)
class Task:
    """Replicates start, …, stop − 1 of one scenario, for some methods."""

    seed: int
    scenario: Ticket
    methods: tuple[Ticket, ...]
    start: int
    stop: int
    timeout: float | None = None
    # A step of replicate 0 that takes less than this is repeated, to see if it comes out the same.
    repeat_below: float = 1.0
    seconds: float = math.inf  # after which the rest is handed back
    # Steps that have ended a worker. They fail in this way without being tried again.
    fatal: dict[Step, Failure] = field(default_factory=dict)
    give_up_after: int | None = None  # so many errors from replicate 0 on
    timed: bool = False  # whether the seconds of each fit are stored
    libraries: LibraryState | None = None  # those of the script, for another process


# Tasks that go to a worker together, each with its number. Small ones would not repay a trip each.
Bundle = list[tuple[int, Task]]


class Remark(NamedTuple):
    """Something to tell the user about a scenario or a method."""

    text: str
    side: Side
    label: str


@dataclass
class Findings:
    """What a worker noticed beside the results."""

    sketches: dict[str, list[float]] = field(default_factory=dict)  # by the replicate's number
    notes: list[Remark] = field(default_factory=list)
    set_up_warnings: list[Remark] = field(default_factory=list)
    cautions: list[Remark] = field(default_factory=list)  # these bear on the numbers
    slips: list[Remark] = field(default_factory=list)  # these make the numbers wrong
    constant: set[str] = field(default_factory=set)  # scenarios that drew nothing from `rng`
    # Methods that returned more than bare numbers; and those that returned integers.
    explicit: set[str] = field(default_factory=set)
    integers: set[str] = field(default_factory=set)
    # By plugin and message: the file and line at which an error was raised.
    places: dict[tuple[str, str], str] = field(default_factory=dict)
    # Plugins whose results cannot be reproduced.
    unsteady: set[tuple[Side, str]] = field(default_factory=set)
    # By plugin: the files that it read, with their digests.
    read: dict[tuple[Side, str], dict[str, str]] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    tests: dict[str, list[str]] = field(default_factory=dict)  # of each method that gives several
    # By `family_key`: the names of a family's hypotheses.
    families: dict[str, list[str]] = field(default_factory=dict)
    truths: dict[str, None] = field(default_factory=dict)  # the names of those that need the data
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Done:
    """Each method's outcomes for replicates start, …, stop − 1 of a task, and the time spent.

    If a task is handed back untouched, `stop` is its start and the lists are empty.
    """

    number: int
    stop: int
    outcomes: list[Outcomes] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # of each method
    drawing_seconds: float = 0.0
    findings: Findings = field(default_factory=Findings)

    @property
    def total_seconds(self) -> float:
        """Of the methods and the drawing."""
        return sum(self.seconds) + self.drawing_seconds
