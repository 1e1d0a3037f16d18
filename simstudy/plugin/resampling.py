"""Bootstrap and permutation tests, made from a statistic and a way to resample."""

import inspect
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from simstudy.errors import UsageError, require
from simstudy.plugin import batching, chains, functions, parameters, settling
from simstudy.plugin.coercion import checked
from simstudy.plugin.contract import Parameter, Result
from simstudy.plugin.protecting import protected
from simstudy.plugin.sharing import current_scenario

Tail = Literal["upper", "lower", "both"]
MOST_RESAMPLES = 10**7
# At warp speed, a critical value needs so many replicates beyond it.
FEWEST_BEYOND = 10


def resampled(
    statistic: Callable[..., Any],
    resample: Callable[..., Any],
    *,
    resamples: int = 999,
    tail: Tail = "upper",
    null: float | None = None,
    levels: Sequence[float] | None = None,
    stop: bool = True,
    warp_speed: bool = False,
) -> "Resampled":
    """Make a bootstrap or permutation test. Its p-value is (count + 1)/(resamples + 1).

    In a study it stops resampling as soon as its decision is settled. `apply` never stops early.

    Parameters
    ----------
    statistic : callable
        It takes a data set, and returns a number. With `batched`, it takes many resamples at once.
    resample : callable
        It takes the data and `rng`, and returns one resample. With `batched`, it takes `batch` as well
        and returns so many; without that argument, it gets so many copies of the data. Either function
        may be a `chain`, and may ask for `scenario`.
    resamples : int
        The most that are drawn for a data set.
    tail : {"upper", "lower", "both"}
        Where the statistic is extreme. For both, the smaller tail's p-value is doubled.
    null : float, optional
        Count the resampled statistics beyond this value, and not beyond the data's. That is the test by
        a percentile interval.
    levels : list of float, optional
        Further levels at which the decision must be settled. It has rates only at those and the study's.
    stop : bool
        Without stopping, it has rates at every level, and adjusted power.
    warp_speed : bool
        Draw one resample for each data set, and take the critical value from those of all the cell's
        replicates. That is an approximation (Giacomini, Politis and White, 2013).

    Returns
    -------
    callable
        A method for `run` or `apply`. Its options are also its parameters, as in `test.resamples`.

    Examples
    --------
    >>> def flip(x, rng):
    ...     return x * rng.choice([-1, 1], len(x))
    >>> simstudy.apply(resampled(np.sum, flip, resamples=99), np.arange(1.0, 21)).pvalue
    0.01
    """
    require(
        callable(statistic) and callable(resample),
        "resampled takes two functions, as in resampled(np.mean, flip).",
    )
    return Resampled(statistic, resample, Options(resamples, tail, null, levels, stop, warp_speed))


@dataclass(frozen=True)
class Options:
    """The keywords of `resampled`."""

    resamples: int
    tail: Tail
    null: float | None
    levels: Sequence[float] | None
    stop: bool
    warp_speed: bool

    def __post_init__(self) -> None:
        for name, parameter in parameters.declared(Options).items():
            object.__setattr__(self, name, checked(name, getattr(self, name), parameter.type))
        require(
            1 <= self.resamples <= MOST_RESAMPLES,
            f"resamples must be from 1 to {MOST_RESAMPLES:,}, not {self.resamples}. Try 999.",
        )
        require(
            all(0 < level < 1 for level in self.levels or ()),
            f"levels must lie between 0 and 1, not {self.levels}. Try [0.01, 0.05].",
        )


@dataclass(frozen=True)
class OneResample(Result):
    """A replicate at warp speed. The statistic and its resampled twin get their p-value later."""

    resampled: float = field(default=math.nan, kw_only=True)


class _Function:
    """A statistic or a way to resample, with the arguments that it asks for."""

    def __init__(self, function: Any) -> None:
        self.size = functions.size_of(function)
        self.is_batched = self.size is not None
        found = functions.signature_of(function)[1:]
        self.asks_for = {each.name for each in found} & {"rng", "scenario", "batch"}
        self.is_chain = isinstance(function, chains.Chain)
        self.function: Any = chains.BoundChain(function, {}) if self.is_chain else function

    def __call__(self, data: Any, rng: np.random.Generator, batch: int | None = None) -> Any:
        if not self.asks_for:
            return self.function(data)
        # A chain's later steps take their streams from the name of its own, so each call needs a new one.
        offered = {"rng": rng.spawn(1)[0] if self.is_chain else rng, "batch": batch}
        offered["scenario"] = current_scenario()  # type: ignore[assignment]
        return self.function(data, **{name: offered[name] for name in self.asks_for})


