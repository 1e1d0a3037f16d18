"""What `solve` returns: one value, one cheapest design, or a table of either."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from simstudy.errors import UsageError
from simstudy.report.answers import AnswerTable
from simstudy.results.results import Results
from simstudy.search import words
from simstudy.search.cheapest import Cheapest
from simstudy.search.crossing import Crossing
from simstudy.search.curves import Curve
from simstudy.search.targets import Measure, Part
from simstudy.study.estimands import UNNAMED

if TYPE_CHECKING:
    import matplotlib.figure

_OF_A_VALUE = (
    "The interval is the Monte Carlo error alone. The answer holds for data that are just as the "
    "generator makes them, and does not prove that the target is met at every value beyond it."
)
_OF_A_DESIGN = (
    "The search does not prove that no design is cheaper, and designs of nearly the same cost may differ "
    "widely. The answer holds for data that are just as the generator makes them."
)


class Answer(NamedTuple):
    """What was found for one test or estimand of one curve, or else the reason why nothing was."""

    curve: Curve
    part: Part
    found: Crossing | Cheapest | UsageError

    @property
    def method(self) -> str:
        return self.curve.names[1] + self.part.test

    @property
    def name(self) -> str:
        estimand = "" if self.part.estimand == UNNAMED else f" ({self.part.estimand})"
        return f"{self.method}{estimand} on {self.curve.names[0]}"

    @property
    def remarks(self) -> list[str]:
        return [str(self.found)] if isinstance(self.found, UsageError) else self.found.remarks


@dataclass(frozen=True)
class Solution:
    """The value at which a target is reached. Print it for the answer in words.

    Attributes
    ----------
    parameter : str
        What was solved for.
    power : float
        The target, also of another `measure`. `target` is the same.
    value, ci_low, ci_high : float
        The value and its 95% Monte Carlo interval. For a whole-number parameter it is the first value
        that meets the target.
    points : DataFrame
        The summary of the cells that gave it.
    results : Results
        Every cell that was simulated.
    """

    parameter: str
    power: float
    value: float
    ci_low: float
    ci_high: float
    points: pd.DataFrame = field(repr=False)
    results: Results | None = field(default=None, repr=False, compare=False)
    _measure: Measure = field(default=Measure("power"), repr=False)
    _answers: Sequence[Answer] = field(default=(), repr=False, compare=False)

    @property
    def measure(self) -> str:
        """What is to reach the target."""
        return self._measure.name

    @property
    def target(self) -> float:
        """The value that it is to have."""
        return self.power

    def plot(self) -> "matplotlib.figure.Figure":
        """The simulated figures, the target, and the value with its interval."""
        return _plot(self._answers, [self.parameter], self._measure, self.target)

    def __str__(self) -> str:
        value = words.with_interval(self.value, self.ci_low, self.ci_high)
        name = self._measure.words
        found = (
            f"{name[0].upper()}{name[1:]} {self.target:g} is reached at {self.parameter} = {value}."
        )
        remarks = [text for answer in self._answers for text in answer.remarks]
        return words.paragraphs([found, _OF_A_VALUE, *remarks])


@dataclass(frozen=True)
class Design:
    """The cheapest design that was found to meet a target. Print it for the answer in words.

    Attributes
    ----------
    value : dict
        Each parameter's number, by its full name. The short name will do too.
    cost : float
        The design's cost.
    target : float
        What the measure was to reach.
    reached, ci_low, ci_high : float
        The measure at this design and its 95% interval, from fresh replicates.
    results : Results
        Every cell that was simulated.
    """

    value: dict[str, Any]
    cost: float
    target: float
    reached: float
    ci_low: float
    ci_high: float
    results: Results = field(repr=False, compare=False)
    _measure: Measure = field(repr=False)
    _answer: Answer = field(repr=False, compare=False)

    def plot(self) -> "matplotlib.figure.Figure":
        """The fitted measure along each parameter, through this design."""
        return _plot([self._answer], list(self.value), self._measure, self.target)

    def __str__(self) -> str:
        reached = words.with_interval(self.reached, self.ci_low, self.ci_high)
        found = (
            f"The cheapest design found has {words.parameters(self.value)}, and costs {self.cost:,.6g}. "
            f"On fresh data sets its {self._measure.words} is {reached}, for a target of {self.target:g}."
        )
        return words.paragraphs([found, _OF_A_DESIGN, *self._answer.remarks])


class _ByEitherName(dict[str, Any]):
    """Values by their full names, such as generator.k, which can also be had as k."""

    def __missing__(self, short: str) -> Any:
        found = [value for name, value in self.items() if name.partition(".")[2] == short]
        if len(found) != 1:
            raise KeyError(short)
        return found[0]


def solution_of(
    answer: Answer, names: list[str], measure: Measure, target: float, results: Results
) -> Solution | Design:
    """The answer for a single cell."""
    found = answer.found
    assert not isinstance(found, UsageError)
    if isinstance(found, Cheapest):
        reached = found.figure.estimate, *found.figure.limits
        return Design(
            _ByEitherName(found.value), found.cost, target, *reached, results, measure, answer
        )
    points = Results(results.path, found.cells, results.level).summary
    limits = found.value, found.ci_low, found.ci_high
    return Solution(names[0], target, *limits, points, results, measure, [answer])


def as_table(
    answers: Sequence[Answer], names: list[str], measure: Measure, target: float, results: Results
) -> AnswerTable:
    """A row for each answer. One that could not be found has only its remark."""
    is_cheapest = any(isinstance(answer.found, Cheapest) for answer in answers)
    columns = [*names, "cost", "reached"] if is_cheapest else ["value", "mc_se"]
    rows = []
    for answer in answers:
        found, row = answer.found, answer.curve.cell_row(answer.method, answer.part.estimand)
        row |= dict.fromkeys([*columns, "ci_low", "ci_high"], math.nan)
        if isinstance(found, Crossing):
            row |= {key: getattr(found, key) for key in ("value", "mc_se", "ci_low", "ci_high")}
        elif isinstance(found, Cheapest):
            row |= found.value | {"cost": found.cost, "reached": found.figure.estimate}
            row["ci_low"], row["ci_high"] = found.figure.limits
        rows.append(row | {"remark": " ".join(answer.remarks)})
    if is_cheapest:
        said = (
            f"Each row has the cheapest design found for a {measure.words} of {target:g}, and what it "
            f"reached on fresh data sets, with a 95% interval. {_OF_A_DESIGN}"
        )
    else:
        said = (
            f"Each row has the value of {names[0]} at which the {measure.words} reaches {target:g}, with "
            f"a 95% interval. {_OF_A_VALUE}"
        )
    table = pd.DataFrame(rows)
    return AnswerTable.of(table, said, lambda: _plot(answers, names, measure, target), results)


def _plot(
    answers: Sequence[Answer], names: list[str], measure: Measure, target: float
) -> "matplotlib.figure.Figure":
    # Imported here, since matplotlib is slow to load.
    from simstudy.report.profiles import Profile, profiles
    from simstudy.report.solved import Panel, crossings

    lines, panels = [], []
    for answer in answers:
        found = answer.found
        if isinstance(found, Cheapest):
            seen = {point: figure.estimate for point, figure in found.seen.items()}
            fresh = found.figure.estimate, *found.figure.limits
            lines.append(Profile(answer.name, found.smooth, found.point, seen, fresh))
        elif isinstance(found, Crossing):
            figures = {x: (each.estimate, *each.limits) for x, each in found.figures.items()}
            panels.append(Panel(answer.name, figures, (found.value, found.ci_low, found.ci_high)))
    if lines:
        return profiles(lines, measure.words, target)
    return crossings(panels, names[0], measure.words, target)
