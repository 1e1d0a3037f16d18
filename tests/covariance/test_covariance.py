import dataclasses
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import simstudy
import toy
from simstudy.apply import verdict_of
from simstudy_covariance import CovAxial, CovIsotropy, HardField
from simstudy_covariance.numerics import flips, folds
from simstudy_spatial import GridField, PointField, remove
from twins import covariance as twin

STATIONS = HardField(sites="stations", stations=25, marginal="t", time="ar", rho=0.5, stretch=1.3)


def sample(generator, seed=0):
    return generator.sample(simstudy.stream("covariance", seed))


def figures(test, field):
    result = simstudy.apply(test, field)
    return [result.statistic, np.log(result.pvalue), *result.details["anisotropic_share_interval"]]


@pytest.mark.parametrize(("period", "stretch"), [(1, 1.0), (1, 1.2), (4, 1.3)])
def test_against_the_plain_twin(period, stretch):
    rng = simstudy.stream("twin")
    y, x = rng.random((2, 15))
    d = np.hypot(stretch * np.subtract.outer(x, x), np.subtract.outer(y, y))
    values = rng.standard_normal((200, 15)) @ np.linalg.cholesky(np.exp(-3 * d)).T
    values[1:] += 0.5 * values[:-1]
    pvalue, parts, share = twin.isotropy(values, y, x, period)
    test = CovIsotropy(period=period if period > 1 else None, instruments="same")
    result = simstudy.apply(test, PointField(values, y, x, spherical=False))
    assert (result.pvalue, result.details["parts"]) == (pvalue, pytest.approx(parts, abs=1e-9))
    assert result.details["anisotropic_share"] == pytest.approx(max(share, 0), abs=1e-8)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("of", ["covariance", "correlation"])
def test_order_units_and_what_is_taken_out_change_nothing(of, gaps):
    field, rng = sample(dataclasses.replace(STATIONS, gaps=gaps)), simstudy.stream("shuffle")
    order, steps = rng.permutation(25), np.arange(300)
    values = 1e-6 * field.values * (rng.uniform(1, 9, 25) if of == "correlation" else 1)
    values += 1e-4 * (
        rng.random(25) + rng.random((4, 25))[steps % 4] + np.outer(steps / 300, rng.random(25))
    )
    other = PointField(values[:, order], field.lat[order], field.lon[order] - 360)
    test = CovIsotropy(period=4, trend=True, of=of)
    assert_allclose(figures(test, other), figures(test, field), rtol=1e-5, atol=1e-7)


def test_the_unit_of_length_changes_nothing_on_a_planar_grid():
    field = sample(simstudy.create("plane_stationary", rows=14, times=60, anisotropy=1.1))
    other = GridField(field.values, 7 + 1e3 * field.grid.lat, 1e3 * field.grid.lon, spherical=False)
    assert_allclose(figures("cov_isotropy", other), figures("cov_isotropy", field), rtol=1e-6)


def test_turning_the_globe_does_not_change_the_axial_test():
    field = sample(HardField(stretch=1.1, axis="equatorial", times=100))
    turned = GridField.on(field.grid, np.roll(field.values, 7, axis=2))
    assert_allclose(figures("cov_axial", turned), figures("cov_axial", field), rtol=1e-7)


@pytest.mark.parametrize(
    "steps", ["seasonal,trend,scale", "scale,trend,seasonal", "trend,seasonal,scale"]
)
def test_steps_over_the_whole_record_are_done_again_inside_the_folds(steps):
    field = sample(STATIONS)
    own = figures(CovIsotropy(period=4, trend=True, of="correlation"), field)
    assert figures("cov_isotropy", remove(field, steps, period=4)) == own


def test_after_space_mean_a_series_that_all_sites_share_has_no_effect():
    field = sample(STATIONS)
    shared = PointField(field.values + 9 * np.sin(np.arange(300))[:, None], field.lat, field.lon)
    one, other = (
        figures(CovIsotropy(instruments="same"), remove(each, "space_mean"))
        for each in (field, shared)
    )
    assert_allclose(one, other, rtol=1e-6)


@pytest.mark.parametrize("means", [folds.Means(), folds.Means((4,), True), folds.Means((20.5,))])
def test_recursive_residuals_are_uncorrelated_and_free_of_the_means(means):
    operator = folds.recursive_residuals(np.eye(70), means)
    operator = operator[~np.isnan(operator[:, 0])]
    assert len(operator) > 45
    assert_allclose(operator @ operator.T, np.eye(len(operator)), atol=1e-3)
    assert_allclose(operator @ means.regressors(70), 0, atol=1e-3)


