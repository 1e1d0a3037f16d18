"""What a shared step saves, and what `same_draws` does for a difference between scenarios."""

import time
from functools import partial

from bench_batches import ratio
from measure import show

import simstudy

QUIET = {"n_jobs": 1, "progress": False}


def sample(rng, shift=0.0):
    return rng.normal(shift, 1, 20)


def costly(data, rng):
    until = time.perf_counter() + 0.01
    while time.perf_counter() < until:
        pass
    return data + rng.normal(size=(5, 20))


def trimmed(copies, cut=0):
    return simstudy.Estimate(copies[:, cut:].mean())


def z_test(data):
    return bool(data.sum() > 1.645 * 20**0.5)


if __name__ == "__main__":
    methods = [simstudy.chain(costly, partial(trimmed, cut=cut)) for cut in range(5)]
    study = partial(simstudy.run, sample, replicates=100, **QUIET)
    study(methods)
    value = ratio(lambda: study(methods), lambda: study(methods[0]), turns=5)
    show("Five methods behind a step of 10 ms / one of them", value, "×", at_most=1.2)
    errors = [
        simstudy.run(
            sample,
            z_test,
            design={"shift": [0.4, 0.42]},
            same_draws=same,
            replicates=20_000,
            **QUIET,
        )
        .differences(across="shift")["mc_se"]
        .item()
        for same in (None, ["shift"])
    ]
    show(
        "SE of power at a shift of 0.42 less that at 0.4: apart / same_draws",
        errors[0] / errors[1],
        "×",
    )
