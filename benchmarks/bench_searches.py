"""The searches against known answers, each from 100 seeds. Name some sections to run only those."""

import sys
import time

import numpy as np
from measure import show
from scipy import optimize, stats

import simstudy
from simstudy import between

import known_answers as known  # isort: skip
from toy import t_power  # isort: skip

QUIET = {"n_jobs": 1, "progress": False}
SEEDS = range(100)
FEW_SEEDS = range(20)  # for the problems that the searches were not developed on


def covers(what, found, truths):
    hits = [each.ci_low <= truth <= each.ci_high for each, truth in zip(found, truths, strict=True)]
    show(f"{what}: coverage, of {len(hits)}", np.mean(hits), "", at_least=0.9)


def worst(what, generator, test, design, size, largest, seeds):
    found, seconds = [], []
    for seed in seeds:
        began = time.process_time()
        found.append(
            simstudy.worst_case(generator, test, design=design, seed=seed, **QUIET).table.iloc[0]
        )
        seconds.append(time.process_time() - began)
    sizes = np.array([size(**row[list(design)]) for row in found])
    show(
        f"{what}: within a tenth of the largest size",
        np.mean(sizes >= 0.9 * largest),
        "",
        at_least=0.9,
    )
    covers(what, found, sizes)
    return np.median(seconds)


def worst_cases():
    design = {"n1": between(5, 50), "n2": between(5, 50), "sd": between(0.25, 4, log=True)}
    design |= {"centre": between(-1.0, 1.0), "scale": between(0.5, 2.0)}
    largest = known.student_size(5, 50, 4)
    study = known.two_groups, known.student
    seconds = worst(
        "worst_case, Student's test", *study, design, known.student_size, largest, SEEDS
    )
    began = time.process_time()
    simstudy.run(*study, design={"n1": 27, "n2": 27}, replicates=200_000, **QUIET)
    show(
        "Its own time, beside 200,000 t-tests",
        seconds - time.process_time() + began,
        "s",
        at_most=20,
    )
    five = {name: between(0.0, 1.0) for name in "abcde"}
    worst("worst_case, a hill", known.hill, known.as_given, five, known.hill_size, 0.11, SEEDS)


def other_worst_cases():
    hill = known.hill, known.as_given
    ten = {name: between(0.0, 1.0) for name in "abcdefghij"}
    worst("worst_case, ten factors", *hill, ten, known.hill_size, 0.11, FEW_SEEDS)
    laws = {name: between(0.0, 1.0) for name in "abcd"} | {"law": ["t", "skew", "plain", "mixed"]}
    worst("worst_case, a category", *hill, laws, known.hill_size, 0.11, FEW_SEEDS)
    design = {"p": between(0.01, 0.5, log=True), "n1": between(10, 40), "n2": between(10, 40)}
    largest = max(
        known.pooled_z_size(p, n1, n2)
        for p in np.geomspace(0.01, 0.5, 60)
        for n1 in range(10, 41)
        for n2 in range(n1, 41)
    )
    study = known.two_shares, known.pooled_z
    worst("worst_case, a discrete test", *study, design, known.pooled_z_size, largest, FEW_SEEDS)


def solved():
    def check(what, truth, *question, **options):
        found = [
            simstudy.solve(known.normals, *question, seed=s, **options, **QUIET) for s in SEEDS
        ]
        covers(f"solve, {what}", found, [truth] * len(found))

    first_n = next(n for n in range(3, 999) if t_power(0.2, n) >= 0.8)
    sample_size = known.t_test, "generator.n", (3, 600)
    check("n for a power", first_n, *sample_size, design={"shift": 0.2})
    check(
        "the same, target= and 10,000",
        first_n,
        *sample_size,
        design={"shift": 0.2},
        target=0.8,
        replicates=10_000,
    )
    shift = optimize.brentq(lambda shift: t_power(shift, 20) - 0.8, 0, 1)
    check("a shift for a power", shift, known.t_test, "generator.shift", (0, 3))
    first_n = next(n for n in range(3, 999) if known.mean_width(n) <= 0.4)
    check(
        "n for a width",
        first_n,
        known.t_interval,
        "generator.n",
        (3, 300),
        measure="interval_width",
        target=0.4,
    )
    level = 2 * stats.norm.sf(stats.t.isf(0.025, 19))
    check("the level for a size", level, known.t_as_normal, "level", replicates=4000)


def cheapest():
    k, m = np.meshgrid(np.arange(3, 101), np.arange(2, 101))
    least = (k * (20 + m))[known.cluster_power(k, m) >= 0.8].min()
    question = known.cluster_means, known.student, ["k", "m"], [(3, 100), (2, 100)]
    found = [simstudy.solve(*question, cost="k * (20 + m)", seed=seed, **QUIET) for seed in SEEDS]
    gaps = np.array([each.cost / least - 1 for each in found])
    powers = np.array([known.cluster_power(each.value["k"], each.value["m"]) for each in found])
    show(
        "The cheapest trial: within 5% of the least cost",
        np.mean(np.abs(gaps) <= 0.05),
        "",
        at_least=0.9,
    )
    show("Its cost above the least, at most", 100 * gaps.max(), "%")
    show("Its true power, at least", 100 * powers.min(), "%")
    covers("Its power", found, powers)


def tail(what, generator, test, truth, seeds, **options):
    found = [simstudy.tail_size(generator, test, seed=seed, **options, **QUIET) for seed in seeds]
    covers(f"tail_size, {what}", found, [truth] * len(found))
    show("  Its mean over the truth", np.mean([each.value for each in found]) / truth, "×")
    plain = (1.96 / 0.2) ** 2 / truth
    fewer = plain / np.mean([each.data_sets for each in found])
    show(
        "  Data sets of plain simulation / its own",
        fewer,
        "×",
        at_least=3000 if truth == 5e-8 else None,
    )


def tails():
    tail("a t-test at 5e-8", known.normals, known.t_test, 5e-8, SEEDS)


def other_tails():
    tail("n = 500", known.normals, known.t_test, 5e-8, FEW_SEEDS, design={"n": 500})
    truth = known.z_of_mean_one_size(5e-8)
    tail("unequal tails", known.exponentials, known.z_of_mean_one, truth, FEW_SEEDS)
    tail(
        "a discrete test", known.alleles, known.allele_test, known.allele_test_size(5e-8), FEW_SEEDS
    )


if __name__ == "__main__":
    sections = worst_cases, solved, cheapest, tails, other_worst_cases, other_tails
    for section in sections:
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
