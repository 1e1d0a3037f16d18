"""The pieces of a search's answer in plain words."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.io.console import printable
from simstudy.plugin import labels
from simstudy.results import text
from simstudy.run.intervals import Z95

WIDTH = 100


def with_interval(value: float, low: float, high: float) -> str:
    """A number with its limits, to as many digits as those deserve."""
    if isinstance(value, int):
        shown = [f"{number:,}" for number in (value, low, high)]
    elif 0 < max(abs(low), abs(high)) < 1e-3 or not math.isfinite(high - low):
        shown = [f"{number:.3g}" for number in (value, low, high)]
    else:
        digits = text.decimals((high - low) / (2 * Z95))
        shown = [text.number(number, digits) for number in (value, low, high)]
    return f"{shown[0]} (95% interval {shown[1]} to {shown[2]})"


def parameters(values: Mapping[str, Any]) -> str:
    """Such as "n = 10, law = t"."""
    shown = {
        key: labels.readable(v) or text.show(labels.plain(v, key)) for key, v in values.items()
    }
    return ", ".join(f"{key} = {value}" for key, value in shown.items())


def of_failures(method: str, share: float) -> str:
    """The remark on a few failed fits."""
    return (
        f"{method} gave no result for {100 * share:.2g}% of the data sets behind the answer. The answer "
        "holds for the others."
    )


def paragraphs(sentences: Iterable[str]) -> str:
    """Each on lines of its own, for a terminal."""
    return printable("\n".join(textwrap.fill(each, WIDTH) for each in sentences if each))
