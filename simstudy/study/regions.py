"""A design as a region: ranges and lists of values, and points spread evenly over them."""

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

from simstudy.errors import UsageError, require
from simstudy.plugin.streams import stream

# A point has a number for each factor: the value in a range, or the position in a list.
Point = tuple[float, ...]
SOBOL_BITS = 30
LARGEST_END = 1e15  # whole numbers are still exact
MOST_POINTS = 2**17  # that are tried, also where `exclude` refuses most of them
_FORM = "between(10, 200), or between(0.25, 4.0, log=True)"


@dataclass(frozen=True)
class Between:
    """A range of numbers; see `between`."""

    low: float
    high: float
    log: bool = False

    @property
    def is_whole(self) -> bool:
        """Whether it holds whole numbers only."""
        return isinstance(self.low, int) and isinstance(self.high, int)

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The values that lie so far along it, from 0 to 1. They are rounded, to keep labels short."""
        margin = 0.5 if self.is_whole else 0.0  # so that each end gets a whole number's share
        low, high = self.low - margin, self.high + margin
        values = low * (high / low) ** shares if self.log else low + (high - low) * shares
        if self.is_whole:
            values = np.round(values)
        else:
            # To a thousandth or so of the range; on a log scale, of the value too.
            scales = np.minimum(high - low, values if self.log else np.full_like(values, np.inf))
            digits = 3 - np.floor(np.log10(scales)).astype(int)
            values = np.array(list(map(round, values.tolist(), digits.tolist())))
        values = np.where(shares <= 0, self.low, np.where(shares >= 1, self.high, values))
        return np.asarray(np.clip(values, self.low, self.high), float)

    def shares(self, values: np.ndarray) -> np.ndarray:
        """How far along it these values lie."""
        if self.log:
            return np.asarray(np.log(values / self.low) / np.log(self.high / self.low))
        return np.asarray((values - self.low) / (self.high - self.low))

    def value(self, number: float) -> Any:
        """A point's number, as the plugin gets it."""
        return int(number) if self.is_whole else float(number)

    def encoded(self, values: np.ndarray) -> np.ndarray:
        """As a column of inputs for a smooth fit."""
        return self.shares(values)[:, None]


@dataclass(frozen=True, eq=False)
class Choices:
    """A list of values. Its methods are those of `Between`."""

    values: tuple[Any, ...]

    def at(self, shares: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(np.floor(shares * len(self.values)), len(self.values) - 1))

    def shares(self, positions: np.ndarray) -> np.ndarray:
        return np.asarray((positions + 0.5) / len(self.values))

    def value(self, position: float) -> Any:
        return self.values[int(position)]

    def encoded(self, positions: np.ndarray) -> np.ndarray:
        """Numbers keep their order. Any two other values are equally far apart."""
        count, positions = len(self.values), positions.astype(int)
        if count == 1:
            return np.empty((len(positions), 0))
        if all(isinstance(value, numbers.Real) for value in self.values):
            ranks = np.argsort(np.argsort(self.values))
            return np.asarray(ranks[positions, None] / (count - 1))
        if count == 2:
            return positions[:, None].astype(float)
        return np.asarray(np.eye(count)[positions] / math.sqrt(2))


def between(low: float, high: float, *, log: bool = False) -> Between:
    """A range of values in a design, over which `points` scenarios are spread.

    Parameters
    ----------
    low, high : number
        Its ends, which belong to it. It holds whole numbers if the parameter is an int.
    log : bool
        Spread the values evenly on a log scale.

    Returns
    -------
    object
        A value for a parameter in `design`.

    Examples
    --------
    >>> def sample(rng, n, sd):
    ...     return rng.normal(0, sd, n)
    >>> design = {"n": between(10, 200), "sd": between(0.25, 4, log=True)}
    >>> results = simstudy.run(sample, lambda x: x[0] > 2, design=design, points=8, n_jobs=1)
    >>> len(results.summary)
    8
    """
    ends = [end.item() if isinstance(end, np.generic) else end for end in (low, high)]
    require(
        all(type(end) in (int, float) and abs(end) <= LARGEST_END for end in ends),
        f"A range needs two finite numbers of at most {LARGEST_END:g} in size, not {low!r:.30} and "
        f"{high!r:.30}. Write {_FORM}.",
    )
    require(low < high, f"The range must rise, not run from {low} to {high}.")
    require(isinstance(log, bool), f"log is true or false, not {log!r}.")
    require(not log or low > 0, f"A range on a log scale must be positive, not begin at {low}.")
    return Between(ends[0], ends[1], log)


