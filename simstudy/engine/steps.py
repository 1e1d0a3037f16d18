"""One step of a task, guarded: drawing a data set, or running a method on it."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from simstudy.engine import randomness
from simstudy.engine.drawing import data_stream
from simstudy.engine.outcome import SKIPPED, Row
from simstudy.engine.tasks import Findings, Task
from simstudy.engine.watch import Watch
from simstudy.errors import describe
from simstudy.identity import files
from simstudy.plugin.contract import Skip

# Deprecations concern programmers, and those raised on import would depend on the worker.
_IGNORED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# The lines of code whose warnings have come again when a step was repeated, by plugin class.
_recurring: set[tuple[str, str, int]] = set()


class Step(NamedTuple):
    """What a step gave, or else its error; and its warnings."""

    value: Any
    error: str | None
    messages: tuple[str, ...]

    def row(self, number: int, earlier: tuple[str, ...] = ()) -> Row:
        """A method's row, with these warnings before its own."""
        row: Row = self.value or Row(number, error=self.error)
        if earlier or self.messages:
            return row._replace(warnings="\n".join(dict.fromkeys(earlier + self.messages)))
        return row


def message_of(error: BaseException) -> str:
    """An error as the store keeps it."""
    text = SKIPPED + str(error) if isinstance(error, Skip) else describe(error)
    return text.encode(errors="replace").decode()[:2000]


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
        cls = type(self.plugins[index]).__name__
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
        seed, scenario = self.task.seed, self.task.scenario.label
        if index < 0:
            return data_stream(self.plugins[index], seed, scenario, replicate)
        return seed, scenario, replicate, "method", self.parcels[index].label

    @contextmanager
    def examining(self) -> Iterator[None]:
        """For steps that use the global random states themselves, without that counting as a use."""
        seeded, self.seeded = self.seeded, True
        try:
            with randomness.globals_kept():
                yield
        finally:
            self.seeded = seeded

    def warn(self, index: int, template: str) -> tuple[str, ...]:
        """Note a warning about a whole plugin, if there is one, and give it for its first row."""
        if not template:
            return ()
        label = self.parcels[index].label
        if template == randomness.UNSTEADY:
            self.findings.unsteady.add(label)
        text = template.format(label.partition("(")[0])
        self.findings.notes[text] = label
        return (text,)

    def is_examined(self, index: int) -> bool:
        """Whether a plugin's first step is repeated, to see that it comes out the same."""
        return not self.parcels[index].is_shipped and self.seconds[index] < self.task.repeat_below
