"""The value of one parameter at which a test's power reaches a target.

Bisection on small runs finds the neighbourhood. A straight line through the probits of five rates
there gives the value, and Fieller's theorem its interval.
"""

import dataclasses
import inspect
import math
import tempfile
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from simstudy.api import make_study, run_plan
from simstudy.errors import UsageError, note, require, unknown
from simstudy.intervals import Z95
from simstudy.plan.cells import make_plan
from simstudy.plan.study import Block, Study
from simstudy.plugin import coercion, parameters, registry
from simstudy.plugin.batching import sample_one
from simstudy.plugin.coercion import UNTYPED
from simstudy.plugin.streams import stream
from simstudy.summary.outcomes import aligned

PILOT = 200
# The final rates lie within this many probits of the target, where the curve is nearly straight.
WINDOW = 0.35
# Gives the cells for these values of the parameter, in their order.
Vary = Callable[[Sequence[float]], Sequence[Block]]


@dataclass(frozen=True)
class Solution:
    """The value with its 95% Monte Carlo interval, and the summary of the cells that gave it.

    For a whole-number parameter it is the first value at which the target is reached.
    """

    parameter: str
    power: float
    value: float
    ci_low: float
    ci_high: float
    points: pd.DataFrame = dataclasses.field(repr=False)


class _Curve:
    """Power as a function of the parameter, by ordinary runs into one store."""

    def __init__(
        self, study: Study, parameter: str, between: Sequence[float], out: Path, vary: Vary | None
    ) -> None:
        self.vary = vary or self._varied
        (self.side, _, self.key), self.study, self.out = parameter.partition("."), study, out
        require(
            self.side in ("generator", "test") and self.key,
            f"Name the parameter in full, such as generator.shift, not '{parameter}'.",
        )
        generators, methods = (
            [p for block in study.blocks for p in getattr(block, name)]
            for name in ("generators", "methods")
        )
        require(
            len(generators) == len(methods) == 1,
            "solve takes one generator and one test. Give one value for each other parameter.",
        )
        require(methods[0].role == "test", "An estimator has no power. Give a test.")
        self.plugins = {"generator": generators[0], "test": methods[0]}
        cls: Any = type(self.plugins[self.side])
        if self.key not in parameters.declared(cls):
            raise unknown(
                f"parameter of {registry.name_of(cls)}", self.key, parameters.declared(cls)
            )
        kind = parameters.declared(cls)[self.key].type
        untyped = kind in (UNTYPED, float | Any)
        self.whole = kind in (int, int | None) or (kind == UNTYPED and self._counts(between))
        require(
            self.whole or untyped or kind in (float, float | None, Any),
            f"{parameter} is {coercion.type_name(kind)}, not a number to solve for.",
        )

    def _counts(self, between: Sequence[float]) -> bool:
        """Whether a function's parameter without an annotation is a whole number, as n is."""
        plugin = self.plugins[self.side]
        if not all(float(end).is_integer() for end in between):
            return False
        if parameters.values_of(plugin)[self.key] and between[1] - between[0] >= 10:
            return True
        try:
            halfway = parameters.replaced(plugin, **{self.key: between[0] + 0.5})
            sample_one(
                halfway if self.side == "generator" else self.plugins["generator"], stream("trial")
            )
        except (TypeError, ValueError):
            return True
        return False

    def snap(self, value: float) -> float:
        return round(value) if self.whole else float(f"{value:.8g}")

    def _varied(self, values: Sequence[float]) -> Sequence[Block]:
        plugin = self.plugins[self.side]
        varied = [parameters.varied(plugin, {self.key: value}) for value in values]
        sides = {side: [one] for side, one in self.plugins.items()} | {self.side: varied}
        block = self.study.blocks[0]
        return [Block(sides["generator"], sides["test"], null=block.null, truth=block.truth)]

    def at(
        self, values: Sequence[float], replicates: int
    ) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
        """The probits of the rates, their covariance, and their summary."""
        settings = dataclasses.replace(
            self.study.settings, replicates=replicates, out=self.out, progress=False, precision=None
        )
        settings.require_whole("solve")
        results = run_plan(make_plan(Study(self.vary(values), settings)))
        summary = results.summary
        if (summary["failures"] > 0.01 * summary["replicates"]).any():
            worst = results.failures.iloc[0]
            raise UsageError(
                f"{worst.method} on {worst.scenario} often fails: {worst.message}. Narrow the range."
            )
        require(
            len(summary) == len(values) and summary["rejection_rate"].notna().all(),
            "solve needs a p-value or a decision at every value. Give one test that skips none.",
        )
        if self.study.settings.progress:
            note(
                "  ".join(
                    f"{v:.5g}: {r:.3f}"
                    for v, r in zip(values, summary["rejection_rate"], strict=True)
                )
                + f"  ({replicates} replicates)"
            )
        n = (summary["replicates"] - summary["failures"]).to_numpy()
        rates = (summary["rejections"].to_numpy() + 0.5) / (n + 1)
        probits = special.ndtri(rates)
        errors = np.sqrt(2 * np.pi * rates * (1 - rates) / n) * np.exp(probits**2 / 2)
        correlation = np.eye(len(values))
        if summary["scenario"].nunique() == 1:  # the tests saw the same data sets
            rejected, valid = aligned(list(results._decisions.values()))
            correlation = np.maximum(
                pd.DataFrame(rejected[:, valid.all(axis=0)].T).corr().fillna(0).to_numpy(),
                correlation,
            )
        return probits, correlation * np.outer(errors, errors), summary


