import numpy as np
import pytest
from numpy.polynomial.legendre import legval
from scipy import special

import simstudy
import toy
from simstudy_spatial import Pairs
from simstudy_sphere import SphereKarhunenLoeve, SphereProduct
from twins import sphere

LAT, LON = np.array([-80.0, -20, 5, 35, 40, 90]), np.array([10.0, 300, 330, 0, 25, 77])
SMALL = {"max_degree": 9, "tau": 3, "n_lat": 5, "n_lon": 6}
FIELDS = [
    lambda **more: SphereKarhunenLoeve(**SMALL, order_decay=0.1, kappa=1, **more),
    lambda **more: SphereKarhunenLoeve(
        **SMALL,
        spectrum="multiquadric",
        order_cutoff=4,
        correlation="exponential",
        phi=0.5,
        kappa=-1.5,
        **more,
    ),
    lambda **more: SphereProduct(n_lat=5, n_lon=6, latitude_range=2, variance=3, **more),
    lambda **more: SphereProduct(
        n_lat=5, n_lon=7, isotropic="matern", latitude=lambda a, b: 1 + a * b, **more
    ),
]


def matrix(field, lat, lon):
    return field.covariance(Pairs.between((lat, lon), (lat, lon)))


def cells(grid):
    return (axis.ravel() for axis in np.meshgrid(grid.lat, grid.lon, indexing="ij"))


@pytest.mark.parametrize("make", FIELDS)
def test_samplers_match_their_covariance_functions(make):
    field = make(times=40_000)
    toy.assert_covariance(
        field.sample(simstudy.stream(0)).values.reshape(40_000, -1),
        matrix(field, *cells(field.grid)),
    )
    toy.assert_covariance(
        field.sample_at(LAT, LON, simstudy.stream(0)).values, matrix(field, LAT, LON)
    )


@pytest.mark.parametrize("sites", [None, 8])
@pytest.mark.parametrize("make", FIELDS[::2])
def test_short_ar1_series_start_stationary(make, sites):
    field = make(times=2, ar1=True, sites=sites)
    drawn = [field.sample(simstudy.stream(seed)) for seed in range(1500)]
    one = matrix(field, *((drawn[0].lat, drawn[0].lon) if sites else cells(field.grid)))
    toy.assert_covariance(
        np.array([d.values.ravel() for d in drawn]), np.kron([[1, 0.5], [0.5, 1]], one) / 0.75
    )


def test_the_check_would_notice_the_wrong_sign_of_the_asymmetry():
    field = FIELDS[1](times=40_000)
    with pytest.raises(AssertionError):
        toy.assert_covariance(
            field.sample_at(LAT, LON, simstudy.stream(0)).values, matrix(field, LAT, -LON)
        )


def test_covariance_is_equation_2_6():
    def rho(h):
        return np.exp(-0.5 * abs(h))

    expected, turn = 0, np.radians(LON[:, None] - LON)
    p = sphere.legendre(9, LAT)
    for m in range(5):
        for n in range(m, 10):
            for k in range(m, 10):
                size = 0.3 * 0.7 ** ((n + k) / 2)
                f, g = size * rho(n - k), size / 4 * (rho(n - k + 1.5) - rho(n - k - 1.5))
                expected += (
                    (2 if m else 1)
                    * (f * np.cos(m * turn) + g * np.sin(m * turn))
                    * np.outer(p[n, m], p[k, m])
                )
    np.testing.assert_allclose(matrix(FIELDS[1](), LAT, LON), expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore:Proposition")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"kappa": 0.5},
        {"kappa": 1},
        {"kappa": 8},
        {"kappa": 9},
        {"order_cutoff": 9},
        {"order_cutoff": 8},
        {"order_cutoff": 0, "kappa": 1},
        {"order_decay": 0.01},
        {"correlation": "exponential"},
        {"correlation": "exponential", "kappa": 0.5},
    ],
)
def test_declared_properties_are_those_of_the_covariance(options):
    field = SphereKarhunenLoeve(**SMALL, **options)
    found, n = matrix(field, LAT, LON), np.arange(10)
    cosines = np.cos(Pairs.between((LAT, LON), (LAT, LON)).arc)
    others = {
        "isotropy": legval(cosines, (2 * n + 1) / (4 * np.pi) / (9 + n**2) ** 2),
        "longitudinal_reversibility": matrix(field, LAT, -LON),
        "longitudinal_independence": matrix(field, LAT, 0 * LON),
    }
    along = np.ptp(field.covariance(Pairs(LAT[:-1], LAT[:-1] + 9, 0)))
    assert (along < 1e-12) == ("stationary_in_latitude" in field.properties())
    assert {
        name for name, other in others.items() if np.allclose(found, other, 0, 1e-12)
    } == field.properties() & others.keys()


def test_truncation_error_against_closed_forms():
    n = np.arange(21, 2000)
    assert SphereKarhunenLoeve(spectrum="multiquadric").truncation_error(20) == pytest.approx(
        np.sum((2 * n + 1) * 0.3 * 0.7**n)
    )
    slow = SphereKarhunenLoeve(tau=1e-6, smoothness=0.6, order_cutoff=3)
    assert slow.truncation_error(20) == pytest.approx(7 * special.zeta(2.2, 21))
    with pytest.warns(UserWarning, match="Proposition 3.1"):
        assert SphereKarhunenLoeve(smoothness=0.5).truncation_error() == np.inf


def test_product_covariance_is_equation_9():
    field = SphereProduct(0.7, 0.3, n_lat=5, n_lon=6)
    points, (lat, lon) = sphere.unit_vectors(field.grid), cells(field.grid)
    expected = np.exp(
        -np.arccos(np.clip(points @ points.T, -1, 1)) / 0.7
        - np.radians(abs(lat[:, None] - lat)) / 0.3
    )
    np.testing.assert_allclose(matrix(field, lat, lon), expected, atol=1e-7)
    assert "isotropy" in SphereProduct(latitude_range=np.inf).properties() - field.properties()


def test_an_invalid_covariance_is_refused():
    with pytest.raises(simstudy.UsageError, match="not positive definite"):
        SphereProduct(isotropic=lambda arc: np.exp(-((arc / 2) ** 2))).sample(simstudy.stream(0))
