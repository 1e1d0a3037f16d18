"""Fields with the traits of real ones: heavy tails, several time scales, seasons and holes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_spatial.data.field import Field, GridDesign, GridField, require_fits
from simstudy_spatial.data.grid import Grid, require_global_size, unit_vectors
from simstudy_spatial.data.hypotheses import AXIAL, INSTRUMENT_NULLS, ISOTROPIC, STATION_NULL
from simstudy_spatial.data.points import PointDesign, PointField, random_sites
from simstudy_spatial.data.removal import remove
from simstudy_spatial.numerics import gaussian
from simstudy_spatial.numerics.covariances import correlation
from simstudy_sphere.numerics import land

PERIOD = 12
DRY_BELOW = 0.3  # rain is max(Z − 0.3, 0)^1.5


def _about(default: Any, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@simstudy.register("hard_field")
@dataclass(frozen=True)
class HardField(simstudy.Generator):
    """Fields on the sphere that are not Gaussian, or not AR(1) in time, isotropic unless stretched.

    Z is Gaussian with variance 1, and has a Matérn correlation of the chord between two sites after
    the sphere is stretched. The `marginal` is Z itself; t, whose steps are multivariate t₅; log-normal,
    exp(Z); or rain, max(Z − 0.3, 0)^1.5. Each is centred. In `time`, Z is independent; AR(1); the sum
    of an AR(1) field and a white one of half its range; or independent, with a standard deviation
    that rises and falls threefold over the record.

    Examples
    --------
    >>> HardField(marginal="rain", sites="stations").sample(simstudy.stream(0))
    PointField(300 time steps at 60 places on the sphere)
    """

    revision = 1
    marginal: Literal["gaussian", "t", "lognormal", "rain"] = _about("gaussian", "each value's law")
    time: Literal["independent", "ar", "two_scales", "changing_variance"] = _about(
        "independent", "the dependence in time"
    )
    rho: float = _about(0.9, "the AR(1) coefficient, for time=ar and time=two_scales")
    seasons: float = _about(0.0, "the size of a cycle of 12 steps that differs from site to site")
    anomalies: bool = _about(False, "take the cycle out again, as --remove seasonal does")
    sites: Literal["grid", "ocean", "stations", "plane", "square"] = _about(
        "grid",
        "a global grid; its ocean; stations on the globe; or in a square of side 2, stations (plane) "
        "or a grid (square)",
    )
    stretch: float = _about(1.0, "how many times faster the correlation falls along `axis`")
    axis: Literal["polar", "equatorial"] = _about("polar", "a polar stretch keeps axial symmetry")
    range: float = _about(0.5, "of the correlation, in radii of the sphere")
    smoothness: float = _about(0.5, "Matérn's ν; 0.5 is the exponential correlation")
    gaps: float = _about(0.0, "the chance that a value is missing")
    n_lat: int = _about(15, "the grid's rows, from pole to pole")
    n_lon: int = _about(30, "the grid's columns")
    stations: int = _about(60, "their number, for sites=stations")
    design_seed: int = _about(0, "fixes where the stations lie")
    times: int = _about(300, "the number of time steps")
    noise: float = _about(0.0, "each site adds white noise of this SD times its own exp(0.5Z)")
    gain: float = _about(0.0, "the SD of the log of each site's own gain")
    drift: float = _about(0.0, "for time=ar, how far the field moves east in a step, in radii")

    def __post_init__(self) -> None:
        require_global_size(self.n_lat, self.n_lon)
        require(min(self.times, self.stations) >= 1, "times and stations must be at least 1.")
        require(abs(self.rho) < 1, f"rho must lie between −1 and 1, not {self.rho}.")
        require(0 <= self.gaps < 1, f"gaps is a chance from 0 to below 1, not {self.gaps}.")
        require(
            all(0 < x < np.inf for x in (self.stretch, self.range)) and 0 < self.smoothness <= 20,
            "stretch, range and smoothness must be positive, and smoothness at most 20.",
        )
        require(np.isfinite(self.seasons), "seasons must be finite.")
        require(
            0 <= self.noise < np.inf and 0 <= self.gain <= 3,
            "noise and gain must not be negative, and gain at most 3.",
        )
        require(
            not self.drift or (self.time == "ar" and self.marginal != "t"),
            "drift needs time=ar, and another marginal than t.",
        )
        count = self.stations if self._has_stations else self.n_lat * self.n_lon
        require_fits(self.times, count, 1)
        gaussian.require_dense(count)

    @property
    def _has_stations(self) -> bool:
        return self.sites in ("stations", "plane")

    @property
    def makes(self) -> type:
        """Scattered values for stations, and otherwise a grid."""
        return PointField if self._has_stations else GridField

    @cached_property
    def grid(self) -> Grid:
        """Latitudes from pole to pole and longitudes from 0, or the rows and columns of the square."""
        if self.sites == "square":
            rows, columns = (np.linspace(-1, 1, n).tolist() for n in (self.n_lat, self.n_lon))
            return Grid(tuple(rows), tuple(columns), spherical=False)
        return Grid.with_poles(self.n_lat, self.n_lon)

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        if self.sites == "plane":
            y, x = simstudy.stream("sites", self.design_seed).uniform(-1, 1, (2, self.stations))
            return y, x
        if self.sites == "stations":
            return random_sites(self.stations, simstudy.stream("sites", self.design_seed))
        return self.grid.lat.repeat(self.n_lon), np.tile(self.grid.lon, self.n_lat)

    def design(self) -> GridDesign | PointDesign:
        """The sites, and the number of time steps."""
        if self._has_stations:
            return PointDesign(self.stations, self.times, self.sites != "plane")
        masked = int(land.is_land(self.grid).sum()) if self.sites == "ocean" else 0
        return GridDesign(
            self.grid, self.times, 1, self.n_lat * self.n_lon if self.gaps else masked
        )

    def _points(self, shift: float = 0.0) -> np.ndarray:
        """The sites in three dimensions, moved so far to the west."""
        lat, lon = self._places
        if self.sites in ("plane", "square"):
            return np.column_stack([lon - shift, np.zeros(len(lon)), lat])
        return unit_vectors(lat, lon - np.degrees(shift))

    def correlations(self, scale: float = 1.0, lag: int = 0) -> np.ndarray:
        """Of Z at one time step, with this multiple of the range: (site, site).

        With a `lag`, the first site is moved back by as far as the field drifts in so many steps.
        """
        stretch = [1, 1, self.stretch] if self.axis == "polar" else [self.stretch, 1, 1]
        chords = scipy.spatial.distance.cdist(
            self._points(lag * self.drift) * stretch, self._points() * stretch
        )
        return correlation("matern", chords / (scale * self.range), self.smoothness)

    @cached_property
    def _roots(self) -> list[gaussian.DenseRoot]:
        matrices = map(self.correlations, (1.0, 0.5) if self.time == "two_scales" else (1.0,))
        return [gaussian.DenseRoot(len(matrix), matrix.__getitem__) for matrix in matrices]

    @cached_property
    def _drifting_roots(self) -> np.ndarray:
        """The record as part of a periodic one: a root of the sites' covariance at each frequency."""
        memory = int(np.log(1e-9) / np.log(max(abs(self.rho), 1e-9)))  # in steps
        period = 2 * scipy.fft.next_fast_len(max(self.times, memory))
        count = len(self._places[0])
        gaussian.require_memory("a drifting field", 3 * period * count**2, "Use fewer sites.")
        lagged = np.zeros((period, count, count))
        for lag in range(min(memory + 1, period // 2)):
            lagged[lag] = self.rho**lag * self.correlations(lag=lag)
            lagged[-lag] = lagged[lag].T
        sizes, vectors = np.linalg.eigh(np.fft.fft(lagged, axis=0))
        return np.asarray(vectors * np.sqrt(np.maximum(sizes, 0))[:, None] @ vectors.conj().mT)

    def _drifting(self, rng: np.random.Generator) -> np.ndarray:
        roots = self._drifting_roots
        white = np.fft.fft(rng.standard_normal(roots.shape[:2]), axis=0)
        return np.asarray(
            np.fft.ifft((roots @ white[..., None])[..., 0], axis=0).real[: self.times].T
        )

    def _latent(self, rng: np.random.Generator) -> np.ndarray:
        """Z as (site, time), with the scales of t in its innovations."""
        if self.drift:
            return self._drifting(rng)
        rho = self.rho if self.time in ("ar", "two_scales") else 0.0
        scales = np.sqrt(3 / rng.chisquare(5, self.times)) if self.marginal == "t" else None
        z = gaussian.in_time(self._roots[0](rng, self.times), rho, scales) * np.sqrt(1 - rho**2)
        if self.time == "two_scales":
            z = (z + gaussian.in_time(self._roots[1](rng, self.times), 0, scales)) / np.sqrt(2)
        return np.asarray(z)

    def sample(self, rng: np.random.Generator) -> Field:
        """One field of `times` steps."""
        values, steps = self._latent(rng).T, np.arange(self.times)[:, None]
        if self.marginal == "lognormal":
            values = np.exp(values) - np.exp(0.5)
        elif self.marginal == "rain":
            # E max(Z − a, 0)^1.5 is a parabolic cylinder function.
            mean = (
                0.75
                / np.sqrt(2)
                * np.exp(-(DRY_BELOW**2) / 4)
                * scipy.special.pbdv(-2.5, DRY_BELOW)[0]
            )
            values = np.maximum(values - DRY_BELOW, 0) ** 1.5 - mean
        if self.time == "changing_variance":
            values = values * (1 + 0.5 * np.sin(3 * np.pi * steps / self.times))
        lat, lon = self._places
        if self.seasons:
            x, _, z = self._points().T
            angle = 2 * np.pi * steps / PERIOD
            values = values + self.seasons * (z * np.cos(angle) + x * np.sin(angle) / 2)
        if self.noise or self.gain:
            own = simstudy.stream("instruments", self.design_seed).standard_normal((2, len(lat)))
            values = values * np.exp(self.gain * own[0])
            values = values + self.noise * np.exp(0.5 * own[1]) * rng.standard_normal(values.shape)
        if self.gaps:
            values = np.where(rng.random(values.shape) < self.gaps, np.nan, values)
        drawn: Field
        if self._has_stations:
            drawn = PointField(values, lat, lon, spherical=self.sites != "plane")
        else:
            values = np.ascontiguousarray(values).reshape(self.times, *self.grid.shape)
            if self.sites == "ocean":
                values[:, land.is_land(self.grid)] = np.nan
            drawn = GridField.on(self.grid, values)
        return remove(drawn, "seasonal", period=PERIOD) if self.anomalies else drawn

    def properties(self) -> frozenset[str]:
        """Those of the covariance. Seasons change only the mean."""
        holds = AXIAL if self.axis == "polar" else frozenset({"stationary_in_time"})
        holds = ISOTROPIC if self.stretch == 1 else holds
        if (
            self.noise or self.gain
        ):  # what is measured is then not isotropic, though the field may be
            allowed = ("any",) if self.gain else ("noise", "any")
            behind = {INSTRUMENT_NULLS[each] for each in allowed if self.stretch == 1}
            behind |= {STATION_NULL} if behind and self._has_stations else set()
            holds = frozenset({"stationary_in_time", *behind})
        return holds - {"stationary_in_time"} if self.time == "changing_variance" else holds
