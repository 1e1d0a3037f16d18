"""The plugins of the two reproductions from outside spatial statistics, against other formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import simstudy
import toy
from simstudy_classic import anova, survival


def groups(sizes, sds):
    return anova.normal_groups(simstudy.stream(0), 5, sizes, sds, shift=1)


def test_anova_against_scipy():
    three, two = groups((4, 8, 10), (1, 2, 3)), groups((4, 9), (1, 3))
    assert_allclose(anova.anova_f(three).pvalue, stats.f_oneway(*three, axis=-1).pvalue)
    welch = stats.ttest_ind(*two, axis=-1, equal_var=False).pvalue  # which both are, for two groups
    assert_allclose(
        [anova.welch_anova(two).pvalue, anova.brown_forsythe(two).pvalue], [welch, welch]
    )


def test_james_rejects_at_its_critical_value():
    data = groups((4, 8, 10), (1, 2, 3))
    result = anova.james(data)
    weights = np.array([g.shape[1] / g.var(axis=1, ddof=1) for g in data])
    spread = ((1 - weights / weights.sum(axis=0)) ** 2 / np.array([[3], [7], [9]])).sum(axis=0)
    c = stats.chi2.isf(result.pvalue, 2)
    assert_allclose(result.statistic, c * (1 + (3 * c + 4) / 16 * spread))


def weibull(p, t, event, x):
    linear = p[1] + p[0] * x
    return event @ (linear + p[2] + (np.exp(p[2]) - 1) * np.log(t)) - np.exp(linear) @ t ** np.exp(
        p[2]
    )


def cox(p, t, event, x):
    return sum(
        p[0] * x[i] - np.log(np.exp(p[0] * x[t >= t[i]]).sum()) for i in np.flatnonzero(event)
    )


@pytest.mark.parametrize(
    ("fit", "likelihood", "count"),
    [
        (survival.exponential_fit, lambda p, *data: weibull([*p, 0], *data), 2),
        (survival.weibull_fit, weibull, 3),
        (survival.cox_fit, cox, 1),
    ],
)
def test_fits_maximise_their_likelihoods(fit, likelihood, count):
    trial = survival.survival_trial(simstudy.stream(1), n=80, gamma=1.5)

    def loss(p):
        return -likelihood(p, trial["time"], trial["event"], trial["treated"].astype(float))

    best, steps = optimize.minimize(loss, np.zeros(count)).x, 1e-3 * np.eye(count)
    hessian = [
        [
            (loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b))
            / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    found = fit(trial)
    assert_allclose(
        [found.value, found.se], [best[0], np.linalg.inv(hessian)[0, 0] ** 0.5], rtol=1e-4
    )


def test_the_share_of_events():
    trial = survival.survival_trial(simstudy.stream(2), n=20_000, gamma=1.5)
    toy.assert_rate(
        trial["event"].mean(), 1 - np.exp(-0.1 * 5**1.5 * np.exp([0, -0.5])).mean(), 20_000
    )


def test_a_users_plugin_may_take_a_name_that_was_shipped_later(monkeypatch):
    from simstudy.plugin import registry

    monkeypatch.setattr(registry, "_plugins", registry.available())
    simstudy.register("james")(lambda data: 0.25)
    simstudy.register("james")(anova.james)
    assert toy.run(tests="james", replicates=1).replicates["pvalue"].item() == 0.25
