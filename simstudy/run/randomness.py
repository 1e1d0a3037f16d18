"""The global random states of NumPy and Python: seeded for a step, and put back afterwards."""

import hashlib
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

# ruff: noqa: NPY002


def seed_globals(*name: object) -> None:
    """Seed the shared generators of NumPy and of `random` from the stream with this name."""
    key = hashlib.shake_256("\0".join(map(str, (*name, "global"))).encode()).digest(32)
    np.random.seed(np.frombuffer(key[:16], np.uint32))
    random.seed(int.from_bytes(key[16:]))


def next_globals() -> tuple[float, float]:
    """A number from each shared generator, which shows its state."""
    return np.random.random(), random.random()


@contextmanager
def globals_kept() -> Iterator[Callable[[], bool]]:
    """Put the shared generators back afterwards. Gives a function that says if they were used."""
    before = np.random.get_state(), random.getstate()
    seed_globals("unused")
    untouched = next_globals()
    seed_globals("unused")
    try:
        yield lambda: next_globals() != untouched
    finally:
        np.random.set_state(before[0])
        random.setstate(before[1])
