import numpy as np
import pytest
from scipy import sparse

import simstudy
import toy
from simstudy_areal import Fd, Qabe, VoronoiSar, bump, step_approximation
from simstudy_areal.methods.isotropy import CONSTANT
from simstudy_areal.numerics import likelihood
from simstudy_areal.numerics.determinant import Determinant
from simstudy_areal.numerics.directions import Sectors
from twins import areal


def draw(seed=0, **parameters):
    return VoronoiSar(**{"cells": 60} | parameters).sample(simstudy.stream(seed))


@pytest.mark.parametrize("density", [0.01, 0.05, 0.4])
def test_determinant_and_inverse_against_numpy(density):
    rng = simstudy.stream(density)
    matrix = sparse.coo_array((rng.random((90, 90)) < density) * rng.normal(0, 0.04, (90, 90)))
    log_det, inverse = Determinant(90, matrix.row, matrix.col)(matrix.data)
    dense = np.eye(90) - matrix.toarray()
    assert log_det == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-12)
    np.testing.assert_allclose(inverse, np.linalg.inv(dense)[matrix.col, matrix.row], atol=1e-12)


def test_a_positive_determinant_is_not_enough():
    assert Determinant(4, np.arange(4), np.array([1, 0, 3, 2]))(np.full(4, 1.5))[0] == -np.inf


@pytest.mark.parametrize("rho", [0.1, 0.95, 0.99])
@pytest.mark.parametrize("model", ["lag", "error", "durbin"])
@pytest.mark.parametrize("cls", [Fd, Qabe])
def test_likelihood_ratio_against_dense_matrices(cls, model, rho):
    data = draw(rho=rho, process="error" if model == "error" else "lag")
    test = cls(1 if cls is Fd else 3, model=model)
    null, full = (
        areal.maximum(data, b, model, test.fit(data, b).maximum.theta - 1e-3)
        for b in (CONSTANT, test.basis)
    )
    assert simstudy.apply(test, data).statistic == pytest.approx(2 * (full[1] - null[1]), abs=1e-6)
    np.testing.assert_allclose(test.fit(data).maximum.theta, full[0], atol=1e-5)


@pytest.mark.parametrize("model", ["lag", "error"])
def test_standard_errors_against_a_numerical_hessian(model):
    data, test = draw(alpha=0.5), Fd(1, model=model)
    fit, w, h = test.fit(data), areal.matrices(data, test.basis), 1e-4 * np.eye(3)
    hessian = [
        [
            sum(
                s * t * areal.log_likelihood(fit.maximum.theta + s * a + t * b, data, w, model)
                for s in (1, -1)
                for t in (1, -1)
            )
            for a in h
        ]
        for b in h
    ]
    np.testing.assert_allclose(
        fit.covariance, np.linalg.inv(-np.array(hessian) / 4e-8), rtol=1e-3, atol=1e-7
    )


def test_score_statistic_against_its_formula():
    data, test = draw(alpha=0.5, rho=0.3), Fd(2, statistic="score")
    theta = np.r_[test.fit(data, CONSTANT).maximum.theta, np.zeros(4)]
    expected = areal.score(data, areal.matrices(data, test.basis), theta)
    assert simstudy.apply(test, data).statistic == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0.1, 0.95, 0.99])
def test_size_up_to_the_edge_of_stability(rho):
    tests = [Fd(), Fd(1, statistic="score"), Qabe(4, shift_invariant=True)]
    summary = toy.run(VoronoiSar(rho=rho, cells=200), tests, replicates=250).summary
    assert (set(summary["kind"]), summary["failures"].sum()) == ({"size"}, 0)
    toy.assert_rate(summary["rejection_rate"], 0.05, 250)


def test_each_hypothesis_sees_its_own_alternative():
    fields = [VoronoiSar(rho=0), VoronoiSar(cosines=(0, 0.6)), VoronoiSar(sines=(0.6,))]
    tests = {"name": "fd", "hypothesis": ["no_dependence", "isotropy", "symmetry"]}
    summary = toy.run(fields, tests, replicates=150).summary
    assert "".join(kind[0] for kind in summary["kind"]) == "sssppsppp"
    toy.assert_rate(summary.query("kind == 'size'")["rejection_rate"], 0.05, 150)
    assert summary.query("kind == 'power'")["rejection_rate"].min() > 0.9


def test_the_bootstrap_holds_its_level_in_a_small_sample():
    tests = [Fd(3), Fd(3, bootstrap=9)]
    rates = toy.run(VoronoiSar(cells=20), tests, replicates=300, level=0.1).summary[
        "rejection_rate"
    ]
    assert rates[0] > 0.1 + toy.Z * np.sqrt(0.09 / 300)
    toy.assert_rate(rates[1], 0.1, 300)


def test_a_fit_that_did_not_converge_is_a_failure(monkeypatch):
    monkeypatch.setattr(likelihood, "MAX_STEPS", 1)
    rows = toy.run(VoronoiSar(cells=50), "fd", replicates=3).replicates
    assert rows["pvalue"].isna().all()
    assert rows["error"].str.contains("did not converge").all()


def test_aliased_terms_lower_the_degrees_of_freedom():
    data = simstudy.create("lattice_sar").sample(simstudy.stream(0))
    assert [simstudy.apply(t, data).details["df"] for t in (Fd(2), Fd(4), Qabe(8))] == [3, 3, 3]
    with pytest.raises(simstudy.UsageError, match="aliased"):
        toy.run("lattice_sar", Fd(terms=("s2",)))


def test_neighbours_on_a_boundary_join_the_sector_that_starts_there():
    angles = np.arctan2([0, 1, 1, 1, 0, -1, -1, -1], [1, 1, 0, -1, -1, -1, 0, 1])
    assert np.array_equal(Sectors(8, 45)(angles), np.roll(np.eye(8), 1, axis=1))


def test_step_approximation_of_a_sine():
    seen = step_approximation(np.sin, 2)
    assert seen.heights == pytest.approx([2 / np.pi, -2 / np.pi])
    assert seen.error == pytest.approx(0.5 - 4 / np.pi**2)
    assert step_approximation(bump, 2, 90).share == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("process", ["lag", "error"])
@pytest.mark.parametrize(
    ("errors", "skew", "tail"),
    [("normal", 0.5, 0.0455), ("heavy_tailed", 0.5, 0.0493), ("skewed", 0.3679, 0.0498)],
)
def test_generators_follow_their_equation(process, errors, skew, tail):
    field = VoronoiSar(cells=200, alpha=0.6, kappa=180, sigma=0.5, errors=errors, process=process)
    data = [field.sample(simstudy.stream(seed)) for seed in range(100)]
    (w,) = areal.matrices(data[0], lambda omega: 0.1 + 0.6 * np.exp(-2 * (np.pi - abs(omega)) ** 2))
    a, mean, y = np.eye(200) - w, data[0].areas.x.sum(axis=1), np.array([d.y for d in data])
    noise = (y @ a.T - (mean if process == "lag" else a @ mean)) / 0.5
    toy.assert_rate([np.mean(noise > 0), np.mean(abs(noise) > 2)], [skew, tail], noise.size)


def test_voronoi_weights_are_the_neighbours_areas():
    areas = VoronoiSar(cells=40).design()
    cells = areas.polygons
    expected = np.array([[b.area * (a is not b and a.intersects(b)) for b in cells] for a in cells])
    assert sum(cell.area for cell in cells) == pytest.approx(1)
    np.testing.assert_allclose(areas.weights.toarray(), expected / expected.sum(axis=1)[:, None])
