"""The base classes of plugins, and the values that they return."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from simstudy.errors import UsageError

if TYPE_CHECKING:
    from numpy.random import Generator as Rng


class Details(Mapping[str, Any]):
    """Details of a result, of which some are costly or bulky.

    Parameters
    ----------
    stored : mapping
        What a study stores with each replicate.
    **on_demand : callable
        Each is called when its key is first read, as `simstudy apply` does. A study does not call them.

    Examples
    --------
    >>> details = Details({"df": 3}, residuals=lambda: [0.1, -0.1])
    >>> details.stored, details["residuals"]
    ({'df': 3}, [0.1, -0.1])
    """

    def __init__(self, stored: Mapping[str, Any], **on_demand: Callable[[], Any]) -> None:
        self.stored = dict(stored)
        self._values = dict(stored)
        self._pending = on_demand
        self._keys = [*stored, *on_demand]

    def __getitem__(self, key: str) -> Any:
        if key not in self._values:
            self._values[key] = self._pending[key]()
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class NotGiven(float):
    """The NaN of a number that was left out, unlike one that could not be computed."""


NOT_GIVEN = NotGiven("nan")


@dataclass(frozen=True)
class Result:
    """What a test found.

    Parameters
    ----------
    statistic : float, optional
        The test statistic. One that is missing or NaN costs nothing else.
    pvalue : float or array, optional
        From 0 to 1. Any other value makes the replicate a failure. A statistic without a p-value has
        no rejection rate, but serves for critical values and adjusted power. An array or a Series is a
        family of hypotheses, which has the measures `fwer`, `fdr` and three kinds of power.
    details : mapping, optional
        Anything else, as numbers, text, arrays, pandas objects and mappings.
    rejected : bool or array, optional
        The test's own decision, or those of a family. It has a rate only at the level of the
        study that it ran in.
    estimates : mapping, optional
        An `Estimate` for each estimand that the test also estimates.
    resamples : int, optional
        How many a resampling test has drawn.

    Examples
    --------
    >>> Result(statistic=2.1, pvalue=0.04, details={"df": 19}).pvalue
    0.04
    """

    statistic: float = math.nan
    pvalue: float = NOT_GIVEN
    details: Mapping[str, Any] = field(default_factory=dict)
    rejected: bool | None = field(default=None, kw_only=True)
    estimates: Mapping[str, Estimate] = field(default_factory=dict, kw_only=True)
    resamples: int | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return _without_unused(self, always=("statistic", "pvalue", "details"))


@dataclass(frozen=True)
class Estimate:
    """One estimate, or a vector of them.

    Arrays give the estimands `beta[0]`, `beta[1]` and so on, and a Series gives its index's names. In
    a batched method, each field has one more axis in front, which counts the replicates.

    Parameters
    ----------
    value : float, optional
        The estimate. Limits alone are enough for coverage.
    se : float, optional
        Its standard error.
    low, high : float, optional
        Its confidence limits. Without them, an estimate with an SE gets Wald's limits, whose
        confidence is 1 − level.
    pvalue : float, optional
        Of a test on the same fit, so that one method gives both coverage and power.
    df : float, optional
        Degrees of freedom. Wald's limits then use Student's t.
    truth : float, optional
        The true value, where that changes from one data set to the next.
    null : float, optional
        The value against which the limits are tested, such as 1 for an odds ratio. By default it is
        the truth of the null scenarios, or else 0.
    confidence : float, optional
        That of the limits, such as 0.95.
    converged : bool, optional
        Whether the fit converged.
    draws : array, optional
        From a bootstrap or a posterior, along the first axis. They give the SE and equal-tailed limits,
        and their mean stands in for a missing value. The store keeps the truth's rank among them.

    Examples
    --------
    >>> Estimate(0.4, se=0.2, df=18).df
    18
    """

    value: float = NOT_GIVEN
    se: float | None = None
    low: float | None = None
    high: float | None = None
    pvalue: float | None = None
    df: float | None = None
    truth: float | None = None
    null: float | None = None
    confidence: float | None = None
    converged: bool | None = None
    draws: Any = field(default=None, kw_only=True, compare=False)

    def __repr__(self) -> str:
        always = "value", "se", "low", "high", "pvalue", "df", "truth"
        return _without_unused(self, always)


@dataclass(frozen=True)
class Estimates:
    """What an estimator found.

    Parameters
    ----------
    estimates : mapping
        An `Estimate` for each estimand, by its name.
    details : mapping, optional
        Anything else, as in `Result`.
    tests : mapping, optional
        A `Result` for each of several tests, by its name. Each gets a cell of its own in the results.

    Examples
    --------
    >>> Estimates({"slope": Estimate(0.4, se=0.2)}).estimates["slope"].se
    0.2
    """

    estimates: Mapping[str, Estimate]
    details: Mapping[str, Any] = field(default_factory=dict)
    tests: Mapping[str, Result] = field(default_factory=dict, kw_only=True)

    def __repr__(self) -> str:
        return _without_unused(self, always=("estimates", "details"))


def _without_unused(outcome: object, always: Sequence[str]) -> str:
    """An outcome's text, without the rarer fields where they are empty."""
    shown = [
        f"{name}={value!r}"
        for name, value in vars(outcome).items()
        if name in always or not (value is None or (isinstance(value, dict) and not value))
    ]
    return f"{type(outcome).__name__}({', '.join(shown)})"


