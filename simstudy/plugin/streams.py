"""Random streams that are functions of their names alone."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# SFC64 is seeded by discarding twelve numbers. The last word of its state counts its draws.
_FIRST_COUNT = 13


class _NamedSeed(ISpawnableSeedSequence):
    """Seeds a bit generator with a hash: five times as fast as SeedSequence, and keyed by text."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.children = 0
        self.has_followers = False

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        word = np.dtype(dtype)
        state = hashlib.shake_256(self.name.encode()).digest(n_words * word.itemsize)
        return np.frombuffer(state, word)

    def spawn(self, n_children: int) -> Any:
        first, self.children = self.children, self.children + n_children
        return [_NamedSeed(f"{self.name}\0child {i}") for i in range(first, self.children)]


def stream(*names: object) -> np.random.Generator:
    """The random stream with this name. Streams with different names are independent.

    Parameters
    ----------
    *names
        Any values. Their text makes the name.

    Returns
    -------
    numpy.random.Generator

    Examples
    --------
    >>> stream("design", 1).random() == stream("design", 1).random()
    True
    """
    return np.random.Generator(np.random.SFC64(_NamedSeed("\0".join(map(str, names)))))  # type: ignore[arg-type]


def following(rng: np.random.Generator, *names: str) -> np.random.Generator:
    """The stream of a later step. It is the same whatever has been drawn from `rng`.

    A generator of the user's own has no name to go by, and so serves all the steps.
    """
    seed = rng.bit_generator.seed_seq
    if not isinstance(seed, _NamedSeed):
        return rng
    seed.has_followers = True
    return stream(seed.name, "then", *names)


def name_of(rng: np.random.Generator) -> str | None:
    """The name of a stream, if it has one."""
    return getattr(rng.bit_generator.seed_seq, "name", None)


def is_unused(rng: np.random.Generator) -> bool:
    """Whether a stream has given neither a number nor another stream."""
    bits: Any = rng.bit_generator
    has_offspring = bits.seed_seq.children or bits.seed_seq.has_followers
    return bool(bits.state["state"]["state"][3] == _FIRST_COUNT and not has_offspring)
