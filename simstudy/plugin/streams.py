"""Random streams that are functions of their names alone."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class _NamedSeed(ISpawnableSeedSequence):
    """Seeds a bit generator with a hash: five times as fast as SeedSequence, and keyed by text."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.children = 0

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


class Streams:
    """The streams `stream(*before, number, *after)` for many numbers, five times as fast.

    One generator takes each stream's state in turn, so only the latest may be used.
    """

    def __init__(
        self, before: tuple[object, ...], numbers: range, after: tuple[object, ...]
    ) -> None:
        head, tail = ("\0".join(map(str, part)) for part in ((*before, ""), ("", *after)))
        self._names = [f"{head}{number}{tail}" for number in numbers]
        hashed = b"".join([hashlib.shake_256(name.encode()).digest(24) for name in self._names])
        words: Any = np.frombuffer(hashed, np.uint64).reshape(-1, 3)
        a, b, c = words.T
        for counter in range(1, 13):  # SFC64 is seeded by discarding twelve numbers
            drawn = a + b + np.uint64(counter)
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + drawn
        self._states = np.column_stack([a, b, c, np.full_like(a, 13)]).tolist()
        self._seed = _NamedSeed("")
        self._bits = np.random.SFC64(self._seed)  # type: ignore[arg-type]
        self._state: Any = self._bits.state
        self._rng = np.random.Generator(self._bits)

    def at(self, position: int) -> np.random.Generator:
        """The stream at this position among the numbers."""
        self._seed.name, self._seed.children = self._names[position], 0
        self._state["state"]["state"] = self._states[position]
        self._bits.state = self._state
        return self._rng
