"""Starting R once in a process, and keeping it from swallowing Ctrl-C."""

import functools
import os
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.errors import UsageError

INSTALL = (
    "Methods in R need R and rpy2. Install R (on Debian and Ubuntu: apt-get install r-base), and then "
    "simstudy with its [r] extra."
)
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)
]


class Session(NamedTuple):
    """rpy2's low-level interface, which unlike its converters works in any thread; and `session.R`."""

    r: Any
    load: Any
    run: Any


@functools.cache
def session() -> Session:
    """This process's R."""
    libraries, on_ctrl_c = os.environ.get("LD_LIBRARY_PATH"), signal.getsignal(signal.SIGINT)
    try:
        with warnings.catch_warnings(action="ignore"):
            from rpy2 import rinterface

            rinterface.initr_simple()
    except Exception as error:
        raise UsageError(f"R did not start ({error}). {INSTALL}") from error
    finally:
        # rpy2 puts the system's libraries first, where new workers would find another Python's.
        if libraries is None:
            os.environ.pop("LD_LIBRARY_PATH", None)
        else:
            os.environ["LD_LIBRARY_PATH"] = libraries
        if _is_main_thread() and on_ctrl_c is not None:  # it also takes that over, even in a worker
            signal.signal(signal.SIGINT, on_ctrl_c)
    code = Path(__file__).with_name("session.R").read_text("utf-8")
    return Session(rinterface, *rinterface.evalr(code))


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C, or a time limit, stop R.

    While R works, Python's signal handlers run within a callback, where an exception is dropped. So
    it is kept, R is told to stop, and it is raised afterwards.
    """
    from rpy2.rinterface_lib import openrlib

    found = {number: signal.getsignal(number) for number in _SIGNALS} if _is_main_thread() else {}
    handlers = {number: handler for number, handler in found.items() if callable(handler)}
    raised: list[BaseException] = []

    def relay(number: Any, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            openrlib.rlib.R_interrupts_pending = 1

    for number in handlers:
        signal.signal(number, relay)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if raised:
            openrlib.rlib.R_interrupts_pending = 0
            raise raised[0]
