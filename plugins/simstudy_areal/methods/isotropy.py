"""The q-ABE test (section 2) and the frequency-domain test (section 3)."""

import dataclasses
import warnings
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require, resampling_test
from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.fitted import FittedSar, FittedSigns
from simstudy_areal.methods import assumptions, display
from simstudy_areal.numerics.directions import Basis, Harmonics, Sectors
from simstudy_areal.numerics.fitting import Fit, score_statistic
from simstudy_areal.numerics.likelihood import TOLERANCE, Likelihood, NotConverged, Point
from simstudy_areal.numerics.model import Kind, Model

CONSTANT, NOTHING = Harmonics(("rho",)), Harmonics(())
# For coefficients that are reported, where a test needs the likelihood alone.
FINE_TOLERANCE = 1e-12
WILD_RESAMPLES = 999

SMALL_SAMPLE = 200  # areas


def _fit_from(smaller: Fit, model: Model, y: np.ndarray, tolerance: float = TOLERANCE) -> Fit:
    """Climb from the fit of a nested model, so that the likelihood ratio is never negative."""
    theta, *determinant = smaller.maximum.near
    start = Point(model.embedding(smaller.likelihood.model) @ theta, *determinant)  # type: ignore[arg-type]
    likelihood = Likelihood(model, y)
    return Fit(likelihood, likelihood.maximise(start, tolerance))


