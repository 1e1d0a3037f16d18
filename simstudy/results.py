"""The object that `simstudy.run` and `simstudy.load` return."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from simstudy.summary.summarised import Summarised

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    Examples
    --------
    >>> import simstudy
    >>> def sample(rng, n=10):
    ...     return rng.normal(size=n)
    >>> results = simstudy.run(sample, lambda x: {"mean": x.mean()}, replicates=20, n_jobs=1)
    >>> list(results.measures["measure"])
    ['mean', 'empirical_se', 'median']
    """

    def plot(
        self,
        kind: str,
        *,
        measure: str | Sequence[str] | None = None,
        where: Mapping[str, Any] | None = None,
        versus: str | None = None,
        page: int = 1,
    ) -> "Figure":
        """One figure, with Monte Carlo intervals and a line at the nominal value.

        Parameters
        ----------
        kind : str
            "power", "sizes", "pvalues", "heatmap", "zip", "lollipop", "nested_loop" or "agreement".
        measure : str or list of str, optional
            The measures or metrics of a heat map, a lollipop plot or a nested loop.
        where : mapping, optional
            Keep only the cells with these values, as in {"n": 20}.
        versus : str, optional
            The method with which "agreement" compares the others; by default the first.
        page : int
            Where one figure cannot hold everything, you are told, and can ask for the next.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with its method `savefig`.
        """
        # Imported here, since matplotlib is slow to load.
        from simstudy.publish.plots import plot

        return plot(self, kind, measure, where, versus, page)

    def _repr_html_(self) -> str:
        from simstudy.publish.notebook import as_tables

        return as_tables(self)
