"""The generators that a worker keeps alive between tasks, with the set-up that they have cached."""

import mmap
from collections import OrderedDict
from pathlib import Path
from typing import Any

from simstudy.engine.shipping import Handle, Parcel

FEWEST, MOST = 2, 64
SPARE_BYTES = 200 * 10**6  # more than the fewest are kept while the process has grown by less


class KeptScenarios:
    """Scenarios take turns, so the more are kept, the fewer must be set up again."""

    def __init__(self) -> None:
        self.kept: OrderedDict[Parcel | Handle, Any] = OrderedDict()
        self.at_first: int | None = None

    def open(self, parcel: Parcel | Handle) -> Any:
        """The generator in a parcel."""
        if parcel not in self.kept:
            if self.at_first is None:
                self.at_first = _memory()
            while len(self.kept) >= MOST or (len(self.kept) >= FEWEST and self._is_short()):
                self.kept.popitem(last=False)
            self.kept[parcel] = parcel.open()
        self.kept.move_to_end(parcel)
        return self.kept[parcel]

    def _is_short(self) -> bool:
        now = _memory()
        return now is None or now - (self.at_first or 0) > SPARE_BYTES


def _memory() -> int | None:
    """The bytes that this process holds, where the system tells."""
    try:
        return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return None
