"""Running and opening studies from Python."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from simstudy.engine.execute import execute
from simstudy.engine.forecast import forecast
from simstudy.engine.recording import warn
from simstudy.errors import UsageError, listing, require, writing
from simstudy.plan.cells import CellKey, Plan, make_plan
from simstudy.plan.conditions import Formula
from simstudy.plan.outlines import Outline
from simstudy.plan.study import DESIGN_KEYS, Settings, Study, make_settings
from simstudy.plan.truth_studies import truth_studies
from simstudy.plugin import registry
from simstudy.plugin.coercion import without_omegaconf
from simstudy.results import Results
from simstudy.store import dropping, layout
from simstudy.store.catalogue import read_catalogue
from simstudy.store.merging import merge_into
from simstudy.summary import rates
from simstudy.summary.selection import select


def run(
    generators: Any,
    tests: Any,
    *,
    design: Any = None,
    points: int | None = None,
    exclude: Formula | Sequence[Formula] | None = None,
    null: Formula | bool | None = None,
    truth: Any = None,
    same_draws: str | Sequence[str] | None = None,
    replicates: int = 1000,
    seed: int = 0,
    level: float = 0.05,
    precision: float | None = None,
    out: str | Path | None = None,
    plugins: Iterable[str | Path] = (),
    n_jobs: int = -1,
    backend: Literal["local", "dask"] = "local",
    address: str | None = None,
    timeout: float | None = None,
    retry_failed: bool = False,
    changed_code: Literal["refuse", "recompute", "keep"] = "refuse",
    verify: bool = True,
    progress: bool = True,
    shard: str | None = None,
    max_time: float | None = None,
    give_up: bool = True,
    timed: bool = False,
    **others: Any,
) -> Results:
    """Run every method on the same data sets from every scenario.

    Parameters
    ----------
    generators, tests
        A function, a plugin, a plugin's name, or a mapping of `name` and parameters, in which a list
        sweeps a parameter. Give one, a list, or a mapping from labels to them. A generator function
        takes `rng` and its parameters. A method takes the data first, and may ask for `rng` and
        `scenario`. It returns a p-value, anything with `.pvalue`, a `Result`, an `Estimate`,
        `Estimates`, a bool, a fit, a table of terms, or a mapping of names to these or to numbers.
        `chain` joins several steps into a generator or a method.
    design : mapping, DataFrame, list of mappings or path, optional
        The generator's parameters: lists that are crossed, or chosen rows. A column `replicates` gives
        a row a number of its own, and `test.NAME` sets that parameter of each method that has it.
        A mapping may also hold ranges from `between`.
    points : int, optional
        For a design with ranges: how many scenarios are spread over it and its lists; by default 64.
        More of them extend the stored design.
    exclude : str or callable, optional
        The cells to leave out, such as "n1 > n2" or "method == 'Welch' and n1 < 5".
    null : str or callable, optional
        The scenarios in which the null hypothesis holds, such as "shift == 0".
    truth : number, str, callable, or a mapping from estimands to these, optional
        The true values. A function takes parameters by name, or the whole scenario. One that also
        takes `data` is called for each data set. An array gives a truth to each coefficient, and
        `simulated` finds one that has no formula.
    same_draws : list of str, optional
        Scenarios that differ only in these parameters get the same random numbers.
    replicates : int
        The number of data sets for each scenario.
    seed : int
        Fixes every random number. One store holds one seed.
    level : float
        A test rejects where its p-value is at most this.
    precision : float, optional
        Stop each cell once the half-width of its rate's 95% interval is this small.
    out : str or Path, optional
        The store's folder. Only what it lacks is computed. Without it, the store is temporary.
    plugins : list of paths
        Python files to load plugins from.
    n_jobs : int
        The number of worker processes; -1 is one for each core. Results do not depend on it.
    backend : {"local", "dask"}
        Where the workers run.
    address : str, optional
        A Dask scheduler, as tcp://HOST:PORT. Without it, Dask starts on this machine.
    timeout : float, optional
        The seconds allowed for one method on one data set, or on one batch.
    retry_failed : bool
        Compute stored failures again. The code may have been fixed, if the other results replay.
    changed_code : {"refuse", "recompute", "keep"}
        What to do if the code, files or packages behind stored results have changed.
    verify : bool
        Replay a few stored results before they are reused.
    progress : bool
        Show the progress on standard error.
    shard : str, optional
        Do one share of the study, such as "3/20". `merge` joins the shares into the whole.
    max_time : float, optional
        Start no more work after this many seconds. The same call continues from there.
    give_up : bool
        Stop a cell whose first 50 replicates all raise an error.
    timed : bool
        Store the seconds of each fit.
    **others
        Any other name is refused, with a suggestion.

    Returns
    -------
    Results
        The study's cells, with the DataFrames `summary`, `measures` and `replicates`.

    Examples
    --------
    >>> from scipy import stats
    >>> def sample(rng, n=10, shift=0.0):
    ...     return rng.normal(shift, 1, n)
    >>> results = run(
    ...     sample,
    ...     {"t": lambda data: stats.ttest_1samp(data, 0)},
    ...     design={"shift": [0, 3]},
    ...     null="shift == 0",
    ...     replicates=50,
    ...     n_jobs=1,
    ... )
    >>> list(results.summary["kind"]), float(results.summary["rejection_rate"][1])
    (['size', 'power'], 1.0)
    """
    settings = {
        "replicates": replicates,
        "seed": seed,
        "level": level,
        "precision": precision,
        "out": out,
        "n_jobs": n_jobs,
        "backend": backend,
        "address": address,
        "timeout": timeout,
        "retry_failed": retry_failed,
        "changed_code": changed_code,
        "verify": verify,
        "progress": progress,
        "shard": shard,
        "max_time": max_time,
        "give_up": give_up,
        "timed": timed,
        "same_draws": same_draws,
    }
    said = {"design": design, "points": points, "exclude": exclude, "null": null, "truth": truth}
    study = make_study(generators, tests, plugins=plugins, **said, **settings, **others)
    return run_plan(make_plan(study))


def dry_run(generators: Any, tests: Any, **settings: Any) -> pd.DataFrame:
    """Say what `run` would do, and write nothing.

    Parameters
    ----------
    generators, tests
        As in `run`.
    **settings
        The options of `run`.

    Returns
    -------
    DataFrame
        For each cell: the replicates `stored` and `missing`, and the estimated `seconds`.

    Examples
    --------
    >>> int(dry_run("normal_groups", "anova_f", replicates=500)["missing"][0])
    500
    """
    study = make_study(generators, tests, **settings)
    return forecast(make_plan(study), study.settings.out)


def outline_of(
    generators: Any, tests: Any, *, plugins: Iterable[str | Path] = (), **settings: Any
) -> tuple[Outline, Settings]:
    """What the arguments of `run` describe, with the design still open."""
    for path in [plugins] if isinstance(plugins, str | Path) else plugins:
        registry.load_file(path)
    said = {key: without_omegaconf(settings.pop(key)) for key in DESIGN_KEYS if key in settings}
    return Outline.of(generators, tests, **said), make_settings(settings)


def make_study(generators: Any, tests: Any, **settings: Any) -> Study:
    """The study that the arguments of `run` describe."""
    outline, own = outline_of(generators, tests, **settings)
    return Study(outline.blocks(), own)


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
    return execute(plan, root, isolate=isolate, bar=bar)


def finished(results: Results, settings: Settings) -> Results:
    """Write the summary, and warn of what the values show. A temporary store goes with these results."""
    if settings.out is None:
        results.is_temporary = True
        weakref.finalize(results, shutil.rmtree, results.path, ignore_errors=True)
    else:
        results.write_summary()
    for text in results.cautions_of_values:
        warn(text)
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


def load(path: str | Path, *, level: float | None = None) -> Results:
    """Open stored results.

    Parameters
    ----------
    path : str or Path
        The folder that a run had as `out`.
    level : float, optional
        The significance level of the rates; by default that of the latest run.

    Returns
    -------
    Results
        Every cell in the store.

    Examples
    --------
    >>> study = "normal_groups", "anova_f"
    >>> _ = simstudy.run(*study, replicates=20, n_jobs=1, progress=False, out="a")
    >>> len(load("a").replicates)
    20
    """
    return Results(Path(path).expanduser().absolute(), level=level)


def merge(sources: Iterable[str | Path], out: str | Path) -> Results:
    """Join stores that have the same seed and code.

    Parameters
    ----------
    sources : list of paths
        The stores to take results from. They are not changed.
    out : str or Path
        The store that gains what it lacks. It may be new.

    Returns
    -------
    Results
        Every cell in `out`.

    Examples
    --------
    >>> study = "normal_groups", "anova_f"
    >>> for share in (1, 2):
    ...     _ = run(*study, replicates=20, n_jobs=1, progress=False, shard=f"{share}/2", out=f"part{share}")
    >>> len(merge(["part1", "part2"], "whole").replicates)
    20
    """
    merge_into(Path(out).expanduser(), [Path(source).expanduser() for source in sources])
    results = load(out)
    results.write_summary()
    for text in results.catalogue.missing_shares():
        warn(text)
    return results


def drop(path: str | Path, where: Mapping[str, Any], *, undo: bool = False) -> list[CellKey]:
    """Set aside stored cells that are no longer wanted. Nothing is deleted.

    Tables, plots and reports leave them out, until `undo` or a run asks for them again.

    Parameters
    ----------
    path : str or Path
        The store's folder.
    where : mapping
        The cells with these values, as in {"method": "old"} or {"n": [10, 20]}.
    undo : bool
        Bring such cells back.

    Returns
    -------
    list of (scenario, method)
        The cells concerned.

    Examples
    --------
    >>> _ = run("normal_groups", ["anova_f", "james"], replicates=20, n_jobs=1, progress=False, out="b")
    >>> drop("b", {"method": "james"})
    [('normal_groups', 'james')]
    """
    root = Path(path).expanduser().absolute()
    require(where or undo, "Say which cells to set aside, by their method, scenario or parameters.")
    catalogue = read_catalogue(root)
    aside = dropping.dropped(root, catalogue)
    among = [key for key in catalogue.cells if (key in aside) == undo]
    require(among, "No cell is set aside." if undo else "The store has no cells.")
    found = select(rates.design(catalogue, among), where)
    methods = listing(list(dict.fromkeys(method for _, method in among)))
    require(len(found), f"No cell has {dict(where)}. Check the values; the methods are {methods}.")
    require(undo or len(found) < len(among), "That is every cell of the store. Choose fewer.")
    cells = list(zip(found["scenario"], found["method"], strict=True))
    with writing(root):
        dropping.record(root, catalogue, cells, undo=undo)
    load(root).write_summary()
    return cells
