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
    """Details of which some are costly or bulky.

    A study stores those in `stored`. Each function in `on_demand` is called when its key is first
    read, as `simstudy apply` does.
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


@dataclass(frozen=True)
class Result:
    """What a test found.

    Parameters
    ----------
    statistic : float, optional
        The test statistic. One that is missing or NaN costs nothing else.
    pvalue : float
        From 0 to 1. Any other value makes the replicate a failure.
    details : mapping, optional
        Anything else, as numbers, text, arrays, pandas objects and mappings.
    """

    statistic: float = math.nan
    pvalue: float = math.nan
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Estimate:
    """One estimate. In a batched method, each field is an array with a value for each replicate.

    Parameters
    ----------
    value : float
        The estimate.
    se : float, optional
        Its standard error.
    low, high : float, optional
        Its confidence limits. Without them, an estimate with an SE gets Wald's 95% limits.
    pvalue : float, optional
        Of a test on the same fit, so that one method gives both coverage and power.
    df : float, optional
        Degrees of freedom. Wald's limits then use Student's t.
    truth : float, optional
        The true value, where that changes from one data set to the next.

    Examples
    --------
    >>> Estimate(0.4, se=0.2, df=18).df
    18
    """

    value: float
    se: float | None = None
    low: float | None = None
    high: float | None = None
    pvalue: float | None = None
    df: float | None = None
    truth: float | None = None


@dataclass(frozen=True)
class Estimates:
    """What an estimator found, by the name of each estimand."""

    estimates: Mapping[str, Estimate]
    details: Mapping[str, Any] = field(default_factory=dict)


class Skip(UsageError):
    """Raised by a method that does not fit a scenario. That cell is left out, and the study goes on.

    Raise it from `check`, or in every replicate. Raised in only some, it counts as a failure there.

    Examples
    --------
    >>> def paired(data, scenario):
    ...     if scenario["n1"] != scenario["n2"]:
    ...         raise Skip("the groups differ in size")
    """


class Data:
    """A data type whose arrays the methods share, read-only, instead of getting copies.

    A type that makes all its own contents read-only sets `read_only`. Methods then share the very
    object, with whatever it caches.
    """

    read_only: ClassVar[bool] = False

    @classmethod
    def adopt(cls, value: Any) -> Any:
        """Another library's object as this type, for `simstudy.apply`; else the object itself."""
        return value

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
    """Draws data sets."""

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

    @abstractmethod
    def run(self, data: Any, rng: Rng) -> Result | Estimates:
        """Analyse one data set, with any randomness taken from `rng`."""

    def check(self, design: Any) -> None:
        """Raise `UsageError` if no data set of this design can be analysed."""

    def check_assumptions(self, data: Any) -> Sequence[str]:
        """A warning for each assumption that these data break. `apply` asks, and a study does not."""
        return ()

    def is_affected_by(self, data: Any, caution: str) -> bool:
        """Whether one of a reader's cautions about these data matters to this method."""
        return True

    def explain(self, data: Any, result: Any) -> str:
        """What a reader of this result on real data should know: tables and caveats."""
        return ""

    def plot(self, data: Any, result: Any, figure: Any) -> None:
        """Draw the diagnostic that goes with `result` on a matplotlib figure."""
        raise UsageError(f"{type(self).__name__} has no diagnostic plot. Leave out --plot.")


class HypothesisTest(Method):
    """Turns a data set into a p-value."""

    role: ClassVar[str] = "test"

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
    """Turns a data set into estimates."""

    role: ClassVar[str] = "estimator"

    @abstractmethod
    def run(self, data: Any, rng: Rng) -> Estimates:
        """Estimate from one data set, with any randomness taken from `rng`."""


class Calculation(Plugin):
    """A number that needs no replicates, for a reproduction to set beside a published one."""

    role: ClassVar[str] = "calculation"

    @abstractmethod
    def compute(self) -> float:
        """The number."""


@dataclass(frozen=True)
class Reading:
    """A data set from a file, and sentences that say what was read and done to it."""

    data: Any
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    alternatives: Sequence[Mapping[str, str]] = ()


class Reader(Plugin):
    """Reads users' files. Its fields are the flags of `simstudy apply`."""

    role: ClassVar[str] = "reader"
    makes: ClassVar[type]
    default_test: ClassVar[str | None] = None

    @abstractmethod
    def read(self, paths: Sequence[Path]) -> Reading:
        """One data set from these files."""

    @classmethod
    def example_flags(cls, paths: Sequence[Path]) -> Mapping[str, str]:
        """Values for its required flags that suit these files, to show to a user who gave none."""
        return {}
