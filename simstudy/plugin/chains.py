"""Generators and methods that are made of steps."""

import inspect
import time
import warnings
from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from simstudy.errors import UsageError, require
from simstudy.plugin import batching, functions, labels, packages, parameters, registry, streams
from simstudy.plugin.contract import Generator, Parameter, Plugin
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.parameters import REQUIRED, One
from simstudy.plugin.protecting import protected
from simstudy.plugin.sharing import current_replicate

JOIN = "+"  # between the names of steps


def chain(*steps: Any) -> "Chain":
    """Join steps into a generator or a method.

    A step's random numbers depend only on its own parameters and on those of the steps before it.
    Methods that begin with the same steps share their output, which is computed once for each data
    set. Each method gets its own copy.

    Parameters
    ----------
    *steps
        Functions, plugins or their names. Each takes the output of the one before, and may ask for
        `rng`, `scenario` and parameters of its own. If the first is a generator, so is the chain.

    Returns
    -------
    callable
        It has the parameters of all its steps. Steps with a parameter of the same name share it.

    Examples
    --------
    >>> def complete(rng, n=10):
    ...     return rng.normal(size=n)
    >>> def delete(values, rng, share=0.5):
    ...     return values[rng.random(len(values)) >= share]
    >>> len(chain(complete, delete)(simstudy.stream(0), n=5, share=0))
    5
    """
    require(steps, "chain needs its steps, as in chain(impute, pool).")
    found: list[Any] = []
    for step in steps:
        if isinstance(step, str):
            cls = lookup(step)
            step = cls.function if issubclass(cls, FunctionPlugin) else cls
        found += step.steps if isinstance(step, Chain) else [step]
    return Chain(tuple(found))


def lookup(name: str, *roles: str) -> Any:
    """The class of the plugin with this name, or of the chain that a name such as impute+pool means."""
    if JOIN not in name:
        return registry.lookup(name, *roles)
    classes = tuple(registry.lookup(part.strip()) for part in name.split(JOIN))
    if classes not in _named:  # the same class each time, as a registered plugin has
        joined = chain(*(part.strip() for part in name.split(JOIN)))
        _named[classes] = functions.plugin_class(joined, functions.role_of(joined))
    role = _named[classes].role
    require(not roles or role in roles, f"{name} is a {role}, as its first step is one.")
    return _named[classes]


_named: dict[tuple[type, ...], Any] = {}


class _Step(NamedTuple):
    """A step's class of plugin, and the values that it came with."""

    cls: Any
    given: dict[str, Any]

    @classmethod
    def of(cls, step: Any, position: int) -> "_Step":
        kind: Any = step if isinstance(step, type) else type(step)
        if issubclass(kind, Plugin):
            found = cls(kind, {} if step is kind else parameters.set_values_of(step))
        else:
            require(callable(step), f"A step must be a function or a plugin, not {step!r:.60}.")
            function, given = functions.unwrapped(step)
            found = cls(functions.plugin_class(function, functions.role_of(function)), given)
        require(
            not position or not issubclass(found.cls, Generator),
            f"{registry.name_of(found.cls)} is a generator, so it can only be a chain's first step. A "
            "later one takes the data first, as in def delete(data, rng, share=0.5).",
        )
        return found

    @property
    def batch_size(self) -> int | None:
        if issubclass(self.cls, FunctionPlugin):
            return functions.size_of(self.cls.function)
        work = self.cls.sample if issubclass(self.cls, Generator) else self.cls.run
        return getattr(work, "batch_size", None)


