"""One data set in the hands of several methods: with work that is done once for them all."""

import random
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, TypeVar, cast

import numpy as np

from simstudy.errors import Caution
from simstudy.plugin import packages
from simstudy.plugin.contract import Data
from simstudy.plugin.evidence import sketch
from simstudy.plugin.protecting import freeze, protected, with_arrays_shared
from simstudy.plugin.streams import stream

T = TypeVar("T")

_current: ContextVar["Replicate | None"] = ContextVar("replicate", default=None)


_NOTHING: Mapping[str, Any] = MappingProxyType({})
_RANDOM_WORK = (
    "The work {!r} that is given to simstudy.shared draws the method's own random "
    "numbers, so each method did it afresh, with other numbers. To share it, draw from "
    "simstudy.shared_rng(name, rng)."
)


class Replicate:
    """A data set or a batch, the name of its random streams, and the work shared on it so far.

    Parameters
    ----------
    data : object
        As it was drawn. No method gets this very object.
    name : tuple
        Its streams' names begin with this. It is empty while the data are being drawn.
    scenario : mapping
        The generator's parameters.
    """

    __slots__ = ("borrowed_seconds", "data", "handed", "name", "rng", "scenario", "truths", "work")

    def __init__(
        self, data: Any, name: tuple[object, ...], scenario: Mapping[str, Any] = _NOTHING
    ) -> None:
        self.data = data
        self.name = name
        self.scenario = scenario
        self.truths = _NOTHING  # those that belong to this data set
        self.handed: Any = None  # the copy that the method at work has, and its stream
        self.rng: Any = None
        self.work: dict[Hashable, Any] = {}
        self.borrowed_seconds = 0.0  # that a method's steps took when another one ran them

    def hand_to(self, method: Callable[[Any, Any], Any], rng: Any) -> Any:
        """`method(data, rng)`, on a copy that it cannot spoil for the others."""
        data = self.data
        self.handed = handed = protected(data)
        self.rng = rng
        before = dict(vars(data)) if handed is data and isinstance(data, Data) else None
        token = _current.set(self)
        try:
            return method(handed, rng)
        finally:
            _current.reset(token)
            self.rng = None
            if before:  # an attribute that the method replaced gets its value back
                vars(data).update({k: v for k, v in before.items() if not k.startswith("_")})


def current_replicate() -> Replicate | None:
    """The one that is being analysed."""
    return _current.get()


def current_scenario() -> Mapping[str, Any]:
    """The parameters of the generator whose data set is being analysed."""
    replicate = _current.get()
    return {} if replicate is None else replicate.scenario


@contextmanager
def current(replicate: Replicate) -> Iterator[None]:
    """Make this the replicate that `shared` and its kin refer to."""
    token = _current.set(replicate)
    try:
        yield
    finally:
        _current.reset(token)


def shared(data: object, key: Hashable, compute: Callable[[], T]) -> T:
    """Do some work once for all the methods that analyse one data set.

    Outside a study the value is simply computed.

    Parameters
    ----------
    data : object
        The data set, as the method received it.
    key : hashable
        It must name everything, other than the data, on which the value depends.
    compute : callable
        It takes no arguments, and gives the value.

    Returns
    -------
    object
        The value. In a study, its arrays are read-only, and all else in it is each method's own copy.

    Examples
    --------
    >>> data = np.array([3, 1, 2])
    >>> shared(data, "sorted", lambda: np.sort(data))
    array([1, 2, 3])
    """
    replicate = _current.get()
    if replicate is None or not replicate.name or data is not replicate.handed:
        return compute()
    # CI holds the shipped methods to their contract, so they are spared the checks and the copies.
    is_trusted = packages.is_shipped(getattr(compute, "__module__", None) or "")
    if not is_trusted and data is not replicate.data and sketch(data) != sketch(replicate.data):
        return compute()  # the method has altered its copy, so this work is its own
    if key in replicate.work:
        value, raised = replicate.work[key]
    else:
        before = None if is_trusted else _random_states(replicate.rng)
        with warnings.catch_warnings(record=True) as caught:
            value = freeze(compute())
        raised = caught
        if is_trusted:
            replicate.work[key] = value, raised
        elif before == _random_states(replicate.rng):
            replicate.work[key] = with_arrays_shared(value), raised
        else:  # kept, it would depend on which method came first
            warnings.warn(Caution(_RANDOM_WORK.format(key)), stacklevel=2)
    for warning in raised:  # each method that uses the value earns its warnings
        warnings.warn(warning.message, stacklevel=2)
    return cast(T, value if is_trusted else with_arrays_shared(value))


def _random_states(rng: np.random.Generator | None) -> object:
    """Something that changes whenever the method's stream, or a global one, is drawn from."""
    bits: Any = rng and rng.bit_generator
    own = bits and (str(bits.state), getattr(bits.seed_seq, "children", 0))
    _, words, *position = np.random.get_state()  # noqa: NPY002
    return own, bytes(np.asarray(words)), position, random.getstate()


def shared_rng(name: str, rng: np.random.Generator) -> np.random.Generator:
    """Random numbers that all methods have in common on one data set, such as a split into folds.

    Parameters
    ----------
    name : str
        Methods that give the same name get the same numbers.
    rng : numpy.random.Generator
        The method's own stream, which is used outside a study.

    Returns
    -------
    numpy.random.Generator

    Examples
    --------
    >>> shared_rng("folds", stream(0)).permutation(10).shape
    (10,)
    """
    replicate = _current.get()
    return (
        rng if replicate is None or not replicate.name else stream(*replicate.name, "shared", name)
    )
