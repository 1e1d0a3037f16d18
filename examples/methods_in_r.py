"""Two of R's tests beside one of SciPy's, on the same data sets. It needs R and the extra `r`."""

from pathlib import Path

from scipy import stats

import simstudy

script = Path(__file__).with_name("methods.R")


def two_groups(rng, n=15, sd2=1.0):
    return rng.normal(0, 1, n), rng.normal(0, sd2, n)


results = simstudy.run(
    two_groups,
    {
        "Welch in R": simstudy.r_function(script, "welch"),
        "Welch in SciPy": lambda data: stats.ttest_ind(*data, equal_var=False),
        "Ansari-Bradley": simstudy.r_function(script, "ansari"),
    },
    design={"sd2": [1, 3]},
    replicates=500,
)
print(results)