@dataclass(eq=False, repr=False)
class Chain:
    """See `chain`. Its steps are its only field, so its fingerprint covers them and nothing else."""

    steps: tuple[Any, ...]

    def __post_init__(self) -> None:
        self._parts = parts = [_Step.of(step, position) for position, step in enumerate(self.steps)]
        self.is_generator = issubclass(parts[0].cls, Generator)
        self.__name__ = JOIN.join(registry.name_of(part.cls) for part in parts)
        self.__doc__ = " Then: ".join(map(_first_words, parts))
        modules = [part.cls.__module__ for part in parts]
        self.__module__ = min(modules, key=packages.is_shipped)  # the user's, if any step is
        sizes = [part.batch_size for part in parts]
        if None not in sizes:
            self.batch_size = min(filter(None, sizes), default=batching.ANY_SIZE)

    def __reduce__(self) -> tuple[Any, ...]:
        state = {key: value for key, value in vars(self).items() if key == "_registered_as"}
        return Chain, (self.steps,), state

    def __repr__(self) -> str:
        return f"chain({self.__name__.replace(JOIN, ', ')})"

    @cached_property
    def parameters_of_steps(self) -> dict[str, Parameter]:
        """All that a study may set. One whose steps differ in its default needs a value."""
        found: dict[str, Parameter] = {}
        fixed = set()
        for part in self._parts:
            for key, parameter in parameters.declared(part.cls).items():
                own = replace(parameter, default=part.given.get(key, parameter.default))
                earlier = found.setdefault(key, own)
                if earlier is not own and _spelling(earlier.default) != _spelling(own.default):
                    found[key] = replace(earlier, default=REQUIRED)
                    # Where each step was given its own value, it keeps that.
                    users = [p for p in self._parts if key in parameters.declared(p.cls)]
                    if all(key in p.given for p in users):
                        fixed.add(key)
        return {key: parameter for key, parameter in found.items() if key not in fixed}

    @property
    def __signature__(self) -> inspect.Signature:
        if self.is_generator:
            first = ["rng", "batch"] if hasattr(self, "batch_size") else ["rng"]
        else:
            first = ["data", "rng"]
        kind = inspect.Parameter
        found = [kind(name, kind.POSITIONAL_OR_KEYWORD) for name in first]
        asks = (getattr(part.cls, "asks_for", ()) for part in self._parts)
        if not self.is_generator and any("scenario" in each for each in asks):
            found.append(kind("scenario", kind.KEYWORD_ONLY, default=None))
        for key, parameter in self.parameters_of_steps.items():
            default = kind.empty if parameter.default is REQUIRED else parameter.default
            found.append(kind(key, kind.KEYWORD_ONLY, default=default))
        return inspect.Signature(found)

    def __call__(self, *arguments: Any, **values: Any) -> Any:
        values = dict(self.__signature__.bind(*arguments, **values).arguments)
        filled = {
            key: values.pop(key) for key in ("data", "rng", "batch", "scenario") if key in values
        }
        return BoundChain(self, values)(**filled)


def _first_words(part: _Step) -> str:
    described = inspect.cleandoc(part.cls.__doc__ or f"{registry.name_of(part.cls)}.")
    return described.partition("\n\n")[0]


def _spelling(value: Any) -> str | None:
    return None if value is REQUIRED else labels.spell(labels.plain(value))


class BoundStep(NamedTuple):
    """A step with its values."""

    plugin: Any
    label: str
    path: tuple[str, ...]  # the labels of the steps after the first, up to this one
    key: Hashable  # equal for steps that give the same output on one data set
    is_batched: bool


class _Done(NamedTuple):
    """What a step gave when the first method ran it."""

    output: Any
    error: Exception | None
    raised: list[warnings.WarningMessage]
    seconds: float


