"""A test's size at a tiny level, by splitting or by plain simulation, whichever is cheaper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import UsageError, require
from simstudy.plugin.coercion import checked
from simstudy.plugin.contract import Generator
from simstudy.report.answers import AnswerTable
from simstudy.results.results import Results
from simstudy.run.intervals import Z95
from simstudy.run.recording import warn
from simstudy.search import words
from simstudy.search.curves import Curve, curves_of
from simstudy.search.rounds import Steps, key_of, searching
from simstudy.search.splitting import (
    CLOUD,
    PILOT_CLOUD,
    Splitting,
    SplittingMetrics,
    SplittingPilot,
)
from simstudy.search.targets import Measure, MonteCarloEstimate
from simstudy.study.outlines import Outline, outline_of
from simstudy.study.study import Block, Settings

if TYPE_CHECKING:
    import matplotlib.figure

LEVEL, PRECISION = 5e-8, 0.2
BUDGET = 20_000_000
FEWEST_RUNS = 40  # a run's estimate is skewed, so the interval from fewer would be too short
SLOWER = 2  # a data set takes about so many times longer in splitting
SELDOM_TAKEN = 0.05
FEWEST_EFFECTIVE_RUNS = 10
_NOT_PROVEN = (
    "The interval is the Monte Carlo error alone. It does not prove the size for other data than the "
    "generator's"
)
_OF_SPLITTING = (
    ", and splitting can miss a way to reject that no data set comes near at larger levels."
)

Interval = tuple[float, float, float]


@dataclass(frozen=True)
class TailSize:
    """A test's size at a tiny level. Print it for the answer in words.

    Attributes
    ----------
    level : float
        The nominal level.
    value, ci_low, ci_high : float
        The size and its 95% interval.
    data_sets : int
        How many were drawn and tested, with those of the pilot.
    way : {"splitting", "plain"}
        How it was found.
    results : Results
        The study underneath. In splitting, a replicate is a whole run.
    """

    level: float
    value: float
    ci_low: float
    ci_high: float
    data_sets: int
    way: str
    _name: str = field(repr=False)
    _sizes: dict[float, Interval] = field(repr=False)  # also at larger levels
    _remarks: list[str] = field(repr=False)
    results: Results | None = field(default=None, repr=False, compare=False)

    def plot(self) -> "matplotlib.figure.Figure":
        """The size against the nominal level, down to this one."""
        return _plot([self])

    def __str__(self) -> str:
        size = words.with_interval(self.value, self.ci_low, self.ci_high)
        way = "splitting" if self.way == "splitting" else "plain simulation, which is cheaper here,"
        found = (
            f"At the level {self.level:g}, the size of {self._name} is {size}: "
            f"{float(f'{self.value / self.level:.2g}'):,g} times the level. It was found by {way} from "
            f"{self.data_sets:,} data sets."
        )
        limits = _NOT_PROVEN + (_OF_SPLITTING if self.way == "splitting" else ".")
        return words.paragraphs([found, limits, *self._remarks])


def tail_size(
    generator: Any,
    test: Any,
    *,
    level: float = LEVEL,
    precision: float = PRECISION,
    budget: int = BUDGET,
    **settings: Any,
) -> Any:
    """Find a test's size at a level that is too small for plain simulation.

    The generator needs no change, but must take its random numbers from `rng`. It is fastest if it and
    the test are batched.

    Parameters
    ----------
    generator, test
        One or several of each, in any form that `run` takes. A test must give one p-value.
    level : float
        The nominal level.
    precision : float
        The half-width of the 95% interval, over the size.
    budget : int
        For each cell, the data sets after which the search stops short of that, and says so.
    **settings
        The options of `run`, such as `design` and `out`.

    Returns
    -------
    TailSize or DataFrame
        The `value`, `ci_low`, `ci_high` and `data_sets`; for several cells, in a row for each.

    Examples
    --------
    >>> from scipy import stats
    >>> @simstudy.batched
    ... def sample(rng, batch):
    ...     return rng.normal(size=batch)
    >>> found = tail_size(sample, simstudy.batched(lambda z: stats.norm.sf(z)), level=1e-6, n_jobs=1)
    >>> 0.7e-6 < found.value < 1.4e-6
    True
    """
    require(
        "replicates" not in settings,
        "tail_size finds its own number of replicates. Set `precision`.",
    )
    outline, own = outline_of(generator, test, level=level, **settings)
    return search_tails([outline], own, precision, budget)


def search_tails(
    outlines: Sequence[Outline], settings: Settings, precision: float, budget: int
) -> Any:
    """See `tail_size`. The level is that of the settings."""
    require(
        0 < checked("precision", precision, float) < 1,
        f"precision is the interval's half-width over the size, between 0 and 1, not {precision}.",
    )
    require(
        checked("budget", budget, int) >= 10_000, f"budget must be at least 10,000, not {budget}."
    )
    curves = [c for c in curves_of(outlines, settings, [{}]) if Measure("size").suits(c.example)]
    require(curves, "The null holds in no scenario, so there is no size. Check `null`.")
    with searching("tail_size", settings, len(curves) * (1 + FEWEST_RUNS)) as search:
        found = search.together(
            [_Tail(c, settings.level, precision, budget).steps() for c in curves]
        )
        refusals = [each for each in found if isinstance(each, UsageError)]
        if len(refusals) == len(found):
            raise refusals[0]
        results = search.results()

    rows = []
    for curve, each in zip(curves, found, strict=True):
        remarks = [str(each)] if isinstance(each, UsageError) else each._remarks
        for text in remarks:
            warn(text, UserWarning)
        figures = {
            key: getattr(each, key, math.nan)
            for key in ("value", "ci_low", "ci_high", "data_sets", "way")
        }
        rows.append(curve.cell_row(curve.names[1]) | figures | {"remark": " ".join(remarks)})
    sizes = [each for each in found if isinstance(each, TailSize)]
    if len(curves) == 1:
        return replace(sizes[0], results=results)
    said = f"Each row has the size at the level {settings.level:g}. {_NOT_PROVEN}{_OF_SPLITTING}"
    return AnswerTable.of(pd.DataFrame(rows), said, lambda: _plot(sizes), results)


class _Tail:
    """The search for one cell's size. Its steps are those of `Search.together`."""

    def __init__(self, curve: Curve, level: float, precision: float, budget: int) -> None:
        self.cell, self.level, self.precision, self.budget = curve.example, level, precision, budget
        self.pair = self.cell.generators[0], self.cell.methods[0]
        self.name = f"{curve.names[1]} on {curve.names[0]}"
        self.remarks: list[str] = []

    def steps(self) -> Steps[TailSize]:
        pilot = (yield from self._runs(SplittingPilot(*self.pair, self.level), 1)).iloc[0]
        require(
            pilot["size"] > 0,
            f"The p-values of {self.name} never fell below {pilot['smallest']:.3g}, so its size at the "
            f"level {self.level:g} may be 0. P-values from permutations, or from few counts, have such a "
            "floor; so may those of a generator that draws from anything but `rng`.",
        )
        plain = (Z95 / self.precision) ** 2 / pilot["size"]
        split = FEWEST_RUNS * pilot["data_sets"] * CLOUD / PILOT_CLOUD
        if plain <= min(SLOWER * split, self.budget):
            way, (sizes, spent) = "plain", (yield from self._plain(math.ceil(plain / 2)))
        else:
            way, (sizes, spent) = "splitting", (yield from self._split(pilot))
        value, low, high = sizes[self.level]
        require(value > 0, f"No data set of {self.name} reached the level. Raise the budget.")
        if not self._is_precise(value, low, high):
            self.remarks.append(
                f"The budget ended before the size of {self.name} had the precision {self.precision:g}. "
                "Raise it; with `out`, the search goes on from here."
            )
        data_sets = int(spent + pilot["data_sets"])
        return TailSize(
            self.level, value, low, high, data_sets, way, self.name, sizes, self.remarks
        )

    def _is_precise(self, value: float, low: float, high: float) -> bool:
        return 0 < (high - low) / 2 <= self.precision * value or low == high > 0

    def _more(self, count: int, found: Interval) -> int:
        """How many replicates in all should give the precision; at most four times as many."""
        value, low, high = found
        ratio = ((high - low) / 2 / (self.precision * value)) ** 2 if value else math.inf
        return math.ceil(count * min(max(ratio, 1.15), 4))

    def _runs(self, runs: Generator, count: int) -> Steps[pd.DataFrame]:
        """The metrics of so many runs: a row for each."""
        cell = Block([runs], [SplittingMetrics()], count)
        results = yield [cell]
        own = Results(results.path, [key_of(cell)], results.level)
        failures = own.failures[own.failures["first_replicate"] < count]
        if len(failures):
            reason = failures["message"].iloc[0].removeprefix("generator: ")
            raise UsageError(f"{self.name} fails: {reason}.")
        samples = own._estimated[key_of(cell)].items()
        return pd.DataFrame({k: pd.Series(s["value"], s["replicate"]) for k, s in samples}).iloc[
            :count
        ]

    def _plain(self, count: int) -> Steps[tuple[dict[float, Interval], int]]:
        while True:
            results = yield [replace(self.cell, replicates=count)]
            (figure,) = Measure("size").of(results, key_of(self.cell), range(count)).values()
            found = figure.estimate, *figure.limits
            if self._is_precise(*found) or count >= self.budget:
                break
            count = min(self._more(count, found), self.budget)
        if figure.lost:
            self.remarks.append(words.of_failures(self.name, figure.lost))
        replicate, pvalues = results.pvalues[key_of(self.cell)]
        sizes = {}
        for level in np.geomspace(self.level, max(0.25, self.level), 8)[1:]:
            rate = MonteCarloEstimate.of_rate(pvalues[replicate < count] <= level)
            sizes[float(level)] = rate.estimate, *rate.limits
        return sizes | {self.level: found}, count

    def _split(self, pilot: pd.Series) -> Steps[tuple[dict[float, Interval], int]]:
        numbers = range(sum(name.startswith("cut ") for name in pilot.index))
        # Rounded, so that labels are short and the same on any machine. Up, so that ties stay within.
        cuts = tuple(_rounded_up(pilot[f"cut {number}"]) for number in numbers)
        steps = tuple(_rounded_up(pilot[f"step {number}"]) for number in numbers)
        design = Splitting(*self.pair, self.level, cuts, steps, bool(pilot["together"]))
        count = FEWEST_RUNS
        while True:
            runs = yield from self._runs(design, count)
            # As in any study, the size is among the data sets that gave a p-value.
            usable, spent = runs["usable"].mean(), int(runs["data_sets"].sum())
            found = _interval(runs["size"] / usable)
            if (self._is_precise(*found) and _has_enough(runs)) or spent >= self.budget:
                break
            count = min(self._more(count, found), math.ceil(count * self.budget / spent))
        self._examine(runs)
        sizes = {cut: _interval(runs[f"size at cut {n}"] / usable) for n, cut in enumerate(cuts)}
        return sizes | {self.level: found}, spent

    def _examine(self, runs: pd.DataFrame) -> None:
        require(
            (taken := runs["moves taken"].median()) >= SELDOM_TAKEN,
            f"Only {taken:.1%} of the last moves of {self.name} were taken, so splitting cannot find its "
            "size. That happens where the test is random, or the generator does not draw from `rng`. "
            "Use plain simulation, at a larger level.",
        )
        require(
            _has_enough(runs),
            f"The budget ended while a few runs still carried the size of {self.name}. Raise it; with "
            "`out`, the search goes on from here.",
        )
        if share := runs["failures"].sum() / runs["data_sets"].sum():
            self.remarks.append(words.of_failures(self.name, share))


def _has_enough(runs: pd.DataFrame) -> bool:
    """Whether enough runs carry the size for its interval to hold."""
    return bool(runs["size"].sum() ** 2 >= FEWEST_EFFECTIVE_RUNS * np.square(runs["size"]).sum())


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return min(float(f"{math.ceil(value / unit * (1 + 1e-9)) * unit:.3g}"), 1.0)


def _interval(sizes: pd.Series) -> Interval:
    """The mean of some runs. They are skewed to the right, so its limits are those of its log."""
    mean = float(sizes.mean())
    if not mean:
        return 0.0, 0.0, 0.0
    reach = stats.t.isf(0.025, len(sizes) - 1) * sizes.sem() / mean
    return mean, mean * math.exp(-reach), min(mean * math.exp(reach), 1.0)


def _plot(sizes: Sequence[TailSize]) -> "matplotlib.figure.Figure":
    from simstudy.report.solved import Panel, tails  # here, since matplotlib is slow to load

    return tails([Panel(each._name, each._sizes, each._sizes[each.level]) for each in sizes])
