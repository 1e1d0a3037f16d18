"""P-values that are put together from others, or from resamples, follow their formulas exactly."""

import numpy as np
import pytest

import simstudy
from simstudy.plugin.sharing import Replicate

GLOBE = {"n_lat": 12, "n_lon": 24, "times": 60, "max_degree": 12}


def sample(name, **parameters):
    return simstudy.create(name, **parameters).sample(simstudy.stream("formulas"))


def test_the_omnibus_is_three_times_the_smallest_part():
    field = sample("sphere_axial", psi=0.3, **GLOBE)
    names = ("sh_omnibus", "sh_eigenvalue", "sh_correlation", "sh_variance")
    whole, *parts = (
        Replicate(field, ("one",))
        .hand_to(simstudy.create(name, degree=4).run, simstudy.stream("one", "method", name))
        .pvalue
        for name in names
    )
    assert 0 < whole < 1
    assert np.log(whole) == pytest.approx(np.log(3 * min(parts)))


def test_splits_are_combined_by_bonferroni():
    test = simstudy.create("split_domain", axis="lat", splits=7)
    result = simstudy.apply(test, sample("sphere_var1", innovation="jun_stein"))
    assert 0 < result.pvalue < 1
    assert np.log(result.pvalue) == pytest.approx(np.log(7 * min(result.details["pvalues"])))


@pytest.mark.parametrize("resample", ["normal", "wild"])
@pytest.mark.parametrize("alpha", [0, 0.8])
def test_the_bootstrap_counts_the_data_as_one_resample(alpha, resample):
    data = sample("voronoi_sar", cells=150, alpha=alpha)
    test = simstudy.create("fd", bootstrap=19, resample=resample)
    result, rng = test.run(data, simstudy.stream("b")), simstudy.stream("b")
    plain, null = simstudy.create("fd"), test._resampler(data)
    reached = sum(plain.run(null.sample(rng), rng).statistic >= result.statistic for _ in range(19))
    assert result.pvalue == (reached + 1) / 20


def test_the_least_pvalue_of_the_axial_test():
    field = sample("sphere_land_ocean", epsilon=2, **GLOBE | {"times": 300})
    assert simstudy.apply(simstudy.create("sh_axial", randomisations=39), field).pvalue == 1 / 40


def test_the_simulated_pvalue_counts_the_data_as_one_replicate():
    found = simstudy.calibrate(
        "guan_isotropy", sample("plane_stationary"), replicates=49, n_jobs=1, progress=False
    )
    reached = np.sum(found.study.replicates["pvalue"] <= found.result.pvalue)
    assert found.simulated_pvalue == (reached + 1) / 50
