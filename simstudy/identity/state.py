"""A digest of the data in an arbitrary object, for fingerprints."""

import types
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher


def state_of(value: object) -> tuple[str, list[Any]]:
    """A digest of an object's data, and the functions and classes that it holds."""
    hasher = _Hasher()
    try:
        return hasher.hash(value), hasher.code
    except Exception:  # a lock or an open file has no value to record
        return "", hasher.code


class _Hasher(NumpyHasher):  # type: ignore[misc]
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
