"""Keeping libraries to one thread, so that sums are rounded alike in every process."""

import functools
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

# For a new worker process. Libraries read these when they are loaded.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
    "NUMBA_NUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}


@functools.lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    return ThreadpoolController()


def _numba_threads() -> int:
    """How many threads numba's parallel loops use; 0 before its first."""
    numba = sys.modules.get("numba")
    try:
        return int(numba.threading_layer() and numba.get_num_threads()) if numba else 0
    except ValueError:
        return 0


def threads_are_loose() -> bool:
    """Whether a library that was started since `one_blas_thread` began has several threads."""
    pools = _thread_pools(len(sys.modules)).lib_controllers
    return _numba_threads() > 1 or any((pool.num_threads or 1) > 1 for pool in pools)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS, OpenMP and numba. Sums then come in one order, whatever the number of cores."""
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS can be limited only once it is loaded)

    with ExitStack() as stack:
        stack.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
        if (threads := _numba_threads()) > 1:
            sys.modules["numba"].set_num_threads(1)
            stack.callback(sys.modules["numba"].set_num_threads, threads)
        yield
