"""Running and opening studies from Python."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from simstudy.errors import listing, require, writing
from simstudy.results import rates
from simstudy.results.computing import run_plan
from simstudy.results.results import Results
from simstudy.results.selection import select
from simstudy.run.forecast import forecast
from simstudy.run.recording import warn
from simstudy.store import dropping
from simstudy.store.catalogue import read_catalogue
from simstudy.store.merging import merge_into
from simstudy.study.cells import CellKey, make_plan
from simstudy.study.conditions import Formula
from simstudy.study.outlines import make_study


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
    arguments = dict(locals())  # so that the signature is the only list of them here
    study = make_study(**arguments.pop("others"), **arguments)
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
    results = Results(Path(path).expanduser().absolute())
    return results if level is None else results.at_level(level)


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
