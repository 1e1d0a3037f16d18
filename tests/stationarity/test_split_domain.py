import warnings
from dataclasses import dataclass

import numpy as np
import pytest

import simstudy
import toy
from simstudy_spatial import GridField, bin_stations
from simstudy_spatial.data import field
from simstudy_stationarity import PlanePaciorek, PlaneStationary, SphereVar1, SplitDomain
from twins import stationarity

L1, L2 = ((1, 0, 0), (2, 0, 0)), ((0, 1, 1), (0, 2, 1), (0, 1, 2), (0, 2, 2))
FOUR = ((1, 0), (0, 1), (1, 1), (-1, 1))
VARIANCES = ("blocks", "overlapping_blocks", "cosine")


def regional(values, **options):
    return GridField(values, *(np.arange(n) * 5 for n in values.shape[-2:]), **options)


def noise(*shape):
    return simstudy.stream(shape).standard_normal(shape)


@pytest.mark.parametrize(
    ("axis", "side", "lags", "block", "expected"),
    [
        ("lat", (0, 1, 2, 5, 7), L1, 5, [0.52759386, 0.95977929, 1.2100511]),
        ("lon", (0, 2, 3, 4, 8), L2, 10, [0.22483594, 0.34360118, 0.68526677]),
    ],
)
def test_known_answers_in_space_and_time(axis, side, lags, block, expected):
    t, i, j = np.indices((60, 11, 11))
    z = (
        (7 * i**2 + 3 * j**2 + 5 * i * j + 11 * t**2 + 13 * i * t + 17 * j * t + i * j * t) % 101
        - 50
    ) / 50
    tests = [SplitDomain(lags, axis, side=side, variance=v, block=block) for v in VARIANCES]
    assert [simstudy.apply(test, regional(z)).statistic for test in tests] == pytest.approx(
        expected, abs=1e-7
    )


def test_known_answers_on_the_plane():
    data = regional(np.random.default_rng(2012).standard_normal((40, 20)).T, spherical=False)
    found = simstudy.apply(SplitDomain(FOUR, variance="overlapping_blocks", block=4), data)
    assert (found.statistic, found.pvalue) == pytest.approx((6.3074296, 60 / 240))
    assert simstudy.apply(SplitDomain(FOUR), data).pvalue == pytest.approx(0.27230955)


@pytest.mark.parametrize("variance", VARIANCES)
@pytest.mark.parametrize("case", ["cross", "global", "land", "slices"])
def test_against_plain_loops(case, variance, monkeypatch):
    z, other, lags, side = noise(47, 7, 8), None, ((1, 0, -1), (-1, 1, 2), (0, 0, 0)), (0, 1, 4, 6)
    axis = 0 if case == "land" else 1
    if case == "cross":
        other = z + noise(1, 47, 7, 8)[0]
    if case == "land":
        z[:, 1:4, 2:5] = np.nan
    if case == "slices":
        monkeypatch.setattr(field, "SLICE_VALUES", 300)
    data = GridField(z, np.arange(7), np.arange(8) * (45 if case == "global" else 5), second=other)
    with warnings.catch_warnings(action="ignore"):
        found = simstudy.apply(
            SplitDomain(lags, ("lat", "lon")[axis], None, side, variance, 5, case == "cross"), data
        )
    expected = stationarity.split(z, lags, axis, side, variance, 5, other, case == "global")
    assert (found.statistic, found.pvalue) == pytest.approx(expected)


def test_many_splits_are_distinct_usable_and_combined_by_bonferroni():
    data = SphereVar1().sample(simstudy.stream(0))
    found = simstudy.apply(SplitDomain(L1, "lat", 1000), data)
    pvalues = found.details["pvalues"]
    assert len(pvalues) == len(set(pvalues)) == 405
    assert found.pvalue == pytest.approx(min(1, 405 * min(pvalues)))
    assert simstudy.apply(
        SplitDomain(L1, "lat", side=tuple(found.details["side"])), data
    ).pvalue == pytest.approx(min(pvalues))


@dataclass(frozen=True)
class Altered(SphereVar1):
    how: str = ""

    def sample(self, rng):
        drawn = super().sample(rng)
        values = np.array(drawn.values)
        if self.how == "land":  # the west lacks the latitudes of largest variance
            values[:, :5, :5] = np.nan
        if self.how == "gaps":
            values[rng.random(values.shape) < 0.2] = np.nan
        if self.how == "growing":
            values *= np.linspace(1, 1.5, self.times)[:, None, None]
        if self.how == "cross":  # the margins stay as they were
            return GridField.on(
                self.grid, values, drawn.second.values * np.sign(self.grid.lon - 80)
            )
        return GridField.on(self.grid, values)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("generator", "test"),
    [
        (Altered("jun_stein", times=100, how="land"), SplitDomain(side=(0, 1, 2, 3, 4))),
        (Altered(times=100, how="gaps"), SplitDomain(splits=1)),
        (SphereVar1(times=100, rho=0.8, errors="heavy_tailed"), SplitDomain(splits=1)),
        (SphereVar1(times=100), SplitDomain(axis="time")),
        (SphereVar1(times=100, bivariate=True), SplitDomain(splits=1, cross=True)),
        (simstudy.create("sphere_isotropic", times=60), SplitDomain(axis="lat", splits=1)),
        (PlaneStationary(range=5), SplitDomain(side=tuple(range(14)))),
    ],
)
def test_size(generator, test):
    summary = toy.run(generator, test, replicates=400).summary
    assert (summary["kind"][0], summary["failures"][0]) == ("size", 0)
    toy.assert_rate(summary["rejection_rate"], 0.05, 400)


