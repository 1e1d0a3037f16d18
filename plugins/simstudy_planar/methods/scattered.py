"""Two tests of isotropy for one field at scattered sites."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require
from simstudy_planar.methods import assumptions
from simstudy_planar.numerics import bootstrap, scattered
from simstudy_planar.points import FittedPoints
from simstudy_spatial.data.assumptions import MOST_DISTORTION, distortions
from simstudy_spatial.data.field import Field, GridDesign, GridField
from simstudy_spatial.data.maps import mapped
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics.variances import quadratic_form

FEWEST_SITES = 30
_UNIT_LAGS = np.array([[1.0, 0], [0, 1], [1, 1], [-1, 1]])


def on_plane(data: Field, fewest: int = FEWEST_SITES) -> tuple[np.ndarray, np.ndarray]:
    """The sites (x, y) that have a value, and those values. A region of the sphere is mapped in km."""
    points, values, _ = _sites(data, (), fewest, on_own_map=True)
    return points, values


def keeps_angles(data: Field) -> bool:
    """Whether any map on which the field lies has the same scale in all directions."""
    return distortions(data)[1] <= MOST_DISTORTION


def with_covariates(data: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Like `on_plane`, with the covariates (site, covariate). A site that lacks one is left out.

    A map projection that distorts angles is replaced by one that does not.
    """
    return _sites(data, data.covariates, FEWEST_SITES, on_own_map=keeps_angles(data))


