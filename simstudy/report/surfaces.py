"""A measure as a smooth function of a study's parameters."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.errors import listing, require, unknown
from simstudy.io.console import printable
from simstudy.report.drawing import Figure
from simstudy.report.profiles import Profile, profiles
from simstudy.results import measures, text
from simstudy.results.gaussian_process import GaussianProcess
from simstudy.results.pairs import RATE
from simstudy.results.selection import of_measure_or_kind, spellings
from simstudy.run.intervals import Z95
from simstudy.study.designs import rows_of
from simstudy.study.estimands import UNNAMED
from simstudy.study.regions import Between, Choices, Point, Region

if TYPE_CHECKING:
    from simstudy.results.results import Results

FEWEST_POINTS = 5


class Surface:
    """A smooth fit to one measure, for each method and estimand; see `Results.surface`.

    It is a Gaussian process in the parameters that vary. Print it to see how much each matters.

    Attributes
    ----------
    factors : list of str
        Those parameters.
    """

    def __init__(self, results: Results, measure: str) -> None:
        require(isinstance(measure, str), 'Name one measure, such as "rejection_rate" or "bias".')
        figures = of_measure_or_kind(results._figures(measure), measure)
        figures = figures[np.isfinite(figures["estimate"])]
        require(len(figures), f"No cell has a {measure}.")
        self.measure = measure
        self._nominal = measures.nominal_of(measure, results.level)
        self._lines = {
            key: _fitted(
                " ".join(part for part in key if part != UNNAMED),
                rows,
                _shared_error(results, rows),
            )
            for key, rows in figures.groupby(["test", "estimand"], sort=False)
        }
        self.factors = list(
            dict.fromkeys(
                name for line in self._lines.values() for name in line.smooth.region.factors
            )
        )

    def predict(self, design: Any = None, /, **values: Any) -> pd.DataFrame:
        """The fit at any values within the region.

        Parameters
        ----------
        design : mapping, DataFrame or list of mappings, optional
            A value for each factor: lists that are crossed, or rows.
        **values
            The same, as keywords.

        Returns
        -------
        DataFrame
            For each row, `method` and `estimand`: the `estimate`, and its 95% band `ci_low`, `ci_high`.
        """
        rows = [row.columns for row in rows_of(values if design is None else design)]
        tables = []
        for (method, estimand), line in self._lines.items():
            mean, sd = line.smooth.predict([self._point(line, row) for row in rows])
            found = {"estimate": mean, "ci_low": mean - Z95 * sd, "ci_high": mean + Z95 * sd}
            found = {name: line.smooth.restored(each) for name, each in found.items()}
            tables.append(pd.DataFrame(rows).assign(method=method, estimand=estimand, **found))
        return pd.concat(tables, ignore_index=True)

    def plot(self, at: Mapping[str, Any] | None = None) -> Figure:
        """The fit along each factor, with its band.

        Parameters
        ----------
        at : mapping, optional
            Where the other factors are held. By default that is the middle of a range, and the first
            of a list.

        Returns
        -------
        matplotlib.figure.Figure
        """
        lines = [
            line._replace(through=self._point(line, at or {}, has_defaults=True))
            for line in self._lines.values()
        ]
        return profiles(lines, self.measure, self._nominal)

    def _point(self, line: Profile, row: Mapping[str, Any], *, has_defaults: bool = False) -> Point:
        given = {_short(name): value for name, value in row.items()}
        if strange := given.keys() - set(map(_short, self.factors)):
            raise unknown("factor of the surface", min(strange), map(_short, self.factors))
        point = []
        for (name, factor), default in zip(
            line.smooth.region.factors.items(), line.through, strict=True
        ):
            if _short(name) in given:
                point.append(_number(_short(name), factor, given[_short(name)]))
            else:
                require(has_defaults, f"Give a value for {_short(name)} too.")
                point.append(default)
        return tuple(point)

    def __str__(self) -> str:
        sentences = [
            _in_words(line, self.measure.replace("_", " ")) for line in self._lines.values()
        ]
        sentences.append(
            "The fit takes the measure to be smooth, so it can miss a narrow spike. Its extremes are no "
            "estimate of the worst case: for that, use worst_case."
        )
        return printable("\n".join(textwrap.fill(each, 100) for each in sentences))

    __repr__ = __str__


def _short(name: str) -> str:
    return name.removeprefix("generator.")


def _number(name: str, factor: Between | Choices, value: Any) -> float:
    if isinstance(factor, Choices):
        found = [i for i, each in enumerate(factor.values) if each in spellings(value)]
        if not found:
            raise unknown(f"value of {name}", value, factor.values)
        return found[0]
    # Points that are spread over a range stop a little short of its ends.
    is_number = isinstance(value, int | float | np.number) and (value > 0 or not factor.log)
    require(
        is_number and -0.1 <= factor.shares(np.array(value, float)) <= 1.1,
        f"{name}={value} lies outside the simulated range, {factor.low:g} to {factor.high:g}.",
    )
    return float(value)


def _shared_error(results: Results, rows: pd.DataFrame) -> float:
    """The share of the variance of these figures' errors that many of them have in common."""
    draws = {results.catalogue.first_draws(scenario) for scenario in rows["scenario"]}
    if len(draws) < len(rows):
        return min(1.0, 2 / len(draws))
    stated = [results.catalogue.stated(key) for key in zip(rows.scenario, rows.method, strict=True)]
    truths = {str(each.get("truth_terms")) for each in stated}
    if len(truths) == len(rows):  # each was simulated from draws of its own
        return 0.0
    cell = rows.iloc[0]
    if cell.measure not in measures.MEASURES or not cell.mc_se:
        return 0.0
    sample, measure = results._sample((cell.scenario, cell.method), cell.estimand, cell.measure)
    error = measures.truth_error(sample, measure) * min(1.0, 2 / len(truths)) ** 0.5
    if cell.measure in measures.RATES:  # whose noise is taken to be binomial
        return float(error**2 / max(cell.mc_se**2 - error**2, 1e-12))
    return float((error / cell.mc_se) ** 2)