@pytest.mark.slow
def test_the_level_holds_with_gaps():
    gappy = HardField(sites="stations", stations=15, marginal="rain", gaps=0.15, times=120)
    tests = {"same": CovIsotropy(instruments="same"), "default": CovIsotropy()}
    sizes = toy.run(gappy, tests, replicates=400).summary.set_index("method")["rejection_rate"]
    toy.assert_rate(sizes["same"], 0.05, 400)
    # The default also allows for the error of fitted gains, which makes it conservative.
    assert 0 < 400 * sizes["default"] <= stats.binom.isf(1e-4, 400, 0.05)


def test_sites_with_large_or_seasonal_gaps_are_dropped_and_counted():
    field = sample(STATIONS)
    values = field.values.copy()
    values[:100, 0] = values[::12, 1] = values[5, 2] = np.nan
    details = simstudy.apply(CovIsotropy(12), PointField(values, field.lat, field.lon)).details
    assert (details["sites"], details["dropped_sites"]) == (23, 2)


@pytest.mark.parametrize(
    "test", [CovIsotropy(), CovIsotropy(12, True), CovAxial(12, of="correlation")]
)
def test_a_short_record_is_refused_with_the_length_that_is_enough(test):
    small = HardField(n_lat=6, n_lon=8, times=20)
    with pytest.raises(simstudy.UsageError, match=r"at least (\d+) time steps") as refusal:
        simstudy.apply(test, sample(small))
    needed = int(str(refusal.value).split("at least ")[1].split()[0])
    assert 0 < simstudy.apply(test, sample(dataclasses.replace(small, times=needed))).pvalue <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("field", "test", "least"),
    [
        (
            HardField(sites="stations", stations=25, stretch=3, times=200),
            CovIsotropy(instruments="same"),
            0.03,
        ),
        # A stretch that the part by direction sees, and the whole does not.
        (HardField(sites="stations", stretch=1.5), CovIsotropy(), 0.005),
    ],
)
def test_the_shares_interval_covers_that_of_a_long_record(field, test, least):
    long = sample(dataclasses.replace(field, times=40_000))
    truth = simstudy.apply(test, long).details["anisotropic_share"]
    limits = np.array([figures(test, sample(field, seed))[2:] for seed in range(1, 201)])
    covered = np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1]))
    assert truth > least
    assert covered >= 0.95 - toy.Z * np.sqrt(0.05 * 0.95 / 200)


def test_the_shares_interval_is_that_of_a_plain_jackknife():
    rng = simstudy.stream("jackknife")
    whole = 5 + rng.random((12, 12))
    whole = (whole + whole.T) * (1 - np.eye(12))
    part = whole * np.add.outer(*[rng.uniform(0.1, 0.3, 12)] * 2)
    others = [np.ix_(*[np.arange(12) != block] * 2) for block in range(12)]
    without = np.array([part[kept].sum() / whole[kept].sum() for kept in others])
    se = np.sqrt(11 / 12 * np.sum((without - without.mean()) ** 2))
    share = part.sum() / whole.sum()
    expected = [share, *stats.t.interval(0.95, 11, share, se)]
    assert flips.share(part, whole) == pytest.approx(expected, rel=1e-9)


def test_the_words_name_the_kind_of_anisotropy():
    plane = sample(simstudy.create("plane_stationary", rows=10, times=200, range=4, anisotropy=1.5))
    even = sample(simstudy.create("plane_stationary", rows=10, times=200, range=4))
    sloped = GridField.on(even.grid, even.values * np.linspace(1, 1.5, 20))
    for field, words in ((plane, "changes with direction"), (sloped, "changes with place")):
        text = CovIsotropy().explain(field, simstudy.apply("cov_isotropy", field))
        assert words in " ".join(text.split())


@pytest.mark.parametrize("axis", ["polar", "equatorial"])
def test_the_generators_covariance(axis):
    field = HardField(sites="stations", stations=6, stretch=2, axis=axis, range=2, times=20_000)
    values = sample(field)
    lat, lon = np.radians([values.lat, values.lon])
    points = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    points[2 if axis == "polar" else 0] *= 2
    chords = np.linalg.norm(points[:, :, None] - points[:, None], axis=0)
    toy.assert_covariance(values.values, np.exp(-chords / 2))
    assert ("axial_symmetry" in field.properties(), "isotropy" in field.properties()) == (
        axis == "polar",
        False,
    )


@pytest.mark.parametrize("marginal", ["t", "lognormal", "rain"])
def test_each_marginal_is_centred(marginal):
    values = sample(HardField(marginal, sites="stations", stations=1, times=200_000)).values
    assert abs(values.mean()) < toy.Z * values.std() / np.sqrt(values.size)


def test_two_time_scales_have_half_an_ar1s_autocorrelation():
    x = sample(HardField(time="two_scales", sites="stations", stations=1, times=400_000)).values[
        :, 0
    ]
    # The SE of each is below 0.005, by Bartlett's formula.
    assert_allclose(
        [np.mean(x[k:] * x[:-k]) for k in (1, 5)], [0.45, 0.9**5 / 2], atol=toy.Z * 0.005
    )


