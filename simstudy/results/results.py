"""The object that `simstudy.run` and `simstudy.load` return."""

import copy
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from simstudy.errors import UsageError, listing, note, require
from simstudy.io.console import printable
from simstudy.results import (
    cautions,
    condensing,
    custom,
    estimates,
    factors,
    failures,
    filters,
    measures,
    outcomes,
    rates,
    text,
    tidying,
    warp_speed,
)
from simstudy.results.cautions import Cautions
from simstudy.results.custom import Wanted
from simstudy.results.rows import Rows, WithTestsApart
from simstudy.results.selection import of_measures
from simstudy.run.messages import without_numbers
from simstudy.run.numbers import FAMILY
from simstudy.store import dropping, layout, parts
from simstudy.store.catalogue import read_catalogue, record_files
from simstudy.store.schema import SCHEMA
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED
from simstudy.study.study import check_level

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.report.answers import AnswerTable
    from simstudy.report.surfaces import Surface


class Results:
    """The results of a study, as `run`, `load` and `from_frame` return them.

    They are the store as it was when this object was made. Each table is computed from the stored
    replicates when it is first used.

    Parameters
    ----------
    path : Path
        The store's folder.
    cells : sequence of (scenario, method), optional
        The cells to show; by default all.
    level : float, optional
        The significance level; by default that of the latest run.
    asked : mapping, optional
        For some cells, the number of their first replicates to show; by default all.

    Examples
    --------
    >>> import simstudy
    >>> def sample(rng, n=10):
    ...     return rng.normal(size=n)
    >>> results = simstudy.run(sample, lambda x: {"mean": x.mean()}, replicates=20, n_jobs=1)
    >>> list(results.measures["measure"])
    ['mean', 'empirical_se', 'median', 'failure_rate', 'warning_rate']
    """

    def __init__(
        self,
        path: Path,
        cells: Sequence[CellKey] | None = None,
        level: float | None = None,
        asked: Mapping[CellKey, int] | None = None,
    ) -> None:
        self.path = path
        self.files = parts.list_parts(path)  # before the records, which are written first
        self.catalogue = read_catalogue(path)
        self.is_temporary = False
        self._rows = Rows(self.files, asked)
        self._treatments: Cautions = {}  # what `without` and `fallback` have done
        self._dropped = dropping.dropped(path, self.catalogue).difference(cells or ())
        for key in self._dropped:
            self.catalogue.cells.pop(key, None)
        self._stored_cells = list(self.catalogue.cells) if cells is None else list(cells)
        methods = self.catalogue.methods
        tails = {
            k: methods[k[1]]["warp_tail"]
            for k in self._stored_cells
            if "warp_tail" in methods.get(k[1], ())
        }
        self._warped = warp_speed.AtWarpSpeed(self._rows, tails)
        self._rows = self._warped if tails else self._rows
        if self.catalogue.tests:
            self._rows = apart = WithTestsApart(self._rows, self.catalogue)
            cells = cells and [(s, each) for s, m in cells for each in apart.shown.get(m, [m])]
        known = self.catalogue.cells
        # Those asked for may include some that their method skips, whose notes say why.
        self._labels = None if cells is None else {x for key in self._stored_cells for x in key}
        self.cells = list(known) if cells is None else [key for key in cells if key in known]
        self.level = self.catalogue.level if level is None else level
        check_level(self.level)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per cell: its parameters, kind, counts, and rejection rate with its error."""
        summary = rates.summarise(self._counts, self.catalogue, self.cells, self.level)
        for row, key in enumerate(self.cells):
            if key in self._warped.signs and summary["pvalues"][row]:
                value = measures.value_of(*self._sample(key, UNNAMED, "rejection_rate"))
                rates.with_error(summary, row, value.mc_se if value else np.nan)
        return summary

    @property
    def _has_no_tests(self) -> bool:
        """Whether all the results are estimates. A cell whose replicates all failed shows nothing."""
        kinds = self.summary.query("failures < replicates")["kind"]
        return bool(((kinds if len(kinds) else self.summary["kind"]) == "estimate").all())

    @cached_property
    def _counts(self) -> pd.DataFrame:
        return rates.counts(self._rows, self.cells, self.level, self.catalogue)

    @property
    def _design(self) -> pd.DataFrame:
        return self.summary.loc[:, :"kind"]

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row per replicate and method, as stored, and sorted. `tidy` adds the parameters."""
        wanted = set(self.cells)
        pieces = [(key, rows) for key, rows in self._rows.scan() if key in wanted]
        table = parts.joined(pieces).cast(SCHEMA) if pieces else SCHEMA.empty_table()
        return table.to_pandas().sort_values([*parts.KEYS, "replicate"], ignore_index=True)

    def tidy(self) -> pd.DataFrame:
        """The replicates as one long table.

        Returns
        -------
        DataFrame
            A row for each replicate, method and estimand. The columns are those that describe a cell
            in `summary`; then `replicate`, `estimand`, `estimate`, `se`, `low`, `high`, `pvalue`,
            `df`, `truth`, `statistic`, `error`, `warnings`, `converged` and `wild`. The limits are
            those that the measures use.
            `null`, `confidence`, `truth_se`, `rejected`, `seconds`, `rank`, `resamples` and a family's
            counts follow, if any row has one, and then a column `details.NAME` for each detail.
        """
        return self._tidier().table(self.cells)

    def _tidier(self) -> tidying.Tidier:
        return tidying.Tidier(self._rows, self._design, self._estimated, self.level)

    def summarise(
        self,
        function: Callable[[pd.DataFrame], Any],
        *,
        by: Literal["cell", "scenario"] = "cell",
        resamples: int = 200,
    ) -> pd.DataFrame:
        """Any function of the tidy rows, with a bootstrap Monte Carlo SE.

        Whole replicates are resampled, so the rows from one data set stay together.

        Parameters
        ----------
        function : callable
            It gets rows of `tidy`, without failures, and returns a number or a mapping of them.
        by : {"cell", "scenario"}
            Whose rows it gets. With "scenario" it can compare methods.
        resamples : int
            The number of bootstrap samples.

        Returns
        -------
        DataFrame
            For each cell or scenario: `measure`, `estimate`, `mc_se` and `replicates`.
        """
        require(by in ("cell", "scenario"), f'by is "cell" or "scenario", not {by!r}.')
        require(
            2 <= resamples <= 10**5,
            f"resamples must be from 2 to 100,000, not {resamples}. Try 200.",
        )
        return tidying.summarised(self._tidier(), function, by, resamples, self.catalogue.seed)

    @cached_property
    def pvalues(self) -> dict[CellKey, outcomes.Pvalues]:
        """For each (scenario, method), the numbers and p-values of the replicates that did not fail.

        A resampling test that stopped early has none, since it has settled only its decisions.
        """
        found = outcomes.read_column(self._rows, self.cells, "pvalue")
        for key in self.cells:
            if key[1] in self._stopped:
                found[key] = outcomes.Pvalues(found[key].replicate[:0], found[key].pvalue[:0])
        return found

    @cached_property
    def _stopped(self) -> dict[str, str]:
        """The methods whose resampling stopped early, each with a sentence."""
        records = {method: self.catalogue.methods[method] for _, method in self.cells}
        return {
            method: f"{method} stopped resampling once its decision at the level "
            f"{listing(record['stops_at'])} was settled. For other levels, and for adjusted power, "
            "run it with stop=False."
            for method, record in records.items()
            if "stops_at" in record
        }

    @cached_property
    def _decisions(self) -> dict[CellKey, outcomes.Decisions]:
        found = outcomes.read_decisions(self._rows, self.cells, self.level, self.catalogue.levels)
        for key in self._without_rates:
            found[key] = outcomes.Decisions(found[key].replicate[:0], found[key].rejected[:0])
        return found

    @property
    def _partly_decided(self) -> dict[str, str]:
        """The methods that gave a decision without a p-value somewhere, each with a sentence."""
        cells = itertools.compress(self.cells, self._counts["decisions_alone"])
        return {
            method: f"{method} gives decisions without p-values, which cannot be put in order. For "
            "adjusted power return a p-value in every replicate, such as 1 for a stop for futility."
            for _, method in cells
        }

    @cached_property
    def _bare_statistics(self) -> dict[CellKey, outcomes.Pvalues]:
        """Those of the cells that have no p-values."""
        cells = list(itertools.compress(self.cells, self._counts["statistics"]))
        return outcomes.read_column(self._rows, cells, "statistic")

    @cached_property
    def _estimating(self) -> list[CellKey]:
        """The cells that gave estimates or metrics."""
        if not any(map(parts.has_estimates, self.files)):
            return []
        scanned = self._rows.scan(["estimates"])
        found = {key for key, rows in scanned if rows["estimates"].null_count < len(rows)}
        return [key for key in self.cells if key in found]

    @property
    def _is_too_large_to_measure(self) -> bool:
        if self.summary["replicates"].sum() <= MOST_MEASURED:
            return False
        counts = dict(zip(self.cells, self.summary["replicates"], strict=True))
        return bool(sum(counts[key] for key in self._estimating) > MOST_MEASURED)

    @cached_property
    def _estimated(self) -> estimates.Estimated:
        return estimates.read_estimates(self._rows, self.catalogue, self._estimating, self.level)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each cell, estimand or metric, and measure, such as `bias` or `coverage`.

        Each has its `estimate`, its `mc_se`, and the number of `replicates` in which it is defined.
        One that rests on limits also has their `confidence`, the `null` value that they are tested
        against, and any `caution`.
        """
        methods = {method for _, method in self._estimated}
        return self._measures_of([key for key in self.cells if key[1] in methods])

    def _measures_of(self, cells: Sequence[CellKey]) -> pd.DataFrame:
        happened = {key: self._incidents[key] for key in cells if key in self._incidents}
        return measures.measures(
            self._design, self._estimated, happened, self.level, self.catalogue.levels
        )

    @cached_property
    def _incidents(self) -> dict[CellKey, estimates.Sample]:
        return failures.read_incidents(self._rows, self.cells, self._estimated)

    def _own_measures(self, wanted: custom.Wanted) -> custom.OwnMeasures | None:
        if functions := custom.parted(wanted)[1]:
            return custom.OwnMeasures(functions, self._tidier(), self.catalogue.seed)
        return None

    def _figures(self, wanted: custom.Wanted = None) -> pd.DataFrame:
        """Like `measures`, with the rejection rates; and with whatever else is wanted, also of tests."""
        names = custom.parted(wanted)[0]
        require(
            "seconds" not in names or any("seconds" in each for each in self._incidents.values()),
            "The measure seconds needs a study that ran with `timed`. `timings` has each cell's total.",
        )
        tested = self.summary.dropna(subset="rejection_rate")
        rows = [
            (
                *(cell.scenario, cell.method, UNNAMED, np.nan, "rejection_rate"),
                *(cell.rejection_rate, cell.mc_se, cell.pvalues, 0, np.nan, np.nan, ""),
            )
            for cell in tested.itertuples()
        ]
        tables = [measures.as_table(self._design, rows), self.measures]
        if not set(names).isdisjoint(measures.OF_CELLS):
            methods = set(self.measures["method"])
            tables.append(self._measures_of([key for key in self.cells if key[1] not in methods]))
        if own := self._own_measures(wanted):
            tables.append(own.table())
        return pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)

    def _sample(self, key: CellKey, estimand: str, measure: str) -> tuple[estimates.Sample, str]:
        """What is behind one row of `_figures`, and the measure that is taken of it."""
        if measure == "rejection_rate":
            sample = self._decisions[key]._asdict()
            if key in self._warped.signs:
                sample["of_critical_value"] = self._warped.critical_terms(
                    self._rows, key, self.level
                )
            return sample, "power"
        if measure in measures.OF_CELLS:
            return self._incidents[key], measure
        return estimates.completed(self._estimated[key][estimand], self.level), measure

    def _view(self, cells: pd.DataFrame | None = None) -> Self:
        """A copy in which no table has been computed yet, with only these rows of `summary`."""
        other = copy.copy(self)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(other)[name]
        vars(other)["_source"] = self  # a temporary store lasts as long as its first Results
        if cells is not None:
            other.cells = list(zip(cells["scenario"], cells["method"], strict=True))
        return other

    @property
    def _main_measures(self) -> pd.DataFrame:
        """Few enough to print."""
        return condensing.condensed(self.measures, self._estimated, self.level)

    def relative_precision(self, versus: str) -> pd.DataFrame:
        """The percent gain in precision over one method, on the data sets that both analysed.

        Parameters
        ----------
        versus : str
            That method's label.

        Returns
        -------
        DataFrame
            In the columns of `measures`.
        """
        return measures.relative_precision(self._design, self._estimated, versus)

    def at_level(self, level: float) -> Self:
        """The same cells at another significance level.

        Parameters
        ----------
        level : float
            From 0 to 1. Wald's limits then have the confidence 1 − level.

        Returns
        -------
        Results
        """
        check_level(level)
        for method, why in self._stopped.items():
            require(level == self.level or self.catalogue.has_rates_at(method, level), why)
        other = copy.copy(self)
        other.level = level
        for table in ("_counts", "summary", "measures", "_decisions"):
            vars(other).pop(table, None)
        if any(FAMILY in found for found in vars(other).get("_estimated", {}).values()):
            del vars(other)["_estimated"]  # a family's counts are those at one level
        vars(other)["_source"] = self  # a temporary store lasts as long as its first Results
        return other

    def at_levels(self, levels: Sequence[float]) -> pd.DataFrame:
        """The rejection rates at several levels.

        Parameters
        ----------
        levels : sequence of float
            Such as [0.01, 0.05, 0.1].

        Returns
        -------
        DataFrame
            The rows of `summary` for each level.
        """
        require(len(levels), "Give at least one level, such as [0.01, 0.05].")
        return pd.concat([self.at_level(level).summary for level in levels], ignore_index=True)

    def sizes(self, confidence: float = 0.99) -> pd.DataFrame:
        """The size cells with a `verdict`, and the distance of their p-values from uniformity.

        A cell is liberal or conservative if its exact interval of this confidence misses the level. It
        holds if its 95% interval lies within a fifth and twice the level, and else has too few replicates.
        The size of a family is its FWER.
        """
        from simstudy.results import sizes

        summary = self.summary
        if self._estimating and not self._is_too_large_to_measure:
            summary = sizes.with_families(summary, self.measures)
        return sizes.verdicts(summary, self.pvalues, confidence)

    def adjusted_power(
        self,
        null: Mapping[str, Any] | None = None,
        *,
        tail: Literal["upper", "lower", "both"] = "upper",
    ) -> pd.DataFrame:
        """Power with each test's critical value taken from the matching null scenario.

        That is the nearest null which differs only in the effect, or the nearest among the cells that
        `null` picks, such as {"generator.shift": 0}. Without one, `adjusted_power` is NaN.
        A statistic without a p-value rejects in the `tail` that is given: by default, where it is large.
        """
        for why in self._stopped.values():
            raise UsageError(why)
        return self._adjusted_power(null, tail)

    def _adjusted_power(self, null: Mapping[str, Any] | None, tail: str) -> pd.DataFrame:
        """Of the methods that can have it."""
        from simstudy.results import sizes

        found = sizes.adjusted_power(
            self.catalogue, self.summary, self.pvalues, self._bare_statistics, null, tail
        )
        # Their p-values are no fair sample of the replicates.
        is_unfair = found["method"].isin(list(self._partly_decided))
        found.loc[
            is_unfair, ["critical_pvalue", "adjusted_power", "mc_se", "ci_low", "ci_high"]
        ] = np.nan
        return found

    def differences(
        self,
        versus: Any = None,
        measure: custom.Wanted = None,
        *,
        across: str | None = None,
    ) -> pd.DataFrame:
        """Differences between methods on the data sets that they shared, or between scenarios.

        Parameters
        ----------
        versus : str, optional
            The method that is subtracted from each other one. With `across`, a value of that parameter.
            By default all pairs are compared.
        measure : str, list or mapping, optional
            Measures such as "coverage", names of metrics, "rejection_rate", "all", or your own as
            {"name": function}. By default:
            the rejection rate, each estimand's squared error, and each metric's mean.
        across : str, optional
            A parameter, such as "shift". Cells that differ only in it are compared, replicate by
            replicate. Their errors are much smaller if the study had it in `same_draws`.

        Returns
        -------
        DataFrame
            For each scenario, pair and `quantity`: the `difference`, its `mc_se`, 95% limits and
            `pvalue`.
        """
        from simstudy.results import pairs

        wanted = None if measure is None else custom.parted(measure)[0]
        return pairs.differences(
            self._design,
            self._decisions,
            self._estimated,
            self.level,
            versus=versus,
            wanted=wanted,
            across=across,
            incidents=self._incidents if {"all", *measures.OF_CELLS} & set(wanted or ()) else {},
            own=self._own_measures(measure),
            warped={
                key: self._sample(key, UNNAMED, pairs.RATE)[0]
                for key in self.cells
                if key in self._warped.signs
            },
        )

    def without(self, condition: filters.Condition, paired: bool = False) -> Self:
        """The results less the replicates that meet a condition. The store stays as it is.

        Parameters
        ----------
        condition : str or callable
            In the columns of `tidy`, such as "not converged", "wild" or "se > 10". It may also use
            `failed` and `warned`. A function gets a cell's rows, and says which of them meet it.
        paired : bool
            Leave those data sets out for every method.

        Returns
        -------
        Results
            Their tables and plots say what was left out.
        """
        left_out = filters.meeting(self._tidier(), condition, paired)
        name = condition if isinstance(condition, str) else getattr(condition, "__name__", "?")
        sentence = f"{_count(left_out)} are left out by the condition '{name}'"
        sentence += ", for every method on those data sets." if paired else "."
        return self._treated(filters.Without(self._rows, left_out), sentence)

    def fallback(self, method: str, to: str) -> Self:
        """The results in which another method stands in where one failed or did not converge.

        Parameters
        ----------
        method : str
            The label of the method whose results are replaced.
        to : str
            That of the method which stands in. Where it failed too, nothing changes.

        Returns
        -------
        Results
            Their tables and plots say what was replaced. The store stays as it is.
        """
        rows = filters.standing_in(self._rows, self._incidents, self._estimated, method, to)
        sentence = (
            f"{_count(rows.left_out)} of {method}, which failed or did not converge, are replaced by "
            f"those of {to}."
        )
        return self._treated(rows, sentence)

    def _treated(self, rows: filters.Without, sentence: str) -> Self:
        other = self._view()
        other._rows = rows
        other._treatments = self._treatments | {sentence: list(rows.left_out)}
        return other

    def average(self, over: str | Sequence[str]) -> pd.DataFrame:
        """The measures and rejection rates, averaged over parameters or estimands.

        Each cell has the same weight, and sizes and powers stay apart. The SEs allow for the data sets
        that cells share.

        Parameters
        ----------
        over : str or list of str
            Parameters, "estimand", "scenario" or "method".

        Returns
        -------
        DataFrame
            For what remains: each `measure` with its `estimate` and `mc_se`, the number of `cells`
            in which it is defined, and the fewest `replicates` among those. A method that lacks a
            scenario which another has gets no average, and a `remark`.
        """
        return self._average(over).drop(columns="behind")

    def _average(self, over: str | Sequence[str]) -> pd.DataFrame:
        figures = self._figures()
        require(len(figures), "There is nothing to average: no cell has a rate or an estimate.")
        # An estimator's limits also have a size where its null holds, and a power elsewhere.
        cells = zip(figures["scenario"], figures["method"], strict=True)
        kinds = pd.Series([self.catalogue.kind(key) for key in cells], figures.index)
        is_rate = (figures["measure"] == "power") & (kinds != "unknown")
        figures = figures.assign(kind=kinds.where(is_rate, figures["kind"]))
        return factors.averaged(figures, self._sample, [over] if isinstance(over, str) else over)

    def importance(self, measure: str) -> pd.DataFrame:
        """How much of a measure's variation between cells each factor explains, net of Monte Carlo noise.

        Parameters
        ----------
        measure : str
            Such as "bias" or "rejection_rate", or the name of a metric.

        Returns
        -------
        DataFrame
            For each `estimand` and `term`, its `df`, its `share` and that share's `mc_se`. A term is a
            parameter, the method, a pair of those, or all that is of higher order. Where the cells differ
            by noise alone there are no shares, and the `remark` says so.
        """
        require(isinstance(measure, str), 'Name one measure, such as "bias" or "rejection_rate".')
        return factors.importance(of_measures(self._figures(measure), [measure]), self._sample)

    def critical_values(
        self, levels: float | Sequence[float], *, limit_in: str | None = None
    ) -> "AnswerTable":
        """The quantiles of the statistic in each cell whose null holds.

        Parameters
        ----------
        levels : float or list of float
            The probabilities below the values: 0.05 for a lower tail, and 0.95 for an upper one.
        limit_in : str, optional
            A parameter such as "n". A weighted fit in 1/n then adds rows at n = ∞. Where that curve
            does not fit, they have only its `fit_pvalue`. The scenarios must not share their draws.

        Returns
        -------
        DataFrame
            For each cell and `level`: the `value`, its `mc_se`, `ci_low` and `ci_high`. All are NaN with
            fewer than five replicates beyond it, and a discrete statistic has no SE.
            Its `figure()` draws them.
        """
        from simstudy.report.critical import critical_table

        return critical_table(self, np.ravel(levels).tolist(), limit_in)

    def surface(self, measure: str = "rejection_rate") -> "Surface":
        """A smooth fit to a measure, over the parameters that vary.

        Parameters
        ----------
        measure : str
            Such as "rejection_rate", "size" or "coverage", or the name of a metric.

        Returns
        -------
        Surface
            Its `predict` gives the fit with a 95% band at any values, and its `plot` draws it.
        """
        from simstudy.report.surfaces import Surface

        return Surface(self, measure)

    def plot(
        self,
        kind: str,
        *,
        measure: Wanted = None,
        where: Mapping[str, Any] | None = None,
        versus: str | None = None,
        page: int = 1,
        x: str | None = None,
        rows: str | Sequence[str] = (),
        columns: str | Sequence[str] = (),
    ) -> "Figure":
        """One figure, with Monte Carlo intervals and a line at the nominal value.

        Parameters
        ----------
        kind : str
            "power", "sizes", "pvalues", "heatmap", "zip", "lollipop", "nested_loop", "agreement",
            "curve", "distribution", "calibration" or "surface".
        measure : str, list or mapping, optional
            The measures or metrics of a curve, a heat map, a lollipop plot or a nested loop. Give your
            own as {"name": function}.
        where : mapping, optional
            Keep only the cells with these values, as in {"n": 20}.
        versus : str, optional
            The method with which "agreement" compares the others; by default the first.
        page : int
            Where one figure cannot hold everything, you are told, and can ask for the next.
        x : str, optional
            The parameter along which a curve runs.
        rows, columns : str or list of str, optional
            The factors that lay out the panels of "curve" and "distribution".

        Returns
        -------
        matplotlib.figure.Figure
            Save it with its method `savefig`.
        """
        # Imported here, since matplotlib is slow to load.
        from simstudy.report.plots import plot

        return plot(self, kind, measure, where, versus, page, x=x, rows=rows, columns=columns)

    def _repr_html_(self) -> str:
        from simstudy.report.notebook import as_tables

        return as_tables(self)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """Each distinct error of each cell: its count, its first replicate and its `place` in the code."""
        found = rates.messages(self._rows, self.cells, "error")
        places = []
        for row in found.itertuples():
            message = row.message.removeprefix("generator: ")
            label = row.method if message == row.message else row.scenario
            places.append(self.catalogue.places.get(label, {}).get(without_numbers(message), ""))
        return found.assign(place=places)

    @cached_property
    def warnings(self) -> pd.DataFrame:
        """Like `failures`, for warnings. Those that differ only in their numbers count as one."""
        return rates.messages(self._rows, self.cells, "warnings")

    @cached_property
    def timings(self) -> pd.DataFrame:
        """Workers' seconds per cell. The method "" is the drawing of a scenario's data."""
        total: Counter[CellKey] = sum(map(parts.seconds_in, self.files), Counter())
        wanted = {*self._stored_cells, *((scenario, "") for scenario, _ in self.cells)}
        rows = [(*key, seconds) for key, seconds in total.items() if key in wanted]
        return pd.DataFrame(rows, columns=["scenario", "method", "seconds"])

    @cached_property
    def cautions(self) -> dict[str, list[CellKey]]:
        """Each fact that bears on the numbers, with its cells. Tables and plots mark those with ‡."""
        recorded = cautions.recorded(self.catalogue, self.cells)
        if warped := [key for key in self.cells if key in self._warped.signs]:
            recorded[warp_speed.CAUTION] = warped
        return self._treatments | recorded | self.cautions_of_values

    @cached_property
    def cautions_of_values(self) -> dict[str, list[CellKey]]:
        """Those of `cautions` that the stored values themselves give rise to."""
        found = cautions.of_pvalues(self.cells, self.summary["kind"], self._counts)
        found |= cautions.of_declines(self.cells, self._counts)
        if self._is_too_large_to_measure:
            return found
        found |= cautions.of_metrics(self._estimated) | failures.cautions_of(self._estimated)
        return found | self._of_truths[0]

    @property
    def unused_truths(self) -> list[str]:
        """A note for each truth or named null that nothing uses, where no number suffers by it."""
        unused = cautions.of_names_in_null(self.catalogue, self.cells)
        return unused if self._is_too_large_to_measure else unused + self._of_truths[1]

    @cached_property
    def _of_truths(self) -> tuple[Cautions, list[str]]:
        has_results = self.summary["replicates"] > self.summary["failures"]
        cells = list(itertools.compress(self.cells, has_results))
        return cautions.of_truths(self.catalogue, cells, self._estimated)

    @property
    def _without_rates(self) -> dict[CellKey, str]:
        """The cells whose decisions were made at another level, each with a sentence."""
        found = cautions.of_decisions(self.cells, self._counts, self.level, self.catalogue.levels)
        for key in self.cells if self._stopped else ():
            if not self.catalogue.has_rates_at(key[1], self.level):
                found[key] = self._stopped[key[1]]
        return found

    @property
    def notes(self) -> list[str]:
        """What holds of whole scenarios or methods: cautions, warnings in set-up and new versions."""
        notes = [
            text
            for text, about in self.catalogue.notes.items()
            if about and (self._labels is None or about & self._labels)
        ]
        notes += [*self.unused_truths, *self._without_rates.values()]
        if not self._is_too_large_to_measure and any(
            "truth" in sample and np.ptp(sample["truth"]) > 0
            for found in self._estimated.values()
            for sample in found.values()
        ):
            notes.append("A truth varies from one replicate to the next. Tables show its mean.")
        if not self._is_too_large_to_measure:
            notes += cautions.of_families(self.catalogue, self._estimated, self.level)
        if self._dropped and self._labels is None:
            notes.append(f"The author has set aside {len(self._dropped):,} of the store's cells.")
        for method in dict.fromkeys(method for _, method in self._bare_statistics):
            notes.append(
                f"{method} gives a statistic alone. It has no rate, but has adjusted power."
            )
        return list(dict.fromkeys([*notes, *self.catalogue.missing_shares(), *self.cautions]))

    def write_summary(self) -> None:
        """Bring `summary.parquet`, and `measures.parquet` for estimators, up to date with the store."""
        with layout.locked(self.path):
            is_whole = self.cells == list(self.catalogue.cells) and not self._treatments
            is_whole &= not self._rows.asked
            runs = [run.id for run in self.catalogue.runs]
            is_current = self.files == parts.list_parts(self.path) and runs == [
                path.stem for path in record_files(self.path)
            ]
            # If it will do, this object is used, since its tables may be needed again.
            whole = self if is_whole and is_current else Results(self.path, level=self.level)
            layout.write_table(self.path / "summary.parquet", whole._with_cautions(whole.summary))
            if whole._is_too_large_to_measure:
                (self.path / "measures.parquet").unlink(missing_ok=True)
                note(_TOO_LARGE)
            elif len(whole.measures):
                layout.write_table(
                    self.path / "measures.parquet", whole._with_cautions(whole.measures)
                )

    def _with_cautions(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table of cells with the column `cautions`, for those who read only the file."""
        texts: dict[CellKey, list[str]] = defaultdict(list)
        for caution, keys in self.cautions.items():
            for key in keys:
                texts[key].append(caution)
        cells = zip(table["scenario"], table["method"], strict=True)
        return table.assign(cautions=[" ".join(texts[key]) for key in cells])

    def __str__(self) -> str:
        measured = (
            _TOO_LARGE
            if self._is_too_large_to_measure
            else text.measures(self._main_measures, self.summary)
        )
        sections = [text.rates(self.summary), measured]
        if self.summary["failures"].any():
            sections.append(text.messages("Failures, left out of the rates", self.failures))
        if self.summary[["warnings", "declined"]].any(axis=None):
            title = (
                "Declined data sets, and warnings" if self.summary["declined"].any() else "Warnings"
            )
            sections.append(text.messages(title, self.warnings))
        advised = {failures.with_advice(each): keys for each, keys in self.cautions.items()}
        if found := cautions.in_words(advised, self.cells):
            sections.append("\n".join(["Cautions:", *(f"  {line}" for line in found)]))
        if notes := [f"  {note}" for note in self.notes if note not in self.cautions]:
            sections.append("\n".join(["Notes:", *notes[-text.MESSAGES_SHOWN :]]))
        return printable("\n\n".join(section for section in sections if section))

    __repr__ = __str__


def _count(replicates: filters.Replicates) -> str:
    return f"{sum(map(len, replicates.values())):,} results"


# Measures need all estimates in memory. Beyond this many rows, they are computed only on request.
MOST_MEASURED = 20_000_000
_TOO_LARGE = (
    "There are too many estimates to summarise unasked. Use .measures, or `simstudy table`."
)


def opened(source: Results | str | Path, level: float | None) -> Results:
    """Results that have something in them, at this level."""
    results = (
        source if isinstance(source, Results) else Results(Path(source).expanduser().absolute())
    )
    results = results if level is None else results.at_level(level)
    require(
        results.summary["replicates"].sum(),
        f"{results.path} holds no replicates yet. Wait for its run, or start that again.",
    )
    return results
