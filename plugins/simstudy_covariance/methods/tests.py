"""Tests of isotropy and of axial symmetry that ask whether distant stretches of a record agree.

The method is this project's own. It builds on the mean test of Chen and Qin (2010), A two-sample
test for high-dimensional data with applications to gene-set testing, Annals of Statistics.
"""

import dataclasses
import functools
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

import simstudy
from simstudy.toolkit import require
from simstudy_covariance.generators.fitted import FittedSites
from simstudy_covariance.methods import display, records
from simstudy_covariance.numerics import blocks, flips, folds, geometry
from simstudy_covariance.numerics.axial import Axial
from simstudy_covariance.numerics.drift import drift_pvalue
from simstudy_covariance.numerics.instruments import Instruments
from simstudy_covariance.numerics.isotropic import Isotropic
from simstudy_covariance.numerics.spells import has_spells
from simstudy_spatial.data.cautions import CycleLeft, TrendLeft, UnevenScale
from simstudy_spatial.data.field import Field, GridDesign, GridField
from simstudy_spatial.data.hypotheses import INSTRUMENT_NULLS
from simstudy_spatial.data.points import PointDesign, PointField

FEWEST_INSTRUMENTS = 8
DRIFT_CHANCE = 0.01
HINT_OF_DRIFT = 0.1  # a drift too weak to be sure of can still double the size


@dataclass(frozen=True)
class _CovarianceTest(simstudy.HypothesisTest):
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
    def _model(
        self, record: records.Record, contrasts: bool
    ) -> Isotropic | Instruments | Axial: ...

    def _is_filtered(self, record: records.Record, cut: folds.Folds) -> bool:
        return True

    def _cut(self, times: int, data: Field | None = None) -> tuple[folds.Folds, bool]:
        """The folds, and whether the correlation is tested. What `remove` did to `data` counts too."""
        removed = data.removed if data else ()
        periods = {*(data.periods if data else ()), *([self.period] if self.period else ())}
        means = folds.Means(tuple(sorted(periods)), self.trend or "trend" in removed)
        correlation = self.of == "correlation" or "scale" in removed
        if cut := folds.cut(times, means, correlation=correlation):
            return cut, correlation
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
        self._cut(design.times)

    def prepared(self, data: Field) -> tuple[records.Record, folds.Folds, bool]:
        """The record, its folds, and whether its correlation is tested.

        Steps over the whole record would tie the folds together. So the test starts from the values
        before `remove`, and does the same inside each fold.
        """
        cut, correlation = self._cut(data.times, data)
        return self._record(data.raw or data, cut, correlation), cut, correlation

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        record, cut, correlation = self.prepared(data)
        model = self._model(record, "space_mean" in data.removed)
        sums, rho = blocks.sums_of_squares(
            record.values,
            model.patterns,
            cut,
            model.rough_whitening,
            correlation=correlation,
            is_filtered=self._is_filtered(record, cut),
        )
        products, apart = model.products(sums), cut.of_blocks[:, None] != cut.of_blocks
        parts = {name: part * apart for name, part in products.items()}
        whole = parts.pop("whole")
        pvalue, each = flips.pvalues(parts, flips.inflation(products["any"], cut.of_blocks))
        share, low, high = flips.share(parts["any"], whole)
        details = {
            "anisotropic_share": share,
            "anisotropic_share_interval": [low, high],
            "parts": each,
            "shares": {name: flips.share(part, whole)[0] for name, part in parts.items()},
            "of": "correlation" if correlation else "covariance",
            "removed": display.means_in_words(cut.means, "space_mean" in data.removed),
            "sites": record.values.shape[1],
            "dropped_sites": record.dropped,
            "folds": len(cut.spans),
            "ar1": rho,
        }
        return simstudy.Result(max(map(flips.standardised, parts.values())), pvalue, details)

    def is_affected_by(self, data: Field, caution: str) -> bool:
        """A trend or a cycle that the reader left does not matter if the test takes it out."""
        if isinstance(caution, CycleLeft):
            counts = [period / caution.period for period in (*data.periods, self.period or 0)]
            return not any(n > 0.5 and abs(n - round(n)) < 0.05 for n in counts)
        if isinstance(caution, UnevenScale):
            return data.located is None
        return not (self.trend and isinstance(caution, TrendLeft))

    def null_model(self, data: Field) -> simstudy.Generator:
        """An isotropic field on the sites that the test uses, with the data's tails and time scales."""
        record, cut, _ = self.prepared(data)
        return FittedSites.to(record, cut, data, on_grid=self.takes is GridField)

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """How far the field is from the null, in which way, and what was done."""
        return display.explain(result, self.prepared(data)[0], axial=self.takes is GridField)

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """Maps of where the field departs from the null, and in which direction."""
        record, cut, _ = self.prepared(data)
        residuals = np.concatenate(cut.residuals(record.values))
        display.plot(record, residuals, result, figure, axial=self.takes is GridField)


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


