"""Random streams that are functions of their names alone."""

import hashlib
import struct
from sys import getrefcount
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# SFC64 is seeded by discarding twelve numbers. The last word of its state counts its draws.
_DISCARDED = 12
_FIRST_COUNT = _DISCARDED + 1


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


def is_unused(rng: np.random.Generator) -> bool:
    """Whether a stream has given neither a number nor a child."""
    bits: Any = rng.bit_generator
    return bool(bits.state["state"]["state"][3] == _FIRST_COUNT and not bits.seed_seq.children)


class Streams:
    """The streams `stream(*before, number, *after)` for the numbers below `stop`, made quickly.

    One generator takes each stream's state in turn, unless somebody still holds on to it.
    """

    def __init__(self, before: tuple[object, ...], after: tuple[object, ...], stop: int) -> None:
        self._head = "\0".join(map(str, (*before, "")))
        self._tail = "\0".join(map(str, ("", *after)))
        self._stop = stop
        self._count = 0  # of the streams asked for
        self._prepared: dict[int, list[int]] = {}  # their states
        self._renew()

    def _renew(self) -> None:
        self._seed = _NamedSeed("")
        self._bits = np.random.SFC64(self._seed)  # type: ignore[arg-type]
        self._rng = np.random.Generator(self._bits)
        self._words: dict[str, Any] = {}
        self._state: Any = {**self._bits.state, "state": self._words}
        self._holders = getrefcount(self._rng) + getrefcount(self._bits)

    def at(self, number: int) -> np.random.Generator:
        """The stream with this number."""
        if getrefcount(self._rng) + getrefcount(self._bits) > self._holders:
            self._renew()
        name = f"{self._head}{number}{self._tail}"
        self._seed.name = name
        self._seed.children = 0
        state = self._prepared.get(number)
        if state is None:
            self._count += 1
            # Preparing many at once pays only in a long loop.
            if self._count < 32 or self._stop - number < 100:
                words = struct.unpack("=3Q", hashlib.shake_256(name.encode()).digest(24))
                self._words["state"] = (*words, 1)
                self._bits.state = self._state
                self._bits.random_raw(_DISCARDED, False)
                return self._rng
            self._prepare(range(number, min(number + 1000, self._stop)))
            state = self._prepared[number]
        self._words["state"] = state
        self._bits.state = self._state
        return self._rng

    def _prepare(self, numbers: range) -> None:
        """Seed SFC64 as NumPy does, for all these numbers at once."""
        head, tail, shake = self._head, self._tail, hashlib.shake_256
        hashed = b"".join([shake(f"{head}{n}{tail}".encode()).digest(24) for n in numbers])
        words: Any = np.frombuffer(hashed, np.uint64).reshape(-1, 3)
        a, b, c = words.T
        for counter in range(1, _FIRST_COUNT):
            drawn = a + b + np.uint64(counter)
            a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + drawn
        states = np.column_stack([a, b, c, np.full_like(a, _FIRST_COUNT)]).tolist()
        self._prepared = dict(zip(numbers, states, strict=True))
