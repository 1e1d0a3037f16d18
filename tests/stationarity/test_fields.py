import numpy as np
import pytest
from scipy import special

import simstudy
import toy
from simstudy_spatial.data.grid import unit_vectors
from simstudy_stationarity import PlanePaciorek, PlaneStationary, SphereVar1
from twins import sphere

GRIDS = [
    {"n_lat": 4, "n_lon": 5},
    {"n_lat": 5, "n_lon": 6, "lat_range": (-90, 90), "lon_range": (0, 360)},
]


def draw(generator):
    return generator.sample(simstudy.stream(0)).values.reshape(generator.times, -1)


def by_differences(grid, scale):
    """The covariance of (4.3), from finite differences of that of W."""
    lat, lon = (a.ravel() for a in np.meshgrid(grid.lat, grid.lon, indexing="ij"))
    p = [special.eval_legendre(n, np.sin(np.radians(lat))) for n in range(4)]
    a, b = 1 + 0.5 * p[1] + p[2] - 0.5 * p[3], 1 - 2 * p[1] - p[2] + 0.05 * p[3]
    step, total = 0.005, 0
    for s in (1, -1):
        for t in (1, -1):
            here, there = (unit_vectors(lat + k * step * a, lon + k * step * b) for k in (s, t))
            h = np.maximum(np.linalg.norm(here[:, None] - there, axis=2) / scale, 1e-12)
            total += s * t * h**1.5 * special.kv(1.5, h)
    return total / np.radians(2 * step) ** 2


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("innovation", ["exponential", "jun_stein"])
def test_var1_innovations(grid, innovation):
    field = SphereVar1(innovation, **grid, times=40_000, range=5000, rho=0.7)
    z, points = draw(field), sphere.unit_vectors(field.grid)
    expected = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) * 6371 / 5000)
    toy.assert_covariance(
        z[1:] - 0.7 * z[:-1],
        by_differences(field.grid, 5000 / 6371) if innovation == "jun_stein" else expected,
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_var1_starts_stationary_and_is_bivariate(grid):
    field = SphereVar1(**grid, times=1, rho=0.8, bivariate=True, cross_correlation=-0.6)
    pairs = [field.sample(simstudy.stream(seed)) for seed in range(1500)]
    samples = np.array([[pair.values[0, 1, 1], pair.second.values[0, 1, 1]] for pair in pairs])
    toy.assert_covariance(samples, np.array([[1, -0.6], [-0.6, 1]]) / 0.36)


def test_heavy_tails_are_students_with_unit_variance():
    z = draw(SphereVar1(n_lat=2, n_lon=2, times=40_000, rho=0, errors="heavy_tailed"))[:, 0]
    limits = np.array([0.5, 3])
    toy.assert_rate(
        np.mean(abs(z[:, None]) > limits, axis=0),
        2 * special.stdtr(5, -limits * np.sqrt(5 / 3)),
        len(z),
    )


@pytest.mark.parametrize(
    ("family", "scale", "formula"),
    [
        ("spherical", 3, lambda h: (1 - 1.5 * h + h**3 / 2) * (h < 1)),
        ("exponential", 1.5, lambda h: np.exp(-h)),
        ("matern", 1, lambda h: (1 + h) * np.exp(-h)),
        ("matern", 30, lambda h: (1 + h) * np.exp(-h)),  # too long to embed
    ],
)
def test_stationary_plane(family, scale, formula):
    field = PlaneStationary(4, 5, 10_000, family, scale, anisotropy=2, angle=45)
    y, x = np.divmod(np.arange(20), 5)
    dx, dy = x[:, None] - x, y[:, None] - y
    toy.assert_covariance(
        draw(field), formula(np.sqrt((dx + dy) ** 2 / 2 + 2 * (dx - dy) ** 2) / scale)
    )


def test_paciorek():
    sites, kernels = [np.array([x, y]) for y in (1, 2, 3) for x in range(1, 7)], []
    for x, y in sites:
        g1, g2 = np.log(x / 6), (x / 6) ** 2 + (y / 3) ** 2
        turn = np.array([[g1, -g2], [g2, g1]]) / np.hypot(g1, g2)
        kernels.append(turn @ np.diag([1, 0.5]) @ turn.T * (g1**2 + g2**2))
    det, pairs = np.linalg.det, list(zip(sites, kernels, strict=True))
    expected = [
        [
            (det(a) * det(b)) ** 0.25
            / det((a + b) / 2) ** 0.5
            * np.exp(-np.sqrt(2 * (s - t) @ np.linalg.solve(a + b, s - t)))
            for s, a in pairs
        ]
        for t, b in pairs
    ]
    np.testing.assert_allclose(PlanePaciorek(3).covariance_rows(slice(None)), expected, atol=1e-12)
    toy.assert_covariance(draw(PlanePaciorek(3, times=20_000)), np.array(expected))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("plane_paciorek", {"rows": 1000, "columns": 1000}),
        ("sphere_var1", {"n_lat": 1000, "n_lon": 1000}),
    ],
)
def test_a_matrix_too_large_is_refused_with_its_size(name, parameters):
    with pytest.raises(simstudy.UsageError, match=r"would need 8,000\.0 GB"):
        simstudy.create(name, **parameters)


def test_a_global_var1_suits_the_harmonic_test():
    field = SphereVar1(
        n_lat=20, n_lon=50, lat_range=(-90, 90), lon_range=(0, 360), times=80, range=4000
    )
    summary = toy.run(field, {"name": "sh_eigenvalue", "degree": 4}, replicates=300).summary
    assert summary["kind"][0] == "size"
    toy.assert_rate(summary["rejection_rate"], 0.05, 300)
