"""Whether two results, or two data sets, differ by more than rounding."""

import dataclasses
import math
import zlib
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

ROUNDING = 1e-7  # relative
_PERIOD = math.pi / 300
_WEIGHTS = np.cos(np.arange(4096))


def sketch(value: Any) -> list[float]:
    """A few numbers that change with any number in a data set, and hardly at all with rounding."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        numbers = value.ravel()
    else:
        numbers = np.concatenate([np.empty(0), *_numbers(value, depth=0)])
    count = len(numbers)
    weights = _WEIGHTS[:count] if count <= len(_WEIGHTS) else np.cos(np.arange(count))
    gaps, scale = 0.0, float(np.maximum.reduce(np.abs(numbers), initial=1e-300))
    if not math.isfinite(scale):
        odd = ~np.isfinite(numbers)
        gaps = weights[odd] @ np.nan_to_num(numbers[odd], nan=1, posinf=2, neginf=3)
        numbers = np.where(odd, 0, numbers)
        scale = float(np.abs(numbers).max(initial=1e-300))
    # The first sum sees changes in tiny data, and the second in small values beside huge ones.
    with np.errstate(all="ignore"):
        relative, absolute = weights.dot(numbers / scale), weights.dot(np.arcsinh(numbers)) + gaps
    return [count, math.log(scale), float(relative), float(absolute)]


def is_all_zero(found: Sequence[float]) -> bool:
    """Whether a sketch is of some numbers that are all zero."""
    count, _, relative, absolute = found
    return count > 0 and relative == absolute == 0


def _numbers(value: Any, depth: int) -> Iterator[np.ndarray]:
    if isinstance(value, str):
        yield np.array([zlib.crc32(value.encode(errors="replace")) / 2**32])
    elif isinstance(value, Mapping) or (hasattr(value, "iloc") and value.ndim == 2):
        for _, item in value.items():
            yield from _numbers(item, depth)
    elif isinstance(value, tuple | list):
        for item in value:
            yield from _numbers(item, depth)
    elif isinstance(value, int | float | complex) or hasattr(value, "__array__"):
        array = np.asarray(value).ravel()
        if np.ma.is_masked(value):
            yield np.ma.getmaskarray(value).ravel().astype(float)
        if array.dtype.kind in "biufc":
            yield (
                array.astype(complex).view(float)
                if array.dtype.kind == "c"
                else array.astype(float)
            )
        else:
            yield from _numbers(array.tolist(), depth)
    elif dataclasses.is_dataclass(value) and not depth:
        yield from _numbers([getattr(value, f.name) for f in dataclasses.fields(value)], 1)
    elif not depth:  # objects further in may hold caches, which depend on what has run
        attributes = getattr(value, "__dict__", {})
        yield from _numbers([v for k, v in attributes.items() if not k.startswith("_")], 1)


def same_data(one: Sequence[float], other: Sequence[float]) -> bool:
    """Whether two sketches, either of which may be `concealed`, are of the same data set."""
    if len(one) == len(other) > 2:
        return bool(np.allclose(one, other, rtol=0, atol=10 * ROUNDING))
    (count, phase), (other_count, other_phase) = concealed(one), concealed(other)
    gap = abs(math.remainder(phase - other_phase, _PERIOD))
    return count == other_count and gap <= 20 * ROUNDING


def concealed(found: Sequence[float]) -> list[float]:
    """A sketch as a store keeps it: the count, and the middle digits of the other numbers' sum.

    Those change with the data, but no value of the data can be had from them.
    """
    return [found[0], round(sum(found[1:]) % _PERIOD, 7)]


def numbers_in(row: Mapping[str, Any]) -> dict[str, float]:
    """The numbers of a stored row, by name. Details are left out, as they may hold timings."""
    found = {"statistic": row["statistic"], "p-value": row["pvalue"], "decision": row["rejected"]}
    for estimate in row["estimates"] or ():
        for field, number in estimate.items():
            if isinstance(number, list):  # of a family
                number = sum(number) + len(number)
            elif field == "text" and number is not None:
                field, number = f"share of '{number}'", 1
            # A rank depends on the truth, which a later run may state anew.
            if field not in ("estimand", "rank", "ranked_truth"):
                found[f"{field} of {estimate['estimand']}"] = number
    return {name: float(number) for name, number in found.items() if number is not None}


def not_kept(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """The numbers that a stored row lacks."""
    before = numbers_in(stored)
    return [name for name in numbers_in(now) if name not in before]


def difference(
    stored: Mapping[str, Any], now: Mapping[str, Any], ignored: Container[str] = ()
) -> str | None:
    """In words, how a replicate's row differs from its stored one; None if it does not."""
    if stored["error"] or now["error"]:
        if stored["error"] and now["error"]:
            return None
        return f"it now fails ({now['error']})" if now["error"] else "it no longer fails"
    before, after = numbers_in(stored), numbers_in(now)
    # What should be zero is rounded on the scale of the numbers beside it.
    noise = 1e-12 * max((abs(x) for x in before.values() if np.isfinite(x)), default=0)
    for name in before | after:
        one, other = before.get(name, np.nan), after.get(name, np.nan)
        if name in ignored:
            continue
        if one != other and not abs(one - other) <= ROUNDING * min(abs(one), abs(other)) + noise:
            return f"its {name} was {one:.10g} and is now {other:.10g}"
    return None
