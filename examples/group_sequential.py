"""A trial with two endpoints and two looks: its FWER, power, expected size and stops for futility."""

import numpy as np

import simstudy

PATIENTS = np.array([100, 200])  # in both arms, by each look
# O'Brien and Fleming's one-sided bounds for 0.0125, which is Bonferroni's half of 0.025.
BOUNDS = np.array([3.183, 2.251])


def z_scores(rng, first=0.0, second=0.0, correlation=0.5):
    """Of each look and endpoint. `first` and `second` are the effects, in standard deviations."""
    noise = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 2)
    stages = noise + np.array([first, second]) * np.sqrt(PATIENTS[0] / 4)
    return stages.cumsum(axis=0) / np.sqrt([[1], [2]])


def trial(z):
    """It stops early if both endpoints are significant, or if neither points the right way."""
    early = z[0] > BOUNDS[0]
    stop = "efficacy" if early.all() else "futility" if (z[0] < 0).all() else "end"
    rejected = early | (z[1] > BOUNDS[1]) if stop == "end" else early
    patients = PATIENTS[int(stop == "end")]
    return {"endpoints": simstudy.Result(rejected=rejected), "N": patients, "stop": stop}


results = simstudy.run(
    z_scores,
    trial,
    design=[{"first": 0, "second": 0}, {"first": 0.4, "second": 0}, {"first": 0.4, "second": 0.4}],
    null="[first == 0, second == 0]",
    level=0.025,
    replicates=10_000,
)
print(
    simstudy.table(
        results, measure=["fwer", "any_power", "all_power", "N", "stop=futility"], percent=True
    )
)
