"""Showing how far a run has come: a bar on a screen, and a few plain lines in a log."""

import sys
from typing import Any

from tqdm import tqdm

from simstudy.errors import note

LOG_SECONDS = 30
_COUNTS = "{n}/{total} results, {elapsed} gone, {remaining} left"


class _Log:
    """Takes what tqdm would draw, and gives each new state a line of its own."""

    last = ""

    def write(self, text: str) -> None:
        if (line := text.strip()) and line != self.last:
            self.last = line
            note(line)


def progress_bar(total: int, *, shown: bool) -> Any:
    """A tqdm for so many results."""
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        options = {"mininterval": 0.2, "bar_format": "{percentage:3.0f}%|{bar:25}| " + _COUNTS}
    else:
        options = {
            "file": _Log(),
            "mininterval": LOG_SECONDS,
            "bar_format": "{percentage:.0f}%: " + _COUNTS,
        }
    return tqdm(total=total, disable=not shown, miniters=1, smoothing=0.05, **options)
