"""The scenario of a region in which a method does worst.

Points are spread over the region and over its faces and corners. Then two kinds of round take turns:
a smooth fit says where to simulate next, and a local search changes one factor of the worst point at a
time. The largest of many noisy figures is too large, so the answer rests on fresh replicates alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.errors import require, unknown
from simstudy.plugin.coercion import checked
from simstudy.plugin.streams import stream
from simstudy.results.gaussian_process import MOST_POINTS
from simstudy.results.measures import nominal_of
from simstudy.results.results import Results
from simstudy.search import words
from simstudy.search.rounds import changing, key_of, searching
from simstudy.search.targets import Measure, Worse
from simstudy.search.worst_search import FEWEST_REPLICATES, Found, Subject, WorstCaseSearch
from simstudy.study.outlines import Outline, cells_of, outline_of
from simstudy.study.study import MAX_REPLICATES, Settings

if TYPE_CHECKING:
    import matplotlib.figure

# The shares of the budget: for the first points, for each later round, and for the fresh replicates.
FIRST, LATER, FRESH = 0.38, 0.06, 0.2
ROUNDS = 7  # of which every second one is a local search
BUDGET, SMALLEST_BUDGET = 200_000, 500


@dataclass(frozen=True, repr=False)
class WorstCase:
    """What `worst_case` found. Print it for the answer in words.

    With several methods, the attributes are those of the one that seemed worst during the search.
    `table` has them all, and `found["name"]` is the `WorstCase` of one.

    Attributes
    ----------
    method : str
        The method's label.
    scenario : dict
        The parameters at which it did worst.
    value, ci_low, ci_high : float
        The measure there and its 95% interval, from fresh replicates.
    table : DataFrame
        A row for each method and estimand.
    results : Results
        Every cell that was simulated.
    data_sets : int
        How many those were.
    """

    method: str
    scenario: dict[str, Any]
    value: float
    ci_low: float
    ci_high: float
    table: pd.DataFrame
    results: Results
    data_sets: int
    _measure: Measure
    _found: Mapping[Subject, Found]
    _remarks: list[str] = field(default_factory=list)

    def __getitem__(self, method: str) -> "WorstCase":
        found = {s: each for s, each in self._found.items() if method in (s.method, str(s))}
        if not found:
            raise unknown("method", method, map(str, self._found))
        return _answer(found, self._measure, self.results, self.data_sets, self._remarks)

    def plot(self) -> "matplotlib.figure.Figure":
        """The fitted measure along each factor, through each method's worst scenario.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from simstudy.report.profiles import Profile, profiles

        lines = [
            Profile(
                str(subject),
                found.smooth,
                found.point,
                {point: figure.estimate for point, figure in found.seen.items()},
                (found.figure.estimate, *found.figure.limits),
            )
            for subject, found in self._found.items()
        ]
        nominal = nominal_of(self._measure.name, self.results.level)
        return profiles(lines, self._measure.words, nominal)

    def __str__(self) -> str:
        extreme = {"larger": "largest", "smaller": "lowest", "farther": "farthest from zero"}
        lines = []
        for subject, found in self._found.items():
            region, figure = found.smooth.region, found.figure
            values = region.values(found.point)
            lines.append(
                f"The worst {self._measure.words} found for {subject} is "
                f"{words.with_interval(figure.estimate, *figure.limits)}, at "
                f"{words.parameters({key: values[key] for key in region.varying})}. That is from "
                f"{figure.replicates:,} fresh data sets."
            )
        lines.append(
            f"The search looked for the {extreme[self._measure.worse]} value, with "
            f"{self.data_sets:,} data sets in {self.results.summary['scenario'].nunique()} scenarios. It "
            "does not prove that no scenario is worse: it can miss a narrow spike, such as a saw tooth "
            "of a discrete test, and it says nothing of what lies outside the region."
        )
        return words.paragraphs([*lines, *self._remarks])

    __repr__ = __str__


