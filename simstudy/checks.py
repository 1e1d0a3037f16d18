"""Named checks that a plugin keeps its contract."""

import copy
import random
import unittest
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import joblib
import numpy as np
from scipy import stats

from simstudy.api import run
from simstudy.errors import UsageError, describe, require
from simstudy.plugin import registry
from simstudy.plugin.batching import batch_size, sample_one, stacked
from simstudy.plugin.contract import Generator
from simstudy.plugin.labels import label
from simstudy.plugin.parameters import copied, values_of
from simstudy.plugin.sharing import Replicate, current
from simstudy.plugin.streams import stream
from simstudy.plugin.threads import one_blas_thread
from simstudy.run.serialization import sent_and_received
from simstudy.run.single import analysed, as_row
from simstudy.study import truth
from simstudy.study.cells import make_plan
from simstudy.study.study import Block, Settings, Study
from simstudy.study.sweeps import METHOD_ROLES, plugins_from

TRIALS = 5
# A test of the right size fails its check this often.
FALSE_ALARM = 1e-4


def _expect(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _content(data: Any) -> str:
    return str(joblib.hash(np.array(data) if hasattr(data, "__array__") else data))


def _sample(generator: Generator, *name: object) -> Any:
    return sample_one(generator, stream(*name))


def _suits(generator: Generator, method: Any) -> bool:
    try:
        make_plan(Study([Block([generator], [method])], Settings()))
    except UsageError:
        return False
    return True


class _Subject:
    """A plugin, and for a method the generator of the data to try it on."""

    def __init__(self, plugin: Any, generator: Generator | None, settings: dict[str, Any]) -> None:
        self.plugin, self.given, self.settings = plugin, generator, settings

    @cached_property
    def generator(self) -> Generator:
        """By default one from the method's own package, under which its null holds if any does."""
        if self.given:
            return self.given
        home = type(self.plugin).__module__.partition(".")[0]
        found: list[tuple[bool, bool, int, Generator]] = []
        for cls in registry.available("generator").values():
            near = cls.__module__.partition(".")[0] == home
            try:
                (candidate,) = plugins_from(cls, "generator")
                holds = getattr(self.plugin, "null", None) in (candidate.properties() or ())
            except Exception:  # it has no defaults, or is broken
                continue
            related = near or holds or (self.plugin.takes and candidate.makes)
            if related and _suits(candidate, self.plugin):
                found.append((not holds, not near, len(found), candidate))
        require(found, f"No generator is known to suit {label(self.plugin)}. Add generator=NAME.")
        return min(found)[-1]

    def data(self, trial: int) -> Any:
        return _sample(self.generator, "check", trial)

    def outcome(self, plugin: Any, trial: int) -> str:
        """What a generator or method gives in this trial, in a form that can be compared."""
        if plugin.role == "generator":
            return _content(_sample(plugin, "check", trial))
        outcome = analysed(plugin, self.data(trial), ("check", trial), values_of(self.generator))
        return repr(as_row(plugin, outcome))

    def run_on(self, data: Any) -> None:
        """Run the method on these very data, and not on a copy."""
        with current(Replicate(data, ("check",), values_of(self.generator))):
            self.plugin.run(data, stream("check"))


def same_stream_same_result(subject: _Subject) -> None:
    """A result depends on the stream alone: not on the clock, a fresh generator or earlier calls."""
    plugin = subject.plugin
    forwards = [subject.outcome(plugin, trial) for trial in range(3)]
    fresh = copied(plugin)
    backwards = [subject.outcome(fresh, trial) for trial in (2, 1, 0)]
    _expect(
        forwards == backwards[::-1],
        "The same stream gave two results. Take all randomness from `rng`, and keep no state between calls.",
    )
    if plugin.role == "generator":
        _expect(
            len(set(forwards)) > 1 or len({subject.outcome(plugin, t) for t in range(50)}) > 1,
            "Every stream gave the same data set. Draw from `rng`, not from a fixed seed.",
        )


def no_global_random_state(subject: _Subject) -> None:
    """The shared generators of NumPy and of Python are neither used nor seeded."""

    def state() -> str:
        return str(joblib.hash((np.random.get_state(), random.getstate())))  # noqa: NPY002

    for trial in range(2):
        np.random.random(), random.random()  # noqa: NPY002  (so that reseeding shows as a change)
        before = state()
        subject.outcome(subject.plugin, trial)
        _expect(
            state() == before,
            "It used np.random or random. Draw from `rng`, and pass random_state=rng to SciPy.",
        )


def data_left_unchanged(subject: _Subject) -> None:
    """The data set is the same after the method has run."""
    first, data = subject.data(0), subject.data(1)
    if batch_size(subject.plugin) is not None:
        first, data = stacked([first] * 3), stacked([data] * 3)
    subject.run_on(copy.copy(first))  # lets the data's own caches settle
    before = _content(data)
    subject.run_on(data)
    _expect(_content(data) == before, "run() changed its data. Work on a copy.")


def picklable(subject: _Subject) -> None:
    """The plugin reaches a worker as it is."""
    name = label(subject.plugin)
    _expect(
        label(sent_and_received(subject.plugin)) == name,
        "Its parameters changed on the way to a worker.",
    )


def data_of_declared_type(subject: _Subject) -> None:
    """A generator makes what `makes` says, and its properties are a set of names."""
    plugin = subject.plugin
    data, holds = _sample(plugin, "check"), plugin.properties()
    _expect(data is not None, "sample() returned None. Return the data set.")
    _expect(
        isinstance(data, plugin.makes or object),
        f"sample() returned {type(data).__name__}, not what `makes` declares.",
    )
    _expect(
        not isinstance(holds, str) and all(isinstance(name, str) for name in holds or ()),
        'properties() must return a set of names, such as {"zero_mean"}.',
    )


def result_in_range(subject: _Subject) -> None:
    """A p-value lies in [0, 1], and a statistic or estimate is a number."""
    for trial in range(TRIALS if subject.plugin.role == "estimator" else 4 * TRIALS):
        subject.outcome(subject.plugin, trial)


def size_under_null(subject: _Subject) -> None:
    """Where its null holds, a test rejects no more often than its level, up to Monte Carlo error."""
    generator, null = subject.generator, subject.plugin.null
    said = truth.about(Block([generator], [], null=subject.settings.get("null")), generator)[0]
    if "null" in said and not said["null"]:
        raise unittest.SkipTest(f"the null does not hold for {label(generator)}")
    if "null" not in said and {null, *subject.plugin.implied_by}.isdisjoint(
        generator.properties() or ()
    ):
        raise unittest.SkipTest(
            f"{null} does not hold for {label(generator)}" if null else "it declares no null"
        )
    settings: dict[str, Any] = {"progress": False} | subject.settings
    results = run(generator, subject.plugin, **settings)
    cell = results.summary.iloc[0]
    if cell.kind == "estimate":
        raise unittest.SkipTest("it gives no p-value")
    if cell.failures:
        raise AssertionError(
            f"{cell.failures} of {cell.replicates} replicates failed: {results.failures['message'][0]}"
        )
    _expect(
        stats.binom.sf(cell.rejections - 1, cell.replicates, cell.level) > FALSE_ALARM,
        f"It rejected {cell.rejection_rate:.1%} of {cell.replicates} data sets from "
        f"{cell.scenario} at level {cell.level:g}. Check its reference distribution.",
    )


_ANY = (same_stream_same_result, no_global_random_state, picklable)
_BY_ROLE = {
    "generator": (data_of_declared_type, *_ANY),
    "estimator": (result_in_range, *_ANY, data_left_unchanged),
    "test": (result_in_range, *_ANY, data_left_unchanged, size_under_null),
}


@dataclass(frozen=True)
class Check:
    """Call it: it raises AssertionError on a breach, and unittest.SkipTest if it does not apply."""

    function: Callable[[_Subject], None]
    subject: _Subject

    @property
    def name(self) -> str:
        """Such as `picklable`."""
        return self.function.__name__

    def __call__(self) -> None:
        if self.subject.plugin.role in METHOD_ROLES:
            _ = self.subject.generator  # to lack one is a mistake in the call, not a breach
        try:
            with one_blas_thread(), warnings.catch_warnings(action="ignore"):
                self.function(self.subject)
        except (AssertionError, unittest.SkipTest):
            raise
        except Exception as error:
            raise AssertionError(describe(error)) from error

    @property
    def about(self) -> str:
        """The plugin, and for a method the generator that it is tried on."""
        plugin = self.subject.plugin
        return label(plugin) + (
            "" if plugin.role == "generator" else f" on {label(self.subject.generator)}"
        )

    def __repr__(self) -> str:
        return f"{label(self.subject.plugin)}-{self.name}"


def checks(plugin: Any, *, generator: Any = None, **settings: Any) -> list[Check]:
    """The checks of a plugin's contract, for `pytest.mark.parametrize(…, ids=str)`.

    Parameters
    ----------
    plugin : str, plugin or callable
        What is checked.
    generator : optional
        The data on which a method is tried; by default a suitable generator is found.
    **settings
        Options of `run`, such as `replicates`, for the check of a test's size.

    Returns
    -------
    list of Check
        Calling one raises an error if the plugin fails it.

    Examples
    --------
    >>> for check in checks("plane_stationary"):
    ...     _ = check()
    """
    sources = [None] if generator is None else plugins_from(generator, "generator")
    subjects = [
        _Subject(each, source, settings)
        for each in plugins_from(plugin, *_BY_ROLE)
        for source in ([None] if each.role == "generator" else sources)
    ]
    return [
        Check(function, subject)
        for subject in subjects
        for function in _BY_ROLE[subject.plugin.role]
    ]
