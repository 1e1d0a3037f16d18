"""What the papers' tests assume of any field. Where it does not hold, `apply` gives no verdict."""

import numpy as np

from simstudy.toolkit import listing, option
from simstudy_spatial.data import sampling
from simstudy_spatial.data.field import Field, GridField
from simstudy_spatial.data.grid import map_scales
from simstudy_spatial.numerics import cycles

MOST_DISTORTION = 1.02  # of a map projection


def distortions(field: Field) -> tuple[float, float]:
    """By what factor a map's scale varies at most: over all places and directions, and at one place."""
    if not isinstance(field, GridField) or field.located is None:
        return 1.0, 1.0
    lat, lon = (each.reshape(field.grid.shape) for each in field.located)
    scales = map_scales(field.grid.lat, field.grid.lon, lat, lon)
    if not scales.size:
        return 1.0, 1.0
    return float(scales.max() / scales.min()), float(np.max(scales[:, 0] / scales[:, 1]))


def broken_by(field: Field, *, needs_distances: bool = True) -> list[str]:
    """A sentence for each trait of this field that such a test would take for one of its covariance."""
    found = []
    if field.covariates:
        found.append("This test ignores the covariates. planar_isotropy uses them.")
    if needs_distances and field.doubt:
        found.append(field.doubt.sentence)
    if (distortion := distortions(field)[0]) > MOST_DISTORTION:
        found.append(
            f"The map's scale varies by up to {distortion - 1:.0%} with place and direction."
        )
    left = cycles.found_in(sampling.sample_of(field)) if field.times > 1 else cycles.Found()
    if left.periods:
        lengths = listing([f"{period:.4g}" for period in left.periods])
        seasonal = option("remove", "seasonal", python='remove(field, "seasonal")')
        found.append(
            f"A cycle of {lengths} time steps is left, and counts as covariance: see {seasonal}."
        )
    if left.trend:
        trend = option("remove", "trend", python='remove(field, "trend")')
        found.append(f"A linear trend in time is left, and counts as covariance: see {trend}.")
    return found
