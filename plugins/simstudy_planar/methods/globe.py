"""A test of isotropy for one map of the sphere. The method is this project's own."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import simstudy
from simstudy.toolkit import require, verdict_level
from simstudy_planar.methods.kriging import model_for
from simstudy_planar.methods.planar_analysis import Analysis
from simstudy_planar.methods.scattered import require_one_field
from simstudy_spatial.data.field import Field, GridDesign, GridField
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.data.models import described
from simstudy_spatial.data.points import PointDesign
from simstudy_spatial.numerics.scores import normal_scores

FEWEST_SITES = 50
MOST_PLACES, NEIGHBOURS = 60, 70  # of the plot's local directions, and the sites behind each


def _uncrowded(data: Field) -> np.ndarray:
    """Which places are kept. Towards the poles, a grid's rows are thinned to the spacing of the equator.

    Its shortest distances would all run east–west there, and any misfit at those would pass for anisotropy.
    """
    lat, lon, _ = data.places()
    if not isinstance(data, GridField) or not data.grid.spherical:
        return np.ones(len(lat), bool)
    columns = data.grid.shape[1]
    row, column = np.divmod(np.arange(len(lon)), columns)
    share = np.maximum(np.cos(np.radians(lat)), 1e-9)
    # Every cell is kept up to 60°, every second one from there, and so on. The rows are staggered.
    stride = np.minimum(np.floor(1 / share + 1e-9), columns)
    return np.asarray((column + row * (stride // 2)) % stride == 0)


def _sites(data: Field) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit vectors of the sites that have a value, those values, and the covariates (site, covariate)."""
    require(data.is_spherical, "it needs places on the sphere. On a plane, use planar_isotropy.")
    lat, lon, missing = data.places()
    missing = missing + sum(each.places()[2] for each in data.covariates)
    index = np.flatnonzero((missing == 0) & _uncrowded(data))
    require(
        len(index) >= FEWEST_SITES,
        f"it needs {FEWEST_SITES} sites with a value, and has {len(index)}.",
    )
    points, values = unit_vectors(lat[index], lon[index]), data.series(index)[0]
    require(
        np.linalg.eigvalsh(np.cov(points.T))[0] > 1e-14,
        "the sites lie on one circle, so directions cannot be compared.",
    )
    columns = np.reshape([each.series(index)[0] for each in data.covariates], (-1, len(index))).T
    order = np.lexsort((values, *points.T))
    return points[order], values[order], columns[order]


@functools.lru_cache(maxsize=1)
def _analysis_of(data: Field) -> Analysis:
    """Kept, since the details, the null model and the plot all need it."""
    return Analysis.of(*_sites(data))


