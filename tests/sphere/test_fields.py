import numpy as np
import pytest
from numpy.polynomial.legendre import legval

import simstudy
import toy
from simstudy_spatial import Grid, GridField
from simstudy_sphere.numerics import land
from twins import sphere

SMALL = {"n_lat": 5, "n_lon": 6, "max_degree": 14}  # far beyond the grid, so aliasing counts


def draw(generator, seed=0):
    return generator.sample(simstudy.stream(seed)).values.reshape(generator.times, -1)


@pytest.mark.parametrize("n_lon", [6, 7])
@pytest.mark.parametrize("spectrum", ["power_law", "legendre_matern", "multiquadric"])
def test_isotropic_covariance(spectrum, n_lon):
    field = simstudy.create(
        "sphere_isotropic", **SMALL | {"n_lon": n_lon}, spectrum=spectrum, times=50_000
    )
    n = np.arange(15.0)
    power = {
        "power_law": np.r_[1.5, n[1:] ** -2],
        "legendre_matern": 1 / (1 + n**2),
        "multiquadric": 0.3 * 0.7**n,
    }
    points = sphere.unit_vectors(field.grid)
    toy.assert_covariance(draw(field), legval(points @ points.T, power[spectrum]))


def coefficients(field, psi):
    n, m = np.array(sphere.labels(14)).T
    root = np.sqrt(field.power()[n])
    return n, np.outer(root, root) * np.where(np.eye(len(n)), 1, psi / 2 * (m[:, None] == m))


def test_axial_covariance():
    field = simstudy.create("sphere_axial", **SMALL, psi=0.6, times=50_000)
    s = sphere.basis(field.grid, 14)
    toy.assert_covariance(draw(field), s @ coefficients(field, 0.6)[1] @ s.T)


def test_land_ocean_covariance():
    field = simstudy.create("sphere_land_ocean", **SMALL, epsilon=0.8, times=50_000)
    n, covariance = coefficients(field, 0)
    gain = np.where(land.is_land(field.grid).reshape(-1, 1), 1, np.maximum(n, 1.0) ** -0.8)
    s = sphere.basis(field.grid, 14) * gain
    toy.assert_covariance(draw(field), s @ covariance @ s.T)


@pytest.mark.parametrize("psi", [0, 0.6])
def test_ar1_is_stationary_from_its_first_step(psi):
    field = simstudy.create("sphere_axial", **SMALL, psi=psi, ar1=True, times=2)
    n, innovation = coefficients(field, psi)
    rho = np.where(n == 0, 0.99, 0.9 / np.sqrt(np.maximum(n, 1)))
    s, same = sphere.basis(field.grid, 14), innovation / (1 - np.outer(rho, rho))
    lag0, lag1 = s @ same @ s.T, s @ (same * rho) @ s.T
    # The change from one step to the next, in which the large degree 0 does not drown the rest.
    mix = np.kron([[1, 0], [-1, 1]], np.eye(30))
    samples = np.array([draw(field, seed).ravel() for seed in range(3000)]) @ mix.T
    toy.assert_covariance(samples, mix @ np.block([[lag0, lag1], [lag1.T, lag0]]) @ mix.T)


@pytest.mark.parametrize("ar1", [False, True])
def test_wavenumbers_are_those_of_the_values(ar1):
    field = simstudy.create("sphere_axial", **SMALL, ar1=ar1, psi=0.3, times=3).sample(
        simstudy.stream(0)
    )
    plain = GridField(field.values, field.grid.lat, field.grid.lon)
    for k in range(4):
        np.testing.assert_allclose(field.wavenumber(k), plain.wavenumber(k), atol=1e-12)
        np.testing.assert_allclose(
            field.combined(k, np.tri(3, 5)), plain.combined(k, np.tri(3, 5)), atol=1e-12
        )


def test_land_mask():
    grid = Grid.with_poles(181, 360)
    assert grid.row_areas() @ land.is_land(grid).mean(axis=1) == pytest.approx(0.29, abs=0.005)
    sahara_and_pacific = land.is_land(Grid((23.0,), (10.0, 220.0)))
    assert sahara_and_pacific.tolist() == [[True, False]]
