"""Critical values, against Student's t."""

import numpy as np
import pytest
from scipy import stats

import simstudy
import toy


@simstudy.batched
def student(rng, batch, n=10):
    return rng.standard_t(n, batch)


@simstudy.batched
def itself(values):
    return simstudy.Result(statistic=values)


def test_quantiles_their_errors_and_their_limit():
    results = toy.run(student, itself, design={"n": [5, 10, 20, 80]}, null=True, replicates=40_000)
    found = results.critical_values([0.05, 0.975], limit_in="n")
    law = stats.t(found["generator.n"].clip(upper=1e9))
    exact = law.ppf(found["level"])
    assert np.isinf(found["generator.n"]).sum() == 2
    assert (abs(found["value"] - exact) < toy.Z * found["mc_se"]).all()
    errors = np.sqrt(found["level"] * (1 - found["level"]) / 40_000) / law.pdf(exact)
    # Each SE comes from a span of over 120 order statistics, and so is known to 9%.
    assert found["mc_se"][:8].to_numpy() == pytest.approx(errors[:8], rel=toy.Z * 0.09)


def test_what_cannot_be_had_is_not_guessed():
    few = toy.run(student, itself, null=True, replicates=100)
    assert list(few.critical_values([0.01, 0.5])["value"].isna()) == [True, False]
    with pytest.raises(simstudy.UsageError, match="four or more"):
        few.critical_values(0.5, limit_in="n")
    with pytest.raises(simstudy.UsageError, match="null holds"):
        toy.run(student, itself, replicates=100).critical_values(0.5)