def worst_case(
    generator: Any,
    test: Any,
    *,
    design: Mapping[str, Any] | None = None,
    budget: int = BUDGET,
    measure: str = "size",
    estimand: str | None = None,
    worse: Worse | None = None,
    **settings: Any,
) -> WorstCase:
    """Search a region for the scenario in which a method does worst.

    Parameters
    ----------
    generator
        One, in any form that `run` takes.
    test
        One method or several. Each gets its own worst case, and all see the same data sets.
    design : mapping
        The region: for each parameter a range from `between`, a list, or one value.
    budget : int
        The number of data sets in all.
    measure : str
        "size", "power", a measure such as "coverage" or "bias", or the name of a metric. A size is
        sought only where the null holds, as far as `null` or the plugins say.
    estimand : str, optional
        By default each estimand has its own worst case.
    worse : {"larger", "smaller", "farther"}, optional
        By default a smaller coverage or power is worse, a bias that is farther from zero, and a larger
        value of anything else.
    **settings
        The options of `run`, such as `exclude`, `truth` and `out`. The search begins with `points`
        scenarios inside the region, and as many on its faces and corners.

    Returns
    -------
    WorstCase
        The `scenario`, and the `value` there with its 95% interval. The true worst may be worse.

    Examples
    --------
    >>> from scipy import stats
    >>> @simstudy.batched
    ... def sample(rng, batch, sd):
    ...     return rng.normal(0, sd, batch)
    >>> z_test = simstudy.batched(lambda z: stats.norm.sf(z))
    >>> found = worst_case(sample, z_test, design={"sd": simstudy.between(0.5, 2)}, n_jobs=1)
    >>> round(found.scenario["sd"], 1), round(found.value, 1)
    (2.0, 0.2)
    """
    require(
        "replicates" not in settings and "precision" not in settings,
        "worst_case shares out the replicates itself. Give their total as `budget`.",
    )
    outline, own = outline_of(generator, test, design=design, **settings)
    return search_for_worst(outline, own, Measure(measure, estimand, worse), budget)


def search_for_worst(
    outline: Outline, settings: Settings, measure: Measure, budget: int
) -> WorstCase:
    """See `worst_case`."""
    budget = checked("budget", budget, int)
    require(
        SMALLEST_BUDGET <= budget <= MAX_REPLICATES,
        f"budget must be at least {SMALLEST_BUDGET} and at most {MAX_REPLICATES:,}, not {budget}.",
    )
    outline.check_conditions()
    worst = WorstCaseSearch(outline, measure, settings.seed, int(LATER * budget))
    count = outline.points or (64 if len(outline.region.varying) <= 5 else 128)
    count = min(count, int(FIRST * budget / FEWEST_REPLICATES / 2))
    require(
        2 * count <= MOST_POINTS // 2,
        f"worst_case takes at most {MOST_POINTS // 4:,} points, not {count:,}.",
    )
    first = outline.spread(count, worst.is_wanted)
    first += worst.at_the_edge(count, stream(settings.seed, "worst case"))
    worst.varied |= changing([cells_of(outline.blocks_for([outline.row_at(p)])) for p in first])
    cells = worst.cells_at(first[0])
    require(
        len({key_of(cell)[0] for cell in cells}) == 1,
        "worst_case takes one generator. Put each list of values into the design.",
    )
    with searching("worst_case", settings, budget * len(cells)) as search:
        search.alone(worst.explore(first, [int(FIRST * budget), *[int(LATER * budget)] * ROUNDS]))
        found = search.alone(worst.confirmed(int(FRESH * budget)))
        results = search.results()
    remarks = worst.remarks(found, results)
    return _answer(found, measure, results, sum(worst.counts.values()), remarks)


def _answer(
    found: Mapping[Subject, Found],
    measure: Measure,
    results: Results,
    data_sets: int,
    remarks: list[str],
) -> WorstCase:
    rows = []
    for subject, each in found.items():
        low, high = each.figure.limits
        figures = {"value": each.figure.estimate, "ci_low": low, "ci_high": high}
        scenario = each.smooth.region.values(each.point)
        rows.append(subject._asdict() | scenario | figures | {"replicates": each.figure.replicates})
    # By the fit, since the largest of several fresh figures would again be too large.
    subject = max(found, key=lambda s: measure.badness(found[s].smooth.fitted).max())
    worst = found[subject]
    return WorstCase(
        subject.method,
        worst.smooth.region.values(worst.point),
        worst.figure.estimate,
        *worst.figure.limits,
        pd.DataFrame(rows),
        results,
        data_sets,
        measure,
        found,
        remarks,
    )
