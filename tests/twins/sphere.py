"""The sphere paper as it is written: dense matrices, and SciPy's Legendre functions."""

import numpy as np
from scipy import special


def labels(degree):
    """(l, m) of each harmonic, with m < 0 for a sine."""
    return [
        (n, s * m) for n in range(degree + 1) for m in range(n + 1) for s in (1, -1)[: 1 + (m > 0)]
    ]


def legendre(degree, lat):
    """SciPy's spherical Legendre functions: (degree, order, latitude)."""
    colatitude = np.radians(90 - lat)
    if hasattr(special, "sph_legendre_p_all"):  # from SciPy 1.15
        return special.sph_legendre_p_all(degree, degree, colatitude)[0]
    n, m = np.indices((degree + 1, degree + 1))[..., None]
    return np.where(m <= n, special.sph_harm(np.minimum(m, n), n, 0, colatitude).real, 0)


def basis(grid, degree):
    """Schmidt semi-normalised harmonics: (cell, harmonic)."""
    table = legendre(degree, grid.lat)
    lon = np.radians(grid.lon)
    columns = [
        np.outer(
            table[n, abs(m)] * (-1) ** m * np.sqrt(4 * np.pi * (1 + (m != 0)) / (2 * n + 1)),
            np.cos(m * lon) if m >= 0 else np.sin(-m * lon),
        ).ravel()
        for n, m in labels(degree)
    ]
    return np.array(columns).T


def fit_matrix(grid, degree):
    """(S'WS)⁻¹S'W."""
    s, w = basis(grid, degree), np.repeat(grid.row_areas(), grid.shape[1])
    return np.linalg.solve(s.T * w @ s, s.T * w)


def residuals(series):
    slopes = [np.linalg.lstsq(row[:-1, None], row[1:])[0] for row in series]
    return series[:, 1:] - np.array(slopes) * series[:, :-1]


def top_eigenvalue(series, lengths=1.0):
    scaled = series * (lengths / np.linalg.norm(series, axis=1))[:, None]
    return np.linalg.eigvalsh(min(scaled, scaled.T, key=len) @ min(scaled, scaled.T, key=len).T)[-1]


def unit_vectors(grid):
    lat, lon = (np.radians(a).ravel() for a in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
