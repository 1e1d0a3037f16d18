"""From a plan to its `Results`: computing what the store lacks, and writing the summary."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from simstudy.errors import UsageError
from simstudy.results.failures import with_advice
from simstudy.results.results import Results
from simstudy.run.execute import execute
from simstudy.run.recording import warn
from simstudy.store import layout
from simstudy.study.cells import CellKey, Plan
from simstudy.study.study import Settings
from simstudy.study.truth_studies import truth_studies


def run_plan(plan: Plan, *, isolate: bool = False) -> Results:
    """Compute a plan's missing replicates, and bring the store's summary up to date."""
    settings = plan.study.settings
    with store_for(settings) as root:
        asked = fill(plan, root, isolate=isolate)
    return finished(Results(root, plan.keys(), settings.level, asked), settings)


@contextmanager
def store_for(settings: Settings) -> Iterator[Path]:
    """The folder to compute into. If that goes wrong, a temporary one is removed."""
    root = (settings.out or Path(tempfile.mkdtemp(prefix="simstudy-"))).absolute()
    try:
        yield root
    except BaseException as error:
        if settings.out is None:
            shutil.rmtree(root, ignore_errors=True)
        elif isinstance(error, KeyboardInterrupt) and layout.exists(root):
            with suppress(UsageError):
                Results(root).write_summary()
        raise


def fill(plan: Plan, root: Path, *, isolate: bool = False, bar: Any = None) -> dict[CellKey, int]:
    """Compute a plan's simulated truths, and its missing replicates. See `execute`."""
    if plan.simulated:
        _simulate_truths(plan, root / "truths", isolate)
    for label, entry in plan.scenarios.items():
        if truths := entry.record["truth"] | plan.stated[label].get("truth", {}):
            vars(entry.plugin)["_given_stated_truths"] = truths
    return execute(plan, root, isolate=isolate, bar=bar)


def finished(results: Results, settings: Settings) -> Results:
    """Write the summary, and warn of what the values show. A temporary store goes with these results."""
    if settings.out is None:
        results.is_temporary = True
        weakref.finalize(results, shutil.rmtree, results.path, ignore_errors=True)
    else:
        results.write_summary()
    for text in results.cautions_of_values:
        warn(with_advice(text))
    for text in results.unused_truths:
        warn(text, UserWarning)
    return results


def _simulate_truths(plan: Plan, root: Path, isolate: bool) -> None:
    """Each is an ordinary study with a store of its own. Its means become the plan's truths."""
    for study in truth_studies(plan, root):
        own = run_plan(study.plan, isolate=isolate)
        if len(own.failures):
            case = own.failures.iloc[0]
            raise UsageError(f"The simulated {case.scenario} fails: {case.message}")
        study.state(plan, own._estimated)
