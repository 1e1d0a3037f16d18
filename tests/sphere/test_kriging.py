import numpy as np
import pytest
from scipy import integrate, stats

import simstudy
import toy
from simstudy_spatial import Pairs
from simstudy_spatial.numerics.covariances import jun_stein
from simstudy_sphere import Kriging, SphereProduct
from simstudy_sphere.methods.prediction import crps


def covariance(name, p, pairs):
    if name == "jun_stein":
        a, b = np.array([1, p["a1"], p["a2"], p["a3"]]), np.array([p[f"b{i}"] for i in range(4)])
        return jun_stein(pairs, p["matern_range"], a, b) * p["matern_range"] ** 2
    around = np.arccos(np.cos(pairs.turn)) / p.get("longitude_range", np.inf)
    return np.exp(
        -pairs.arc / p.get("range", np.inf)
        - abs(pairs.lat1 - pairs.lat2) / p.get("latitude_range", np.inf)
        - around
    )


@pytest.mark.parametrize("nugget", [False, True])
@pytest.mark.parametrize("name", ["isotropic", "separable", "product", "jun_stein"])
def test_against_the_normal_density_and_the_kriging_equations(name, nugget):
    data = SphereProduct(sites=90, times=1).sample(simstudy.stream(0))
    y = data.values[0, :80] + 5 + nugget * simstudy.stream(1).normal(0, 0.5, 80)
    fit = Kriging(data.lat[:80], data.lon[:80], y, name, nugget=nugget)
    pairs = Pairs.between(*[(data.lat, data.lon)] * 2)

    def matrix(parameters):
        return fit.variance * covariance(name, parameters, pairs) + fit.nugget * np.eye(90)

    def log_density(parameters):
        return stats.multivariate_normal(
            np.full(80, fit.mean), matrix(parameters)[:80, :80]
        ).logpdf(y)

    assert fit.log_likelihood == pytest.approx(log_density(fit.parameters), abs=1e-5)
    for key, value in fit.parameters.items():
        assert (
            max(log_density(fit.parameters | {key: value * f}) for f in (0.97, 1.03))
            < fit.log_likelihood + 1e-3
        )

    k = matrix(fit.parameters)
    system, right = (
        np.pad(k[:80, :80], (0, 1), constant_values=1),
        np.vstack([k[:80, 80:], np.ones(10)]),
    )
    system[-1, -1] = 0
    weights = np.linalg.solve(system, right)
    expected = y @ weights[:80], np.diag(k)[80:] - np.sum(weights * right, axis=0)
    np.testing.assert_allclose(fit.predict(data.lat[80:], data.lon[80:]), expected, rtol=1e-5)


def test_crps_is_its_integral():
    below, above = (
        integrate.quad(lambda x: stats.norm.cdf(x, 0, 2) ** 2, -30, 1.3),
        integrate.quad(lambda x: stats.norm.sf(x, 0, 2) ** 2, 1.3, 30),
    )
    assert crps(np.array([1.3, -1.3]), np.array([2, 0])) == pytest.approx(
        [below[0] + above[0], 1.3]
    )


def test_coincident_places_need_a_nugget():
    lat, lon = np.r_[90, 90, np.arange(20)], np.arange(22) * 15
    with pytest.raises(simstudy.UsageError, match="coincide"):
        Kriging(lat, lon, np.sin(lon))


def test_intervals_cover_on_the_true_model():
    results = toy.run(
        SphereProduct(0.5, sites=300, times=1), {"name": "kriging", "train": 150}, replicates=40
    )
    measures = results.measures.set_index(["estimand", "measure"])
    toy.assert_rate(measures["estimate"]["latitude_range", "coverage"], 0.95, 40)
    held_out = measures.loc["coverage", "mean"]
    assert held_out["estimate"] == pytest.approx(0.95, abs=toy.Z * held_out["mc_se"])


def test_the_product_model_wins_on_era_interim(cli, real_data):
    command = [
        "apply",
        real_data / "era_interim_uvz.nc",
        "--var",
        "u",
        "--select",
        "level=500,month=1",
        "--json",
        "test=kriging",
    ]
    isotropic, product = (
        cli(*command, f"test.covariance={name}").json for name in ("isotropic", "product")
    )
    assert product["details"]["log_likelihood"] > isotropic["details"]["log_likelihood"] + 50
    assert product["estimates"]["rmse"]["value"] < isotropic["estimates"]["rmse"]["value"]
