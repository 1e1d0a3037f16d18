"""The value of one parameter at which a measure reaches a target.

A coarse scan shows where the curve crosses the target, and bisection on small runs finds the
neighbourhood. A straight line through five figures there gives the value, and Fieller's theorem its
interval. Rates are fitted as probits, on which scale power is nearly straight. One that levels off
below 1, as where fits fail, is not, and gets a parabola. For a discrete test
there is no line: see `teeth`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

from simstudy.errors import UsageError, require
from simstudy.results.results import Results
from simstudy.run.intervals import Z95
from simstudy.search import teeth, words
from simstudy.search.curves import Curve
from simstudy.search.lines import Gaps, Line, crossing_of_line, crossing_of_parabola, misfit
from simstudy.search.rounds import Steps, key_of
from simstudy.search.targets import MOST_FAILURES, Measure, MonteCarloEstimate, Part
from simstudy.study.cells import CellKey
from simstudy.study.regions import Between
from simstudy.study.truth import TRUTH_TERMS

PILOT = 200
SCANNED = 9  # values, from one end of the range to the other
# The final rates lie within this many probits of the target. With many replicates, the curve's bend
# over so wide a window would bias the value. So a narrow window reaches only so many SEs.
WINDOW, NARROW_WINDOW = 0.35, 5
FEWEST_SES = 3.5  # that it reaches with few replicates, or the slope would be in doubt
GROWTH = 8  # of the replicates, from one narrow window to the next
NEIGHBOURS = 12  # consecutive whole numbers, whose rates show saw teeth where no p-value does
CLEAR = 3  # SEs from the target, beyond which a scanned figure is surely on that side of it


@dataclass(frozen=True)
class Crossing:
    """The value with its 95% interval, and what it rests on.

    Attributes
    ----------
    mc_se : float
        That of the value before it is rounded to a whole number.
    figures : dict
        By the parameter's value, each figure that was simulated.
    cells : list
        Those that gave the value.
    """

    value: float
    ci_low: float
    ci_high: float
    mc_se: float
    figures: dict[float, MonteCarloEstimate] = field(repr=False)
    cells: list[CellKey]
    remarks: list[str]


class Solver:
    """The search along one curve. Its steps are those of `Search.together`."""

    def __init__(
        self,
        curve: Curve,
        parameter: str,
        within: Between,
        measure: Measure,
        target: float,
        part: Part | None = None,
    ) -> None:
        self.curve, self.parameter, self.within = curve, parameter, within
        self.measure, self.target, self.part = measure, target, part
        fewest = math.ceil(10 / min(target, 1 - target) - 1e-9) if measure.is_rate else 10
        require(
            curve.replicates >= fewest, f"A target of {target:g} needs replicates={fewest} or more."
        )
        self.pilot = min(curve.replicates, max(PILOT, fewest))
        self.figures: dict[float, MonteCarloEstimate] = {}
        self.keys: dict[float, CellKey] = {}
        self.remarks: list[str] = []
        self._counts: dict[float, int] = {}
        self._is_rough = False  # whether some five figures did not lie on a line
        self._spread = math.nan  # the SD of one replicate's share in a figure near the target

    def parts(self) -> Steps[list[Part]]:
        """The method's tests or estimands that have the measure. Each needs a solver of its own."""
        cells = [self.curve.cell({self.parameter: v}, self.pilot) for v in self._scanned()]
        results = yield [cell for cell in cells if cell]
        found = [self.measure.of(results, key_of(c), range(self.pilot)) for c in cells if c]
        if not any(found):
            raise UsageError(self.measure.why_none(results, [key_of(c) for c in cells if c]))
        return list(dict.fromkeys(part for each in found for part in each))

    def solved(self) -> Steps[Crossing]:
        """The whole search."""
        ends = yield from self._bracket()
        is_rising = bool(ends.gaps[1] > ends.gaps[0])
        centre, slope = yield from self._bisected(ends)
        may_have_teeth = self.within.is_whole and self.measure.is_rate
        if may_have_teeth and (yield from self._has_teeth(centre)):
            return (yield from self._first_that_meets(centre, slope, is_rising))
        final, line = yield from self._fitted(ends.values, centre, slope, is_rising)
        # Chance makes a few windows look rough, so fresh figures must confirm it.
        if may_have_teeth and self._is_rough and (yield from self._neighbours_jump(centre)):
            return (yield from self._first_that_meets(centre, slope, is_rising))
        if lost := max(self.figures[value].lost for value in final.values):
            self.remarks.append(words.of_failures(self.curve.names[1], lost))
        limits: Sequence[float] = line[:3]
        if self.within.is_whole:
            limits = list(map(math.ceil if self._is_met_above(is_rising) else math.floor, limits))
        cells = [self.keys[value] for value in final.values]
        error = (line.high - line.low) / (2 * Z95)
        return Crossing(limits[0], limits[1], limits[2], error, self.figures, cells, self.remarks)

    def _nearest(self, centre: float) -> list[int]:
        """Whole numbers of the range, the nearest first."""
        low, high = int(self.within.low), int(self.within.high)
        return sorted(
            range(max(low, int(centre) - NEIGHBOURS), min(high, int(centre) + NEIGHBOURS) + 1),
            key=lambda n: abs(n - centre),
        )

    def _has_teeth(self, centre: float) -> Steps[bool]:
        """Whether the rate jumps from one whole number to the next, as a discrete test's does."""
        pair = yield from self._at(self._nearest(centre)[:2], self.pilot, all_needed=False)
        assert self.part
        keys = [(self.keys[n][0], self.keys[n][1] + self.part.test) for n in pair.values]
        pvalues = [self._results.pvalues[key] for key in keys]
        if self.measure.name in ("size", "power") and all(len(own.pvalue) for own in pvalues):
            return teeth.has_moving_steps(
                *(own.pvalue[own.replicate < self.pilot] for own in pvalues)
            )
        return (yield from self._neighbours_jump(centre))

    def _neighbours_jump(self, centre: float) -> Steps[bool]:
        """Whether the rates at consecutive numbers stray from a line."""
        near = sorted(self._nearest(centre)[:NEIGHBOURS])
        found = yield from self._at(near, self.curve.replicates, all_needed=False)
        return misfit(found)[0] < 0.05

    def _first_that_meets(self, centre: float, slope: float, is_rising: bool) -> Steps[Crossing]:
        is_met_above = self._is_met_above(is_rising)
        numbers = range(int(self.within.low), int(self.within.high) + 1)[
            :: 1 if is_met_above else -1
        ]
        # The teeth get lower as a sample grows. So many probits before the crossing, none reaches it.
        before = min(0.6, 6 / max(abs(centre), 1) ** 0.5) / abs(slope)
        start = int(np.clip(abs(centre - numbers[0]) - before, 0, len(numbers) - 1))
        sign = 1 if is_met_above == is_rising else -1

        def scores(values: Sequence[int], replicates: int) -> Steps[dict[int, float]]:
            found = yield from self._at(values, replicates, all_needed=False, fewest=0)
            errors = _probit_errors(np.array(self.target), np.array(replicates))
            return dict(zip(map(int, found.values), sign * found.gaps / errors, strict=True))

        value, *limits = yield from teeth.first_that_meets(
            numbers, start, scores, self.pilot, self.curve.replicates
        )
        self.remarks.append(
            f"The {self.measure.words} changes in saw teeth, or not along a line. So "
            f"{self.parameter}={value} is the first value that meets the target, and later ones may miss it."
        )
        cells = [self.keys[number] for number in sorted({value, *limits})]
        return Crossing(
            value, min(limits), max(limits), math.nan, self.figures, cells, self.remarks
        )

    def _is_met_above(self, is_rising: bool) -> bool:
        """Whether the values above the crossing are those that meet the target."""
        if self.measure.is_neutral:
            return True
        higher_is_better = {"smaller": True, "larger": False, "farther": self.target < 0}
        return higher_is_better[self.measure.worse] == is_rising

    def _snap(self, value: float) -> float:
        return round(value) if self.within.is_whole else float(f"{value:.8g}")

    def _scanned(self) -> list[float]:
        return sorted(set(map(self._snap, np.linspace(self.within.low, self.within.high, SCANNED))))

    def _at(
        self, values: Sequence[float], replicates: int, *, all_needed: bool = True, fewest: int = 2
    ) -> Steps[Gaps]:
        """Simulate at these values. Those at which the method mostly fails are left out, or refused."""
        cells = {}
        for value in map(self._snap, values):
            self._counts[value] = max(replicates, self._counts.get(value, 0))
            if cell := self.curve.cell({self.parameter: value}, self._counts[value]):
                cells[value], self.keys[value] = cell, key_of(cell)
        require(cells, f"`exclude` leaves no cell at {self.parameter}={values[0]:g}.")
        self._results = results = yield list(cells.values())
        usable = []
        for value in cells:
            found = self.measure.of(results, self.keys[value], range(self._counts[value]))
            if self.part in found and found[self.part].lost <= MOST_FAILURES:
                self.figures[value] = found[self.part]
                usable.append(value)
        if len(usable) < (len(values) if all_needed else fewest):
            lacking = [self.keys[value] for value in cells if value not in usable]
            cause = (
                self.measure.why_none(results, lacking) if lacking else "`exclude` leaves a gap."
            )
            raise UsageError(f"{cause} Narrow the range.")
        return self._gaps(usable, results)

    def _gaps(self, values: list[float], results: Results) -> Gaps:
        figures = [self.figures[value] for value in values]
        estimates, errors, n = np.reshape([figure[:3] for figure in figures], (-1, 3)).T
        of_truths = np.reshape([figure.of_truth for figure in figures], (len(figures), TRUTH_TERMS))
        if self.measure.is_rate:
            rates = (np.round(estimates * n) + 0.5) / (n + 1)
            probits = special.ndtri(rates)
            gaps, errors = probits - special.ndtri(self.target), _probit_errors(rates, n)
            of_truths = of_truths / stats.norm.pdf(probits)[:, None]
        else:  # a measure without noise, as the width of a z interval, still needs a window
            errors = np.sqrt(np.maximum(errors**2 - (of_truths**2).sum(axis=1), 0))
            gaps, errors = (
                estimates - self.target,
                np.fmax(errors, 1e-5 * abs(self.target) or 1e-12),
            )
        correlation = np.eye(len(values))
        if results.catalogue.share_draws(self.keys[value][0] for value in values):
            terms = pd.concat([figure.terms for figure in figures], axis=1).dropna()
            correlation = np.maximum(terms.corr().fillna(0).to_numpy(), correlation)
        covariance = correlation * np.outer(errors, errors) + of_truths @ of_truths.T
        return Gaps(np.array(values, float), gaps, covariance)

    def _bracket(self) -> Steps[Gaps]:
        """Two values between which the curve crosses the target: if possible, the range's ends."""
        scan = yield from self._at(self._scanned(), self.pilot, all_needed=False)
        if (
            scan.values[[0, -1]] != [self._snap(self.within.low), self._snap(self.within.high)]
        ).any():
            self.remarks.append(
                f"Only {self.parameter} from {scan.values[0]:g} to {scan.values[-1]:g} was searched. "
                "Beyond that, the method often fails or is left out."
            )
        clear = np.flatnonzero(np.abs(scan.gaps) > CLEAR * scan.errors)
        changes = np.flatnonzero(np.diff(np.sign(scan.gaps[clear])))
        crossings = [scan.only(list(clear[change : change + 2])) for change in changes]
        ends = scan.only([0, -1])
        if len(crossings) > 1:
            places = [f"from {each.values[0]:g} to {each.values[1]:g}" for each in crossings]
            if ends.gaps[0] * ends.gaps[1] > 0:  # then take the first at which the target is gained
                ends = next(c for c in crossings if self._is_met_above(c.gaps[1] > 0))
            self.remarks.append(
                f"The {self.measure.words} crosses {self.target:g} more than once: for "
                f"{self.parameter} {', and '.join(places)}. The value is only one of these. To get "
                "another, narrow the range."
            )
        if ends.gaps[0] * ends.gaps[1] >= 0:  # one end may be just beyond the target
            ends = yield from self._at(list(ends.values), self.curve.replicates)
        if ends.gaps[0] * ends.gaps[1] >= 0 and len(crossings) == 1:
            ends = crossings[0]
        if ends.gaps[0] * ends.gaps[1] >= 0:
            low, high = (self.figures[value].estimate for value in ends.values)
            raise UsageError(
                f"The {self.measure.words} is {low:.3g} at {self.parameter}={ends.values[0]:g} and "
                f"{high:.3g} at {ends.values[1]:g}, so the target {self.target:g} is outside the range, "
                "or at its very end. Widen the range, or change the target. If the curve dips in "
                "between, search one side alone."
            )
        return ends

    def _bisected(self, bracket: Gaps) -> Steps[tuple[float, float]]:
        """A first guess of the value, and of the slope there."""
        ends, gaps, errors = list(bracket.values), bracket.gaps.copy(), bracket.errors
        for _ in range(40):
            middle = self._snap(sum(ends) / 2)
            # 1.5 probits are about 15 SEs of a small run.
            is_close = abs(gaps[1] - gaps[0]) < (1.5 if self.measure.is_rate else 15 * errors.min())
            if is_close or middle in ends:
                break
            found = yield from self._at([middle], self.pilot)
            side = int((found.gaps[0] > 0) == (gaps[1] > 0))
            ends[side], gaps[side], errors[side] = middle, found.gaps[0], found.errors[0]
        self._spread = errors.mean() * self.pilot**0.5
        slope = float(gaps[1] - gaps[0]) / (ends[1] - ends[0])
        return float(ends[0] - gaps[0] / slope), slope

    def _levels_off(self) -> bool:
        """Whether a high rate clearly stays short of 1, although the range goes on well past the target."""
        if not self.measure.is_rate or self.target <= 0.5:
            return False
        scanned = [self.figures[value] for value in self._scanned() if value in self.figures]
        above = [figure.estimate for figure in scanned if figure.estimate > self.target]
        return len(above) > 1 and 1 - max(above) > (1 - self.target) / 4

    def _window(self, replicates: int) -> float:
        """How far the final figures are to lie from the target, at most."""
        if not self.measure.is_rate:
            return float(NARROW_WINDOW * self._spread / replicates**0.5)
        error = float(_probit_errors(np.array(self.target), np.array(replicates)))
        return min(max(WINDOW, FEWEST_SES * error), NARROW_WINDOW * error)

    def _fitted(
        self, ends: np.ndarray, centre: float, slope: float, is_rising: bool
    ) -> Steps[tuple[Gaps, Line]]:
        """Move the window until it holds the crossing of its own line."""
        replicates, counts = self.curve.replicates, [self.pilot]
        while counts[-1] * GROWTH * 2 <= replicates:
            counts.append(counts[-1] * GROWTH)
        narrowing, is_curved = 1.0, self._levels_off()
        for attempt, count in enumerate((*counts, *[replicates] * 5)):
            half = max(narrowing * self._window(count) / abs(slope), self.within.is_whole)
            wanted = np.linspace(max(centre - half, ends[0]), min(centre + half, ends[1]), 5)
            found = exact = yield from self._at(sorted(set(map(self._snap, wanted))), count)
            pvalue, scatter = misfit(found, degree=1 + is_curved)
            # A smooth bend is no roughness: a parabola explains it.
            self._is_rough |= pvalue < 0.001 and misfit(found, degree=2)[0] < 0.01
            if pvalue < 0.001:  # the curve is rough, and that is a further error of the line
                found = found._replace(
                    covariance=found.covariance + scatter * np.eye(len(found.gaps))
                )
            line = crossing_of_parabola(found) if is_curved else crossing_of_line(found)
            if self.within.is_whole and half == 1:
                # Only whole numbers count, so the two on either side decide, whatever the bend.
                changes = np.flatnonzero(np.diff(np.sign(found.gaps)))
                if len(changes) == 1:
                    found = exact.only([changes[0], changes[0] + 1])
                    line = crossing_of_line(found)
            is_steady = line.high - line.low < math.inf and (line.slope > 0) == is_rising
            # A bend would bias the value, and is less in a narrower window.
            is_bent = pvalue < 0.01 and half > self.within.is_whole and attempt < len(counts) + 2
            narrowing /= 1 + is_bent
            if (
                is_steady
                and not is_bent
                and count == replicates
                and found.values[0] <= line.root <= found.values[-1]
            ):
                return found, line
            if is_steady:
                centre, slope = float(np.clip(line.root, ends[0], ends[1])), line.slope
            else:
                slope /= 2
        raise UsageError(
            f"The {self.measure.words} does not cross {self.target:g} clearly near {self.parameter}="
            f"{centre:.4g}. Raise replicates, or widen the range if that is near its end."
        )


def _probit_errors(rates: np.ndarray, counts: np.ndarray) -> np.ndarray:
    density = np.exp(-(special.ndtri(rates) ** 2) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(np.sqrt(rates * (1 - rates) / counts) / density)