@dataclass(eq=False, repr=False)
class Resampled:
    """See `resampled`. Its fields are all that its fingerprint covers."""

    statistic: Any
    resample: Any
    options: Options

    def __post_init__(self) -> None:
        names = map(functions.name_of_function, (self.statistic, self.resample))
        self.__name__ = "_by_".join(names)
        self.__module__ = "__main__"  # its functions are the user's, and get a user's checks
        self.__doc__ = "A resampling test."
        self._statistic, self._resample = _Function(self.statistic), _Function(self.resample)
        require(
            not (self._resample.is_chain and "batch" in self._resample.asks_for),
            "The steps of a chain get a batch of copies of the data, and so take no `batch`.",
        )
        require(
            "batch" not in self._resample.asks_for or self._resample.is_batched,
            "resample takes `batch`, but lacks @simstudy.batched.",
        )

    def __reduce__(self) -> tuple[Any, ...]:
        state = {key: value for key, value in vars(self).items() if key == "_registered_as"}
        return Resampled, (self.statistic, self.resample, self.options), state

    def __repr__(self) -> str:
        return f"resampled({self.__name__.replace('_by_', ', ')})"

    @cached_property
    def parameters_of_steps(self) -> dict[str, Parameter]:
        """Its options, with the values that it was made with as their defaults."""
        declared = parameters.declared(Options).items()
        return {key: Parameter(each.type, getattr(self.options, key), "") for key, each in declared}

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter
        found = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in ("data", "rng")]
        found += [kind(k, kind.KEYWORD_ONLY, default=v) for k, v in vars(self.options).items()]
        return inspect.Signature(found)

    def __call__(self, data: Any, rng: np.random.Generator, **changed: Any) -> Result:
        options = Options(**(vars(self.options) | changed)) if changed else self.options
        is_warped = settling.is_at_warp_speed()
        with settling.stopping_at(()):  # a test within the statistic needs all its resamples
            observed = self._statistics([protected(data)], rng)
            one = self._resampled(data, rng, 1) if is_warped else None
        value = float(observed[0])
        if math.isnan(value):
            return Result(value, math.nan)
        if one is not None:
            resampled = float(one[0])
            if math.isnan(resampled):
                raise UsageError("the statistic of the resample is NaN")
            if options.null is None:
                return OneResample(value, resampled=resampled)
            # The percentile interval leaves out the null value where value − null is beyond this.
            return OneResample(value - options.null, resampled=value - resampled)

        bound = value if options.null is None else options.null
        tails = ("upper", "lower") if options.tail == "both" else (options.tail,)
        # Against a null value, it is the resamples on the other side that speak against rejection.
        counts_above = [(tail == "upper") == (options.null is None) for tail in tails]
        rounding = 100 * float(np.finfo(observed.dtype).eps)
        slack: list[float] = []  # within which a resample ties with the data

        def count_extreme(count: int) -> list[int]:
            found = self._resampled(data, rng, count)
            if not slack:  # a statistic near 0 is rounded on the scale of its terms
                sizes = [abs(x) for x in (bound, *found.tolist()) if math.isfinite(x)]
                typical = sorted(sizes)[len(sizes) // 2] if sizes else 0.0
                slack.append(rounding * max(typical, abs(bound) if math.isfinite(bound) else 0))
            if math.isnan(found.min()):
                warnings.warn(
                    "Some resampled statistics are NaN, and count as extreme.", stacklevel=2
                )
            low, high = bound - slack[0], bound + slack[0]
            milder = (found < low if above else found > high for above in counts_above)
            return [count - int(np.count_nonzero(each)) for each in milder]

        return settling.resampling_test(value, count_extreme, options.resamples)

    def _resampled(self, data: Any, rng: np.random.Generator, count: int) -> np.ndarray:
        """The statistics of so many resamples."""
        resample = self._resample
        most = min(each.size or batching.BLOCK for each in (resample, self._statistic))
        if count > most:
            parts = [min(most, count - start) for start in range(0, count, most)]
            return np.concatenate([self._resampled(data, rng, part) for part in parts])
        if not resample.is_batched:
            # Each is copied at once, since the function may fill one array again and again.
            sets = (protected(resample(protected(data), rng)) for _ in range(count))
            return self._statistics(sets, rng)
        if "batch" in resample.asks_for:
            batch = resample(protected(data), rng, count)
        else:
            batch = resample(batching.repeated(data, count), rng)
        if self._statistic.is_batched:
            return _numbers(self._statistic(batch, rng), count)
        batching.require_batch(batch, count)
        return self._statistics((batching.taken(batch, index) for index in range(count)), rng)

    def _statistics(self, sets: Any, rng: np.random.Generator) -> np.ndarray:
        if self._statistic.is_batched:
            sets = list(sets)
            return _numbers(self._statistic(batching.stacked(sets), rng), len(sets))
        found = [_bare(self._statistic(each, rng)) for each in sets]
        return _numbers(found, len(found))


def _bare(returned: Any) -> Any:
    """A statistic, also out of a result such as SciPy's."""
    if isinstance(returned, batching.BatchOfOne):
        returned = returned.value
    return getattr(returned, "statistic", returned)


def _numbers(returned: Any, count: int) -> np.ndarray:
    values = np.asarray(_bare(returned))
    if values.size != count or values.dtype.kind not in "fiub":
        raise UsageError(
            f"the statistic must give one number for each data set, but gave shape {values.shape} for "
            f"{count}. In a batch, the first axis counts the resamples: is axis=-1 missing?"
        )
    return (
        values.reshape(count) if values.dtype.kind == "f" else values.reshape(count).astype(float)
    )


def options_of(method: Any) -> Mapping[str, Any]:
    """The options of a method whose p-value is that of `resampling_test`; for any other, none."""
    if not isinstance(method, functions.FunctionPlugin):
        return {"stop": method.stops_early} if hasattr(method, "stops_early") else {}
    *earlier, last = getattr(type(method).function, "steps", [type(method).function])
    if not isinstance(last, Resampled) or any(isinstance(step, Resampled) for step in earlier):
        return {}
    values = vars(last.options) | dict(method.arguments)
    return vars(Options(**{each.name: values[each.name] for each in fields(Options)}))


def for_study(method: Any, level: float) -> Any:
    """The method, carrying the levels at which it may stop, or the tail that it has at warp speed."""
    options = options_of(method)
    if options.get("warp_speed"):
        return parameters.attached(method, warp_tail=options["tail"])
    if options.get("stop"):
        return parameters.attached(method, stops_at=sorted({level, *(options.get("levels") or ())}))
    return method
