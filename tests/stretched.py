"""Fields with a known stretch, drawn from their dense covariance, for the tests and benchmarks of models."""

import numpy as np
from scipy.spatial.distance import cdist

import simstudy
from simstudy_spatial import PointField, to_gstools


def covariance(a, b, ratio, azimuth, reach=300.0):
    """Exponential, with this range along the azimuth, which runs clockwise from north."""
    along = np.array([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))])
    to_round = np.column_stack([along, ratio * np.array([-along[1], along[0]])])
    return np.exp(-cdist(a @ to_round, b @ to_round) / reach)


def record(rng, ratio=2.0, azimuth=30.0, sites=40, times=120, rho=0.0, tails=False, gains=0.0):
    points = rng.uniform(0, 1000, (sites, 2))
    matrix = covariance(points, points, ratio, azimuth) + 0.05 * np.eye(sites)
    values = rng.normal(size=(times, sites)) @ np.linalg.cholesky(matrix).T
    for step in range(1, times):
        values[step] = rho * values[step - 1] + np.sqrt(1 - rho**2) * values[step]
    if tails:
        values /= np.sqrt(rng.chisquare(5, (times, 1)) / 5)
    values *= np.exp(gains * rng.normal(size=sites))
    return PointField(values, points[:, 1], points[:, 0], spherical=False)


def covers(field, scenario):
    details = simstudy.apply("cov_isotropy", field).details
    (low, high), (start, stop) = details["ratio_interval"], details["azimuth_interval"]
    return {
        "ratio": low <= scenario["ratio"] <= high,
        "azimuth": (scenario["azimuth"] - start) % 180 <= stop - start + 1e-9,
    }


def kriging_errors(rng, sites=300, held_out=200, ratio=3.0, azimuth=30.0):
    """The mean squared errors at held-out sites: with the exported model, and with the true one."""
    import gstools

    points = rng.uniform(0, 1000, (sites + held_out, 2))
    matrix = covariance(points, points, ratio, azimuth) + 0.05 * np.eye(len(points))
    values = np.linalg.cholesky(matrix) @ rng.normal(size=len(points))
    known, others = slice(sites), slice(sites, None)
    field = PointField(values[known], points[known, 1], points[known, 0], spherical=False)
    model = to_gstools(simstudy.apply("planar_isotropy", field))
    fitted = gstools.krige.Ordinary(model, points[known].T, values[known])(points[others].T)[0]
    best = matrix[others, known] @ np.linalg.solve(matrix[known, known], values[known])
    return [np.mean((each - values[others]) ** 2) for each in (fitted, best)]
