import numpy as np
import pytest
from scipy import special, stats

import known_answers as known
import simstudy
import toy
from simstudy.search.latent import Latent

QUIET = {"n_jobs": 1, "progress": False}
COUNT = 4000


def assert_near(found, truth):
    error = np.log(found.ci_high / found.ci_low) / (2 * 1.96)
    assert abs(np.log(found.value / truth)) <= toy.Z * error
    assert 0.05 * found.value < (found.ci_high - found.ci_low) / 2 <= 0.2 * found.value


@pytest.mark.slow
def test_the_t_test():
    found = simstudy.tail_size(known.normals, known.t_test, **QUIET)
    assert_near(found, 5e-8)
    assert (found.way, found.level) == ("splitting", 5e-8)
    assert 1.96**2 / 0.2**2 / 5e-8 / found.data_sets > 3000
    assert found.plot().axes[0].get_yscale() == "log"


def test_a_discrete_test():
    assert_near(
        simstudy.tail_size(known.alleles, known.allele_test, **QUIET), known.allele_test_size(5e-8)
    )


def by_scipy(rng, n=100):
    return stats.expon.rvs(size=n, random_state=rng)


def turned(rng, batch):
    """Its draws do not have the data sets on their first axis."""
    return rng.exponential(size=(100, batch)).T


def halved(x, rng):
    return np.r_[x, rng.exponential(size=50)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "generator",
    [
        by_scipy,
        simstudy.batched(turned),
        simstudy.chain(lambda rng: rng.exponential(size=50), halved),
    ],
    ids=["scipy", "turned", "chain"],
)
def test_any_kind_of_generator(generator):
    found = simstudy.tail_size(generator, known.z_of_mean_one, level=1e-5, **QUIET)
    assert found.way == "splitting"
    assert_near(found, known.z_of_mean_one_size(1e-5))


def test_a_law_that_is_made_of_two_draws():
    sample = simstudy.batched(lambda rng, batch: rng.noncentral_chisquare(3, 2, batch))
    test = simstudy.batched(lambda x: stats.ncx2.sf(x, 3, 2))
    assert_near(simstudy.tail_size(sample, test, level=1e-7, **QUIET), 1e-7)


def test_a_batched_pair_moves_whole_clouds():
    calls = []

    @simstudy.batched
    def counted(x):
        calls.append(len(x))
        return known.t_test(x)

    simstudy.tail_size(known.normals, counted, level=1e-4, verify=False, **QUIET)
    assert np.mean(calls) > 40


@pytest.mark.slow
def test_plain_simulation_where_that_is_cheaper():
    found = simstudy.tail_size(known.normals, known.t_test, level=0.01, **QUIET)
    assert found.way == "plain"
    assert_near(found, 0.01)
    assert found.data_sets < 20_000


def test_failures_are_left_out_as_in_a_study():
    @simstudy.batched
    def failing(x):
        return np.where(x[:, 1] > 0, np.nan, special.ndtr(x[:, 0]))

    with pytest.warns(UserWarning, match="gave no result"):
        assert_near(simstudy.tail_size(known.normals, failing, level=1e-5, **QUIET), 1e-5)


def test_a_table_for_several_cells():
    table = simstudy.tail_size(
        known.normals, known.t_as_normal, design={"n": [30, 100]}, level=1e-6, **QUIET
    )
    for row, n in zip(table.itertuples(), (30, 100), strict=True):
        assert_near(row, known.size_as_normal(n, 1e-6))


def test_a_short_budget_is_said():
    with pytest.warns(UserWarning, match="budget ended"):
        simstudy.tail_size(known.normals, known.t_test, precision=0.02, budget=10_000, **QUIET)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        (lambda x: np.maximum(known.t_test(x).pvalue, 0.001), "never fell below 0.001"),
        (lambda x: known.t_test(x).pvalue < 0.05, "needs one p-value"),
        (lambda x: x.nonsense, "AttributeError"),
    ],
)
def test_what_cannot_reach_the_level(test, message):
    with pytest.raises(simstudy.UsageError, match=message):
        simstudy.tail_size(known.normals, simstudy.batched(test), **QUIET)