class Skip(UsageError):
    """Raised by a method that does not fit a scenario. That cell is left out, and the study goes on.

    Raise it from `check`, or in every replicate. Raised in only some, it counts as a failure there.

    Parameters
    ----------
    *args
        The reason, which is shown with the results.
    fix, choices : optional
        See `UsageError`.

    Examples
    --------
    >>> def paired(data, scenario):
    ...     if scenario["n1"] != scenario["n2"]:
    ...         raise Skip("the groups differ in size")
    """


class Declined(UsageError):
    """Raised by a test that cannot judge a data set, as its level would not hold there.

    `apply` then gives no answer. In a study the replicate is stored and shown as declined, and counts
    as not rejecting. The decision must not depend on the p-value.

    Parameters
    ----------
    *args
        The reason, and what data would do.
    fix, choices : optional
        See `UsageError`.

    Examples
    --------
    >>> def sign_test(data):
    ...     if len(set(data)) < len(data) / 2:
    ...         raise Declined("most values are tied. It needs finer measurements.")
    """


class Data:
    """A data type whose arrays the methods share, read-only, instead of getting copies.

    A type that makes all its own contents read-only sets `read_only`. Methods then share the very
    object, with whatever it caches.

    Examples
    --------
    >>> import numpy as np
    >>> @dataclass
    ... class Series(Data):
    ...     values: np.ndarray
    ...     def design(self):
    ...         return len(self.values)
    >>> Series(np.zeros(12)).design()
    12
    """

    read_only: ClassVar[bool] = False

    @classmethod
    def adopt(cls, value: Any) -> Any:
        """Another library's object as this type, for `simstudy.apply`; else the object itself."""
        return value

    def screened(self) -> Data:
        """This data set as `apply` tests it, without what is not data. Raise `UsageError` if in doubt."""
        return self

    def design(self) -> object:
        """What is known of this data set without its values, as given to `Method.check`."""
        return None

    def save(self, path: Path) -> None:
        """Write the data set in the format that the suffix of `path` names."""
        raise UsageError(f"{type(self).__name__} cannot be written: give it a save(path) method.")


@dataclass(frozen=True)
class Parameter:
    """One parameter of a plugin."""

    type: Any
    default: Any
    help: str


class Plugin(ABC):
    """A frozen dataclass whose fields are its parameters."""

    role: ClassVar[str]


