"""Tests of isotropy and of axial symmetry that ask whether distant stretches of a record agree.

The method is this project's own. It builds on the mean test of Chen and Qin (2010), A two-sample
test for high-dimensional data with applications to gene-set testing, Annals of Statistics.
"""

import functools
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

import simstudy
from simstudy.toolkit import require, verdict_level
from simstudy_covariance.generators.fitted import FittedSites
from simstudy_covariance.methods import display, records
from simstudy_covariance.methods.judging import Judgement, Model, judged, memory_of
from simstudy_covariance.methods.kriging import RecordModel
from simstudy_covariance.numerics import flips, folds, geometry
from simstudy_covariance.numerics.axial import Axial
from simstudy_covariance.numerics.instruments import Instruments
from simstudy_covariance.numerics.isotropic import Isotropic
from simstudy_covariance.numerics.memory import independent_stretches
from simstudy_spatial.data import sampling
from simstudy_spatial.data.doubts import require_distances
from simstudy_spatial.data.field import Field, GridDesign, GridField
from simstudy_spatial.data.hypotheses import INSTRUMENT_NULLS, STATION_NULL
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics import cycles

FEWEST_INSTRUMENTS = 8


@dataclass(frozen=True)
class _CovarianceTest(simstudy.HypothesisTest):
    explains_details = True

    period: float | None = field(
        default=None, metadata={"help": "the length of a seasonal cycle to take out, in time steps"}
    )
    trend: bool = field(default=False, metadata={"help": "take out each site's linear trend"})
    of: Literal["covariance", "correlation"] = field(
        default="covariance", metadata={"help": "correlation ignores variances that differ by site"}
    )

    def __post_init__(self) -> None:
        require(
            self.period is None or 2 <= self.period < np.inf,
            f"period is a cycle's length of at least 2 time steps, such as 12, not {self.period}.",
        )

    @abstractmethod
    def _record(self, data: Any, cut: folds.Folds, correlation: bool) -> records.Record: ...

    @abstractmethod
    def _model(self, data: Field, record: records.Record) -> Model: ...

    def _cut(self, times: int, means: folds.Means, correlation: bool) -> folds.Folds:
        if cut := folds.cut(times, means, correlation=correlation):
            return cut
        needed = folds.steps_needed(means, correlation=correlation)
        fix = "Use a longer record"
        if correlation and folds.cut(times, means, correlation=False):
            fix += ", or test the covariance: leave out `scale` and of=correlation"
        raise simstudy.UsageError(
            f"it needs at least {needed} time steps for the {'correlation' if correlation else 'covariance'}"
            f" less {display.means_in_words(means)}, and there are {times}. {fix}."
        )

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse a record that is too short."""
        means = folds.Means((self.period,) if self.period else (), self.trend)
        self._cut(design.times, means, self.of == "correlation")

    def check_data(self, data: Field) -> None:
        """Refuse positions that are no distances."""
        require_distances(data.doubt)

    # Kept, since the test, its words and its plot all need it, and a large file is slow to read.
    @functools.lru_cache(maxsize=1)  # noqa: B019
    def prepared(self, data: Field) -> tuple[records.Record, folds.Folds, bool]:
        """The record, its folds, and whether its correlation is tested.

        Steps over the whole record would tie the folds together. So the test starts from the values
        before `remove`, and does the same inside each fold. It also takes out any other cycle or
        trend that it finds.
        """
        raw, correlation = data.raw or data, self.of == "correlation" or "scale" in data.removed
        sample = sampling.sample_of(raw)
        steps = np.flatnonzero(~np.isnan(sample).all(axis=1))
        if "space_mean" in data.removed:  # then a cycle that all sites share is gone too
            sample = sample.copy()
            sample[steps] -= np.nanmean(sample[steps], axis=1, keepdims=True)
        periods = [*data.periods, *([self.period] if self.period else [])]
        trend = self.trend or "trend" in data.removed
        self._cut(len(steps), folds.Means.with_cycles(periods, trend), correlation)
        means = folds.Means.with_cycles(*cycles.found_in(sample, periods, trend))
        try:
            cut = self._cut(len(steps), means, correlation).at(steps)
        except simstudy.UsageError as error:
            raise simstudy.Declined(f"the record has a cycle or a trend, so {error}") from None
        return self._record(raw, cut, correlation), cut, correlation

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        record, cut, correlation = self.prepared(data)
        model = self._model(data, record)
        memory = memory_of(record, cut, model, less_space_mean="space_mean" in data.removed)
        found = judged(record.values, cut, model, memory, correlation=correlation)
        details = _shares(found) | {
            "of": "correlation" if correlation else "covariance",
            "removed": display.means_in_words(cut.means, "space_mean" in data.removed),
            "sites": record.values.shape[1],
            "dropped_sites": record.dropped,
            "folds": len(cut.spans),
            "ar1": found.rho,
        }
        if isinstance(model, Axial):
            return simstudy.Result(found.statistic, found.pvalue, details)
        level = verdict_level()

        @functools.cache
        def fitted() -> dict[str, Any]:
            residuals = cut.means.taken_from(record.values)
            residuals = residuals[~np.isnan(residuals).all(axis=1)]
            stretches = independent_stretches(len(residuals), max(memory.rho, 0))
            fit = RecordModel(
                record, residuals, stretches, less_space_mean="space_mean" in data.removed
            )
            scale = "standardised" if correlation else data.transform or "identity"
            return fit.details(level, is_rejected=found.pvalue <= level, scale=scale)

        names = "ratio", "ratio_interval", "azimuth", "azimuth_interval", "model"
        on_demand = {name: functools.partial(lambda name: fitted()[name], name) for name in names}
        return simstudy.Result(
            found.statistic, found.pvalue, simstudy.Details(details, **on_demand)
        )

    def null_model(self, data: Field) -> simstudy.Generator:
        """An isotropic field on the sites that the test uses, with the data's tails and time scales."""
        record, cut, _ = self.prepared(data)
        return FittedSites.to(record, cut, data, on_grid=self.takes is GridField)

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """How far the field is from the null, in which way, and what was done."""
        record = self.prepared(data)[0]
        model = self._model(data, record)
        return display.explain(result, record, model)

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """Maps of where the field departs from the null, and in which direction."""
        record, cut, _ = self.prepared(data)
        residuals = np.concatenate(cut.residuals(record.values))
        display.plot(record, residuals, result, figure, axial=self.takes is GridField)