@pytest.mark.slow
def test_the_command(cli):
    found = cli(
        "tail-size",
        "generator=normal_groups",
        "test=anova_f",
        "n_jobs=1",
        "--level",
        1e-6,
        "--json",
    ).json
    assert abs(np.log(found["value"] / 1e-6)) < toy.Z * 0.1


def shuffled(rng):
    values = list(range(6))
    rng.shuffle(values)
    return values[0] - values[3]


PER_ROW = np.linspace(0.1, 0.9, COUNT)
DRAWS = {
    **{
        name: (name,)
        for name in ("random", "standard_normal", "standard_exponential", "standard_cauchy")
    },
    **{
        name: (name, 2.0, 3.0)
        for name in ("normal", "lognormal", "uniform", "laplace", "logistic", "gumbel")
    },
    **{
        name: (name, 2.5)
        for name in ("exponential", "weibull", "pareto", "rayleigh", "standard_gamma")
    },
    **{name: (name, 2.5) for name in ("chisquare", "standard_t", "poisson", "power")},
    **{name: (name, 2.0, 3.0) for name in ("gamma", "f", "beta", "wald", "noncentral_chisquare")},
    "noncentral_f": ("noncentral_f", 3, 9, 2.0),
    "triangular": ("triangular", 1, 2, 6),
    "a df for each": lambda rng: rng.noncentral_chisquare(5 * PER_ROW, 2),
    **{f"binomial {n}": ("binomial", n, 0.3) for n in (1, 2, 9, 10**9)},
    "a chance for each": ("binomial", 5, PER_ROW),
    "a rate for each": ("poisson", 9 * PER_ROW),
    "negative_binomial": ("negative_binomial", 3, 0.4),
    "geometric": ("geometric", 0.3),
    "hypergeometric": ("hypergeometric", 8, 5, 6),
    "integers": ("integers", 3, 9),
    "choice": lambda rng: rng.choice([1, 5, 7], COUNT, p=[0.2, 0.5, 0.3]),
    "dirichlet": lambda rng: rng.dirichlet([1, 2, 3], COUNT)[:, 1],
    "multinomial": lambda rng: rng.multinomial(9, [0.2, 0.5, 0.3], COUNT) @ [1, 10, 100],
    "multivariate_normal": lambda rng: rng.multivariate_normal(
        [0, 1], [[1, 0.8], [0.8, 1]], COUNT
    ).sum(1),
    "permuted": lambda rng: rng.permuted(np.tile(np.arange(5), (COUNT, 1)), axis=1)[:, 0],
    "permutation": lambda rng: [rng.permutation(5)[:2] @ [1, 5] for _ in range(COUNT)],
    "shuffle": lambda rng: [shuffled(rng) for _ in range(COUNT)],
    "weighted": lambda rng: [
        rng.choice(4, 2, False, [0.6, 0.2, 0.1, 0.1])[1] for _ in range(COUNT)
    ],
    "one by one": lambda rng: [
        rng.binomial(4, rng.uniform()) + rng.integers(3) for _ in range(COUNT)
    ],
    "scipy": lambda rng: stats.skewnorm.rvs(3, size=COUNT, random_state=rng),
}


@pytest.mark.parametrize("name", DRAWS)
def test_each_law_is_numpys_and_depends_on_the_normals_alone(name):
    def draw(rng):
        if callable(DRAWS[name]):
            return np.asarray(DRAWS[name](rng))
        return getattr(rng, DRAWS[name][0])(*DRAWS[name][1:], size=COUNT)

    first, second = Latent(simstudy.stream(1)), Latent(simstudy.stream(2))
    ours, theirs = draw(first), draw(simstudy.stream(3))
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-4
    second.begin(first.normals)
    assert np.array_equal(draw(second), ours)


def test_far_tails_keep_their_digits():
    rng = Latent(simstudy.stream(0))
    rng.begin(np.full((1, 4), 9.0))
    drawn = rng.exponential(), rng.chisquare(3), rng.standard_t(5), rng.poisson(2.0)
    tails = stats.expon.sf(drawn[0]), stats.chi2.sf(drawn[1], 3), stats.t.sf(drawn[2], 5)
    assert np.log(tails) == pytest.approx(special.log_ndtr(-9.0))
    assert stats.poisson.sf(drawn[3], 2) <= special.ndtr(-9.0) < stats.poisson.sf(drawn[3] - 1, 2)
