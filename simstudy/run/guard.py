"""One step, guarded: drawing data or running a method, with its time, its error and its warnings."""

import os
import time
import traceback
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, ClassVar

from simstudy.errors import Caution, Slip, describe
from simstudy.io.masking import masked
from simstudy.plugin import draws, inputs, packages, parameters
from simstudy.plugin.contract import Skip
from simstudy.run import randomness
from simstudy.run.messages import without_numbers
from simstudy.run.tasks import Findings, Remark, Side, Step, Task, Ticket
from simstudy.run.watch import Watch, timeout_message
from simstudy.store.schema import Failure

DIED = "WorkerDied: the worker process ended abruptly (a crash, an exit, or too little memory)"
SKIPPED = "Skipped: "
LONGEST_ERROR = 2000  # characters
MOST_PLACES = 20  # of errors, in one task
# Deprecations concern programmers, and those raised on import would depend on the worker.
_IGNORED = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# The lines of code whose warnings have come again when a step was repeated, by the plugin's name.
_recurring: set[tuple[str, str, int]] = set()


@dataclass
class Trouble:
    """A step's failure, or its warnings, or both."""

    failure: Failure | None = None
    message: str = ""
    error: BaseException | None = None  # None for a step that is known to end its worker
    warnings: tuple[str, ...] = ()