@dataclass(frozen=True, kw_only=True)
class DirectionalTest(simstudy.HypothesisTest):
    """A restriction on f, in a model that expands f in some basis.

    Parameters
    ----------
    model : str
        Where the dependence acts: on the response (lag), on the errors (error), or on the response and
        the regressors (durbin).
    hypothesis : str
        isotropy (f is constant), symmetry (f is the same in opposite directions), or no_dependence (f =
        0).
    statistic : str
        The likelihood ratio, or the score.
    bootstrap : int
        Compare the statistic with so many data sets from the fitted null. With 0 it is compared with
        χ².
    shift_invariant : bool
        Make the lag test the same when a constant is added to the response, at some cost in power.
    resample : str
        The bootstrap's errors are normal, or wild: each area's own residual with a random sign. That
        allows for unequal variances and heavy tails, and has 999 resamples unless `bootstrap` is set.
    stop : bool
        In a study, stop resampling once the decision is settled, as `simstudy.resampled` does.
    """

    takes = ArealData

    model: Kind = "lag"
    hypothesis: Literal["isotropy", "symmetry", "no_dependence"] = "isotropy"
    statistic: Literal["lr", "score"] = "lr"
    bootstrap: int = 0
    shift_invariant: bool = False
    resample: Literal["normal", "wild"] = "normal"
    stop: bool = dataclasses.field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        require(
            0 <= self.bootstrap <= 10**6,
            f"bootstrap is a number of resamples, such as 999, not {self.bootstrap}.",
        )
        _ = self._null_basis

    @property
    @abstractmethod
    def basis(self) -> Basis:
        """The functions in which f is expanded."""

    @property
    def null(self) -> str:
        """The hypothesis."""
        return self.hypothesis

    @cached_property
    def _null_basis(self) -> Basis:
        basis = self.basis
        if self.hypothesis == "symmetry":
            return basis.symmetric()
        return CONSTANT if self.hypothesis == "isotropy" else NOTHING

    def _model(self, areas: Areas, basis: Basis) -> Model:
        return Model.of(areas, self.model, basis, self.basis if self.shift_invariant else None)

    def degrees_of_freedom(self, areas: Areas) -> int:
        """The number of restrictions, once aliased terms and empty sectors are dropped."""
        full, null = (self._model(areas, basis) for basis in (self.basis, self._null_basis))
        require(
            len(full.names) > len(null.names),
            f"on these links nothing of {', '.join(self.basis.names)} is left to test for "
            f"{self.hypothesis}: the terms are aliased, or the sectors empty. Choose others.",
        )
        return len(full.names) - len(null.names)

    def check(self, design: Areas) -> None:
        """Refuse a model with nothing to test, or with too many terms."""
        self.degrees_of_freedom(design)

    def _fit(self, data: ArealData, basis: Basis) -> Fit:
        """The fit in a basis, climbing from the constant f. Tests on one data set share it."""
        model = self._model(data.areas, basis)

        def fit() -> Fit:
            if basis not in (CONSTANT, NOTHING):
                nested = (
                    self._null_basis
                    if self.hypothesis == "symmetry" and basis != self._null_basis
                    else CONSTANT
                )
                return _fit_from(self._fit(data, nested), model, data.y)
            likelihood = Likelihood(model, data.y)
            return Fit(likelihood, likelihood.maximise())

        return data.once((model, self.hypothesis == "symmetry"), fit)

    def fit(self, data: ArealData, basis: Basis | None = None) -> Fit:
        """The unrestricted fit, or that in a basis nested in it."""
        rough = self._fit(data, basis or self.basis)
        return data.once(
            rough.likelihood,
            lambda: _fit_from(rough, rough.likelihood.model, data.y, FINE_TOLERANCE),
        )

    def _statistic(self, data: ArealData) -> tuple[float, Fit]:
        null, model = self._fit(data, self._null_basis), self._model(data.areas, self.basis)
        if self.statistic == "score":
            theta = model.embedding(null.likelihood.model) @ null.maximum.theta
            return score_statistic(Likelihood(model, data.y), theta), null
        full = self._fit(data, self.basis)
        return max(2 * (full.log_likelihood - null.log_likelihood), 0.0), null

    def null_model(self, data: ArealData) -> FittedSigns:
        """The restricted fit, in which each area keeps its own residual."""
        fit = self._fit(data, self._null_basis)
        return FittedSigns(
            data.areas, fit.on_links, fit.mean, self.model, self.hypothesis, fit.errors
        )

    def _resampler(self, data: ArealData) -> FittedSar | FittedSigns:
        if self.resample == "wild":
            return self.null_model(data)
        fit = self._fit(data, self._null_basis)
        return FittedSar(data.areas, fit.on_links, fit.mean, self.model, self.hypothesis, fit.sigma)

    @property
    def _resamples(self) -> int:
        return self.bootstrap or (WILD_RESAMPLES if self.resample == "wild" else 0)

    @property
    def stops_early(self) -> bool:
        """Whether a study may stop its bootstrap."""
        return self.stop and self._resamples > 0

    def run(self, data: ArealData, rng: np.random.Generator) -> simstudy.Result:
        """Test one data set."""
        df = self.degrees_of_freedom(data.areas)
        statistic, null = self._statistic(data)
        pvalue = float(scipy.special.chdtrc(df, statistic))
        stored: dict[str, Any] = {"df": df}
        resamples = None
        if self._resamples:
            stored["chi_squared_pvalue"] = pvalue
            resampled = self._bootstrap(data, statistic, rng)
            pvalue, resamples = resampled.pvalue, resampled.resamples

        def of_fit(name: str) -> Any:
            return lambda: getattr(self.fit(data), name)

        names = (
            "log_likelihood",
            "coefficients",
            "standard_errors",
            "regressors",
            "sigma",
            "spectral_radius",
        )
        on_demand = {name: of_fit(name) for name in names} if self.statistic == "lr" else {}
        if self.model != "error" and not self.shift_invariant:
            on_demand["shift_invariant"] = lambda: self._invariant(data)
        details = simstudy.Details(
            stored,
            null_log_likelihood=lambda: null.log_likelihood,
            null_coefficients=lambda: null.coefficients,
            **on_demand,
        )
        return simstudy.Result(statistic, pvalue, details, resamples=resamples)

    def _invariant(self, data: ArealData) -> dict[str, Any]:
        test = dataclasses.replace(self, shift_invariant=True, bootstrap=0, resample="normal")
        try:
            statistic = test._statistic(data)[0]
        except simstudy.UsageError as error:
            return {"error": str(error)}
        return {
            "statistic": statistic,
            "pvalue": float(scipy.special.chdtrc(test.degrees_of_freedom(data.areas), statistic)),
        }

    def _bootstrap(
        self, data: ArealData, statistic: float, rng: np.random.Generator
    ) -> simstudy.Result:
        generator, failed = self._resampler(data), 0

        def count_extreme(count: int) -> list[int]:
            nonlocal failed
            reached = 0
            for _ in range(count):
                try:
                    reached += self._statistic(generator.sample(rng))[0] >= statistic
                except NotConverged:
                    reached, failed = reached + 1, failed + 1
            return [reached]

        result = resampling_test(statistic, count_extreme, self._resamples)
        # One failure among the first few is no sign that a tenth of them fail.
        if failed > max(result.resamples or 0, min(self._resamples, 50)) / 10:
            raise NotConverged("it failed in more than a tenth of the bootstrap resamples")
        if failed:
            warnings.warn(
                "Some bootstrap fits did not converge. They count against rejection.", stacklevel=2
            )
        return result

    def _broken(self, data: ArealData) -> list[str]:
        def find() -> list[str]:
            try:
                fit = self._fit(data, self.basis)
            except NotConverged:  # the score test does not need it
                fit = self._fit(data, self._null_basis)
            return assumptions.broken(data, fit.errors, is_wild=self.resample == "wild")

        return data.once(("assumptions", self), find)

    def check_assumptions(self, data: ArealData) -> list[str]:
        """Look for unequal variances, heavy tails, a trend, elongated cells and too few areas."""
        found = [data.areas.doubt.sentence] if data.areas.doubt else []
        if broken := self._broken(data):
            other = " areal_isotropy allows for that." if self.hypothesis == "isotropy" else ""
            found.append(f"This test can reject far too often here: {'; '.join(broken)}.{other}")
        if len(data.areas) < SMALL_SAMPLE and not self._resamples:
            found.append(
                f"With only {len(data.areas)} areas, χ² rejects too often. test.bootstrap=999 avoids it."
            )
        return found

    def nested(self) -> dict[str, Basis]:
        """The models to show side by side."""
        return {"isotropic": CONSTANT, "directional": self.basis}

    def explain(self, data: ArealData, result: simstudy.Result) -> str:
        """A table like the paper's Table 1, and the caveats."""
        fits = {heading: self.fit(data, basis) for heading, basis in self.nested().items()}
        parts = [display.table(fits), display.caveats(result, list(fits.values())[-1])]
        return "\n\n".join(filter(None, parts))

    def plot(self, data: ArealData, result: simstudy.Result, figure: Any) -> None:
        """The estimate of f with its band, in Cartesian and polar form (Figure 11)."""
        display.plot(self.fit(data), self.fit(data, CONSTANT), figure)


