"""Student's, Welch's, and Mann and Whitney's tests, when two groups differ in size and spread."""

from scipy import stats

import simstudy


@simstudy.batched
def two_groups(rng, batch, n1=10, n2=10, sd2=1.0, shift=0.0):
    return rng.normal(0, 1, (batch, n1)), rng.normal(shift, sd2, (batch, n2))


tests = {
    "Student": simstudy.batched(lambda data: stats.ttest_ind(*data, axis=-1)),
    "Welch": simstudy.batched(lambda data: stats.ttest_ind(*data, axis=-1, equal_var=False)),
    "Mann-Whitney": simstudy.batched(lambda data: stats.mannwhitneyu(*data, axis=-1)),
}
results = simstudy.run(
    two_groups,
    tests,
    design={"n2": [10, 40], "sd2": [1, 3], "shift": [0, 0.8]},
    null="shift == 0",
    replicates=20_000,
)
print(simstudy.table(results))
results.plot("heatmap").savefig("two_groups.png", dpi=150)