class Adapter:
    """What the guard needs to know of a generator or a method."""

    side: ClassVar[Side]
    is_batched: ClassVar[bool] = False

    def __init__(self, plugin: Any, ticket: Ticket, guard: "Guard") -> None:
        self.plugin = plugin
        self.label = ticket.label
        self.is_shipped = ticket.is_shipped
        self.guard = guard
        self.seconds = 0.0
        self.stream_label = draws.stream_label(plugin, ticket.label)
        # The files that the user's own plugins open are noted under this key.
        self.reader = None if ticket.is_shipped else (self.side, ticket.label)

    @property
    def name(self) -> str:
        """The plugin's name, without its parameters."""
        return parameters.name_of(self.plugin)

    def stream_name(self, number: int) -> tuple[object, ...]:
        """The name of the stream of the step that begins with this replicate."""
        raise NotImplementedError

    def function_of(self, plugin: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
        """What to call for a plugin that is a function, and the values to give it."""
        if chain := draws.chain_of(plugin):
            chain.before_step, chain.shared = self.guard.seed_step, self.guard.shared_steps
            return chain, {}
        return type(plugin).function, dict(plugin.arguments)

    def remark(self, text: str) -> Remark:
        """A note or a caution about this plugin."""
        return Remark(text, self.side, self.label)


class Guard:
    """Runs the steps of one task.

    Parameters
    ----------
    task : Task
        The task.
    watch : Watch
        It times steps out, and leaves a trail of them.
    raised : list
        Where Python puts each warning.
    seeded : bool
        Whether the global random states are seeded before each step.
    """

    def __init__(
        self, task: Task, watch: Watch, raised: list[warnings.WarningMessage], seeded: bool
    ) -> None:
        self.task, self.watch, self.raised, self.seeded = task, watch, raised, seeded
        self.findings = Findings()
        self.shared_steps: set[Hashable] = set()  # the keys of those that several methods have
        tickets = [task.scenario, *task.methods]
        self.tracker = inputs.Tracker() if all(t.is_shipped for t in tickets) else inputs.tracker()
        self.is_watched = bool(watch.timeout or watch.trail or task.fatal)

    def run(
        self, adapter: Adapter, first: int, last: int, step: Callable[[Any], Any], argument: Any
    ) -> Trouble | None:
        """Do `step(argument)` for the replicates from `first` to `last`, and say what went wrong."""
        began = time.perf_counter()
        trouble = self.attempt(adapter, first, last, step, argument)
        adapter.seconds += time.perf_counter() - began
        if not self.raised:
            return trouble

        raised = self.take_warnings(adapter)
        places = {(adapter.name, warning.filename, warning.lineno) for warning in raised}
        if adapter.is_shipped:  # their set-up does not warn
            _recurring.update(places)
        if not places <= _recurring:
            # Set-up warns in whichever replicate a worker does first, so its warnings must be told
            # from the replicate's own. They are those that do not come a second time.
            getattr(argument, "work", {}).clear()  # work that methods share is done anew
            self.attempt(adapter, first, last, step, argument)
            again = self.take_warnings(adapter)
            _recurring.update((adapter.name, each.filename, each.lineno) for each in again)
        messages = []
        for warning in raised:
            if (adapter.name, warning.filename, warning.lineno) in _recurring:
                messages.append(text_of(warning))
            else:
                text = f"The set-up of {adapter.name} gave {text_of(warning)}"
                self.findings.set_up_warnings.append(adapter.remark(text))
        if messages:
            trouble = trouble or Trouble()
            trouble.warnings = tuple(messages)
        return trouble

    def attempt(
        self, adapter: Adapter, first: int, last: int, step: Callable[[Any], Any], argument: Any
    ) -> Trouble | None:
        """Like `run`, but not timed. Its warnings are left for `take_warnings`."""
        if self.seeded:
            randomness.seed_globals(*adapter.stream_name(first))
        self.tracker.reader = adapter.reader
        try:
            if not self.is_watched:
                step(argument)
                return None
            place = Step(adapter.side, adapter.label, first, last)
            if place in self.task.fatal:
                return self._known_to_be_fatal(place)
            self.watch.call(place, step, argument)
            return None
        except (Exception, SystemExit, Watch.Timeout) as error:
            trouble = _trouble_of(error, adapter)
            kind = adapter.label, without_numbers(trouble.message)
            if kind not in self.findings.places and len(self.findings.places) < MOST_PLACES:
                self.findings.places[kind] = _place_of(error)
            return trouble
        finally:
            self.tracker.reader = None

    def seed_step(self, *name: object) -> None:
        """Before a later step of a chain, whose earlier ones another method may have run."""
        if self.seeded:
            randomness.seed_globals(*name)

    def start_over(self, adapter: Adapter, first: int) -> None:
        """Within a step, undo what a trial call has left."""
        self.raised.clear()
        if self.seeded:
            randomness.seed_globals(*adapter.stream_name(first))

    def take_warnings(self, adapter: Adapter) -> list[warnings.WarningMessage]:
        """Those since the last call. A caution or a slip is of the whole cell, and goes to the findings."""
        found = []
        for warning in self.raised:
            if issubclass(warning.category, Caution | Slip):
                is_slip = issubclass(warning.category, Slip)
                remarks = self.findings.slips if is_slip else self.findings.cautions
                if (remark := adapter.remark(str(warning.message))) not in remarks:
                    remarks.append(remark)
            elif not issubclass(warning.category, _IGNORED):
                found.append(warning)
        self.raised.clear()
        return found

    @contextmanager
    def examining(self) -> Iterator[None]:
        """For steps that use the global random states themselves, without that counting as a use."""
        seeded, self.seeded = self.seeded, True
        try:
            with randomness.globals_kept():
                yield
        finally:
            self.seeded = seeded
            self.raised.clear()

    def _known_to_be_fatal(self, step: Step) -> Trouble:
        if self.task.fatal[step] is Failure.TIMEOUT:
            return Trouble(Failure.TIMEOUT, timeout_message(self.task.timeout or 0))
        return Trouble(Failure.DIED, DIED)


def text_of(warning: warnings.WarningMessage) -> str:
    """A warning as the store keeps it."""
    return _storable(f"{warning.category.__name__}: {warning.message}")


def _trouble_of(error: BaseException, adapter: Adapter) -> Trouble:
    message = describe(error)
    failure = Failure.ERROR if adapter.side == "methods" else Failure.GENERATOR
    if isinstance(error, Watch.Timeout):
        failure = Failure.TIMEOUT
    elif isinstance(error, Skip):
        message = SKIPPED + message
        failure = Failure.SKIP if adapter.side == "methods" else failure
    return Trouble(failure, _storable(message)[:LONGEST_ERROR], error)


def _place_of(error: BaseException) -> str:
    """The last line of the user's own code that an error passed through, if there is one."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = str(frame.f_globals.get("__name__"))
        if packages.is_own(module.partition(".")[0]):
            return f"{os.path.basename(frame.f_code.co_filename)}, line {line}"
    return ""


def _storable(text: str) -> str:
    return masked(text.encode(errors="replace").decode())


@contextmanager
def warnings_recorded() -> Iterator[list[warnings.WarningMessage]]:
    """Catch every warning, except those that the script has turned into errors."""
    with warnings.catch_warnings(record=True) as raised:
        filters: Any = warnings.filters
        filters[:] = [
            ("error" if action == "error" else "always", *rest) for action, *rest in filters
        ]
        warnings.simplefilter("always", append=True)
        warnings.simplefilter("always", Caution)
        warnings.simplefilter("always", Slip)
        # NumPy silences these as it is imported. Compiled packages give them when they are.
        warnings.filterwarnings("ignore", r"numpy\.(dtype|ufunc|ndarray) size changed")
        yield raised
