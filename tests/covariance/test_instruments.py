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
    np.testing.assert_allclose(
        model.products(sums, sums.sum(axis=0))["any"], expected, atol=1e-4 * expected.max()
    )


def test_order_units_and_rotation_do_not_matter():
    field = network(noise=0.3, gain=0.1, stretch=1.2).sample(simstudy.stream(0))
    places = (field.lon + 1j * field.lat)[::-1] * 50 * np.exp(1j)
    other = PointField(7 * field.values[:, ::-1], places.imag, places.real, spherical=False)
    one, two = (simstudy.apply(CovIsotropy(instruments="any"), each) for each in (field, other))
    assert two.statistic == pytest.approx(one.statistic, rel=1e-4)


@pytest.mark.slow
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


def rates(generator, replicates=100):
    """The shares of data sets that the default test rejects and declines."""
    cell = toy.run(generator, "cov_isotropy", replicates=replicates).summary.iloc[0]
    assert cell.failures == 0
    return cell.rejection_rate, cell.declined / replicates, cell.kind


MOST = 0.05 + 3 * np.sqrt(0.05 * 0.95 / 100)


@pytest.mark.slow
@pytest.mark.parametrize(
    "traits",
    [
        {"gain": 0.3, "noise": 0.3},
        {"gain": 0.3, "smoothness": 2.5, "range": 1.5},
        {"gaps": 0.1, "range": 1.5, "stations": 40},
        {"marginal": "lognormal", "smoothness": 2.5, "range": 1.5},
        {"marginal": "rain", "time": "two_scales", "rho": 0.95, "range": 0.2, "stations": 12},
        {"time": "ar", "rho": 0.6, "drift": 0.2, "times": 300},
        {"time": "ar", "rho": 0.6, "drift": 0.2, "sites": "square", "n_lat": 6, "n_lon": 6},
        {"seasons": 3},
        {"seasons": 0.5, "sites": "square", "n_lat": 6, "n_lon": 6},
    ],
)
def test_the_default_holds_its_level(traits):
    size, declined, kind = rates(network(**traits))
    assert kind == "size"
    assert size < MOST
    assert declined <= 0.05


@pytest.mark.parametrize(
    "traits", [{"gain": 0.3}, {"time": "ar", "rho": 0.6, "drift": 0.2, "times": 300}]
)
def test_the_default_sees_a_stretch(traits):
    assert rates(network(stretch=2, **traits), 20)[0] >= 0.8


def test_the_cells_of_a_grid_have_no_instruments():
    size, _, kind = rates(network(sites="square", n_lat=5, n_lon=5, gain=0.3), 20)
    assert (size, kind) == (1, "power")


@pytest.mark.parametrize("sites", ["plane", "stations"])
def test_a_drift_is_drawn(sites):
    drifting = network(sites=sites, time="ar", rho=0.7, drift=0.3, range=2)
    fields = [drifting.sample(simstudy.stream(seed)) for seed in range(300)]
    zero, one = drifting.correlations(), 0.7 * drifting.correlations(lag=1)
    pairs = np.array([field.values[4:6].ravel() for field in fields])
    toy.assert_covariance(pairs, np.block([[zero, one.T], [one, zero]]))


@pytest.mark.parametrize(
    ("traits", "reason"),
    [
        ({"rho": 0.9, "drift": 0.1, "stations": 40, "times": 124, "sites": "stations"}, "drifts"),
        (
            {
                "rho": 0.9,
                "marginal": "lognormal",
                "sites": "grid",
                "n_lat": 6,
                "n_lon": 12,
                "times": 80,
            },
            "spells",
        ),
        ({"rho": 0.995, "times": 60}, "changes slowly"),
    ],
)
def test_a_record_that_is_too_short_for_its_memory_is_declined(traits, reason):
    results = toy.run(network(time="ar", **traits), "cov_isotropy", replicates=100)
    cell = results.summary.iloc[0]
    assert cell.rejection_rate < MOST
    # So short a record seldom shows how slow it is. The test of its differences then holds the level.
    assert cell.declined > (0 if reason == "changes slowly" else 30)
    assert reason in results.warnings["message"][0]


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.01, 0.05, 0.2])
def test_the_interval_of_the_share_holds_zero_only_where_the_test_does_not_reject(level):
    verdicts = set()
    for seed in range(30):
        field = network(stretch=1.25).sample(simstudy.stream(seed))
        result = simstudy.apply("cov_isotropy", field, level=level)
        low, high = result.details["anisotropic_share_interval"]
        assert (low > 0) == (result.pvalue <= level)
        assert low <= result.details["anisotropic_share"] <= high
        verdicts.add(low > 0)
    assert verdicts == {False, True}


@pytest.mark.slow
def test_fitted_gains_do_not_mislead_in_a_short_skewed_record():
    field = network(stations=40, range=1.5, marginal="lognormal", noise=0.6, gain=0.5, times=60)
    assert rates(field, 300)[0] <= 0.08
