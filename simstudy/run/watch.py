"""Guards inside a worker: against code that hangs, and against outliving the run."""

import faulthandler
import json
import os
import signal
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from simstudy.run.tasks import Step

T = TypeVar("T")

# Compiled code does not see the alarm. This long after it, the whole worker is ended instead.
GRACE_SECONDS = 2.0
# The limit is counted in so many ticks. All the time that a run is suspended makes only one.
TICKS = 20


def timeout_message(seconds: float) -> str:
    """The stored error of a replicate that hung."""
    return f"Timeout: no result within {seconds:g} s"


class Watch:
    """Times each step of a task out, and writes the step under way to the file `trail`."""

    class Timeout(BaseException):
        """Not an Exception, so that a plugin's own `except Exception` lets it through."""

    def __init__(self, timeout: float | None, trail: str | None) -> None:
        self.timeout = timeout
        self.trail = trail
        self.ticks = 0
        main_thread = threading.current_thread() is threading.main_thread()
        self.alarm = timeout is not None and main_thread and hasattr(signal, "setitimer")

    def __enter__(self) -> Self:
        if self.alarm:
            self.previous = signal.signal(signal.SIGALRM, self._ring)
        if self.timeout:
            self.silence = os.open(os.devnull, os.O_WRONLY)
        return self

    def __exit__(self, *_: object) -> None:
        if self.alarm:
            signal.signal(signal.SIGALRM, self.previous)
        if self.timeout:
            os.close(self.silence)

    def _ring(self, *_: object) -> None:
        self.ticks += 1
        if self.ticks >= TICKS:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise self.Timeout(f"no result within {self.timeout:g} s")

    def call(self, step: Step, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)`, watched."""
        if self.trail:
            Path(self.trail).write_text(json.dumps([step, time.time()]))
        if self.timeout is None:
            return function(*arguments)
        faulthandler.dump_traceback_later(
            self.timeout + GRACE_SECONDS, exit=True, file=self.silence
        )
        try:
            if self.alarm:
                self.ticks = 0
                signal.setitimer(signal.ITIMER_REAL, self.timeout / TICKS, self.timeout / TICKS)
            return function(*arguments)
        finally:
            if self.alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
            faulthandler.cancel_dump_traceback_later()


def last_step(trail: Path) -> tuple[Step, float]:
    """The step that a trail names, and the seconds since it began."""
    step, began = json.loads(trail.read_text())
    return Step(*step), time.time() - began


def serve(parent: int) -> None:
    """Make this worker leave Ctrl-C to the run's process, and end when that one has."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=follow, daemon=True).start()
