"""Solving for the value, the level or the cheapest design at which a measure reaches a target."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.errors import UsageError, require
from simstudy.plugin.coercion import checked
from simstudy.run.recording import warn
from simstudy.search.cheapest import Cheapest, CostSearch
from simstudy.search.crossing import Crossing, Solver
from simstudy.search.curves import Curve, curves_of
from simstudy.search.levels import level_for
from simstudy.search.rounds import Search, searching
from simstudy.search.solutions import Answer, Design, Solution, as_table, solution_of
from simstudy.search.targets import Measure, Part, Worse
from simstudy.study import regions
from simstudy.study.conditions import Formula
from simstudy.study.outlines import Outline, outline_of
from simstudy.study.study import MAX_REPLICATES, Settings
from simstudy.study.whole import typed_range

__all__ = ["Design", "Question", "Solution", "curves_for", "solve", "solve_outlines"]

LEVEL = "level"
USUAL_POWER = 0.8
BUDGET, SMALLEST_BUDGET = 50_000, 1000
MOST_PARAMETERS = 8
ROUNDS_OF_A_CURVE = 8  # about so many times `replicates` are simulated; for the progress bar


@dataclass(frozen=True)
class Question:
    """What `solve` is asked; see there.

    Attributes
    ----------
    ranges : mapping
        The ends of each parameter's range, by its full name.
    """

    ranges: Mapping[str, tuple[float, float]]
    measure: Measure
    target: float | None = None
    power: float | None = None
    cost: Formula | None = None
    budget: int | None = None

    @classmethod
    def of(
        cls,
        parameter: str | Sequence[str],
        between: Any = None,
        measure: str | None = None,
        estimand: str | None = None,
        worse: Worse | None = None,
        **others: Any,
    ) -> "Question":
        """From the arguments of `solve`, which are checked."""
        names = [parameter] if isinstance(parameter, str) else list(parameter)
        ranges = [between] if isinstance(parameter, str) else list(between or ())
        if names == [LEVEL]:
            ranges, measure = [ranges[0] or (0, 1)], measure or "size"
            require(measure in ("size", "power"), "A level is solved for a size or a power.")
        require(
            len(set(names)) == len(names) == len(ranges) > 0,
            "Give each parameter once, and a range for each, as in [(4, 100), (2, 50)].",
        )
        require(
            len(names) <= MOST_PARAMETERS,
            f"A design can be sought in at most {MOST_PARAMETERS} parameters, not {len(names)}. Fix some.",
        )
        if others.get("cost") is not None:  # its formula has short names, so the list may too
            names = [name if "." in name else f"generator.{name}" for name in names]
        for name in names:
            require(
                names == [LEVEL] or name.startswith(("generator.", "test.")),
                f"Name the parameter in full, such as generator.shift, not '{name}'.",
            )
        ends = dict(zip(names, map(_ends, ranges), strict=True))
        return cls(
            ends, Measure(measure or "power", estimand, worse, counts_failures=True), **others
        )

    def __post_init__(self) -> None:
        require(self.power is None or self.target is None, "Give `power` or `target`, not both.")
        require(
            self.power is None or self.measure.name.endswith("power"),
            f"Give the target of the {self.measure.words} as `target`, not as `power`.",
        )
        require(
            self.target is not None or self.measure.name.endswith(("size", "power")),
            f"Say which {self.measure.words} is wanted, with `target`.",
        )
        require(
            len(self.ranges) == 1 or self.cost is not None,
            'Many designs reach the target. Say which is best with a cost, such as "k * (20 + m)".',
        )
        require(
            self.budget is None or self.cost is not None,
            "budget is for the cheapest design. For one parameter, set `replicates`.",
        )
        require(
            self.budget is None
            or SMALLEST_BUDGET <= checked("budget", self.budget, int) <= MAX_REPLICATES,
            f"budget must be at least {SMALLEST_BUDGET} and at most {MAX_REPLICATES:,}, not {self.budget}.",
        )

    def target_at(self, level: float) -> float:
        """By default a size is to be the study's level."""
        default = level if self.measure.name == "size" else USUAL_POWER
        given = next(each for each in (self.target, self.power, default) if each is not None)
        target: float = checked("The target", given, float)
        require(
            not self.measure.is_rate or 0 < target < 1,
            f"The target {self.measure.words} must lie between 0 and 1, not {target}. For 80% write 0.8.",
        )
        return target


def _ends(between: Any) -> tuple[float, float]:
    if not isinstance(between, regions.Between):
        require(
            hasattr(between, "__len__") and len(between) == 2,
            f"Give the range to search as two numbers, such as (0, 1), not {between!r}.",
        )
        between = regions.between(*between)
    return between.low, between.high


