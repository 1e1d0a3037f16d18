"""R functions as methods, through rpy2."""

import functools
import importlib.util
import os
import re
import shutil
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import UsageError, require
from simstudy.identity import files
from simstudy.plugin.contract import Estimate, Result

_INSTALL = (
    "Methods in R need R and rpy2. Install R (on Debian and Ubuntu: apt-get install r-base), and then "
    "simstudy with its [r] extra."
)
# Calls f with its seed set, and hands back its value or error, and its warnings.
_CALL = """function(f, data, spread, arguments, seed) {
  set.seed(seed[1], "Mersenne-Twister", "Inversion", "Rejection")
  state <- .Random.seed
  state[4:6] <- seed[2:4]  # set.seed alone has too few values to keep millions of replicates apart
  assign(".Random.seed", state, envir = globalenv())
  warned <- character()
  note <- function(w) { warned <<- c(warned, conditionMessage(w)); invokeRestart("muffleWarning") }
  needed <- sum(vapply(formals(args(f)), function(x) identical(x, quote(expr = )), TRUE)
                & !names(formals(args(f))) %in% c("...", names(arguments)))
  given <- if (spread && needed > 1) data else list(data)
  given <- c(given, arguments)
  # By name, or functions such as t.test would spell out all the data in their results.
  names_given <- lapply(seq_along(given), function(i) call("[[", quote(given), i))
  names(names_given) <- names(given)
  result <- tryCatch(list(withCallingHandlers(do.call(f, names_given), warning = note), NULL),
                     error = function(e) list(NULL, conditionMessage(e)))
  c(result, list(warned))
}"""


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
        r, call = _session()
        function = _loaded(self.paths[0], tuple(map(files.digest, self.paths)), self.function)
        seed = r.IntSexpVector(rng.integers(1, 2**31 - 1, 4).tolist())
        spread = isinstance(data, tuple | Mapping)
        value, error, warned = call(function, _to_r(data), spread, _to_r(self.arguments), seed)
        for message in warned:
            warnings.warn(RWarning(message), stacklevel=2)
        if error is not r.NULL and len(error):
            raise RError(error[0])
        return _outcome(value)


def r_function(file: str | Path, name: str, **arguments: Any) -> RFunction:
    """A method that calls a function written in R.

    R starts once in each worker, and its random numbers are seeded from the replicate's stream. Its
    errors and warnings are stored, and an edit to the file counts as a change.

    Parameters
    ----------
    file : str or Path
        The R script that defines the function.
    name : str
        The function. It gets the data: an array as a vector or matrix, a DataFrame as a data.frame,
        and a tuple or mapping as a list, or as separate arguments if it needs several. It returns a
        p-value; a list with `p.value`, as `t.test` does; a list with `estimate` and `se`, and any of
        `low`, `high`, `p.value` and `df`; or named numbers, which are metrics.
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
        _INSTALL,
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


@functools.cache
def _session() -> tuple[Any, Any]:
    """rpy2's low-level interface, which unlike its converters works in any thread; and `_CALL`."""
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings(action="ignore"):
            from rpy2 import rinterface

            rinterface.initr_simple()
    except Exception as error:
        raise UsageError(f"R did not start ({error}). {_INSTALL}") from error
    finally:
        # rpy2 puts the system's libraries first, where new workers would find another Python's.
        if libraries is None:
            os.environ.pop("LD_LIBRARY_PATH", None)
        else:
            os.environ["LD_LIBRARY_PATH"] = libraries
    return rinterface, rinterface.evalr(_CALL)


@functools.lru_cache(maxsize=32)
def _loaded(path: Path, digests: tuple[str | None, ...], name: str) -> Any:
    r, _ = _session()
    found = r.evalr("""function(path, name) tryCatch({
      home <- new.env(parent = globalenv())
      suppressPackageStartupMessages(source(path, local = home, chdir = TRUE, encoding = "UTF-8"))
      get(name, home, mode = "function")
    }, error = conditionMessage)""")(str(path), name)
    if not callable(found):
        raise RError(f"{path.name}: {found[0]}")
    return found


def _to_r(value: Any) -> Any:
    r, _ = _session()
    if value is None:
        return r.NULL
    if hasattr(value, "columns"):
        return r.baseenv["list2DF"](_to_r(dict(value.items())))
    if isinstance(value, Mapping | tuple):
        items = list(value.values()) if isinstance(value, Mapping) else value
        listed = r.ListSexpVector([_to_r(item) for item in items])
        if isinstance(value, Mapping) and value:
            listed.names = r.StrSexpVector(list(map(str, value)))
        return listed
    if hasattr(value, "cat"):
        levels = _to_r(np.asarray(value.cat.categories, str))
        return r.baseenv["factor"](_to_r(value.astype(object)), levels=levels)
    array = np.asarray(value)
    flat = array.ravel(order="F")
    if array.dtype.kind == "b":
        vector = r.BoolSexpVector(flat.tolist())
    elif array.dtype.kind in "fiu":
        vector = r.FloatSexpVector.from_memoryview(np.ascontiguousarray(flat, float).data)
    else:
        require(
            array.dtype.kind in "OUT",
            f"{array.dtype} data cannot be handed to R. Use numbers or text.",
        )
        texts = [r.NA_Character if x is None or x != x else str(x) for x in flat.tolist()]
        vector = r.StrSexpVector(texts)
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


def _outcome(value: Any) -> Any:
    r, _ = _session()

    def numbers(vector: Any) -> list[float]:
        is_numeric = r.baseenv["is.numeric"](vector)[0] or r.baseenv["is.logical"](vector)[0]
        return list(r.baseenv["as.double"](vector)) if is_numeric else []

    names = r.baseenv["names"](value)
    if names is r.NULL or not len(names):
        found = numbers(value) if r.baseenv["is.numeric"](value)[0] else []
        require(
            len(found) == 1,
            "the R function must return a p-value, a list with p.value, or named numbers",
        )
        return found[0]
    parts = zip(names, r.baseenv["as.list"](value), strict=True)
    named = {str(name): found[0] for name, part in parts if len(found := numbers(part)) == 1}
    pvalue = named.get("p.value", named.get("pvalue"))
    if {"estimate", "se"} <= named.keys():
        limits = named.get("low"), named.get("high")
        return Estimate(named["estimate"], named["se"], *limits, pvalue, named.get("df"))
    return named if pvalue is None else Result(named.get("statistic", np.nan), pvalue)
