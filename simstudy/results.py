"""The object that `simstudy.run` and `simstudy.load` return."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from simstudy.errors import require
from simstudy.summary import factors, treatments
from simstudy.summary.custom import Wanted
from simstudy.summary.selection import of_measures
from simstudy.summary.summarised import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simstudy.publish.answers import AnswerTable
    from simstudy.publish.surfaces import Surface


class Results(Summarised):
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

    def without(self, condition: treatments.Condition, paired: bool = False) -> Self:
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
        left_out = treatments.meeting(self._tidier(), condition, paired)
        name = condition if isinstance(condition, str) else getattr(condition, "__name__", "?")
        sentence = f"{_count(left_out)} are left out by the condition '{name}'"
        sentence += ", for every method on those data sets." if paired else "."
        return self._treated(treatments.Without(self._rows, left_out), sentence)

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
        rows = treatments.standing_in(self._rows, self._incidents, self._estimated, method, to)
        sentence = (
            f"{_count(rows.left_out)} of {method}, which failed or did not converge, are replaced by "
            f"those of {to}."
        )
        return self._treated(rows, sentence)

    def _treated(self, rows: treatments.Without, sentence: str) -> Self:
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
        from simstudy.publish.critical import critical_table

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
        from simstudy.publish.surfaces import Surface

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
            "curve", "distribution" or "surface".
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
        from simstudy.publish.plots import plot

        return plot(self, kind, measure, where, versus, page, x=x, rows=rows, columns=columns)

    def _repr_html_(self) -> str:
        from simstudy.publish.notebook import as_tables

        return as_tables(self)


def _count(replicates: treatments.Replicates) -> str:
    return f"{sum(map(len, replicates.values())):,} results"
