"""What the engine adds to the work itself: time, memory, planning and scaling."""

import tempfile
import time

import joblib
import numpy as np
from measure import ROOT, command, show
from scipy import stats

import simstudy
from simstudy.cli.arguments import study_of
from simstudy.results.computing import run_plan
from simstudy.study.cells import make_plan

T_TEST = {
    "generators": "normal_sample",
    "tests": "t_test",
    "plugins": ROOT / "examples" / "t_test.py",
    "n_jobs": 2,
    "progress": False,
}


def wall(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def chunk(seed, count):
    rng = np.random.default_rng(seed)
    return sum(stats.ttest_1samp(rng.normal(0, 1, 20), 0.0).pvalue <= 0.05 for _ in range(count))


def by_hand(replicates):
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        return joblib.Parallel(2)(
            joblib.delayed(chunk)(seed, replicates // 50) for seed in range(50)
        )


with tempfile.TemporaryDirectory() as out:
    simstudy.run(**T_TEST, replicates=200)  # starts the workers for both
    theirs = 4 * wall(by_hand, 25_000)  # an eighth before, and an eighth after
    ours = wall(simstudy.run, **T_TEST, replicates=200_000, out=f"{out}/t")
    theirs += 4 * wall(by_hand, 25_000)
    show(
        f"200,000 t-tests ({ours:.0f} s) / a hand-written joblib loop",
        ours / theirs,
        "×",
        at_most=1.2,
    )

    def table2(n_jobs, turn):
        """100 more replicates, once the workers have started."""
        for replicates in (4, 104):
            study = study_of(
                [
                    "experiment=sahoo_table2",
                    f"replicates={replicates}",
                    f"n_jobs={n_jobs}",
                    "progress=false",
                    f"out={out}/{n_jobs}-{turn}",
                ]
            )
            seconds = wall(run_plan, make_plan(study))
        return seconds

    low, median, high = sorted(table2(1, turn) / table2(2, turn) for turn in range(3))
    show(
        f"sahoo_table2, one worker / two: median of three ({low:.2f} to {high:.2f})",
        median,
        "×",
        at_least=1.8,
    )

    toy = ("run", f"plugins=[{ROOT / 'tests' / 'toy.py'}]", "generator=normals", "test=z")
    small, large = (
        command(*toy, f"replicates={n}", f"out={out}/m{n}")[1] for n in (100_000, 1_000_000)
    )
    show(
        f"Memory at 1,000,000 replicates ({large:.2f} GB) / at 100,000",
        large / small,
        "×",
        at_most=1.2,
    )

    cells = (
        *toy,
        f"generator.n={list(range(1, 501))}",
        "test.inflation=[1,2]",
        "replicates=100",
        f"out={out}/c",
    )
    show(
        "1,000 cells: plan and estimate with --dry-run",
        command(*cells, "--dry-run")[0],
        "s",
        at_most=15,
    )
    command(*cells)
    show("1,000 cells: resume when complete", command(*cells)[0], "s", at_most=10)