def _shares(found: Judgement) -> dict[str, Any]:
    """How much of the covariance departs from the null: in all, and by part."""
    level = verdict_level()
    limits = {name: flips.share(part, found.whole, level) for name, part in found.parts.items()}
    shares = {name: each[0] for name, each in limits.items()}
    largest = max(shares.values())
    return {
        # A part cannot be larger than the whole, although its estimate can.
        "anisotropic_share": largest if found.pvalue <= level else shares["any"],
        "anisotropic_share_interval": flips.agreeing(limits, found.pvalue, level),
        "parts": found.pvalues,
        "shares": shares,
    }


@functools.lru_cache(maxsize=4)
def _isotropic(y: bytes, x: bytes, spherical: bool, contrasts: bool) -> Isotropic:
    points = geometry.positions(np.frombuffer(y), np.frombuffer(x), spherical=spherical)
    return Isotropic.of(geometry.Sites(points), contrasts=contrasts)


@functools.lru_cache(maxsize=4)
def _instruments(
    y: bytes, x: bytes, spherical: bool, contrasts: bool, with_gains: bool
) -> Instruments:
    points = geometry.positions(np.frombuffer(y), np.frombuffer(x), spherical=spherical)
    isotropic = _isotropic(y, x, spherical, contrasts)
    return Instruments.of(isotropic, geometry.Sites(points), with_gains=with_gains)