def solve(
    generator: Any,
    test: Any,
    parameter: str | Sequence[str],
    between: Any = None,
    *,
    power: float | None = None,
    measure: str | None = None,
    target: float | None = None,
    estimand: str | None = None,
    worse: Worse | None = None,
    cost: Formula | None = None,
    budget: int | None = None,
    **settings: Any,
) -> Any:
    """Find the value of a parameter, or the cheapest design, at which a measure reaches a target.

    Parameters
    ----------
    generator, test
        One or several of each, in any form that `run` takes.
    parameter : str or list of str
        A full name, such as "generator.n"; or "level"; or several names, with a `cost`.
    between : (float, float), or a list of these
        The range of each. A level needs none.
    power : float, optional
        Short for `target`, where the measure is the power. By default it is 0.8. A fit that fails does
        not reject.
    measure : str, optional
        "power", "size", a measure such as "interval_width", or the name of a metric. By default it is
        the power; for a level, the size.
    target : float, optional
        The value that the measure is to have. That of a size is by default the study's level.
    estimand : str, optional
        By default each estimand gets its own answer.
    worse : {"larger", "smaller", "farther"}, optional
        The side on which the target is missed; see `worst_case`.
    cost : str or callable, optional
        A design's cost, from its parameters, such as "k * (20 + m)".
    budget : int, optional
        The data sets for each cheapest design; by default 50,000.
    **settings
        The options of `run`, such as `design`. `replicates` counts for each of the five final figures.

    Returns
    -------
    Solution, Design or DataFrame
        For one cell, the `value` with a 95% Monte Carlo interval; with a `cost`, the `value` maps each
        name to its number. For several cells, a row for each, with its parameters, `method`, `value`,
        `ci_low`, `ci_high` and any `remark`. Print any of them for the answer in words.

    Examples
    --------
    >>> from scipy import stats
    >>> def sample(rng, shift=0.0):
    ...     return rng.normal(shift)
    >>> found = solve(sample, lambda z: stats.norm.sf(z), "generator.shift", (0, 5), n_jobs=1)
    >>> round(found.value, 1)  # exactly, 1.645 + 0.842
    2.5
    """
    asked = {"target": target, "power": power, "cost": cost, "budget": budget}
    question = Question.of(parameter, between, measure, estimand, worse, **asked)
    outline, own = outline_of(generator, test, **settings)
    return solve_outlines([outline], own, question)


def curves_for(outlines: Sequence[Outline], settings: Settings, question: Question) -> list[Curve]:
    """The cells that get an answer. They are tried at the ranges' ends, the upper ones first."""
    ends = {
        name: [int(end) if float(end).is_integer() else end for end in reversed(both)]
        for name, both in question.ranges.items()
        if name != LEVEL
    }
    corners = [dict(zip(ends, each, strict=True)) for each in itertools.product(*ends.values())]
    return curves_of(outlines, settings, corners)


def solve_outlines(
    outlines: Sequence[Outline], settings: Settings, question: Question, *, as_rows: bool = False
) -> Any:
    """See `solve`. With `as_rows`, even one cell gives a table."""
    target = question.target_at(settings.level)
    curves = curves_for(outlines, settings, question)
    if question.cost is not None:
        expected = (question.budget or BUDGET) * len(curves)
    else:
        expected = sum(curve.replicates for curve in curves) * (
            1 if LEVEL in question.ranges else ROUNDS_OF_A_CURVE
        )
    with searching("solve", settings, expected) as search:
        answers = []
        for curve, found in zip(curves, _answers(search, curves, question, target), strict=True):
            if isinstance(found, UsageError):
                answers.append(Answer(curve, Part(), found))
            else:
                answers += [Answer(curve, part, each) for part, each in found.items()]
        failures = [answer.found for answer in answers if isinstance(answer.found, UsageError)]
        if len(failures) == len(answers):
            raise failures[0]
        results = search.results()

    for answer in answers:
        for text in answer.remarks:
            warn(text if len(answers) == 1 else f"{answer.name}: {text}", UserWarning)
    if len(answers) == 1 and not as_rows:
        return solution_of(answers[0], list(question.ranges), question.measure, target, results)
    return as_table(answers, list(question.ranges), question.measure, target, results)


def _answers(
    search: Search, curves: list[Curve], question: Question, target: float
) -> Sequence[Mapping[Part, Crossing | Cheapest | UsageError] | UsageError]:
    """For each curve, the answer for each of its method's tests or estimands."""
    measure = question.measure
    if LEVEL in question.ranges:
        within = regions.Between(*question.ranges[LEVEL])
        return search.together([level_for(curve, within, measure, target) for curve in curves])

    ranges = [
        {
            name: typed_range(name, regions.Between(*ends), [curve.example])
            for name, ends in question.ranges.items()
        }
        for curve in curves
    ]
    if question.cost is not None:
        budget, seed = int(question.budget or BUDGET), search.settings.seed
        searches = [
            CostSearch(curve, own, measure, target, question.cost, seed)
            for curve, own in zip(curves, ranges, strict=True)
        ]
        return search.together([each.solved(budget) for each in searches])

    (name,) = question.ranges

    def solver(number: int, part: Part | None = None) -> Solver:
        within = ranges[number][name]
        return Solver(curves[number], name, within, measure, target, part)

    parts = search.together([solver(number).parts() for number in range(len(curves))])
    wanted = [(n, part) for n, own in enumerate(parts) if isinstance(own, list) for part in own]
    solved = dict(
        zip(wanted, search.together([solver(*each).solved() for each in wanted]), strict=True)
    )
    answers: list[Any] = []
    for number, own in enumerate(parts):
        is_refused = isinstance(own, UsageError)
        answers.append(own if is_refused else {p: solved[n, p] for n, p in wanted if n == number})
    return answers
