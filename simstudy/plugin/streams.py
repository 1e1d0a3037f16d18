"""Random streams that are functions of their names alone."""

import ctypes
import hashlib
import struct
from collections.abc import Sequence
from sys import getrefcount
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

# SFC64 is seeded by discarding twelve numbers. The last word of its state counts its draws.
_DISCARDED = 12
_FIRST_COUNT = _DISCARDED + 1
# Its state in memory: those four words, whether half of a number is left over, and that half.
_STATE = struct.Struct("=4QiI")
_STATE_BYTES = _STATE.size
_UNSEEDED = _STATE.pack(0, 0, 0, 1, 0, 0)[24:]  # what follows the three words of a seed
_MOST_SPARE = 16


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


class _Carrier:
    """A generator that takes one stream's state after another."""

    def __init__(self) -> None:
        self.seed = _NamedSeed("")
        self.bits = np.random.SFC64(self.seed)  # type: ignore[arg-type]
        self.rng = np.random.Generator(self.bits)
        self.state = self._memory()
        self.holders = getrefcount(self.rng) + getrefcount(self.bits)

    def _memory(self) -> memoryview | None:
        """The generator's state as bytes that can be overwritten, which is ten times as fast as setting it.

        NumPy gives their address, but not their layout. So None stands for another than `_STATE`.
        """
        known = 11, 12, 13, 14
        self.bits.state = _as_dict(known) | {"has_uint32": 1, "uinteger": 15}
        memory = (ctypes.c_char * _STATE.size).from_address(self.bits.ctypes.state_address)
        return memoryview(memory).cast("B") if _STATE.unpack(memory) == (*known, 1, 15) else None


def _as_dict(words: tuple[int, ...]) -> Any:
    return {"bit_generator": "SFC64", "state": {"state": words}, "has_uint32": 0, "uinteger": 0}


_spare_carriers: list[_Carrier] = []


class Streams:
    """The streams `stream(*before, number, *after)` for the numbers below `stop`, made quickly.

    One generator takes each stream's state in turn, unless somebody still holds on to it.
    """

    def __init__(self, before: tuple[object, ...], after: tuple[object, ...], stop: int) -> None:
        self.head = "\0".join(map(str, (*before, "")))
        self.tail = "\0".join(map(str, ("", *after)))
        self._stop = stop
        self._count = 0  # of the streams that were seeded one by one
        self.prepared, self.states = range(0), b""
        self._carrier: _Carrier | None = None

    def close(self) -> None:
        """Leave the generator to other streams."""
        if self._carrier and len(_spare_carriers) < _MOST_SPARE:
            _spare_carriers.append(self._carrier)
        self._carrier = None

    def at(self, number: int) -> np.random.Generator:
        """The stream with this number."""
        carrier = self._carrier
        if carrier is None:
            carrier = self._carrier = _spare_carriers.pop() if _spare_carriers else _Carrier()
        name = f"{self.head}{number}{self.tail}"
        if (
            getrefcount(carrier.rng) + getrefcount(carrier.bits) > carrier.holders
            or not carrier.state
        ):
            return stream(name)
        carrier.seed.name = name
        carrier.seed.children = 0
        if number not in self.prepared:
            self._count += 1
            # Preparing many at once pays only in a long loop.
            if self._count < 32 or self._stop - number < 50:
                carrier.state[:] = hashlib.shake_256(name.encode()).digest(24) + _UNSEEDED
                carrier.rng.random(_DISCARDED)
                return carrier.rng
            prepare_together([(self, range(number, min(number + 1000, self._stop)))])
        start = (number - self.prepared.start) * _STATE_BYTES
        carrier.state[:] = self.states[start : start + _STATE_BYTES]
        return carrier.rng

    def is_latest_unused(self) -> bool:
        """Whether the stream that was last asked for has given nothing, as far as that is known."""
        state = self._carrier.state if self._carrier else None
        return state is not None and _STATE.unpack(state)[3] == _FIRST_COUNT


def prepare_together(wanted: Sequence[tuple[Streams, range]]) -> None:
    """Seed SFC64 as NumPy does, for these numbers of each of these streams at once."""
    shake = hashlib.shake_256
    hashed = [
        shake(f"{streams.head}{number}{streams.tail}".encode()).digest(24)
        for streams, numbers in wanted
        for number in numbers
    ]
    words: Any = np.frombuffer(b"".join(hashed), np.uint64).reshape(-1, 3)
    a, b, c = words.T
    for counter in range(1, _FIRST_COUNT):
        drawn = a + b + np.uint64(counter)
        a, b, c = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + drawn
    states = np.column_stack([a, b, c, np.full_like(a, _FIRST_COUNT), np.zeros_like(a)]).tobytes()
    start = 0
    for streams, numbers in wanted:
        stop = start + len(numbers) * _STATE_BYTES
        streams.prepared, streams.states = numbers, states[start:stop]
        start = stop
