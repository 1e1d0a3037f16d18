"""The generators that a worker keeps alive between tasks, with the set-up that they have cached."""

import math
import mmap
import time
from collections import OrderedDict
from pathlib import Path
from typing import Any

from simstudy.run.tasks import Ticket

FEWEST, MOST = 2, 64
SPARE_BYTES = 200 * 10**6  # more than the fewest are kept while the process has grown by less
# Memory cannot grow by much in less time, and looking costs more than a tiny scenario.
LOOK_SECONDS = 0.02


class KeptScenarios:
    """Scenarios take turns, so the more are kept, the fewer must be set up again."""

    def __init__(self) -> None:
        self.kept: OrderedDict[Ticket, Any] = OrderedDict()
        self.at_first: int | None = None
        self._looked, self._was_short = -math.inf, False

    def open(self, ticket: Ticket) -> Any:
        """The generator that a task names."""
        if ticket not in self.kept:
            if self.at_first is None:
                self.at_first = _memory()
            while len(self.kept) >= MOST or (len(self.kept) >= FEWEST and self._is_short()):
                self.kept.popitem(last=False)
            self.kept[ticket] = ticket.open()
        self.kept.move_to_end(ticket)
        return self.kept[ticket]

    def _is_short(self) -> bool:
        if time.perf_counter() - self._looked < LOOK_SECONDS and not self._was_short:
            return False
        now, self._looked = _memory(), time.perf_counter()
        self._was_short = now is None or now - (self.at_first or 0) > SPARE_BYTES
        return self._was_short


def _memory() -> int | None:
    """The bytes that this process holds, where the system tells."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return None