def _degrees(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of unit vectors."""
    x, y, z = points.T
    return np.degrees(np.arcsin(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))


@simstudy.register("globe_isotropy")
@dataclass(frozen=True)
class GlobeIsotropy(simstudy.HypothesisTest):
    """Isotropy of one map of the sphere or of a continent: a grid, HEALPix pixels, a mask or stations.

    It is `planar_isotropy` with chords as distances. It looks for a correlation that reaches farther
    east–west or north–south, or along one diagonal, throughout the map. A linear trend, a smooth zonal
    mean and the field's covariates are taken out.

    In the details, `direction` is the axis of the longest reach, and `model` a Matérn model in km, which
    is isotropic unless the test rejects. A study does not compute them.

    Examples
    --------
    >>> field = simstudy.create("hard_globe", stretch=4, sites=200).sample(simstudy.stream(0))
    >>> simstudy.apply(GlobeIsotropy(), field).details["direction"]
    'north–south'
    """

    revision = 1
    takes = Field
    null = "isotropy"
    explains_details = True

    def check(self, design: GridDesign | PointDesign) -> None:
        """Refuse several time steps."""
        require_one_field(design)

    def check_data(self, data: Field) -> None:
        """Refuse too few sites, and a plane."""
        _sites(data)

    def run(self, data: Field, rng: np.random.Generator) -> simstudy.Result:
        """Test one map. No random numbers are used."""
        analysis, level = _analysis_of(data), verdict_level()
        statistic, df = analysis.statistic
        pvalue = float(scipy.special.chdtrc(df, statistic))

        def direction() -> str:
            found = analysis.whole_score
            polar, twist = np.linalg.lstsq(found.fisher, found.g)[0]
            if abs(polar) >= abs(twist):
                return "north–south" if polar > 0 else "east–west"
            return "northeast–southwest" if twist > 0 else "northwest–southeast"

        def model() -> dict[str, Any]:
            # A twist is no stretch of space, so no model has it.
            is_stretched = pvalue <= level and direction() in ("north–south", "east–west")
            held = None if is_stretched else np.zeros(2)
            return model_for(analysis, held, space="sphere", transform=data.transform)

        details = simstudy.Details(
            {"df": df}, sites=lambda: len(analysis.values), direction=direction, model=model
        )
        return simstudy.Result(statistic, pvalue, details)

    def null_model(self, data: Field) -> simstudy.Generator:
        """The best isotropic field on the same sites, with the data's trend and values."""
        return _analysis_of(data).null_model()

    def explain(self, data: Field, result: simstudy.Result) -> str:
        """In which direction the correlation reaches farthest, and the model."""
        direction = result.details["direction"]
        words = f"The correlation reaches farthest {direction}."
        if result.pvalue > verdict_level():
            words = "The correlation may reach equally far east–west and north–south."
        elif direction not in ("north–south", "east–west"):
            words += " The model leaves that out."
        words += (
            f" It rests on {result.details['sites']:,} sites, less a linear trend and a zonal mean."
        )
        return described(words, result.details["model"])

    def plot(self, data: Field, result: simstudy.Result, figure: Any) -> None:
        """The map, with a line along the local direction of the longest reach."""
        analysis = _analysis_of(data)
        figure.set_size_inches(10, 5.4)
        axes, some = figure.subplots(), slice(None, None, len(analysis.values) // 40_000 + 1)
        lat, lon = _degrees(analysis.points[some])
        size = float(np.clip(60_000 / len(lat), 2, 70))
        dots = axes.scatter(
            lon, lat, size, normal_scores(analysis.values[some]), cmap="RdBu_r", linewidths=0
        )
        figure.colorbar(dots, label="normal score", shrink=0.7)
        places, waves = _local_directions(analysis)
        lat, lon = _degrees(places)
        turn, length = np.angle(waves) / 2, np.minimum(np.abs(waves), 4) * np.ptp(lon) / 100
        east, north = np.cos(turn) / np.maximum(np.cos(np.radians(lat)), 0.2), np.sin(turn)
        step = np.array([east, north]) * length / np.hypot(east, north)
        axes.plot(
            [lon - step[0], lon + step[0]], [lat - step[1], lat + step[1]], color="k", linewidth=1.6
        )
        title = f"The local direction of the longest reach; longer lines are surer (p = {result.pvalue:.2g})"
        axes.set(aspect="equal", xlabel="longitude", ylabel="latitude", title=title)


def _local_directions(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Some well-spread sites; and at each, the doubled angle from east as a complex number of SEs."""
    points = analysis.points
    places, gaps = [points[0]], np.full(len(points), np.inf)
    while len(places) < min(MOST_PLACES, len(points) // 12):
        gaps = np.minimum(gaps, np.linalg.norm(points - places[-1], axis=1))
        places.append(points[gaps.argmax()])
    waves = []
    for index in scipy.spatial.KDTree(points).query(places, min(NEIGHBOURS, len(points)))[1]:
        found = analysis.score_at(index)
        polar, twist = found.g / np.sqrt(np.diag(found.fisher) + 1e-300)
        waves.append(complex(-polar, twist))
    return np.array(places), np.array(waves)
