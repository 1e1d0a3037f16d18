"""Telling whether another process's copy of a plugin class runs the same code."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.plugin import syntax
from simstudy.plugin.fingerprint import Walk, plugin_packages

# An array that a module computes on import is rounded by that process's processor and threads.
ROUNDING = 1e-9

Sketch = tuple[float, float]


@dataclass(frozen=True)
class Seal:
    """A digest of each name that a class reaches, and a sketch of each array of floats."""

    packages: frozenset[str]
    digests: tuple[tuple[str, str], ...]
    sketches: tuple[tuple[str, Sketch], ...]

    @classmethod
    def of(cls, plugin: type) -> "Seal":
        """The seal of a class as it is in this process."""
        return _StatelessWalk(plugin_packages(), open_ended=True).seal(plugin)

    def difference(self, plugin: type) -> str | None:
        """The first function, class or global that is not as sealed in this process, if any."""
        here = _StatelessWalk(self.packages, open_ended=False).seal(plugin)
        for ours, theirs in ((self.digests, here.digests), (here.digests, self.digests)):
            known = set(theirs)
            for name, digest in ours:
                if (name, digest) not in known:
                    return name
        for (name, one), (_, other) in zip(self.sketches, here.sketches, strict=True):
            if math.dist(one, other) > ROUNDING * one[0]:
                return name
        return None


def _sketch(values: np.ndarray) -> Sketch:
    """The length of a vector, and a projection of it that shows changes of sign and order."""
    values = np.concatenate([values.real, values.imag]).astype(float)
    scale = np.abs(values).max(initial=0.0) or 1.0
    values /= scale
    projection = np.sum(values * np.cos(np.arange(len(values))))
    return float(scale * np.sqrt(np.sum(values**2))), float(scale * projection)


class _StatelessWalk(Walk):
    """Leaves out all that running a plugin may alter, and all that depends on how it was installed."""

    def __init__(self, packages: frozenset[str], *, open_ended: bool) -> None:
        super().__init__(packages)
        self.open_ended = open_ended
        self.followed: set[str] = set()
        self.place = ""
        self.sketches: list[tuple[str, Sketch]] = []

    def seal(self, plugin: type) -> Seal:
        self.place = plugin.__name__
        parts: dict[str, Any] = defaultdict(hashlib.sha256)
        for token in self.all_tokens(plugin):
            parts[self.place].update(token.encode(errors="replace") + b"\0")
        digests = tuple((name, part.hexdigest()[:12]) for name, part in parts.items())
        return Seal(frozenset(self.followed), digests, tuple(self.sketches))

    def of_named(self, name: str, value: Any) -> Iterator[str]:
        outer, self.place = self.place, name
        yield from super().of_named(name, value)
        self.place = outer

    def follows(self, module: str | None) -> bool:
        package = (module or "").partition(".")[0]
        if super().follows(module) if self.open_ended else package in self.packages:
            self.followed.add(package)
        return package in self.followed

    def is_cache(self, name: str, value: object, path: str) -> bool:
        return not callable(value) and name in syntax.altered(path)

    def of_array(self, value: Any) -> Iterator[str]:
        if value.dtype.kind not in "fc":
            yield from super().of_array(value)
            return
        flat = np.asarray(value).ravel()
        finite = np.isfinite(flat)
        self.sketches.append((self.place, _sketch(flat[finite])))
        yield str(value.shape)
        yield from super().of_array(finite)
        yield from super().of_array(np.nan_to_num(flat[~finite]))

    def of_object(self, value: Any) -> Iterator[str]:
        return self.tokens(type(value))