HARD = [HardField("t"), HardField("rain"), HardField(time="two_scales", rho=0.85)]


@pytest.mark.parametrize("generator", HARD)
def test_the_harmonic_tests_see_a_hard_field_and_calibrate_shows_their_failure(generator):
    assert simstudy.create("sh_omnibus").check_assumptions(sample(generator))
    found = simstudy.calibrate("sh_omnibus", sample(generator), replicates=20, n_jobs=1)
    assert (found.verdict, found.size > 0.5) == ("liberal", True)


def test_the_axial_test_warns_of_time_scales_alone():
    with pytest.warns(UserWarning, match="test=cov_axial"):
        simstudy.apply("sh_axial", sample(HARD[2]))
    with warnings.catch_warnings(action="error"):
        simstudy.apply("sh_axial", sample(HARD[0]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generator", "fields"),
    [
        # Its draws on a grid depend on the processor's rounding, so 50 of them are too few.
        (HardField(time="ar", times=100), 500),
        (simstudy.create("sphere_axial", psi=0.5, ar1=True), 50),
    ],
)
def test_fields_that_meet_the_assumptions_seldom_get_a_warning(generator, fields):
    test = simstudy.create("sh_omnibus")
    warned = [bool(test.check_assumptions(sample(generator, seed))) for seed in range(fields)]
    assert np.mean(warned) <= 0.04


def test_a_short_record_that_drifts_is_answered_with_caution(cli, real_data):
    found = cli("apply", real_data / "ozone2.csv", "--json").json
    assert (found["verdict"], found["pvalue"] < 0.2) == ("not rejected", True)


def test_a_slow_part_under_fast_noise_does_not_pass_for_anisotropy():
    traits = {
        "marginal": "rain",
        "time": "two_scales",
        "rho": 0.95,
        "range": 0.2,
        "smoothness": 2.5,
    }
    field = HardField(sites="square", n_lat=7, n_lon=12, times=60, **traits)
    cell = toy.run(field, "cov_isotropy", replicates=100).summary.iloc[0]
    assert (cell.rejection_rate <= 0.08, cell.declined > 80) == (True, True)


@pytest.mark.slow
def test_calibrate_says_when_replicates_are_too_few():
    # With equal instruments and no memory the test is not conservative, so its size is known.
    test, field = CovIsotropy(instruments="same"), sample(HardField(sites="stations", stations=25))
    few, many = (simstudy.calibrate(test, field, replicates=n, n_jobs=1) for n in (5, 600))
    assert few.verdict == ("liberal" if few.size_ci_low > 0.05 else "too few replicates")
    toy.assert_rate(many.size, 0.05, 600)
    limits = [(0.055, 0.26), (0.014, 0.17), (0.04, 0.07), (0.01, 0.04)]
    verdicts = ["liberal", "too few replicates", "holds", "conservative"]
    assert [verdict_of(*pair, 0.05) for pair in limits] == verdicts


def test_calibrate_refuses_before_the_run_what_it_cannot_simulate(monkeypatch):
    field = sample(simstudy.create("plane_stationary", rows=30, covariance="matern", range=9))
    monkeypatch.setattr("os.sysconf", lambda name: 1000)
    with pytest.raises(simstudy.UsageError, match=r"cannot be simulated.*a quarter"):
        simstudy.calibrate("guan_isotropy", field, out="o")
    assert not Path("o").exists()


def test_split_domain_warns_of_a_record_too_short_for_power():
    with pytest.warns(UserWarning, match="almost no power.*about 32 time steps"):
        simstudy.apply("split_domain", sample(simstudy.create("sphere_var1", times=20)))


def test_stations_from_a_table_need_no_binning(cli):
    sample(STATIONS).save(Path("s.csv"))
    pd.read_csv("s.csv", dtype=str).sample(frac=1, random_state=0).to_csv("s.csv", index=False)
    found = cli("apply", "s.csv", "--period", "12", "test=cov_isotropy", "--json").json
    assert found["pvalue"] == simstudy.apply(CovIsotropy(12), sample(STATIONS)).pvalue
    assert cli("apply", "s.csv", "test=split_domain").refused("--cell")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "low", "high"),
    [
        ("ipsl_tas_monthly_2015_2100.nc --period 12 test=cov_isotropy", 0.4, 0.7),
        ("ostia_monthly.nc --period 12 test=cov_isotropy", 0.5, 1),
        ("hadcm3_tas_monthly_2031_2035.nc --period 12 test=cov_axial", 0.02, 0.7),
    ],
)
def test_real_fields(drawn_in, cli, real_data, words, low, high):
    name, *rest = words.split()
    outcome = cli("apply", real_data / name, *rest, "--json", "--plot", "p.png")
    assert outcome.json["pvalue"] < 0.01
    assert low < outcome.json["details"]["anisotropic_share"] < high
    assert "A cycle" not in outcome.err
    assert drawn_in("p.png").min() >= 4
