from pathlib import Path

import numpy as np
import pytest

import known_answers as known
import simstudy
import toy
from simstudy import between

QUIET = {"n_jobs": 1, "progress": False}
SIZES = {"n": between(3, 60, log=True)}


@pytest.mark.slow
def test_the_pooled_z_test():
    found = simstudy.worst_case(
        known.two_shares, known.pooled_z, design={"p": between(0.005, 0.5)}, **QUIET
    )
    size = known.pooled_z_size(found.scenario["p"])
    assert size > 0.9 * 0.091
    toy.assert_rate(found.value, size, 40_000)
    assert found.ci_high - found.ci_low == pytest.approx(
        2 * 1.96 * (size * (1 - size) / 40_000) ** 0.5, rel=0.05
    )
    assert found.data_sets == found.results.summary["replicates"].sum() <= 200_000
    assert "does not prove" in str(found)


@pytest.mark.slow
def test_the_value_is_from_fresh_replicates_alone():
    found = simstudy.worst_case(known.normals, known.t_test, design=SIZES, budget=5000, **QUIET)
    rows = found.results.tidy().query(f"`generator.n` == {found.scenario['n']}")
    assert len(rows) > 1000
    assert found.value == (rows["pvalue"][-1000:] <= 0.05).mean()


@pytest.mark.slow
def test_several_methods_see_the_same_data():
    methods = {"exact": known.t_test, "normal": known.t_as_normal}
    design = SIZES | {"shift": [0, 2]}
    found = simstudy.worst_case(
        known.normals, methods, design=design, null="shift == 0", budget=40_000, **QUIET
    )
    assert (found.method, found.scenario) == ("normal", {"n": 3, "shift": 0})
    table = found.table.set_index("method")
    toy.assert_rate(table["value"], [0.05, known.size_as_normal(3)], table["replicates"])
    assert found["exact"].value == table["value"]["exact"]
    summary = found.results.summary
    assert set(summary["kind"]) == {"size"}
    assert (summary.groupby("scenario")["replicates"].nunique() == 1).all()
    assert len(found.plot().legends[0].get_texts()) == 2


def biased(x):
    return simstudy.Estimate(x.mean(axis=-1) - 1 / x.shape[-1], x.shape[-1] ** -0.5 + 0 * x[:, 0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("measure", "options", "n"),
    [
        ("coverage", {}, 3),
        ("bias", {}, 3),
        ("interval_width", {"worse": "smaller"}, 9),
        ("rmse", {}, 3),
    ],
)
def test_other_measures(measure, options, n):
    found = simstudy.worst_case(
        known.normals,
        simstudy.batched(biased),
        design={"n": [9, 3, 6]},
        truth=0,
        measure=measure,
        **options,
        **QUIET,
    )
    assert found.scenario == {"n": n}
    if measure == "bias":
        assert found.value == pytest.approx(-1 / 3, abs=toy.Z / (3 * 40_000) ** 0.5)


@pytest.mark.slow
def test_a_parameter_of_the_test_may_vary():
    design = {"test.inflation": between(1.0, 3.0)}
    found = simstudy.worst_case("normals", "z", design=design, budget=20_000, **QUIET)
    assert (found.method, len(found.table)) == ("z", 1)
    assert found.scenario["test.inflation"] > 2.7


@pytest.mark.slow
def test_scenarios_that_always_fail_are_named():
    def fussy(x):
        return 1 / (len(x) > 5) * known.t_as_normal(x)

    with pytest.warns(UserWarning, match="no result at all in 3 scenarios"):
        found = simstudy.worst_case(
            lambda rng, n: rng.normal(size=n), fussy, design=SIZES, budget=4000, **QUIET
        )
    assert found.scenario["n"] > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": None}, "where to look"),
        ({"design": {"n": 5}}, "where to look"),
        ({"replicates": 10}, "budget"),
        ({"budget": 10}, "at least 500"),
        ({"measure": "coverage"}, "No cell has the measure"),
        ({"null": False}, "No point"),
        ({"shard": "1/2"}, "neither shard"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.worst_case(
            known.normals, known.t_test, **{"design": SIZES, "budget": 1000} | options, **QUIET
        )


@pytest.mark.slow
def test_the_command_takes_an_experiment(drawn_in, cli):
    Path("e.yaml").write_text(
        "generator: normals\ntest: z\ndesign: {shift: 'between(-1.0, 0.25)'}\n'null': true\n"
    )
    found = cli(
        "worst-case", "experiment=e.yaml", "n_jobs=1", "--budget", 5000, "--json", "--plot", "w.png"
    )
    own = simstudy.worst_case(
        "normals", "z", design={"shift": between(-1.0, 0.25)}, null=True, budget=5000, **QUIET
    )
    assert (found.json["scenario"], found.json["value"]) == (own.scenario, own.value)
    assert "100%" in found.err
    assert drawn_in("w.png").min() >= 4


@pytest.mark.slow
def test_a_thin_corner_among_eleven_factors_is_found():
    @simstudy.batched
    def rejects(rng, batch, **factors):
        # The size passes 0.5 in about a hundred-thousandth of the region.
        distance = sum(1 - factors[name] for name in "abc") + factors["d"] + factors["e"]
        return rng.random(batch) < 0.05 + 0.9 * np.exp(-((distance / 0.3) ** 2))

    region = {name: simstudy.between(0.0, 1.0) for name in "abcdefghijk"}
    options = {"design": region, "null": True, "budget": 40_000, **QUIET}
    found = [
        simstudy.worst_case(rejects, simstudy.batched(lambda hit: hit), seed=seed, **options)
        for seed in range(3)
    ]
    # One of the 64 first corners has all five factors right in 87% of searches.
    assert sum(each.value > 0.85 for each in found) >= 2
