"""joblib's hash of an object, with functions and classes known by their names."""

import types
from typing import Any

import numpy as np
from joblib.hashing import NumpyHasher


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
