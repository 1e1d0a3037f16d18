"""One step of a task, guarded: drawing a data set, or running a method on it."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from simstudy.engine import randomness
from simstudy.engine.tasks import Findings, Task
from simstudy.engine.watch import Watch
from simstudy.errors import describe
from simstudy.identity import files

# Deprecations concern programmers, and those raised on import would depend on the worker.
_IGNORED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# The lines of code whose warnings have come again when a step was repeated, by plugin class.
_recurring: set[tuple[type, str, int]] = set()


class Step(NamedTuple):
    """What a step gave, or else its error; and its warnings."""

    value: Any
    error: str | None
    messages: tuple[str, ...]


def message_of(error: BaseException) -> str:
    """An error as the store keeps it."""
    return describe(error).encode(errors="replace").decode()[:2000]


class Guard:
    """Runs the steps of a task. A step's `index` is that of its method, or `DRAWING`."""

    def __init__(
        self,
        task: Task,
        plugins: list[Any],
        watch: Watch,
        raised: list[warnings.WarningMessage],
        seeded: bool,
    ) -> None:
        self.task, self.plugins, self.watch, self.raised = task, plugins, watch, raised
        self.seeded = seeded  # whether the global random states are seeded before each step
        self.parcels = [*task.methods, task.scenario]
        self.readers = [None if parcel.is_shipped else parcel.label for parcel in self.parcels]
        self.seconds = [0.0] * len(plugins)
        self.findings = Findings()
        self.tracker = files.tracker() if any(self.readers) else files.Tracker()

    def run(
        self, index: int, replicate: int, function: Callable[..., Any], *arguments: Any
    ) -> Step:
        """`function(*arguments)`, timed, with its error and its warnings."""
        began = time.perf_counter()
        value, error, raised = self.attempt(index, replicate, function, *arguments)
        self.seconds[index] += time.perf_counter() - began
        if not raised:
            return Step(value, error, ())
        cls = type(self.plugins[index])
        if self.parcels[index].is_shipped:  # their set-up does not warn
            _recurring.update((cls, w.filename, w.lineno) for w in raised)
        if any((cls, w.filename, w.lineno) not in _recurring for w in raised):
            # Set-up warns in whichever replicate a worker does first, so its warnings must be told
            # from the replicate's own. They are those that do not come a second time.
            again = self.attempt(index, replicate, function, *arguments, afresh=True)[2]
            _recurring.update((cls, w.filename, w.lineno) for w in again)
        messages = []
        for warning in raised:
            text = f"{warning.category.__name__}: {warning.message}"
            if (cls, warning.filename, warning.lineno) in _recurring:
                messages.append(text)
            else:
                label = self.parcels[index].label
                self.findings.notes[f"The set-up of {label.partition('(')[0]} gave {text}"] = label
        return Step(value, error, tuple(messages))

    def attempt(
        self,
        index: int,
        replicate: int,
        function: Callable[..., Any],
        *arguments: Any,
        afresh: bool = False,
    ) -> tuple[Any, str | None, list[warnings.WarningMessage]]:
        """Like `run`, but not timed. With `afresh`, work that methods share is done anew."""
        if self.seeded:
            randomness.seed_globals(*self.stream_name(index, replicate))
        if afresh:
            arguments = tuple(a.afresh() if hasattr(a, "afresh") else a for a in arguments)
        self.tracker.reader = self.readers[index]
        try:
            value, error = self.watch.call(replicate, index, function, *arguments), None
        except (Exception, SystemExit, Watch.Timeout) as caught:
            value, error = None, message_of(caught)
        finally:
            self.tracker.reader = None
        raised = [
            w
            for w in self.raised
            if not issubclass(w.category, _IGNORED) and "size changed" not in str(w.message)
        ]
        self.raised.clear()
        return value, error, raised

    def stream_name(self, index: int, replicate: int) -> tuple[object, ...]:
        """The name of a step's random stream."""
        ending = ("data",) if index < 0 else ("method", self.parcels[index].label)
        return self.task.seed, self.task.scenario.label, replicate, *ending
