"""Finding commands that work on the user's file, to show beside an error."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from simstudy.cli.attempts import Attempt
from simstudy.cli.userfiles import Request
from simstudy.errors import UsageError, require
from simstudy.plugin.labels import label
from simstudy.userdata.applying import apply, refusal_of

# The search ends this long after the command began, but always gets the shorter time.
SECONDS, FEWEST_SECONDS = 7.0, 2.0
MOST_COMMANDS = 20
MOST_STEPS = 5  # changes to one command, one after another


@contextmanager
def guided(attempt: Attempt) -> Iterator[None]:
    """Add working commands to an error: one for each choice that it leaves to the user."""
    try:
        yield
    except UsageError as error:
        seconds = max(SECONDS - (time.monotonic() - attempt.request.began), FEWEST_SECONDS)
        with warnings.catch_warnings(action="ignore"):
            advice = _advice(attempt, error, seconds)
        if not advice:
            raise
        raise UsageError(f"{error} {advice}") from error


def _advice(failed: Attempt, error: UsageError, seconds: float) -> str:
    """Each command is first checked against its test's demands, and then run while time lasts."""
    choices = [failed.request.changed(each) for each in error.choices[:MOST_COMMANDS]]
    room = MOST_COMMANDS // max(len(choices), 1)
    found: dict[int, list[Request]] = {}  # for each choice that there was time for
    is_tried = False
    with _time_limit(seconds):
        # Time may end at any moment, so each choice gets one command before any gets more.
        for runs_tests, most in ((False, 1), (False, room), (True, room)):
            if not choices:
                found[0] = _Search(runs_tests).after(failed, error, most)
            for index, choice in enumerate(choices):
                found[index] = _Search(runs_tests).completed(Attempt(choice, failed.readings), most)
        is_tried = True
        if choices and not any(found.values()):
            obstacle = _Search(runs_tests=True).failure(Attempt(choices[0], failed.readings))
            return f"None of them works as it is. With the first: {obstacle}"
    requests = [request for group in found.values() for request in group]
    # The other choices are offered unchecked, unless some work and some have led nowhere.
    if all(found.values()) or not requests:
        requests += choices[len(found) :]
    commands = list(dict.fromkeys(request.typed("apply") for request in requests))
    if len(commands) < 2:
        lead = "For example, this works:" if is_tried else "Try:"
        return f"{lead} {commands[0]}" if commands else ""
    lead = "Each of these works" if is_tried else "Try one of these"
    if len(error.choices) > len(choices):
        lead += f", or the like for the {len(error.choices) - len(choices)} other choices"
    return "\n  ".join([f"{lead}:", *commands])


class _Search:
    """Follows what each failure suggests, until a command works."""

    def __init__(self, runs_tests: bool) -> None:
        self.runs_tests = runs_tests
        self.tried: set[str] = set()

    def completed(self, attempt: Attempt, room: int, steps: int = 0) -> list[Request]:
        """This command if it works, or else up to `room` that come from it."""
        if not (error := self.failure(attempt)):
            return [attempt.request]
        return self.after(attempt, error, room, steps + 1)

    def after(self, failed: Attempt, error: UsageError, room: int, steps: int = 0) -> list[Request]:
        """Up to `room` commands that avoid this error."""
        if steps >= MOST_STEPS:
            return []
        self.tried.add(failed.request.typed("apply"))

        def attempt_with(change: Mapping[str, str]) -> Attempt:
            return Attempt(failed.request.changed(change), failed.readings)

        found: list[Request] = []
        for choice in error.choices[:MOST_COMMANDS]:
            if len(found) < room:
                share = max(room // len(error.choices), 1)
                found += self.completed(attempt_with(choice), share, steps)
        if found or (found := self.completed(attempt_with(error.fix), room, steps)):
            return found[:room]
        # The test is given up last, and one change is better than two.
        changes = failed.reading.alternatives if failed.reading else ()
        failures = []
        for attempt in map(attempt_with, sorted(changes, key=lambda change: "test" in change)):
            if not (again := self.failure(attempt)):
                return [attempt.request]
            if again.fix or attempt.request.flags != failed.request.flags:
                failures.append((attempt, again))
        for attempt, again in failures:
            if found := self.after(attempt, again, room, steps + 1):
                return found
        return []

    def failure(self, attempt: Attempt) -> UsageError | None:
        """Why a command fails, or None if it works."""
        command = attempt.request.typed("apply")
        try:
            require(command not in self.tried, "It has been tried.")
            self.tried.add(command)
            data = attempt.prepare().data
            for method in attempt.methods:
                refusal = refusal_of(method, data)
                require(not refusal, f"{label(method)} cannot run on these data: {refusal}")
                if self.runs_tests:
                    apply(method, data, seed=attempt.settings.seed)
        except UsageError as error:
            return error
        except Exception:
            return UsageError("A test that crashes is nothing to suggest.")
        return None


class _OutOfTime(BaseException):
    """Not an Exception, so that no reader takes it for a broken file."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Leave the block after this time. Windows has no such alarm, and so no limit."""
    if not hasattr(signal, "setitimer") or threading.current_thread() != threading.main_thread():
        yield
        return

    def ring(*_: object) -> None:
        raise _OutOfTime

    def report(unraisable: Any) -> None:
        """An alarm inside a finaliser cannot leave it, and Python would print its traceback."""
        if unraisable.exc_type is not _OutOfTime:
            usual_report(unraisable)

    usual_report, sys.unraisablehook = sys.unraisablehook, report
    previous = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds, 0.5)  # again, in case a library swallows it
    try:
        with suppress(_OutOfTime):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
        sys.unraisablehook = usual_report
