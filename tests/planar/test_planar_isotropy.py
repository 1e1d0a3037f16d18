"""`planar_isotropy`, and the check of `split_domain` about persistent records."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import simstudy
import toy
from simstudy_planar.methods.planar_analysis import Analysis
from simstudy_planar.methods.scattered import with_covariates
from simstudy_planar.numerics import matern, scales, score, stretch
from simstudy_planar.numerics.patches import Patch
from simstudy_planar.numerics.spectra import Spectra
from simstudy_spatial import GridField, PointField, remove
from simstudy_spatial.numerics.scores import normal_scores
from simstudy_stationarity import HardPlane, PlanarIsotropy, SplitDomain
from twins import real_maps


def drawn(seed=0, **traits):
    return HardPlane(**traits).sample(simstudy.stream(seed))


def statistic(field):
    return PlanarIsotropy().run(field, None).statistic


@pytest.mark.parametrize(
    "model",
    [(0.5, 0.2, 0.01), (1.0, 0.2, 1e-4), (3.0, 0.1, 1e-3), (4.5, 0.1, 0.1), (0.0, 0.05, 0.01)],
)
def test_the_score_is_its_plain_twin(model):
    field, model = drawn(sites=60, smoothness=1.5), matern.Model(*model)
    points, z = np.column_stack([field.lon, field.lat]), field.values[0]
    found = score.score_of(Spectra(Patch(points, np.empty((60, 0))), [model[:2]]), model, z)
    for name, expected in real_maps.planar_statistics(points, z, model).items():
        own = found.g @ np.linalg.solve(getattr(found, name), found.g)
        assert own == pytest.approx(expected, rel=1e-3), name


def test_the_model_has_the_least_restricted_deviance():
    analysis = Analysis.of(
        *with_covariates(drawn(sites=35, smoothness=1.5, nugget=0.05, covariate=1))
    )
    (spectra,), z = analysis._spectra, analysis.fit.scale.z
    distance = np.linalg.norm(analysis.points[:, None] - analysis.points, axis=2)

    def deviance(nu, reach, nugget):
        covariance = real_maps.correlation(distance / reach, nu) + nugget * np.eye(35)
        return real_maps.deviance(z, spectra.patch.regressors, covariance) + 2 * (not nu)

    least = min(deviance(*shape, nugget) for shape in spectra.shapes for nugget in matern.NUGGETS)
    assert deviance(*analysis.fit.model) == pytest.approx(least, abs=1e-4)


def test_newtons_method_finds_the_best_spline():
    rng = simstudy.stream(0)
    slopes, root = rng.random((50, 5)), rng.normal(size=(50, 5))

    def objective(h):
        return np.sum((root @ h) ** 2) / 2 - np.log(np.maximum(slopes @ h, 1e-300)).sum()

    expected = optimize.minimize(objective, np.ones(5), method="Powell", tol=1e-12).x
    np.testing.assert_allclose(scales._heights(root.T @ root, slopes), expected, atol=1e-3)


@pytest.mark.parametrize("sites", [120, 500])
@pytest.mark.parametrize("marginal", ["lognormal", "cubic", "share"])
def test_the_scale_on_which_a_covariate_adds_is_found(sites, marginal):
    traits = {"sites": sites, "range": 0.2, "smoothness": 3, "covariate": 2}
    z = Analysis.of(*with_covariates(drawn(**traits, marginal=marginal))).fit.scale.z
    true = with_covariates(drawn(**traits))[1]
    assert (
        1 - np.corrcoef(z, true)[0, 1] ** 2
        < (1 - np.corrcoef(normal_scores(true), true)[0, 1] ** 2) / 10
    )


@pytest.mark.slow
@pytest.mark.parametrize("traits", [{"sites": 80}, {"sites": 441, "layout": "grid"}])
def test_order_units_and_rotation_do_not_matter(traits):
    field = drawn(stretch=2, marginal="lognormal", **traits)
    places = (field.lon + 1j * field.lat) * 70 * np.exp(0.6j) + 1e4
    order = simstudy.stream(1).permutation(len(field.lat))
    other = PointField(
        1e-6 * field.values[0, order], places.imag[order], places.real[order], spherical=False
    )
    assert statistic(other) == pytest.approx(statistic(field), rel=1e-3)


def test_a_grid_is_its_sites():
    field = drawn(sites=64, layout="grid", covariate=1)
    values, stripes = (each.values.reshape(8, 8).T for each in (field, field.covariates[0]))
    grid = GridField(values, np.arange(8), np.arange(8), spherical=False, covariates=[stripes])
    assert statistic(grid) == pytest.approx(statistic(field))


def test_the_likelihood_and_its_gradient():
    field = drawn(sites=40)
    points, z = np.column_stack([field.lon, field.lat]), field.values[0]
    patch, theta = Patch(points, np.empty((40, 0))), np.array([0.3, 0.4, -1.5, -2])
    turned = (points @ [1, 1j]) * np.exp(-0.5j * np.arctan2(0.4, 0.3))
    turned = turned.real * np.exp(-0.25) + 1j * turned.imag * np.exp(0.25)
    for nu in (*matern.SMOOTHNESSES, matern.WAVE):
        covariance = real_maps.correlation(
            abs(turned[:, None] - turned) / np.exp(-1.5), nu
        ) + np.exp(-2) * np.eye(40)
        value, gradient = stretch.deviance(theta, [patch], [z], nu)
        assert value == pytest.approx(real_maps.deviance(z, patch.regressors, covariance))
        expected = optimize.approx_fprime(
            theta, lambda t, nu=nu: stretch.deviance(t, [patch], [z], nu)[0], 1e-7
        )
        np.testing.assert_allclose(gradient, expected, atol=1e-3)


@pytest.mark.slow
def test_the_ratio_and_the_angle_are_found():
    details = simstudy.apply(
        "planar_isotropy", drawn(sites=300, stretch=3, angle=120, smoothness=1.5)
    ).details
    (low, high), (start, stop) = details["ratio_interval"], details["angle_interval"]
    assert 2 < low < 3 < high < 4.5
    assert 105 < start < 120 < stop < 135


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.01, 0.05, 0.3])
def test_the_intervals_never_contradict_the_verdict(level):
    verdicts = set()
    for seed in range(6):
        field = drawn(
            seed, sites=50 if level > 0.01 else 130, range=0.3, smoothness=1.5, stretch=1 + seed / 2
        )
        result = simstudy.apply("planar_isotropy", field, level=level)
        (low, high), angles = result.details["ratio_interval"], result.details["angle_interval"]
        assert (low > 1) == (np.ptp(angles) < 179) == (result.pvalue <= level)
        assert low <= result.details["ratio"] <= high
        verdicts.add(low > 1)
    assert verdicts == {False, True}


def test_a_stretch_is_undone_and_found_again():
    for own in ([0.0, 0.0], [0.7, -0.2]):
        turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
        np.testing.assert_allclose(stretch.undone_by(stretch.undoing(own) @ turn), own, atol=1e-12)
    # A field that reaches 4 times as far along x is isotropic once x is halved and y is doubled.
    np.testing.assert_allclose(stretch.undoing([np.log(4), 0]), np.diag([0.5, 2]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "traits",
    [
        {"smoothness": 3, "range": 0.5, "trend": 2, "marginal": "gamma", "layout": "clustered"},
        {"smoothness": 3, "range": 0.2, "covariate": 2, "marginal": "lognormal"},
        {"hole": True, "range": 0.15},
        {"hole": True, "range": 0.05, "layout": "grid"},
        {"smoothness": 3, "range": 0.5, "patchy": 1},
        {"covariate": 1, "marginal": "censored"},
    ],
)
def test_it_holds_its_level_on_hard_fields(traits):
    cell = toy.run(HardPlane(sites=100, **traits), "planar_isotropy", replicates=100).summary.iloc[
        0
    ]
    assert cell.rejection_rate < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)
    assert (cell.failures, cell.declined) == (0, 100 * (traits.get("marginal") == "censored"))


def test_it_sees_a_stretch_in_a_hard_field():
    field = HardPlane(
        sites=100, smoothness=3, range=0.2, covariate=2, marginal="lognormal", stretch=2
    )
    assert toy.run(field, "planar_isotropy", replicates=20).summary.rejection_rate[0] >= 0.8


def test_from_the_command_line(drawn_in, cli):
    field = drawn(sites=70, stretch=3, covariate=1)
    table = {
        "x": 1e3 * field.lon,
        "y": 1e3 * field.lat,
        "z": field.values[0],
        "c": field.covariates[0].values[0],
    }
    pd.DataFrame(table).to_csv("a.csv", index=False)
    words = "a.csv", "--var", "z", "--covariates", "c"
    shown = cli("apply", *words, "test=planar_isotropy", "--plot", "a.png")
    assert f"{statistic(field):.5g}"[:5] in shown.out
    assert "times as far (95% interval" in shown.out
    assert drawn_in("a.png").min() >= 4
    assert "ignores the covariates" in cli("apply", *words, "test=maity_isotropy").out
    assert cli("calibrate", *words, "test=planar_isotropy", "replicates=20", "n_jobs=1").status == 0


@pytest.mark.parametrize(("rho", "warns"), [(0.4, False), (0.8, False), (0.98, True)])
def test_split_domain_warns_of_a_persistent_record(rho, warns):
    field = simstudy.create("sphere_var1", rho=rho, times=240).sample(simstudy.stream(0))
    assert bool(SplitDomain().check_assumptions(remove(field, "time_mean"))) == warns
