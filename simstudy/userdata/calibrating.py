"""A test's real size on the user's own design, and a p-value by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy.api import run_plan
from simstudy.errors import UsageError, describe, require
from simstudy.plan.cells import make_plan
from simstudy.plan.study import Block, Settings, Study, make_settings
from simstudy.plan.sweeps import methods_from
from simstudy.plugin.batching import sample_one
from simstudy.plugin.contract import Generator, Result
from simstudy.plugin.parameters import attached, copied, values_of
from simstudy.plugin.streams import stream
from simstudy.plugin.threads import one_blas_thread
from simstudy.results import Results
from simstudy.summary.sizes import is_near_level
from simstudy.userdata.applying import answer
from simstudy.wording import option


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