class Generator(Plugin):
    """The base class of what draws data sets.

    Make a subclass a frozen dataclass, whose fields are its parameters. It needs only `sample`.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Normal(Generator):
    ...     n: int = 20
    ...     def sample(self, rng):
    ...         return rng.normal(size=self.n)
    >>> Normal(n=5).sample(simstudy.stream(0)).shape
    (5,)
    """

    role: ClassVar[str] = "generator"

    @property
    def makes(self) -> type | None:
        """The type of its data sets. A plain class attribute will do."""
        return None

    @abstractmethod
    def sample(self, rng: Rng) -> Any:
        """One data set, with all its randomness taken from `rng`."""

    def properties(self) -> Set[str] | None:
        """The hypotheses that hold for these data, or None if they are undeclared."""
        return None

    def truth(self) -> Mapping[str, float]:
        """The true value of each estimand, by name."""
        return {}

    def truth_of(self, data: Any) -> Mapping[str, float]:
        """The true values that belong to one data set, such as its sample's average effect."""
        return {}

    def derived(self) -> Mapping[str, float]:
        """Functions of the parameters, such as an effect size, for the summary's `derived.` columns."""
        return {}

    def design(self) -> object:
        """What all its data sets have in common, such as a grid, as given to `Method.check`."""
        return None


class Method(Plugin):
    """Something that is run on each data set."""

    takes: ClassVar[type | None] = None
    # Whether `explain` puts the details into words, so that `apply` need not list them.
    explains_details: ClassVar[bool] = False

    @abstractmethod
    def run(self, data: Any, rng: Rng) -> Result | Estimates:
        """Analyse one data set, with any randomness taken from `rng`."""

    def check(self, design: Any) -> None:
        """Raise `UsageError` if no data set of this design can be analysed."""

    def check_data(self, data: Any) -> None:
        """Raise `UsageError` for a user's data set that it cannot take. Only `apply` asks."""

    def check_assumptions(self, data: Any) -> Sequence[str]:
        """A sentence for each assumption that these data break. `apply` then gives no verdict."""
        return ()

    def explain(self, data: Any, result: Any) -> str:
        """What a reader of this result on real data should know."""
        return ""

    def plot(self, data: Any, result: Any, figure: Any) -> None:
        """Draw the diagnostic that goes with `result` on a matplotlib figure."""
        raise UsageError(f"{type(self).__name__} has no diagnostic plot. Leave out --plot.")


class HypothesisTest(Method):
    """The base class of what turns a data set into a p-value.

    Make a subclass a frozen dataclass, whose fields are its parameters. It needs only `run`.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class AllPositive(HypothesisTest):
    ...     null = "zero_median"
    ...     def run(self, data, rng):
    ...         return Result(min(data), 0.5 ** len(data) if min(data) > 0 else 1.0)
    >>> simstudy.apply(AllPositive(), [3, 1, 2]).pvalue
    0.125
    """

    role: ClassVar[str] = "test"
    # Stronger hypotheses from which its null follows. A generator may declare any one of them.
    implied_by: ClassVar[tuple[str, ...]] = ()

    @property
    def null(self) -> str | None:
        """The name of the null hypothesis. A plain class attribute will do."""
        return None

    @abstractmethod
    def run(self, data: Any, rng: Rng) -> Result:
        """Test one data set, with any randomness taken from `rng`."""

    def null_model(self, data: Any) -> Generator:
        """A generator of data like `data`, on the same design, for which the null holds."""
        raise UsageError(
            f"{type(self).__name__} cannot be calibrated: it has no null_model(data) method."
        )


class Estimator(Method):
    """The base class of what turns a data set into estimates.

    Make a subclass a frozen dataclass, whose fields are its parameters. It needs only `run`.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class Largest(Estimator):
    ...     def run(self, data, rng):
    ...         return Estimates({"limit": Estimate(max(data))})
    >>> simstudy.apply(Largest(), [3.0, 1.0]).estimates["limit"].value
    3.0
    """

    role: ClassVar[str] = "estimator"

    @abstractmethod
    def run(self, data: Any, rng: Rng) -> Estimates:
        """Estimate from one data set, with any randomness taken from `rng`."""


class Calculation(Plugin):
    """A number that needs no replicates, for a reproduction to set beside a published one.

    Examples
    --------
    >>> class Half(Calculation):
    ...     def compute(self):
    ...         return 1 / 2
    >>> Half().compute()
    0.5
    """

    role: ClassVar[str] = "calculation"

    @abstractmethod
    def compute(self) -> float:
        """The number."""