def solve(
    generator: Any,
    test: Any,
    parameter: str,
    between: tuple[float, float],
    *,
    power: float = 0.8,
    **settings: Any,
) -> Solution:
    """Find the value of a parameter at which a test has a given power.

    Parameters
    ----------
    generator, test
        One of each, in any form that `run` takes.
    parameter : str
        Its full name, such as "generator.shift".
    between : (float, float)
        The range to search. Power must rise or fall steadily over it.
    power : float
        The target.
    **settings
        The options of `run`. `replicates` counts for each of the five final rates.

    Returns
    -------
    Solution
        The `value`, with a 95% Monte Carlo interval.

    Examples
    --------
    >>> from scipy import stats
    >>> def sample(rng, shift=0.0):
    ...     return rng.normal(shift)
    >>> found = solve(sample, lambda z: stats.norm.sf(z), "generator.shift", (0, 5), n_jobs=1)
    >>> round(found.value, 1)  # exactly, 1.645 + 0.842
    2.5
    """
    key = parameter.removeprefix("generator.")
    design = (
        settings.get("design") or {} if not hasattr(settings.get("design"), "columns") else None
    )
    if callable(generator) and key != parameter and isinstance(design, dict):
        found = inspect.signature(generator).parameters.get(key)
        if found and found.default is found.empty:  # it needs some value to start from
            settings["design"] = {key: between[1]} | design
    return solve_study(make_study(generator, test, **settings), parameter, between, power)