class BoundChain:
    """A chain with the values of its parameters, ready to run.

    Attributes
    ----------
    shared : set
        The keys of the steps that other methods also have.
    before_step : callable or None
        It is told the name of each step's stream, so that it can seed the global random states.
    """

    def __init__(
        self, joined: Chain, values: Mapping[str, Any], same_draws: Container[str] = ()
    ) -> None:
        self.is_generator = joined.is_generator
        self.is_batched = hasattr(joined, "batch_size")
        self.values = {key: p.default for key, p in joined.parameters_of_steps.items()} | dict(
            values
        )
        self.shared: Container[Hashable] = ()
        self.before_step: Callable[..., None] | None = None
        self.steps: list[BoundStep] = []
        for part in joined._parts:
            own = {key: values[key] for key in parameters.declared(part.cls) if key in values}
            (plugin,) = parameters.expand(
                part.cls, {k: One(v) for k, v in (part.given | own).items()}
            )
            name = registry.name_of(part.cls)
            label = labels.spelt(name, plugin, without=same_draws)
            # A label is the same for 1 and 1.0, and for two functions of one name.
            kinds = tuple(map(type, parameters.values_of(plugin).values()))
            key = id(getattr(part.cls, "function", part.cls)), labels.spelt(name, plugin), kinds
            path: tuple[str, ...] = ()
            if self.steps:
                path, key = (*self.steps[-1].path, label), (self.steps[-1].key, key)  # type: ignore[assignment]
            self.steps.append(BoundStep(plugin, label, path, key, part.batch_size is not None))

    def __call__(
        self, data: Any = None, *, rng: Any, batch: int | None = None, scenario: Any = None
    ) -> Any:
        """Run the steps. `rng` is the stream of the first."""
        if self.is_generator:
            scenario = self.values
        for step in self.steps:
            if step.key in self.shared:
                data = self._once(step, data, rng, scenario)
            else:
                data = self._run(step, data, rng, batch, scenario)
        return data

    def _run(
        self, step: BoundStep, data: Any, first_rng: Any, batch: int | None, scenario: Any
    ) -> Any:
        plugin = step.plugin
        asks_for = getattr(plugin, "asks_for", {"rng"})
        rng = first_rng
        if step.path and "rng" in asks_for:
            rng = streams.following(first_rng, *step.path)
        if step.path and self.before_step:
            self.before_step(streams.name_of(first_rng), *step.path)
        # Among plain steps, a batched one works on a batch of one.
        is_alone = step.is_batched and not self.is_batched
        if isinstance(plugin, Generator):
            output = plugin.sample(rng, batch or 1) if step.is_batched else plugin.sample(rng)  # type: ignore[call-arg]
        else:
            data = batching.stacked([data]) if is_alone else data
            if isinstance(plugin, FunctionPlugin):
                asked = {k: v for k, v in (("rng", rng), ("scenario", scenario)) if k in asks_for}
                output = type(plugin).function(data, **asked, **plugin.arguments)
            else:
                output = plugin.run(data, rng)
        if not is_alone:
            return output
        is_result = step is self.steps[-1] and not self.is_generator
        return batching.BatchOfOne(output) if is_result else batching.taken(output, 0)

    def _once(self, step: BoundStep, data: Any, rng: Any, scenario: Any) -> Any:
        """Run a step that other methods share, unless one of them has. Each earns its warnings."""
        replicate = current_replicate()
        if replicate is None:
            raise UsageError("Steps are shared only within a study.")
        key = step.key, step is self.steps[-1] and step.is_batched and not self.is_batched
        done: _Done | None = replicate.work.get(key)
        if done is None:
            done = replicate.work[key] = self._attempt(step, data, rng, scenario)
        else:
            replicate.borrowed_seconds += done.seconds
            streams.following(rng)  # which marks it as used, as the step may have done
        try:
            output = protected(done.output)
        except Exception:  # what cannot be copied is computed for each method
            del replicate.work[key]
            output = done.output
        for warning in done.raised:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
        if done.error is not None:
            raise done.error
        return output

    def _attempt(self, step: BoundStep, data: Any, rng: Any, scenario: Any) -> _Done:
        began, output, error = time.perf_counter(), None, None
        with warnings.catch_warnings(record=True) as raised:
            try:
                output = self._run(step, data, rng, None, scenario)
            except Exception as caught:
                error = caught
        return _Done(output, error, raised, time.perf_counter() - began)
