"""Compiling loops with numba, also where nothing can be written."""

from collections.abc import Callable
from typing import Any


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """The compiled function, which is cached on disk if there is a folder for that."""
    import numba  # which is slow to load

    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the home folder can be written
        return numba.njit(**options)(function)
