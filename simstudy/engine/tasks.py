"""What goes to a worker, and what comes back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pyarrow as pa

from simstudy.engine.shipping import Handle, Parcel


@dataclass(frozen=True)
class Task:
    """Replicates start, …, stop − 1 of one scenario, for some methods."""

    seed: int
    scenario: Parcel | Handle
    methods: tuple[Parcel | Handle, ...]
    start: int
    stop: int
    timeout: float | None = None
    # A step of replicate 0 that takes less than this is repeated, to see if it comes out the same.
    repeat_below: float = 1.0
    seconds: float = math.inf  # after which the rest is handed back


def repeat_below(replicates: int) -> float:
    """`Task.repeat_below`: in a long run, one more replicate is little."""
    return math.inf if replicates >= 20 else 1.0


@dataclass
class Findings:
    """What a worker noticed beside the results."""

    sketches: dict[str, list[float]] = field(default_factory=dict)  # by the replicate's number
    notes: dict[str, str] = field(default_factory=dict)  # the label that each is about
    unsteady: set[str] = field(default_factory=set)  # labels whose results cannot be reproduced
    read: dict[str, dict[str, str]] = field(default_factory=dict)  # by label: files and digests
    written: set[str] = field(default_factory=set)
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Done:
    """The rows of each method for replicates start, …, stop − 1 of a task, and the time spent."""

    number: int
    stop: int
    rows: list[pa.Table]
    seconds: list[float]  # for each method, and last for drawing the data
    findings: Findings = field(default_factory=Findings)


Finish = Callable[[Done], None]
