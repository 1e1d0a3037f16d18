"""Where a field departs from isotropy: Figures 5 and 6 of Sahoo, Guinness and Reich."""

from typing import Any

import numpy as np

from simstudy_spatial.data.grid import Grid, unit_vectors
from simstudy_sphere.generators.fitted import by_degree
from simstudy_sphere.numerics import harmonics, land
from simstudy_sphere.numerics.projection import Projection

MAP = Grid(tuple(np.arange(-88.0, 90, 4)), tuple(np.arange(2.0, 360, 4)))
MAX_MAPPED_DEGREE = 40
APART = np.radians(45)


def labels(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The degree and the order of each row of a projection; a sine's order is negative."""
    n = np.repeat(np.arange(degree + 1), 2 * np.arange(degree + 1) + 1)
    place = np.arange(len(n)) - n**2
    return n, (place + 1) // 2 * np.where(place % 2, 1, -1)


def departures(
    series: np.ndarray, degree: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The harmonics on `MAP`, their covariance, its isotropic part, and each place's departure.

    That is the root mean square over the sphere of the difference between the place's two covariance
    functions, relative to the isotropic one.
    """
    n, m = labels(degree)
    functions = harmonics.legendre(MAP.rows, degree)
    lon = np.radians(MAP.lon)
    basis = np.array(
        [
            np.outer(
                functions[abs(b)][:, a - abs(b)], np.cos(b * lon) if b >= 0 else np.sin(-b * lon)
            ).ravel()
            for a, b in zip(n, m, strict=True)
        ]
    ).T
    covariance = series @ series.T / series.shape[1]
    isotropic = np.diag(by_degree(np.diag(covariance))[n])
    gap, size = (
        (basis @ matrix) ** 2 @ (1 / (2 * n + 1)) for matrix in (covariance - isotropic, isotropic)
    )
    return basis, covariance, isotropic, np.sqrt(gap / size)


def peaks(departure: np.ndarray, count: int = 3) -> list[int]:
    """The places of largest departure that lie well apart."""
    points = unit_vectors(MAP.lat[:, None], MAP.lon).reshape(-1, 3)
    left = departure.copy()
    found = []
    for _ in range(count):
        found.append(int(np.argmax(left)))
        left[points @ points[found[-1]] > np.cos(APART)] = -1
    return found


def _map(axes: Any, values: np.ndarray, title: str, places: list[int], **colours: Any) -> Any:
    mesh = axes.pcolormesh(MAP.lon, MAP.lat, values.reshape(MAP.shape), rasterized=True, **colours)
    mask = land.land_mask()[2::4, 2::4]
    axes.contour(
        np.arange(360) + 0.5, np.arange(-90, 90) + 0.5, mask, [0.5], colors="k", linewidths=0.4
    )
    rows, columns = np.unravel_index(places, MAP.shape)
    axes.plot(MAP.lon[columns], MAP.lat[rows], "o", color="w", markeredgecolor="k", markersize=5)
    axes.set(title=title, aspect="equal", xticks=[0, 90, 180, 270, 360], yticks=[-60, 0, 60])
    return mesh


def plot(projection: Projection, degree: int, figure: Any) -> None:
    """From a prewhitened projection up to this degree."""
    figure.set_size_inches(13, 7.5)
    top, middle, bottom = figure.subplots(3, 3)
    (n, m), (series, norms) = labels(degree), projection.series(degree)
    panels: tuple[tuple[str, np.ndarray, dict[str, Any]], ...] = (
        ("AR(1) coefficient", projection.slopes(degree), {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}),
        (
            "Innovation variance",
            np.maximum(norms**2, 1e-12 * norms.max() ** 2) / projection.length,
            {"norm": "log"},
        ),
    )
    for axes, (title, values, colours) in zip(top, panels, strict=False):
        triangle = np.full((degree + 1, 2 * degree + 1), np.nan)
        triangle[n, m + degree] = values
        figure.colorbar(
            axes.imshow(
                triangle, extent=(-degree - 0.5, degree + 0.5, degree + 0.5, -0.5), **colours
            ),
            shrink=0.8,
        )
        axes.set(title=title, xlabel="order", ylabel="degree")

    degree = min(degree, MAX_MAPPED_DEGREE)
    basis, covariance, isotropic, departure = departures(series[: (degree + 1) ** 2], degree)
    places = peaks(departure)
    figure.colorbar(
        _map(top[2], departure, "Relative departure from isotropy", places, cmap="YlOrBr", vmin=0),
        shrink=0.8,
    )
    for row, name, matrix in (
        (middle, "Estimated", covariance),
        (bottom, "If isotropic", isotropic),
    ):
        spread = np.sqrt(np.vecdot(basis @ matrix, basis))
        for axes, place in zip(row, places, strict=True):
            lat, lon = MAP.rows[place // MAP.shape[1]], MAP.columns[place % MAP.shape[1]]
            correlation = basis @ (matrix @ basis[place]) / (spread * spread[place])
            title = f"{name}, at {abs(lat):g}°{'NS'[lat < 0]} {lon:g}°E"
            mesh = _map(axes, correlation, title, [place], cmap="RdBu_r", vmin=-1, vmax=1)
        figure.colorbar(mesh, shrink=0.8, label="correlation")
