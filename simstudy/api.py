"""Running and opening studies from Python."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.engine.execute import execute
from simstudy.engine.forecast import forecast
from simstudy.errors import UsageError, unknown
from simstudy.plan.cells import Plan, make_plan
from simstudy.plan.study import Block, Settings, Study
from simstudy.plan.sweeps import generators_from, methods_from
from simstudy.plugin import parameters, registry
from simstudy.store import layout
from simstudy.store.merging import merge_into
from simstudy.summary.results import Results


def run(
    generators: Any,
    tests: Any,
    *,
    replicates: int = 1000,
    seed: int = 0,
    out: str | Path | None = None,
    plugins: Iterable[str | Path] = (),
    **settings: Any,
) -> Results:
    """Run every test on the same `replicates` data sets from every generator.

    A generator or test is a plugin, its name, or a mapping of `name` and parameters; give one or a
    list. A list in place of a scalar parameter sweeps it. `settings` are the other top-level config
    keys, such as `level` and `n_jobs`. Only what `out` lacks is computed; without `out` the store
    is temporary and goes with the returned object.
    """
    study = make_study(
        generators, tests, replicates=replicates, seed=seed, out=out, plugins=plugins, **settings
    )
    return run_plan(make_plan(study))


def dry_run(generators: Any, tests: Any, **settings: Any) -> pd.DataFrame:
    """What `run` would do: each cell's `stored` and `missing` replicates, and estimated `seconds`."""
    study = make_study(generators, tests, **settings)
    return forecast(make_plan(study), study.settings.out)


def make_study(
    generators: Any, tests: Any, *, plugins: Iterable[str | Path] = (), **settings: Any
) -> Study:
    """The study that the arguments of `run` describe."""
    for path in [plugins] if isinstance(plugins, str | Path) else plugins:
        registry.load_file(path)
    return Study([Block(generators_from(generators), methods_from(tests))], make_settings(settings))


def make_settings(values: Mapping[str, Any]) -> Settings:
    """Checked settings, with a suggestion for a misspelt one."""
    known = parameters.declared(Settings)
    for key in values.keys() - known.keys():
        raise unknown("setting", key, known)
    return Settings(**values)


def run_plan(plan: Plan, *, isolate: bool = False) -> Results:
    """Compute a plan's missing replicates, and bring the store's summary up to date."""
    settings = plan.study.settings
    root = (settings.out or Path(tempfile.mkdtemp(prefix="simstudy-"))).absolute()
    try:
        execute(plan, root, isolate=isolate)
    except BaseException as error:
        if settings.out is None:
            shutil.rmtree(root, ignore_errors=True)
        elif isinstance(error, KeyboardInterrupt) and layout.exists(root):
            with suppress(UsageError):
                Results(root).write_summary()
        raise
    results = Results(root, plan.keys(), settings.level)
    if settings.out is None:
        results.is_temporary = True
        weakref.finalize(results, shutil.rmtree, root, ignore_errors=True)
    else:
        results.write_summary()
    return results


def load(path: str | Path, *, level: float | None = None) -> Results:
    """All the results stored in `path`, with rates at `level` (by default the latest run's)."""
    return Results(Path(path).expanduser().absolute(), level=level)


def merge(sources: Iterable[str | Path], out: str | Path) -> Results:
    """Add the results of stores with the same seed and code to `out`, which may be new."""
    merge_into(Path(out).expanduser(), [Path(source).expanduser() for source in sources])
    results = load(out)
    results.write_summary()
    return results