def _fitted(name: str, rows: pd.DataFrame, shared: float) -> Profile:
    """The region is read off the cells, so any store will do."""
    factors: dict[str, Any] = {}
    numbers, middle = [], []
    for column in text.varying(rows):
        values = rows[column]
        if values.dtype.kind in "fi" and np.isfinite(values).all():
            factors[column] = _range_of(values.to_numpy())
            numbers.append(values.to_numpy(float))
            middle.append(factors[column].at(np.array([0.5]))[0])
        else:
            positions, factors[column] = pd.factorize(values.map(text.show))
            numbers.append(positions)
            middle.append(0.0)
    require(
        len(rows) >= FEWEST_POINTS and factors,
        f"A surface needs at least {FEWEST_POINTS} scenarios, and {name} has {len(rows)}. Run a design "
        "with ranges, such as {'n': simstudy.between(10, 200)}.",
    )
    points = list(map(tuple, np.transpose(numbers).tolist()))
    figures = (list(rows[column]) for column in ("estimate", "mc_se", "replicates"))
    is_rate = rows["measure"].iloc[0] in (RATE, *measures.RATES)
    smooth = GaussianProcess(Region(factors), points, *figures, is_rate=is_rate, shared=shared)
    return Profile(name, smooth, tuple(middle), dict(zip(points, rows["estimate"], strict=True)))


def _range_of(values: np.ndarray) -> Between:
    """On a log scale, if the values are spread more evenly there."""
    distinct = np.unique(values)
    scales = [Between(distinct[0].item(), distinct[-1].item(), log) for log in (False, True)]
    if distinct[0] <= 0 or len(distinct) < 3:
        return scales[0]
    return min(scales, key=lambda each: stats.kstest(each.shares(distinct), "uniform").statistic)


def _in_words(line: Profile, measure: str) -> str:
    """The fit's span, and how far each factor alone moves it, on average over the others."""
    smooth, points = line.smooth, np.array(list(line.seen))[:64]
    effects = {}
    for position, (name, factor) in enumerate(smooth.region.factors.items()):
        values = []
        for number in np.unique(factor.at(np.linspace(0, 1, 12))):
            moved = points.copy()
            moved[:, position] = number
            values.append(smooth.restored(smooth.predict(list(map(tuple, moved)))[0]))
        effects[_short(name)] = np.ptp(values, axis=0).mean()
    ranked = [
        f"{name} by {size:.2g}" for name, size in sorted(effects.items(), key=lambda x: -x[1])
    ]
    span = smooth.restored(smooth.fitted)
    return (
        f"Over {len(line.seen)} scenarios, the fitted {measure} of {line.name} runs from {span.min():.3g} "
        f"to {span.max():.3g}. On average, each factor moves it so far: {listing(ranked)}."
    )
