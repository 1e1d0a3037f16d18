"""Keeping linear algebra to one thread, so that it rounds alike in every process."""

import functools
import sys
from contextlib import AbstractContextManager
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    """Sums then come in one order, whatever the number of cores."""
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS can be limited only once it is loaded)

    limit: AbstractContextManager[Any] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limit