def _sites(
    data: Field, covariates: Sequence[Field], fewest: int, *, on_own_map: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    y, x, missing = data.places()
    missing = missing + sum(each.places()[2] for each in covariates)
    spherical = data.is_spherical
    if on_own_map and isinstance(data, GridField) and not data.grid.spherical:
        x, y = (axis.ravel() for axis in np.meshgrid(data.grid.lon, data.grid.lat))
        spherical = False
    index = np.flatnonzero(missing == 0)
    require(
        len(index) >= fewest,
        f"it needs {fewest} sites with a value, and has {len(index)}.",
    )
    points = mapped(y[index], x[index]) if spherical else np.column_stack([x[index], y[index]])
    values = data.series(index)[0]
    order = np.lexsort((values, *points.T))
    columns = np.reshape([each.series(index)[0] for each in covariates], (-1, len(index))).T
    return points[order], values[order], columns[order]


def require_one_field(design: GridDesign | PointDesign) -> None:
    """Refuse several time steps."""
    require(
        design.times == 1,
        f"it takes one field, and there are {design.times} time steps. Pick one, or use cov_isotropy.",
    )


def spacing_of(points: np.ndarray) -> float:
    """The side of a square that holds one site on average, within the sites' convex hull."""
    try:
        area = scipy.spatial.ConvexHull(points - points.min(axis=0)).volume
    except scipy.spatial.QhullError:
        raise simstudy.UsageError(
            "the sites lie on one line, so directions cannot be compared."
        ) from None
    return float(np.sqrt(area / len(points)))


def _gap_between_lines(points: np.ndarray) -> float:
    """Where sites stand in dense lines, as on a grid of oblong cells, the lines' distance; else 0."""
    some = points[:: len(points) // 200 + 1]
    offsets = points[scipy.spatial.KDTree(points).query(some, 25)[1][:, 1:]] - some[:, None]
    lengths = np.linalg.norm(offsets, axis=2)
    nearest = offsets[:, :1]
    is_across = np.abs(np.sum(offsets * nearest, axis=2)) < 0.7 * lengths * lengths[:, :1]
    gap = float(np.median(np.where(is_across, lengths, lengths[:, -1:]).min(axis=1)))
    return gap if gap > 1.5 * spacing_of(points) else 0.0


@dataclass(frozen=True)
class _ScatteredTest(simstudy.HypothesisTest):
    """What the two tests share.

    Parameters
    ----------
    lags : list of [x, y], optional
        In the data's units. The first is contrasted with the second, the third with the fourth, and
        so on. By default they are (1, 0), (0, 1), (1, 1) and (−1, 1), times about the spacing
        of the sites.
    window : [x, y], optional
        The size of the moving windows, from which the variance comes. By default it grows slowly with
        the number of sites.
    step : number or [x, y], optional
        The distance between neighbouring windows; by default a quarter of their size.
    region : [x₀, x₁, y₀, y₁], optional
        The rectangle in which the windows move; by default the smallest that holds the sites.
    """

    takes = Field
    null = "isotropy"
    window_scale: ClassVar[float] = 1.0  # the default window's side, in spacings times n^¼
    lags: tuple[tuple[float, float], ...] | None = None
    window: tuple[float, float] | None = None
    step: float | tuple[float, float] | None = None
    region: tuple[float, float, float, float] | None = None

    def __post_init__(self) -> None:
        if self.lags is not None:
            lengths = np.hypot(*np.reshape(self.lags, (-1, 2)).T)
            require(
                len(lengths)
                and len(lengths) % 2 == 0
                and 0 < lengths.min() <= lengths.max() < np.inf
                and np.allclose(lengths[::2], lengths[1::2], 1e-2, 0),
                "lags must come in pairs of equal length, such as [[1,0],[0,1]].",
            )
        for name in ("window", "step"):
            value = getattr(self, name)
            require(
                value is None or 0 < np.min(value) <= np.max(value) < np.inf,
                f"{name} must be positive, not {value}.",
            )
        require(
            self.region is None
            or (self.region[0] < self.region[1] and self.region[2] < self.region[3]),
            f"region is [x0, x1, y0, y1] with x0 < x1 and y0 < y1, not {self.region}.",
        )

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse several time steps."""
        require_one_field(design)

    def check_data(self, data: Field) -> None:
        """Refuse too few sites, and too large a part of the sphere."""
        on_plane(data)

    @abstractmethod
    def _unit(self, points: np.ndarray) -> float:
        """The length of the default lags along the axes."""

    def _setting(self, points: np.ndarray) -> tuple[np.ndarray, scattered.Windows]:
        """The lags and the windows."""
        if self.lags is None:
            lags = max(self._unit(points), _gap_between_lines(points)) * _UNIT_LAGS
        else:
            lags = np.array(self.lags, float)
        if self.region is None:
            corner, extent = points.min(axis=0), np.ptp(points, axis=0)
            # So that the last sites, too, lie inside a window.
            corner, extent = corner - 1e-6 * extent, extent * (1 + 2e-6)
        else:
            corner, extent = (
                np.array(self.region[::2], float),
                np.diff(self.region)[::2].astype(float),
            )
            outside = np.sum(((points < corner) | (points > corner + extent)).any(axis=1))
            require(
                not outside, f"{outside} sites lie outside the region. Widen it, or leave them out."
            )
        if self.window is None:
            side = self.window_scale * spacing_of(points) * len(points) ** 0.25
            side = max(side, 2.5 * np.abs(lags).max())
            size = extent / np.maximum(np.round(extent / side), 2)
        else:
            size = np.array(self.window, float)
        step = size / 4 if self.step is None else np.broadcast_to(np.array(self.step, float), 2)
        return lags, scattered.Windows(corner, extent, size, step)

    def null_model(self, data: Field) -> simstudy.Generator:
        """An isotropic exponential field at the same sites, with the data's semivariogram."""
        return FittedPoints.to(*on_plane(data))

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """The estimates, and the windows."""
        details = result.details
        lines = [
            f"{details['estimate_of']} at ({x:.4g}, {y:.4g}): {value:.5g}"
            for (x, y), value in zip(details["lags"], details["estimates"], strict=True)
        ]
        lines.append("The windows measure {:.4g} × {:.4g}.".format(*details["window"]))
        if data.is_spherical and data.located is None:
            lines.append("Lengths are in km, on a stereographic map about the sites' centre.")
        return "\n".join(lines)

    def check_assumptions(self, data: Field) -> list[str]:
        """Look for a trend, and for a very smooth field."""
        return assumptions.broken(data, *on_plane(data))

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """The sites, and the semivariogram along the direction of each lag."""
        points, z = on_plane(data)
        figure.set_size_inches(9, 4)
        left, right = figure.subplots(1, 2)
        figure.colorbar(left.scatter(*points.T, min(20, 8000 / len(z)), z), shrink=0.8)
        left.set(aspect="equal", xlabel="x", ylabel="y")
        lags = np.array(result.details["lags"])
        reach = np.full(2, np.hypot(*lags.T).min() / 2)
        for index, lag in enumerate(lags):
            values = []
            for multiple in range(1, 6):
                i, j = next(scattered.near_lag(points, multiple * lag, reach))
                values.append(np.mean((z[i] - z[j]) ** 2) / 2 if len(i) else np.nan)
            name = f"along {np.degrees(np.arctan2(lag[1], lag[0])):.0f}°"
            right.plot(
                np.arange(1, 6) * np.hypot(*lag), values, marker="os^vD"[index % 5], label=name
            )
        right.set(xlabel="distance", ylabel="semivariogram")
        right.legend(frameon=False)


def _contrasts(estimates: np.ndarray) -> np.ndarray:
    return np.asarray(estimates[..., ::2] - estimates[..., 1::2])


def _details(
    what: str, estimates: np.ndarray, lags: np.ndarray, windows: scattered.Windows
) -> dict[str, Any]:
    return {
        "df": len(lags) // 2,
        "estimate_of": what,
        "estimates": estimates.tolist(),
        "lags": lags.tolist(),
        "window": windows.size.tolist(),
    }


@simstudy.register("guan_scattered")
@dataclass(frozen=True)
class GuanScattered(_ScatteredTest):
    """Isotropy of one field at evenly scattered sites, by its semivariogram (Guan et al., 2004).

    The statistic is spTest's T divided by h², so that it does not depend on the unit of length.

    Parameters
    ----------
    bandwidth : float, optional
        The kernel's h, in the data's units; by default 0.6 of the shortest lag.
    kernel : {"normal", "epanechnikov", "cosine", "uniform"}
        The weight of a pair of sites near a lag. The normal kernel ends at 1.5 bandwidths.
    reference : {"chi_squared", "subsampling"}
        The statistic is compared with χ², or with the windows' own statistics.

    Examples
    --------
    >>> field = simstudy.create("plane_scattered", anisotropy=4).sample(simstudy.stream(0))
    >>> simstudy.apply(GuanScattered(), field).pvalue < 0.05
    True
    """

    revision = 1
    window_scale = 1.4
    bandwidth: float | None = None
    kernel: Literal["normal", "epanechnikov", "cosine", "uniform"] = "normal"
    reference: Literal["chi_squared", "subsampling"] = "chi_squared"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.bandwidth is None or 0 < self.bandwidth < np.inf,
            f"bandwidth must be positive, not {self.bandwidth}.",
        )

    def _unit(self, points: np.ndarray) -> float:
        return spacing_of(points)

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field. No random numbers are used."""
        points, z = on_plane(data)
        lags, windows = self._setting(points)
        bandwidth = self.bandwidth or 0.6 * float(np.hypot(*lags.T).min())
        whole, parts = scattered.semivariograms(points, z, lags, bandwidth, self.kernel, windows)
        require(
            len(parts) > len(lags), f"only {len(parts)} windows have enough sites. Use larger ones."
        )
        area, region = windows.size.prod(), windows.extent.prod()
        if self.region is None:  # the sites may fill only a part of their rectangle
            region *= max(len(parts) / np.prod(windows.shape), 2 * area / region)
        variance = area / (1 - area / region) * np.atleast_2d(np.cov(_contrasts(parts).T, ddof=0))
        statistic = float(region * quadratic_form(_contrasts(whole), variance))
        pvalues = {
            "chi_squared": float(scipy.special.chdtrc(len(variance), statistic)),
            "subsampling": float(
                np.mean(area * quadratic_form(_contrasts(parts), variance) >= statistic)
            ),
        }
        details = _details("semivariogram", whole, lags, windows)
        details |= {"bandwidth": bandwidth, "windows": len(parts)}
        details |= {f"{name}_pvalue": pvalue for name, pvalue in pvalues.items()}
        return simstudy.Result(statistic, pvalues[self.reference], details)


@simstudy.register("maity_isotropy")
@dataclass(frozen=True)
class MaityIsotropy(_ScatteredTest):
    """Isotropy of one field on any layout of sites, by its covariance (Maity and Sherman, 2012).

    Parameters
    ----------
    bootstrap : int
        The number of block bootstrap samples, from which the variance comes.

    Examples
    --------
    >>> field = simstudy.create("plane_scattered").sample(simstudy.stream(0))
    >>> simstudy.apply(MaityIsotropy(), field).details["df"]
    2
    """

    revision = 1
    bootstrap: int = 100

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            10 <= self.bootstrap <= 10**5,
            f"bootstrap must be from 10 to 100,000, not {self.bootstrap}.",
        )

    def _unit(self, points: np.ndarray) -> float:
        # A lag within a bandwidth of zero would hardly have a direction.
        return max(spacing_of(points), float(bootstrap.bandwidths(points, len(points) ** 2).max()))

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one field."""
        points, z = on_plane(data)
        lags, windows = self._setting(points)
        estimates = bootstrap.covariances(points, z, lags)
        require(
            not np.isnan(estimates).any(), "no pair of sites lies near one of the lags. Use others."
        )
        blocks = bootstrap.Blocks(points, windows)
        require(len(blocks.counts) > len(lags), "too few windows have sites. Use a smaller step.")
        draws = rng.integers(len(blocks.counts), size=(self.bootstrap, len(blocks.tiles)))
        again = blocks.resampled(z, lags, draws)
        again = again[~np.isnan(again).any(axis=1)]
        require(
            len(again) > self.bootstrap / 2,
            "most resamples lack pairs at some lag. Use larger windows.",
        )
        variance = np.atleast_2d(np.cov(_contrasts(again).T))
        if self.region is None:  # resamples fill the whole rectangle, and so have more sites
            variance *= max(blocks.counts.mean() * len(blocks.tiles) / len(z), 1)
        statistic = float(quadratic_form(_contrasts(estimates), variance))
        pvalue = float(scipy.special.chdtrc(len(variance), statistic))
        return simstudy.Result(statistic, pvalue, _details("covariance", estimates, lags, windows))
