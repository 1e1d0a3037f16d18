"""One method on one data set of the user's."""

import warnings
from typing import Any

from simstudy.errors import UsageError, require
from simstudy.plan.sweeps import methods_from
from simstudy.plugin import registry
from simstudy.plugin.contract import Data, Method
from simstudy.plugin.labels import label
from simstudy.plugin.parameters import ask
from simstudy.plugin.threads import one_blas_thread
from simstudy.worker.randomness import globals_kept, seed_globals
from simstudy.worker.single import analysed


def apply(test: Any, data: Any, *, seed: int = 0) -> Any:
    """Run one method on one data set, as `simstudy apply` does.

    Parameters
    ----------
    test : str, plugin or callable
        The method, in any form that `run` takes.
    data : object
        A data set of the type that the method takes.
    seed : int
        Fixes any random numbers that the method uses.

    Returns
    -------
    Result or Estimates
        What the method found. An assumption that the data break gives a warning.

    Examples
    --------
    >>> import numpy as np
    >>> groups = np.array([1.0, 2, 3]), np.array([5.0, 6, 8])
    >>> round(float(apply("anova_f", groups).pvalue), 3)
    0.015
    """
    methods = methods_from(test)
    require(len(methods) == 1, f"apply takes one test, not {len(methods)}. Call it for each.")
    (method,) = methods
    name = label(method)
    try:
        data = adopted(method, data)
    except UsageError as error:
        raise UsageError(
            f"{name} cannot run on these data. {error}{_advice(data)}", fix=error.fix
        ) from error
    if method.takes and not isinstance(data, method.takes):
        raise UsageError(
            f"{name} takes {method.takes.__name__} data, not {type(data).__name__}. Build one with "
            f"{method.takes.__module__.partition('.')[0]}.{method.takes.__name__}."
        )
    design = data.design() if isinstance(data, Data) else None
    if design is not None and (refusal := _refusal(method, design)):
        raise UsageError(f"{name} cannot run on these data: {refusal}{_advice(data)}")
    try:
        with one_blas_thread(), globals_kept():
            seed_globals(seed, "apply", "method", name)
            outcome = analysed(method, data, (seed, "apply"))
            dict(outcome.details)  # so that those computed on demand get one BLAS thread too
            cautions = ask(method, lambda plugin: plugin.check_assumptions(data))
    except UsageError as error:
        raise UsageError(f"{name} cannot run on these data: {error}") from error
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return outcome


def adopted(method: Method, data: Any) -> Any:
    """`data` as the type that the method takes, if that type knows how."""
    return method.takes.adopt(data) if method.takes and issubclass(method.takes, Data) else data


def refusal_of(method: Method, data: Any) -> str:
    """Why a method cannot take these data, as far as that shows without running it; or nothing."""
    try:
        data = adopted(method, data)
    except UsageError as error:
        return str(error)
    if method.takes and not isinstance(data, method.takes):
        return f"it takes {method.takes.__name__} data."
    design = data.design() if isinstance(data, Data) else None
    if design is not None and (refusal := _refusal(method, design)):
        return refusal
    try:
        ask(method, lambda plugin: plugin.check_data(data))
    except UsageError as error:
        return str(error)
    return ""


def _advice(data: Any) -> str:
    if not isinstance(data, Data) or data.design() is None:
        return ""
    others = [name for name, cls in registry.available("test").items() if _accepts(cls, data)]
    return f" With their defaults, these tests take them: {', '.join(others)}." if others else ""


def _refusal(method: Method, design: object) -> str:
    try:
        ask(method, lambda plugin: plugin.check(design))
    except UsageError as error:
        return str(error)
    return ""


def _accepts(cls: Any, data: Data) -> bool:
    try:
        return bool(cls.takes) and isinstance(data, cls.takes) and not refusal_of(cls(), data)
    except Exception:  # it has no defaults, or is broken, and so is nothing to suggest
        return False