@simstudy.register("cov_isotropy")
@dataclass(frozen=True)
class CovIsotropy(_CovarianceTest):
    """Isotropy on any set of sites, also with heavy tails and several time scales.

    The null is that the covariance of two sites depends on their distance alone. The test takes
    grids, also masked or regional ones, and stations, on the sphere or the plane, over at least 40
    time steps. It takes out each site's mean itself, with the seasons and the trend that it is given
    or finds. `anisotropic_share` in the details says how much of the covariance is not isotropic, and
    `parts` whether it changes with direction or with place. `ratio` says how many times farther the
    correlation reaches along `azimuth`, in degrees clockwise from north, and `model` is a Matérn model
    to krige with. A study does not compute those three.

    It allows for a field that drifts. At stations it allows each its own noise and gain, unless
    `instruments` says otherwise. It declines a record that is too short for its memory.

    Examples
    --------
    >>> field = simstudy.create("hard_field", marginal="rain", stretch=2).sample(simstudy.stream(0))
    >>> simstudy.apply(CovIsotropy(), field).pvalue < 0.001
    True
    """

    revision = 2
    takes = Field

    instruments: Literal["same", "noise", "any"] | None = field(
        default=None,
        metadata={
            "help": "noise lets each site add its own, and any also allows a gain. By default "
            "stations get any, and grids same"
        },
    )

    @property
    def null(self) -> str:
        """Isotropy of what is measured, or of the field behind the instruments."""
        return INSTRUMENT_NULLS[self.instruments or "same"]

    @property
    def implied_by(self) -> tuple[str, ...]:  # type: ignore[override]
        """Isotropy; and by default also that of a field behind the instruments of stations."""
        return ("isotropy",) if self.instruments else (STATION_NULL,)

    def _record(self, data: Field, cut: folds.Folds, correlation: bool) -> records.Record:
        return records.on_any_sites(data, cut, correlation=correlation)

    def _model(self, data: Field, record: records.Record) -> Model:
        instruments = self.instruments or ("any" if (data.raw or data).has_instruments else "same")
        place = (
            record.y.tobytes(),
            record.x.tobytes(),
            record.spherical,
            "space_mean" in data.removed,
        )
        if instruments == "same":
            return _isotropic(*place)
        require(
            len(record.y) >= FEWEST_INSTRUMENTS,
            f"unequal instruments need at least {FEWEST_INSTRUMENTS} sites, and there are "
            f"{len(record.y)}. If they all have the same noise and gain, add test.instruments=same.",
        )
        return _instruments(*place, instruments == "any")


@functools.lru_cache(maxsize=4)
def _axial(rows: tuple[float, ...], n_lon: int, contrasts: bool) -> Axial:
    return Axial.of(np.array(rows), n_lon, contrasts=contrasts)


@simstudy.register("cov_axial")
@dataclass(frozen=True)
class CovAxial(_CovarianceTest):
    """Axial symmetry on whole circles of latitude, also with heavy tails and several time scales.

    The null is that no turn about the axis changes the covariance. The test takes a global grid, or a
    band round the globe, and leaves out the rows that are masked anywhere. The parameters and details
    are those of cov_isotropy.

    Examples
    --------
    >>> field = simstudy.create("hard_field", stretch=2, axis="equatorial").sample(simstudy.stream(0))
    >>> simstudy.apply(CovAxial(), field).pvalue < 0.001
    True
    """

    revision = 2
    takes = GridField
    null = "axial_symmetry"

    def check(self, design: Any) -> None:
        """Refuse a grid that does not go round the globe, and a record that is too short."""
        require(
            design.grid.wraps and design.grid.shape[1] >= 6,
            f"it needs at least 6 even longitudes round the whole globe, not a {design.grid}. Use "
            "test=split_domain.",
        )
        super().check(design)

    def _record(self, data: GridField, cut: folds.Folds, correlation: bool) -> records.Record:
        self.check(data.design())
        return records.on_circles(data, cut, correlation=correlation)

    def _model(self, data: Field, record: records.Record) -> Model:
        rows = np.unique(record.y)
        return _axial(tuple(rows), len(record.y) // len(rows), "space_mean" in data.removed)