def solve_study(
    study: Study,
    parameter: str,
    between: tuple[float, float],
    power: float,
    vary: Vary | None = None,
) -> Solution:
    """See `solve`. `vary` is for a study in which other parameters follow this one."""
    require(
        0 < power < 1, f"The target power must lie between 0 and 1, not {power}. For 80% write 0.8."
    )
    require(
        -math.inf < between[0] < between[1] < math.inf,
        f"The range must rise, not run from {between[0]} to {between[1]}.",
    )
    replicates, target = study.settings.replicates, float(special.ndtri(power))
    fewest = math.ceil(10 / min(power, 1 - power) - 1e-9)
    require(replicates >= fewest, f"A target of {power:g} needs replicates={fewest} or more.")
    with tempfile.TemporaryDirectory() as folder:
        curve = _Curve(study, parameter, between, study.settings.out or Path(folder), vary)
        ends = [curve.snap(end) for end in between]
        require(ends[0] < ends[1], "The range holds only one value. Widen it.")
        pilot = min(replicates, max(PILOT, fewest))
        for count in (pilot, replicates):
            probits, _, summary = curve.at(ends, count)
            if probits.min() < target < probits.max():
                break
        else:
            rates = summary["rejection_rate"]
            fix = " If power dips in between, search one side alone." if rates.min() > power else ""
            raise UsageError(
                f"Power is {rates[0]:.3f} at {parameter}={ends[0]:g} and {rates[1]:.3f} at "
                f"{ends[1]:g}, so the target {power:g} is outside the range, or at its very end. "
                f"Widen the range, or change the target.{fix}"
            )
        rising = bool(probits[1] > probits[0])
        centre, slope = _bisect(curve, ends, probits - target, target, pilot)
        for count in (pilot, replicates, replicates, replicates):
            half = max(WINDOW / abs(slope), curve.whole)
            values = sorted(
                {
                    curve.snap(v)
                    for v in np.linspace(
                        max(centre - half, ends[0]), min(centre + half, ends[1]), 5
                    )
                }
            )
            probits, covariance, summary = curve.at(values, count)
            root, low, high, fitted = _crossing(
                np.array(values, float), probits - target, covariance
            )
            if (
                count == replicates
                and values[0] <= root <= values[-1]
                and high - low < math.inf
                and (fitted > 0) == rising
            ):
                break
            steady = high - low < math.inf and (fitted > 0) == rising
            centre, slope = (
                (float(np.clip(root, ends[0], ends[1])), fitted) if steady else (centre, slope / 2)
            )
        else:
            raise UsageError(
                f"Power does not cross {power:g} clearly near {parameter}={centre:.4g}. Raise "
                f"replicates, or widen the range if that is near its end."
            )
    if _misfit(np.array(values, float), probits, covariance) < 0.001:
        warnings.warn(
            f"Power does not change smoothly near {parameter}={root:.4g}, as with a discrete test. "
            f"Distrust the interval, and run a sweep.",
            stacklevel=3,
        )
    if not curve.whole:
        return Solution(parameter, power, float(root), float(low), float(high), summary)
    whole = math.ceil if rising else math.floor  # towards more power
    return Solution(parameter, power, whole(root), whole(low), whole(high), summary)


def _bisect(
    curve: _Curve, ends: list[float], gaps: np.ndarray, target: float, replicates: int
) -> tuple[float, float]:
    """A first guess of the value, and of the probits' slope there."""
    ends, gaps = list(ends), gaps.copy()
    for _ in range(40):
        middle = curve.snap(sum(ends) / 2)
        if abs(gaps[1] - gaps[0]) < 1.5 or middle in ends:
            break
        gap = curve.at([middle], replicates)[0][0] - target
        side = int((gap > 0) == (gaps[1] > 0))
        ends[side], gaps[side] = middle, gap
    slope = float(gaps[1] - gaps[0]) / (ends[1] - ends[0])
    return float(ends[0] - gaps[0] / slope), slope


def _crossing(
    x: np.ndarray, y: np.ndarray, covariance: np.ndarray
) -> tuple[float, float, float, float]:
    """Where the least-squares line is zero, Fieller's 95% limits for that, and the slope."""
    fit = np.linalg.pinv(np.column_stack([np.ones(len(x)), x - x.mean()]))
    (a, b), v = fit @ y, Z95**2 * fit @ covariance @ fit.T
    if b**2 <= v[1, 1]:
        return float(x.mean()), -math.inf, math.inf, float(b)
    low, high = (
        np.sort(np.roots([b**2 - v[1, 1], 2 * (a * b - v[0, 1]), a**2 - v[0, 0]]).real) + x.mean()
    )
    return float(x.mean() - a / b), float(low), float(high), float(b)


def _misfit(x: np.ndarray, y: np.ndarray, covariance: np.ndarray) -> float:
    """The p-value of a χ² test that the points lie on a line."""
    contrasts = np.linalg.svd(np.vstack([np.ones(len(x)), x - x.mean()]))[2][2:]
    gaps = contrasts @ y
    statistic = gaps @ np.linalg.pinv(contrasts @ covariance @ contrasts.T) @ gaps
    return float(special.chdtrc(len(gaps), statistic)) if len(gaps) else 1.0