@simstudy.register("cov_isotropy", replaceable=True)
@dataclass(frozen=True)
class CovIsotropy(_CovarianceTest):
    """Isotropy on any set of sites, also with heavy tails and several time scales.

    The null is that the covariance of two sites depends on their distance alone. The test takes
    grids, also masked or regional ones, and stations, on the sphere or the plane, over at least 40
    time steps. It takes out each site's mean itself, with any seasons of this `period` and any
    `trend`. `anisotropic_share` in the details says how much of the covariance is not isotropic, and
    `parts` whether it changes with direction or with place.

    Real stations differ in their noise and gain, which the default rejects. For them, set
    `instruments`.

    Examples
    --------
    >>> field = simstudy.create("hard_field", marginal="rain", stretch=2).sample(simstudy.stream(0))
    >>> simstudy.apply(CovIsotropy(), field).pvalue < 0.001
    True
    """

    revision = 1
    takes = Field
    implied_by = ("isotropy",)

    instruments: Literal["same", "noise", "any"] = field(
        default="same",
        metadata={"help": "noise lets each site add its own; any also allows a gain"},
    )

    @property
    def null(self) -> str:
        """Isotropy of what is measured, or of the field behind the instruments."""
        return INSTRUMENT_NULLS[self.instruments]

    def _record(self, data: Field, cut: folds.Folds, correlation: bool) -> records.Record:
        return records.on_any_sites(data, cut, correlation=correlation)

    def _model(self, record: records.Record, contrasts: bool) -> Isotropic | Instruments:
        place = record.y.tobytes(), record.x.tobytes(), record.spherical, contrasts
        if self.instruments == "same":
            return _isotropic(*place)
        require(
            len(record.y) >= FEWEST_INSTRUMENTS,
            f"unequal instruments need at least {FEWEST_INSTRUMENTS} sites, and there are {len(record.y)}.",
        )
        return _instruments(*place, self.instruments == "any")

    def _is_filtered(self, record: records.Record, cut: folds.Folds) -> bool:
        """The filter mixes in the lagged covariance, which has a direction if the field drifts."""
        return (
            self.instruments == "same"
            or drift_pvalue(record.values, record.sites, cut) > DRIFT_CHANCE
        )

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        result = super().run(data, rng)
        if self.instruments != "same" or not isinstance(data, PointField) or result.pvalue > 0.05:
            return result

        def with_any() -> float | None:
            try:
                return dataclasses.replace(self, instruments="any").run(data, rng).pvalue
            except simstudy.UsageError:
                return None

        details = simstudy.Details(result.details, pvalue_with_any_instruments=with_any)
        return dataclasses.replace(result, details=details)

    def check_assumptions(self, data: Field) -> list[str]:
        """Look for a drift, and for spells of extreme values."""
        record, cut, correlation = self.prepared(data)
        cautions = self._of_drift(record, cut)
        if not correlation and has_spells(record.values, cut.means):
            cautions.append(
                "The values are skewed or heavy-tailed, and change slowly. The test can then reject five "
                "times too often. Transform them, as by a logarithm, or add test.of=correlation."
            )
        return cautions

    def _of_drift(self, record: records.Record, cut: folds.Folds) -> list[str]:
        pvalue = drift_pvalue(record.values, record.sites, cut)
        if self.instruments != "same" and DRIFT_CHANCE < pvalue <= HINT_OF_DRIFT:
            return [
                f"The field may drift (p = {pvalue:.2g}). If it does, the test rejects too often."
            ]
        if pvalue > DRIFT_CHANCE:
            return []
        text = f"The field drifts: its patterns move in one direction over time (p = {pvalue:.2g})."
        if self.instruments != "same":
            return [
                f"{text} The test allows for that, but is liberal if the field also changes slowly."
            ]
        return [f"{text} That alone can cause a rejection. instruments=noise is less affected."]


@functools.lru_cache(maxsize=4)
def _axial(rows: tuple[float, ...], n_lon: int, contrasts: bool) -> Axial:
    return Axial.of(np.array(rows), n_lon, contrasts=contrasts)


@simstudy.register("cov_axial", replaceable=True)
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

    revision = 1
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

    def _model(self, record: records.Record, contrasts: bool) -> Axial:
        rows = np.unique(record.y)
        return _axial(tuple(rows), len(record.y) // len(rows), contrasts)