@pytest.mark.parametrize(
    ("generator", "test"),
    [
        (SphereVar1("jun_stein"), SplitDomain(axis="lat")),
        (Altered(how="growing"), SplitDomain(((0, 0, 0),), "time")),
        (Altered(bivariate=True, how="cross"), SplitDomain(((0, 0, 0),), cross=True)),
        (PlanePaciorek(rows=30), SplitDomain(((1, 0), (0, 1)), splits=5)),
    ],
)
def test_power(generator, test):
    assert toy.run(generator, test, replicates=30).summary["rejection_rate"][0] > 0.5


def test_a_latitude_split_with_longitude_lags_is_no_true_null():
    results = toy.run("sphere_var1", SplitDomain(L2, "lat", 1), replicates=2)
    assert results.summary["kind"][0] == "power"
    assert "even an isotropic field" in str(results)


def test_the_block_length_follows_the_ar1_rule():
    data = SphereVar1().sample(simstudy.stream(0))
    assert simstudy.apply(SplitDomain(variance="blocks"), data).details["block"] == round(
        (0.8 / 0.84) ** (2 / 3) * 600 ** (1 / 3)
    )


@pytest.mark.parametrize(
    ("options", "values", "message"),
    [
        ({"side": [0, 2, 4]}, noise(60, 6, 6), "without pairs"),
        ({"lags": [[0, 5]]}, noise(60, 6, 6), "no split"),
        ({"lags": [[0, 0, 60]]}, noise(60, 6, 6), "longer than the data"),
        ({"lags": [[1, 0], [-1, 0]]}, noise(60, 6, 6), "its opposite"),
        ({"variance": "blocks", "block": 30}, noise(60, 6, 6), "singular"),
        ({"axis": "lat"}, noise(60, 1, 1) * np.ones((8, 8)) * 0, "singular"),
        ({}, noise(60, 1, 1) * np.ones((8, 8)), "singular"),
        ({}, noise(5, 6, 6), "at least 12 time steps"),
        ({"cross": True}, noise(60, 6, 6), "second variable"),
    ],
)
def test_messages(options, values, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.apply({"name": "split_domain"} | options, regional(values))


@pytest.mark.parametrize("shape", [(100, 8, 8), (1, 20, 40)])
def test_a_mean_is_noticed(shape):
    with pytest.warns(UserWarning, match="mean is clearly not zero"):
        simstudy.apply("split_domain", regional(noise(*shape) + 0.7, spherical=False))


def test_stations_are_averaged_in_cells_across_the_date_line():
    data = bin_stations([[1, 3, 5, np.nan]], [1, 2, 7, 7], [176, 179, -178, 177], 5)
    assert (data.grid.rows, list(data.grid.lon % 360)) == ((2.5, 7.5), [177.5, 182.5])
    np.testing.assert_array_equal(data.values, [[[2, np.nan], [np.nan, 5]]])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A step in longitude")
@pytest.mark.parametrize(
    ("remove", "axis", "medians"),
    [
        ("grand_mean", "lon", [0.03, 0.002, 0.002, 0.002]),
        ("grand_mean", "lat", [6e-9, 1e-4, 3e-10, 2e-9]),
        ("time_mean,space_mean", "lon", [0.16, 0.19, 0.09, 0.22]),
        ("time_mean,space_mean", "lat", [6e-5, 0.009, 2e-7, 6e-5]),
    ],
)
def test_pacific_wind(cli, real_data, remove, axis, medians):
    sets = [
        "[[1,0,0],[2,0,0]]",
        "[[0,1,0],[0,2,0]]",
        "[[1,0,0],[0,1,0],[1,1,0]]",
        "[[1,0,1],[0,1,1],[1,1,1]]",
    ]
    for lags, median in zip(sets, medians, strict=True):
        found = cli(
            "apply",
            real_data / "pacific_wind.nc",
            "--remove",
            remove,
            "--json",
            "test=split_domain",
            f"test.axis={axis}",
            f"test.lags={lags}",
            "test.variance=blocks",
            "test.block=10",
            "test.splits=3000",
        ).json
        # The reference is the median of 150 splits, so about half of all splits lie below it.
        share = np.mean(np.array(found["details"]["pvalues"]) < median)
        assert abs(share - 0.5) < toy.Z * 0.5 / np.sqrt(150)


def test_guan_gives_the_result_of_sptest(cli, real_data):
    found = cli("apply", real_data / "wrfg_temperature.csv", "--json", "test=guan_isotropy").json
    assert found["details"]["semivariogram"] == pytest.approx(
        [0.02887917, 0.07927363, 0.09644188, 0.11504961], abs=1e-8
    )
    assert found["statistic"] == pytest.approx(34.063, abs=5e-4)
    assert found["pvalue"] == pytest.approx(4.012e-08, abs=5e-12)


def test_guan_size_and_power():
    fields = [PlaneStationary(40, 40, range=3, anisotropy=ratio) for ratio in (1, 2)]
    summary = toy.run(
        fields, {"name": "guan_isotropy", "block": 6, "reference": "subsampling"}, replicates=300
    ).summary
    assert list(summary["kind"]) == ["size", "power"]
    toy.assert_rate(summary["rejection_rate"][0], 0.05, 300)
    assert summary["rejection_rate"][1] > 0.9
