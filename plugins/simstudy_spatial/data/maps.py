"""Regions of the sphere that are small enough for a plane, and their map."""

import numpy as np

from simstudy.toolkit import option, require
from simstudy_spatial.data.field import Field
from simstudy_spatial.data.grid import unit_vectors
from simstudy_spatial.numerics.covariances import EARTH_RADIUS

MOST_DEGREES = 25  # from a region's centre, within which a map's scale varies by 5%


def _centre_of(vectors: np.ndarray) -> np.ndarray:
    centre = vectors.mean(axis=0)
    return np.asarray(centre / (np.linalg.norm(centre) or 1))


def is_small(lat: np.ndarray, lon: np.ndarray) -> bool:
    """Whether these places all lie within `MOST_DEGREES` of their centre."""
    vectors = unit_vectors(lat, lon)
    return bool((vectors @ _centre_of(vectors)).min() > np.cos(np.radians(MOST_DEGREES)))


def fits_a_plane(data: Field) -> bool:
    """Whether the places that have values lie on a plane, or in a small region of the sphere."""
    lat, lon, missing = data.places()
    has_values = missing < data.times
    return not data.is_spherical or is_small(lat[has_values], lon[has_values])


def mapped(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """The stereographic map in km, which keeps angles, with x to the east at its centre."""
    require(
        is_small(lat, lon),
        f"it needs a plane, and the sites reach more than {MOST_DEGREES}° from their centre. Use "
        "globe_isotropy, or choose a smaller region with "
        f"{option('select', 'lat=40:60,lon=0:30', python='an index')}.",
    )
    vectors = unit_vectors(lat, lon)
    centre = _centre_of(vectors)
    turn = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(turn), np.cos(turn), 0])
    axes = np.column_stack([east, np.cross(centre, east)])
    return np.asarray(2 * EARTH_RADIUS * vectors @ axes / (1 + vectors @ centre)[:, None])