@simstudy.register("fd")
@dataclass(frozen=True)
class Fd(DirectionalTest):
    """Isotropy of areal data, by the Fourier coefficients of the dependence on direction.

    The dependence on a neighbour in the direction ω is f(ω).

    Parameters
    ----------
    harmonics : int
        The number (ν) of cosines, and of sines, that f(ω) has beside its constant.
    terms : list of str
        Use just these terms instead, such as [c2] for cos 2ω.

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> simstudy.apply(Fd(), data).details["df"]
    4
    """

    revision = 1

    harmonics: int = 2
    terms: tuple[str, ...] = ()

    @cached_property
    def basis(self) -> Harmonics:
        """The constant, and the chosen terms."""
        require(1 <= self.harmonics <= 30, f"harmonics must be from 1 to 30, not {self.harmonics}.")
        terms = self.terms or (f"{wave}{m}" for m in range(1, self.harmonics + 1) for wave in "cs")
        return Harmonics(tuple(dict.fromkeys(("rho", *terms))))

    def nested(self) -> dict[str, Basis]:
        """Each number of harmonics up to this test's."""
        if self.terms:
            return super().nested()
        return {
            f"ν = {m}": Harmonics(self.basis.names[: 2 * m + 1]) for m in range(self.harmonics + 1)
        }


@simstudy.register("qabe")
@dataclass(frozen=True)
class Qabe(DirectionalTest):
    """Isotropy of areal data, by one autoregressive coefficient for each sector.

    Parameters
    ----------
    sectors : int
        The number (q) of equal sectors.
    angle : float
        Where the first sector starts (ψ), in degrees anticlockwise from east.

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> simstudy.apply(Qabe(sectors=4), data).details["df"]
    3
    """

    revision = 1

    sectors: int = 2
    angle: float = 0.0

    @cached_property
    def basis(self) -> Sectors:
        """The sectors' indicators."""
        require(2 <= self.sectors <= 60, f"sectors must be from 2 to 60, not {self.sectors}.")
        require(abs(self.angle) <= 360, f"angle is in degrees, from −360 to 360, not {self.angle}.")
        return Sectors(self.sectors, self.angle)


@simstudy.register("fd_coefficients")
@dataclass(frozen=True)
class FdCoefficients(simstudy.Estimator):
    """The coefficients of the FD model, with standard errors and 95% Wald intervals.

    Parameters
    ----------
    harmonics : int
        The number (ν) of cosines, and of sines, that f(ω) has beside its constant.
    model : str
        Where the dependence acts: on the response (lag), on the errors (error), or on the response and
        the regressors (durbin).

    Examples
    --------
    >>> data = simstudy.create("voronoi_sar", cells=100, alpha=0.8).sample(simstudy.stream(0))
    >>> "c2" in simstudy.apply(FdCoefficients(), data).estimates
    True
    """

    revision = 1
    takes = ArealData

    harmonics: int = 2
    model: Kind = "lag"

    def __post_init__(self) -> None:
        Fd(self.harmonics)

    def run(self, data: ArealData, rng: np.random.Generator) -> simstudy.Estimates:
        """Fit one data set."""
        fit, z = Fd(self.harmonics, model=self.model).fit(data), scipy.special.ndtri(0.975)
        pairs = zip(fit.coefficients.items(), fit.standard_errors.values(), strict=True)
        return simstudy.Estimates(
            {name: simstudy.Estimate(v, se, v - z * se, v + z * se) for (name, v), se in pairs}
        )
