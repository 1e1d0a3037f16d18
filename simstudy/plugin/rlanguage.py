"""R functions as methods, through rpy2."""

import importlib.util
import os
import re
import shutil
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import Slip, require
from simstudy.plugin import inputs, packages
from simstudy.plugin.r_data import to_r
from simstudy.plugin.r_results import from_r
from simstudy.plugin.r_session import INSTALL, interruptible, session

_FIXED_SEED = (
    "{} has a fixed seed, in set.seed(), so every replicate would get the same random numbers there. "
    "Leave it out: simstudy seeds R. If one seed is meant, make it an argument of the function."
)


class RError(RuntimeError):
    """An error that R raised."""


class RWarning(UserWarning):
    """A warning that R gave."""


@dataclass(frozen=True, eq=False)
class RFunction:
    """See `r_function`. Its files are fields, so that its fingerprint covers them."""

    paths: tuple[Path, ...]  # its file, and those which that sources
    function: str
    arguments: Mapping[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "__name__", re.sub(r"\W", "_", self.function))

    def __call__(self, data: Any, rng: np.random.Generator) -> Any:
        r, _, run = session()
        loaded = _loaded(self.paths[0], self.function)
        seed = r.IntSexpVector(rng.integers(1, 2**31 - 1, 4).tolist())
        given = to_r(data), isinstance(data, tuple | Mapping), to_r(self.arguments), seed
        with interruptible():
            value, error, warned, opened, versions = run(loaded.home, *given)
        inputs.tracker().note_read([*loaded.digests, *opened])
        if len(versions):
            packages.of_r.update(zip(versions.names, versions, strict=True))
        if loaded.has_fixed_seed:
            warnings.warn(Slip(_FIXED_SEED.format(self.function)), stacklevel=2)
        for message in warned:
            warnings.warn(RWarning(message), stacklevel=2)
        if error is not r.NULL and len(error):
            raise RError(error[0])
        return from_r(value)


class _Loaded(NamedTuple):
    """A function that has been read from its file."""

    home: Any  # see `session.R`
    has_fixed_seed: bool
    digests: dict[str, str | None]  # of each file that reading it opened


_functions: dict[tuple[Path, str], _Loaded] = {}


def _loaded(path: Path, name: str) -> _Loaded:
    """It is read again if any of its files has changed."""
    known = _functions.get((path, name))
    if known and all(inputs.digest(file) == digest for file, digest in known.digests.items()):
        return known
    r, load, _ = session()
    with interruptible():
        home, problem, (has_fixed_seed,), opened = load(str(path), name)
    if problem is not r.NULL:
        raise RError(f"{path.name}: {problem[0]}")
    digests = {file: inputs.digest(file) for file in (str(path), *opened)}
    _functions[path, name] = _Loaded(home, has_fixed_seed, digests)
    return _functions[path, name]


def r_function(file: str | Path, name: str, **arguments: Any) -> RFunction:
    """A method that calls a function written in R.

    R starts once in each worker, and its random numbers are seeded from the replicate's stream. Its
    errors and warnings are stored, and an edit to the file, or to one that it reads, counts as a change.

    Parameters
    ----------
    file : str or Path
        The R script that defines the function.
    name : str
        The function. It gets the data: an array as a vector or matrix, a DataFrame as a data.frame,
        and a tuple or mapping as a list, or as separate arguments if it needs several. It returns a
        p-value; TRUE or FALSE; a test, such as `t.test` gives; a fit, such as `lm` gives; a table of
        terms; a list with `p.value`, or with `estimate` and an SE or limits; or named numbers, which
        are metrics.
    **arguments
        Further arguments for the function.

    Returns
    -------
    callable
        A method for `simstudy.run`.

    Examples
    --------
    >>> _ = Path("methods.R").write_text("one_sample <- function(x) t.test(x)")
    >>> result = simstudy.apply(r_function("methods.R", "one_sample"), np.array([1.0, 2, 3]))
    >>> round(result.pvalue, 3)
    0.074
    """
    path = Path(file).expanduser().absolute()
    require(path.is_file(), f"There is no R file {path}. Check the path.")
    require(
        (os.environ.get("R_HOME") or shutil.which("R")) and importlib.util.find_spec("rpy2"),
        INSTALL,
    )
    paths = [path]
    for each in paths:  # which grows meanwhile
        for sourced in re.findall(
            r"""\bsource\(\s*["']([^"']+)""", each.read_text("utf-8", "replace")
        ):
            found = (path.parent / sourced).absolute()
            if found.is_file() and found not in paths:
                paths.append(found)
    return RFunction(tuple(paths), name, arguments)
