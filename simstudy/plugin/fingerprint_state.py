"""joblib's hash of an object, with functions and classes known by their names."""

import functools
import importlib
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

import numpy as np
from joblib.hashing import NumpyHasher

from simstudy.plugin import packages


class Hasher(NumpyHasher):  # type: ignore[misc]
    """Also lists, in `code`, the functions and classes that it meets."""

    def __init__(self) -> None:
        super().__init__()
        self.code: list[Any] = []

    def save(self, obj: Any) -> None:
        if obj is np.random.mtrand._rand:
            obj = "np.random"  # SciPy's distributions hold it, and each process seeds it anew
        super().save(obj)

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type | types.FunctionType) and obj is not str:
            self.code.append(obj)
            return str, (obj.__name__,)  # a lambda has no address, and a plugin file's varies
        return NotImplemented


T = TypeVar("T")

_known: ContextVar[dict[tuple[int, object], Any] | None] = ContextVar("digests", default=None)


@contextmanager
def unchanging() -> Iterator[None]:
    """For a time in which no object changes. A large one is then read once, not for each scenario."""
    token = _known.set({} if _known.get() is None else _known.get())
    try:
        yield
    finally:
        _known.reset(token)


def once(compute: Callable[[Any], T], value: Any) -> T:
    """`compute(value)`, which within `unchanging` is not done twice."""
    known = _known.get()
    if known is None:
        return compute(value)
    if (id(value), compute) not in known:
        known[id(value), compute] = compute(value), value  # which keeps its id from being reused
    return known[id(value), compute][0]  # type: ignore[no-any-return]


class Address(NamedTuple):
    """Where a value is found: a module, and the attributes that lead from there to it."""

    module: str
    path: tuple[str, ...]

    def get(self) -> Any:
        """The value there."""
        return functools.reduce(getattr, self.path, importlib.import_module(self.module))

    def set(self, value: Any) -> None:
        """Put another value there."""
        setattr(Address(self.module, self.path[:-1]).get(), self.path[-1], value)

    def __str__(self) -> str:
        return ".".join([self.module, *self.path])


def state_of(value: object) -> tuple[str, list[Any]]:
    """A digest of an object's data, and the functions and classes that it holds.

    The digest is empty for an object that holds something like a lock or an open file.
    """

    hasher = Hasher()
    try:
        return hasher.hash(value), hasher.code
    except Exception:
        return "", hasher.code


def digest_of(value: object) -> str:
    """A digest of all the data in a value, and of which functions it holds. Locks and files are left out."""
    return _digest(value, frozenset())


def _digest(value: Any, within: frozenset[int]) -> str:
    if id(value) in within:
        return "itself"
    within |= {id(value)}
    if isinstance(value, types.ModuleType):
        return value.__name__
    digest, code = once(state_of, value)
    if digest:
        # Functions that are made at run time may share a name, and differ in what they enclose.
        made = [f for f in code if isinstance(f, types.FunctionType) and "<" in f.__qualname__]
        return " ".join([digest, *(_of_function(f, within) for f in made)])
    if isinstance(value, dict):
        parts: Any = value.items()
    elif isinstance(value, list | tuple):
        parts = enumerate(value)
    elif isinstance(value, types.SimpleNamespace) or packages.is_own(type(value).__module__):
        parts = getattr(value, "__dict__", {}).items()
    else:  # a library's object, such as a connection or a progress bar
        return type(value).__name__
    return " ".join(f"{key!r}: {_digest(item, within)}" for key, item in parts)


def _of_function(function: types.FunctionType, within: frozenset[int]) -> str:
    code = function.__code__
    constants = [c for c in code.co_consts if isinstance(c, int | float | str)]
    held: list[Any] = [function.__defaults__]
    for cell in function.__closure__ or ():
        try:
            held.append(cell.cell_contents)
        except ValueError:  # it has no value yet
            continue
    inner = [_digest(each, within | {id(function)}) for each in held]
    return f"{code.co_code.hex()} {code.co_names} {constants} {inner}"
