"""One data set in the hands of several methods: protected from them, with work done once."""

import copy
import dataclasses
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from simstudy.plugin.contract import Data, Method
from simstudy.plugin.streams import stream

T = TypeVar("T")

_current: ContextVar["Replicate | None"] = ContextVar("replicate", default=None)


class Replicate:
    """A data set, the name of its random streams, and the work shared on it so far."""

    def __init__(self, data: Any, *name: object, scenario: Mapping[str, Any] | None = None) -> None:
        self.data = data
        self.scenario = MappingProxyType({}) if scenario is None else scenario
        self.name = name
        self.truths: Mapping[str, Any] = {}
        self.handed: Any = None
        self.work: dict[Hashable, tuple[Any, list[warnings.WarningMessage]]] = {}

    def afresh(self) -> "Replicate":
        """The same data set, with no work done on it yet."""
        other = Replicate(self.data, *self.name, scenario=self.scenario)
        other.truths = self.truths
        return other

    def analyse(self, method: Method, label: str) -> Any:
        """Run a method, with its own stream, on a view that it cannot spoil for the others."""
        data = self.data
        self.handed = protected(data)
        before = dict(vars(data)) if self.handed is data and isinstance(data, Data) else None
        token = _current.set(self)
        try:
            return method.run(self.handed, stream(*self.name, "method", label))
        finally:
            _current.reset(token)
            if before:  # an attribute that the method replaced gets its value back
                vars(data).update({k: v for k, v in before.items() if not k.startswith("_")})


def protected(data: Any) -> Any:
    """The data set as one method gets it."""
    if type(data) is np.ndarray and not data.dtype.hasobject:
        return data.copy("K")
    if type(data) is tuple:
        return tuple(map(protected, data))
    if type(data) is dict:
        return {key: protected(value) for key, value in data.items()}
    if type(data) in (float, int):
        return data
    if not isinstance(data, Data):
        return copy.deepcopy(data)
    if data.read_only:
        return data
    # Its arrays, which may be large, are shared as read-only views. All else is copied.
    views: dict[int, Any] = {}
    for value in vars(data).values():
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            views[id(value)] = freeze(value.view())
    try:
        return copy.deepcopy(data, views)
    except TypeError:  # it holds something like an open file
        freeze(vars(data))
        return copy.copy(data)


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
        The value. In a study, its arrays are read-only.

    Examples
    --------
    >>> data = np.array([3, 1, 2])
    >>> shared(data, "sorted", lambda: np.sort(data))
    array([1, 2, 3])
    """
    replicate = _current.get()
    if replicate is None or data is not replicate.handed:
        return compute()
    if key not in replicate.work:
        with warnings.catch_warnings(record=True, action="always") as raised:
            value = freeze(compute())
        replicate.work[key] = (value, raised or [])
    value, raised = replicate.work[key]
    for warning in raised:  # each method that uses the value earns its warnings
        warnings.warn(warning.message, stacklevel=2)
    return value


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
    return rng if replicate is None else stream(*replicate.name, "shared", name)


def freeze(value: T) -> T:
    """Make the arrays in a value read-only.

    Parameters
    ----------
    value : object
        An array, or tuples, lists, dicts and dataclasses that hold arrays.

    Returns
    -------
    object
        The same value.

    Examples
    --------
    >>> freeze({"x": np.zeros(3)})["x"].flags.writeable
    False
    """
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple | list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            freeze(item)
    elif dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            freeze(getattr(value, field.name))
    return value
