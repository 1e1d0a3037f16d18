import numpy as np
import pytest
from scipy import stats

import simstudy
import toy
from simstudy_spatial import GridField, remove
from simstudy_sphere import (
    ShAxial,
    ShCorrelation,
    ShOmnibus,
    ShVariance,
    SphereIsotropic,
    SphereKarhunenLoeve,
    SphereLandOcean,
    SphereProduct,
)
from simstudy_sphere.numerics import projection
from twins import sphere

COARSE = {"n_lat": 12, "n_lon": 24}


@pytest.mark.parametrize("times", [12, 60])
def test_statistics_against_their_formulas(times):
    field = remove(SphereIsotropic(times=times).sample(simstudy.stream(0)), "time_mean")
    series = (sphere.fit_matrix(field.grid, 18) @ field.values.reshape(times, -1).T)[:25]
    t, r = times - 1, np.corrcoef(series)[np.triu_indices(25, 1)]
    schott = (np.sum(r**2) - 300 / t) / np.sqrt(600 * (t - 1) / (t**2 * (t + 2)))
    bartlett = sum(stats.bartlett(*series[n**2 : (n + 1) ** 2]).statistic for n in range(1, 5))
    # Anomalies that come ready-made lose their degree of freedom too.
    for data in (field, GridField(field.values, field.grid.lat, field.grid.lon)):
        assert [
            simstudy.apply(cls(4, prewhiten=False), data).statistic
            for cls in (ShCorrelation, ShVariance)
        ] == pytest.approx([schott, bartlett])


def test_the_axial_statistic_does_not_depend_on_the_prime_meridian():
    field = SphereLandOcean(times=30, epsilon=0.3).sample(simstudy.stream(0))
    turned = GridField(field.values, field.grid.lat, field.grid.lon + 33)
    first, second = (simstudy.apply(ShAxial(5, prewhiten=False), data) for data in (field, turned))
    assert (first.statistic, first.pvalue) == pytest.approx((second.statistic, second.pvalue))


@pytest.mark.parametrize("ar1", [False, True])
def test_sizes(ar1):
    tests = [cls(4) for cls in (ShCorrelation, ShVariance, ShAxial, ShOmnibus)]
    summary = toy.run(
        SphereIsotropic(times=100, ar1=ar1, max_degree=18), tests, replicates=400
    ).summary
    toy.assert_rate(summary["rejection_rate"], 0.05, 400)


class Deseasoned(SphereProduct):
    def sample(self, rng):
        return remove(super().sample(rng), "trend,seasonal", period=12)


def test_sh_axial_is_exact_for_an_anisotropic_field_after_removals():
    summary = toy.run(
        Deseasoned(**COARSE, times=24),
        ShAxial(8, prewhiten=False, randomisations=19),
        replicates=400,
    ).summary
    assert summary["kind"][0] == "size"
    toy.assert_rate(summary["rejection_rate"], 0.05, 400)


@pytest.mark.parametrize(
    ("field", "part"),
    [
        (SphereLandOcean(epsilon=0.15), "sh_correlation"),
        (SphereKarhunenLoeve(order_decay=0.01), "sh_variance"),
    ],
)
def test_the_omnibus_names_the_part_that_rejects(field, part):
    data = field.sample(simstudy.stream(0))
    found = simstudy.apply(ShOmnibus(10), data)
    assert found.details["strongest"] == part
    assert found.pvalue == pytest.approx(
        3 * simstudy.apply({"name": part, "degree": 10}, data).pvalue
    )
    assert (simstudy.apply("sh_axial", data).pvalue == 1 / 200) == (part == "sh_correlation")


def test_all_tests_share_one_projection(monkeypatch):
    built, original = [], projection.Projection.__init__
    monkeypatch.setattr(
        projection.Projection, "__init__", lambda *args: built.append(original(*args))
    )
    toy.run(
        SphereIsotropic(times=20),
        ["sh_eigenvalue", "sh_correlation", "sh_variance", "sh_axial", "sh_omnibus"],
        replicates=2,
    )
    assert len(built) == 2


@pytest.mark.parametrize("test", ["sh_eigenvalue", "sh_correlation", "sh_variance", "sh_axial"])
def test_coefficients_above_an_order_cutoff_are_noticed(test):
    with pytest.raises(simstudy.UsageError, match="zero but for rounding"):
        simstudy.apply(test, SphereKarhunenLoeve(order_cutoff=3).sample(simstudy.stream(0)))


def test_a_degree_that_aliasing_spoils_gets_a_warning():
    with pytest.warns(UserWarning, match="Above degree 10"):
        simstudy.apply(ShVariance(15), SphereIsotropic().sample(simstudy.stream(0)))


def test_removing_each_steps_mean_leaves_out_degree_0():
    field = SphereIsotropic(times=100).sample(simstudy.stream(0))
    other = GridField.on(field.grid, field.values + np.arange(100)[:, None, None] ** 2)
    series = (sphere.fit_matrix(field.grid, 18) @ field.values.reshape(100, -1).T)[1:25]
    found = simstudy.apply(
        {"name": "sh_eigenvalue", "degree": 4, "prewhiten": False}, remove(other, "space_mean")
    )
    assert found.details["largest_eigenvalue"] == pytest.approx(sphere.top_eigenvalue(series))
    assert simstudy.apply(ShCorrelation(4), remove(other, "space_mean")).pvalue > 1e-4


def test_prewhitening_a_short_record_gets_a_warning():
    with pytest.warns(UserWarning, match="So few time steps"):
        simstudy.apply(
            "sh_correlation",
            remove(SphereIsotropic(times=24).sample(simstudy.stream(0)), "seasonal", period=12),
        )