def _from_text(value: Any) -> Any:
    """`between(1, 9, log=true)` or `{between: [1, 9], log: true}` as a range, and all else as it is."""
    if isinstance(value, str) and (found := re.fullmatch(r"\s*between\((.*)\)\s*", value)):
        words = [word.strip() for word in found[1].split(",")]
        try:
            ends = [int(word) if word.lstrip("+-").isdigit() else float(word) for word in words[:2]]
            options = yaml.safe_load("{" + ", ".join(words[2:]).replace("=", ": ") + "}")
        except (ValueError, yaml.YAMLError):
            raise UsageError(f"Cannot read {value}. Write {_FORM}.") from None
        value = {"between": ends} | options
    if not isinstance(value, Mapping) or "between" not in value:
        return value
    ends = value["between"]
    require(
        isinstance(ends, list) and len(ends) == 2 and value.keys() <= {"between", "log"},
        f"Cannot read the range {value}. Write {_FORM}.",
    )
    return between(*ends, log=value.get("log", False))


def columns_of(design: Mapping[str, Any], *, is_text: bool) -> dict[str, Any]:
    """A design's mapping, with any ranges that a file or the command line has spelt out."""
    if not is_text:
        return dict(design)
    if isinstance(design.get("test"), Mapping):  # as Hydra reads design.test.NAME=
        nested = {f"test.{key}": values for key, values in design["test"].items()}
        design = {key: values for key, values in design.items() if key != "test"} | nested
    return {key: _from_text(values) for key, values in design.items()}


def listed(key: str, values: Any) -> list[Any]:
    """The values that a design's mapping gives one parameter."""
    several = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
    found = list(itertools.islice(values, 10**6)) if several else [values]
    require(found, f"The design's {key} is an empty list. Give at least one value.")
    return found


class Region:
    """All the combinations of some factors' values.

    Parameters
    ----------
    columns : mapping
        For each factor a range, a list or one value.
    """

    def __init__(self, columns: Mapping[str, Any]) -> None:
        self.factors: dict[str, Between | Choices] = {
            key: values if isinstance(values, Between) else Choices(tuple(listed(key, values)))
            for key, values in columns.items()
        }

    @property
    def varying(self) -> list[str]:
        """The factors that have more than one value."""
        return [k for k, f in self.factors.items() if isinstance(f, Between) or len(f.values) > 1]

    def at(self, shares: np.ndarray) -> list[Point]:
        """The distinct points at these places (point, factor) of the unit cube, in their order."""
        columns = [f.at(own) for f, own in zip(self.factors.values(), shares.T, strict=True)]
        return list(dict.fromkeys(map(tuple, np.transpose(columns).tolist())))

    def shares(self, points: Iterable[Point]) -> np.ndarray:
        """The places of points in the unit cube."""
        pairs = zip(self.factors.values(), np.transpose(list(points)), strict=True)
        return np.transpose([factor.shares(numbers) for factor, numbers in pairs])

    def encoded(self, points: Iterable[Point]) -> np.ndarray:
        """The points as the inputs of a smooth fit."""
        pairs = zip(self.factors.values(), np.transpose(list(points)), strict=True)
        return np.hstack([factor.encoded(numbers) for factor, numbers in pairs])

    def values(self, point: Point) -> dict[str, Any]:
        """The parameters at a point."""
        pairs = zip(self.factors.items(), point, strict=True)
        return {key: factor.value(number) for (key, factor), number in pairs}

    def spread(self) -> Iterator[Point]:
        """Distinct points, of which any first few are spread evenly: Sobol's sequence.

        Stored designs are extended from it, so it must never change. It is therefore shifted with a
        stream of ours, and not scrambled by SciPy. Neither the seed nor the factors' order matters.
        """
        from scipy.stats import qmc  # here, since it is slow to load

        names = sorted(self.varying)
        sobol = qmc.Sobol(len(names), scramble=False, bits=SOBOL_BITS)
        shifts = (stream("region").random(len(names)) * 2**SOBOL_BITS).astype(int)
        positions = [list(self.factors).index(name) for name in names]
        seen: set[Point] = set()
        while sobol.num_generated < MOST_POINTS:
            digits = (sobol.random(sobol.num_generated or 64) * 2**SOBOL_BITS).astype(int)
            shares = np.full((len(digits), len(self.factors)), 0.5)
            shares[:, positions] = (digits ^ shifts) / 2**SOBOL_BITS
            new = [point for point in self.at(shares) if point not in seen]
            if not new:  # whole numbers and lists have only so many combinations
                return
            seen.update(new)
            yield from new
