"""Random numbers that do not come from `rng`: made right where that is possible, and else noticed."""

import hashlib
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from simstudy.identity.evidence import same_data, sketch
from simstudy.plugin.batching import batch_size, taken
from simstudy.plugin.streams import stream

# ruff: noqa: NPY002

UNSTEADY = (
    "RandomnessWarning: {} gives another result each time from the same `rng`, so none of its "
    "replicates can be reproduced, and workers may repeat each other's. Take all random numbers "
    "from `rng`, not from a generator of your own, and keep nothing between calls."
)
FIXED = (
    "RandomnessWarning: {} takes no random numbers from `rng`, so its replicates may all be the same "
    "data set, and their Monte Carlo errors too small. Draw from `rng`, not from a fixed seed."
)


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


def doubt_of(generator: Any, name: tuple[object, ...], first: list[float]) -> str:
    """Draw a data set again, and give the warning that its generator earns, if any.

    Equal data sets prove nothing, since discrete data may repeat. What counts is whether the
    generator used the streams that differ between replicates. `first` is the first draw's sketch.
    """

    def sample(rng: np.random.Generator) -> Any:
        size = batch_size(generator)
        return taken(generator.sample(rng, size), 0) if size else generator.sample(rng)

    rng = stream(*name)
    seed_globals(*name)
    data = sample(rng)
    after = next_globals()
    if not same_data(sketch(data), first):
        return UNSTEADY
    spawned = getattr(rng.bit_generator.seed_seq, "children", 0)
    degenerate = data is None or (first[0] > 0 and first[2:] == [0, 0])  # as binomial(n, 0) is
    if spawned or degenerate or rng.random() != stream(*name).random():
        return ""
    seed_globals(*name)
    unused = next_globals()
    seed_globals(*name, "another")
    sample(stream(*name))
    for ours, idle, other in zip(after, unused, next_globals(), strict=True):
        if ours not in (idle, other):  # it drew from a shared generator, and did not reseed it
            return ""
    return FIXED
