"""`cov_isotropy` at stations whose instruments differ, and on fields that drift."""

import numpy as np
import pytest

import simstudy
import toy
from simstudy_covariance import CovIsotropy, HardField
from simstudy_covariance.numerics.geometry import Sites
from simstudy_covariance.numerics.instruments import Instruments
from simstudy_covariance.numerics.isotropic import Isotropic
from simstudy_spatial import PointField
from twins.real_maps import instrument_products


def network(**traits):
    return HardField(**{"sites": "plane", "stations": 20, "times": 160} | traits)


@pytest.mark.parametrize("with_gains", [False, True])
def test_it_is_its_plain_twin(with_gains):
    field = network(noise=0.3, gain=0.2).sample(simstudy.stream(0))
    sites = Sites(np.column_stack([field.lon, field.lat]))
    model = Instruments.of(Isotropic.of(sites), sites, with_gains=with_gains)
    sums = np.array([block.T @ block for block in np.split(field.values @ model.patterns, 8)])
    expected = instrument_products(model, sites, sums, with_gains)
    np.testing.assert_allclose(model.products(sums)["any"], expected, atol=1e-4 * expected.max())


def test_order_units_and_rotation_do_not_matter():
    field = network(noise=0.3, gain=0.1, stretch=1.2).sample(simstudy.stream(0))
    places = (field.lon + 1j * field.lat)[::-1] * 50 * np.exp(1j)
    other = PointField(7 * field.values[:, ::-1], places.imag, places.real, spherical=False)
    one, two = (simstudy.apply(CovIsotropy(instruments="any"), each) for each in (field, other))
    assert two.statistic == pytest.approx(one.statistic, rel=1e-4)


def test_each_null_is_a_size_for_its_own_test():
    tests = {"name": "cov_isotropy", "instruments": ["same", "noise", "any"]}
    design = [
        {"noise": 0},
        {"noise": 0.5},
        {"gain": 0.2, "gaps": 0.1, "sites": "stations", "range": 2},
    ]
    cells = toy.run(
        {"name": "hard_field", "stations": 20, "times": 160},
        tests,
        design=[{"sites": "plane"} | row for row in design],
        replicates=100,
    ).summary
    assert "".join(kind[0] for kind in cells["kind"]) == "sss" + "pss" + "pps"
    toy.assert_rate(cells["rejection_rate"][cells["kind"] == "size"], 0.05, 100)
    # Each other null is rejected beyond chance. At 20 stations on a globe, gains are hard to see.
    assert (cells["ci_low"][cells["kind"] == "power"] > 0.05).all()


@pytest.mark.parametrize(
    ("traits", "verb"), [({"noise": 0.5}, "would explain"), ({"stretch": 3}, "would not explain")]
)
def test_apply_says_whether_instruments_would_explain_it(traits, verb):
    field, test = network(**traits).sample(simstudy.stream(0)), CovIsotropy()
    assert f"instruments {verb}" in " ".join(
        test.explain(field, simstudy.apply(test, field)).split()
    )


@pytest.mark.parametrize("sites", ["plane", "stations"])
def test_a_drift_is_drawn_and_reported(sites):
    drifting = network(sites=sites, time="ar", rho=0.7, drift=0.3, range=2)
    fields = [drifting.sample(simstudy.stream(seed)) for seed in range(300)]
    zero, one = drifting.correlations(), 0.7 * drifting.correlations(lag=1)
    pairs = np.array([field.values[4:6].ravel() for field in fields])
    toy.assert_covariance(pairs, np.block([[zero, one.T], [one, zero]]))
    # 20 stations on a globe show a drift only about one time in three.
    longer = network(sites=sites, stations=40, times=480, time="ar", rho=0.7, drift=0.3)
    assert "drifts" in CovIsotropy().check_assumptions(longer.sample(simstudy.stream(0)))[0]
    still = network(sites=sites, time="ar", rho=0.7, noise=0.3)
    warned = toy.run(
        still, lambda field: bool(CovIsotropy().check_assumptions(field)), replicates=200
    )
    toy.assert_rate(warned.summary["rejection_rate"], 0.01, 200)


@pytest.mark.parametrize("marginal", ["rain", "lognormal"])
def test_spells_of_extreme_values_are_warned_of(marginal):
    def warnings(test, **traits):
        fields = [network(**traits).sample(simstudy.stream(seed)) for seed in range(20)]
        return sum("skewed" in " ".join(test.check_assumptions(field)) for field in fields)

    lasting = {"time": "ar", "rho": 0.9}
    assert warnings(CovIsotropy(), marginal=marginal, **lasting) == 20
    assert warnings(CovIsotropy(), marginal=marginal, time="independent") == 0
    assert warnings(CovIsotropy(), marginal="gaussian", **lasting) == 0
    if marginal == "lognormal":  # rain can be constant over a fold, and then has no correlation
        assert warnings(CovIsotropy(of="correlation"), marginal=marginal, **lasting) == 0
