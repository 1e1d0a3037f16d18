"""One method on one data set of the user's."""

import warnings
from typing import Any, NamedTuple

from simstudy.errors import UsageError, require
from simstudy.plan.study import check_level
from simstudy.plan.sweeps import methods_from
from simstudy.plugin import registry
from simstudy.plugin.contract import Data, Declined, Estimates, HypothesisTest, Method, Result
from simstudy.plugin.judging import judging_at
from simstudy.plugin.labels import label
from simstudy.plugin.threads import one_blas_thread
from simstudy.worker.randomness import globals_kept, seed_globals
from simstudy.worker.single import analysed


class Answer(NamedTuple):
    """The data as they were tested, what the method found, and the assumptions of it that they break."""

    data: Any
    outcome: Result | Estimates
    broken: list[str]


def apply(test: Any, data: Any, *, seed: int = 0, level: float = 0.05) -> Any:
    """Run one method on one data set, as `simstudy apply` does.

    Parameters
    ----------
    test : str, plugin or callable
        The method, in any form that `run` takes.
    data : object
        A data set of the type that the method takes.
    seed : int
        Fixes any random numbers that the method uses.
    level : float
        The significance level. A test's intervals hold what it does not reject at this level.

    Returns
    -------
    Result or Estimates
        What the method found. If the data break its assumptions, its p-value is only nominal, and a
        warning says that there is no verdict.

    Raises
    ------
    Declined
        If the test cannot judge these data.

    Examples
    --------
    >>> import numpy as np
    >>> groups = np.array([1.0, 2, 3]), np.array([5.0, 6, 8])
    >>> round(float(apply("anova_f", groups).pvalue), 3)
    0.015
    """
    methods = methods_from(test)
    require(len(methods) == 1, f"apply takes one test, not {len(methods)}. Call it for each.")
    _, outcome, broken = answer(methods[0], data, seed=seed, level=level)
    for sentence in broken:
        warnings.warn(f"No verdict: the p-value is only nominal. {sentence}", stacklevel=2)
    return outcome


def answer(method: Method, data: Any, *, seed: int, level: float) -> Answer:
    """See `apply`."""
    check_level(level)
    name = label(method)
    try:
        data = adopted(method, data)
    except UsageError as error:
        raise UsageError(
            f"{name} cannot run on these data. {error}{_advice(method, data)}", fix=error.fix
        ) from error
    if method.takes and not isinstance(data, method.takes):
        raise UsageError(
            f"{name} takes {method.takes.__name__} data, not {type(data).__name__}. Build one with "
            f"{method.takes.__module__.partition('.')[0]}.{method.takes.__name__}."
        )
    data = data.screened() if isinstance(data, Data) else data
    if refusal := refusal_of(method, data):
        advice = "" if refusal.choices else _advice(method, data)
        raise UsageError(
            f"{name} cannot run on these data: {refusal}{advice}", choices=refusal.choices
        )
    try:
        with (
            one_blas_thread(),
            globals_kept(),
            judging_at(level),
            warnings.catch_warnings(record=True) as raised,
        ):
            warnings.simplefilter("always", UserWarning)
            seed_globals(seed, "apply", "method", name)
            outcome = analysed(method, data, (seed, "apply"))
            dict(outcome.details)  # so that those computed on demand get one BLAS thread too
            broken = list(method.check_assumptions(data))
    except Declined as error:
        raise Declined(f"{name} declines these data: {error}") from error
    except UsageError as error:
        raise UsageError(f"{name} cannot run on these data: {error}") from error
    for warning in raised:
        # A test's own warning is about its assumptions. Any other is passed on as it is.
        if isinstance(method, HypothesisTest) and warning.category is UserWarning:
            broken.append(str(warning.message))
        else:
            warnings.warn_explicit(
                warning.message, warning.category, warning.filename, warning.lineno
            )
    return Answer(data, outcome, list(dict.fromkeys(broken)))


def adopted(method: Method, data: Any) -> Any:
    """`data` as the type that the method takes, if that type knows how."""
    return method.takes.adopt(data) if method.takes and issubclass(method.takes, Data) else data


def refusal_of(method: Method, data: Any) -> UsageError | None:
    """Why a method cannot take these data, as far as that shows without running it."""
    try:
        data = adopted(method, data)
        if method.takes:
            require(isinstance(data, method.takes), f"it takes {method.takes.__name__} data.")
        if isinstance(data, Data) and (design := data.design()) is not None:
            method.check(design)
        method.check_data(data)
    except UsageError as error:
        return error
    return None


def _advice(method: Method, data: Any) -> str:
    """The other tests of the same hypothesis that take these data."""
    if not isinstance(data, Data) or data.design() is None:
        return ""
    null = getattr(method, "null", None)
    others = [name for name, cls in registry.available("test").items() if _accepts(cls, data, null)]
    return (
        f" With their defaults, these tests of the same hypothesis take them: {', '.join(others)}."
        if others
        else ""
    )


def _accepts(cls: Any, data: Data, null: str | None) -> bool:
    try:
        fits = bool(cls.takes) and isinstance(data, cls.takes) and cls().null == null
        return fits and not refusal_of(cls(), data)
    except Exception:  # it has no defaults, or is broken, and so is nothing to suggest
        return False
