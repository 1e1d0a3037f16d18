"""One method on one data set of the user's, and its real size on data like those."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import UsageError, describe, option, require
from simstudy.plugin import registry
from simstudy.plugin.batching import sample_one
from simstudy.plugin.contract import (
    Data,
    Declined,
    Estimates,
    Generator,
    HypothesisTest,
    Method,
    Result,
)
from simstudy.plugin.judging import judging_at
from simstudy.plugin.labels import label
from simstudy.plugin.parameters import attached, copied, replaced, values_of
from simstudy.plugin.streams import stream
from simstudy.plugin.threads import one_blas_thread
from simstudy.results.computing import run_plan
from simstudy.results.results import Results
from simstudy.results.sizes import is_near_level
from simstudy.run.randomness import globals_kept, seed_globals
from simstudy.run.single import analysed
from simstudy.study.cells import make_plan
from simstudy.study.study import Block, Settings, Study, check_level, make_settings
from simstudy.study.sweeps import methods_from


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


@dataclass(frozen=True)
class Calibration:
    """The test on the data, and on data sets from the null model fitted to them.

    A failed replicate counts against rejection in `simulated_pvalue`. A declined one is left out of
    it, since the data themselves were not declined.
    """

    result: Result
    simulated_pvalue: float
    simulated_pvalue_se: float
    level: float
    size: float
    size_ci_low: float
    size_ci_high: float
    verdict: str  # holds, liberal, conservative or too few replicates
    replicates: int
    failures: int
    null_model: str
    study: Results = field(repr=False)
    declined: int = 0
    broken_assumptions: Sequence[str] = ()


def calibrate(test: Any, data: Any, **settings: Any) -> Calibration:
    """Find a test's real size on data like yours.

    The test fits a model of its null hypothesis to the data. An ordinary study then draws from that
    model.

    Parameters
    ----------
    test : str or plugin
        A test that has a `null_model`.
    data : object
        Your data set.
    **settings
        The options of `run`, such as `replicates`.

    Returns
    -------
    Calibration
        The size with its interval, a `verdict`, and a simulated p-value.

    Examples
    --------
    >>> field = simstudy.create("plane_stationary").sample(simstudy.stream(0))
    >>> found = calibrate("guan_isotropy", field, replicates=20, n_jobs=1, progress=False)
    >>> found.verdict
    'too few replicates'
    """
    return calibrate_with(test, data, make_settings(settings))


def calibrate_with(test: Any, data: Any, settings: Settings) -> Calibration:
    """See `calibrate`."""
    methods = methods_from(test)
    require(
        len(methods) == 1 and methods[0].role == "test",
        "calibrate takes one test. Give one value for each parameter.",
    )
    method: Any = methods[0]
    data, result, broken = answer(method, data, seed=settings.seed, level=settings.level)
    assert isinstance(result, Result)
    with one_blas_thread():
        generator = method.null_model(data)
        _require_simulable(generator)
    holds = generator.properties()
    require(
        holds is None or method.null is None or {method.null, *method.implied_by} & set(holds),
        f"The null model does not have {method.null}, so it cannot show this test's size. "
        f"{' '.join(broken)} Choose other parameters.",
    )
    settings.require_whole("calibrate")
    # The fitted values depend on rounding, and so on the machine. The random numbers must not.
    generator = attached(generator, name="null_model")
    if getattr(
        method, "stops_early", False
    ):  # a simulated p-value needs those of all the resamples
        method = replaced(method, stop=False)
    block = Block([generator], [method], same_draws=list(values_of(generator)))
    study = run_plan(make_plan(Study([block], settings)))
    cell, (simulated,) = study.summary.iloc[0], study.pvalues.values()
    if cell.failures > 0.1 * cell.replicates:
        raise UsageError(
            f"The test failed on {cell.failures} of {cell.replicates} simulated data sets: "
            f"{study.failures['message'][0]}"
        )
    judged = cell.replicates - cell.declined
    # A declined replicate has the p-value 1.
    reached = min(np.sum(simulated.pvalue <= result.pvalue) + cell.failures, judged)
    pvalue = float((reached + 1) / (judged + 1))
    description = " ".join((type(generator).__doc__ or "").partition("\n\n")[0].split())
    return Calibration(
        result,
        pvalue,
        float(np.sqrt(pvalue * (1 - pvalue) / max(judged, 1))),
        study.level,
        float(cell.rejection_rate),
        float(cell.ci_low),
        float(cell.ci_high),
        verdict_of(cell.ci_low, cell.ci_high, study.level),
        int(cell.replicates),
        int(cell.failures),
        description,
        study,
        int(cell.declined),
        broken,
    )


def verdict_of(low: float, high: float, level: float) -> str:
    """What a size's 95% interval shows. "Holds" needs it within a fifth and twice the level."""
    if low > level:
        return "liberal"
    if high < level:
        return "conservative"
    return "holds" if is_near_level(low, high, level) else "too few replicates"


def _require_simulable(generator: Generator) -> None:
    """Draw one data set, on a copy, so that its set-up does not stay in this process."""
    copy = copied(generator)
    try:
        sample_one(copy, stream("trial"))
    except Exception as error:
        raise UsageError(
            f"The null model cannot be simulated on this design: {describe(error)} To calibrate on "
            f"a part of the data, use {option('select', python='an index into the values')}."
        ) from error
