"""A table of answers, which also has words and a plot."""

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from simstudy.io.console import printable
from simstudy.results import text

if TYPE_CHECKING:
    import matplotlib.figure

_ALWAYS_SHOWN = ("method", "level", "value", "mc_se", "ci_low", "ci_high", "cost", "reached")


class AnswerTable(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame whose `print` explains it. What is made from it is a plain one.

    Attributes
    ----------
    words : str
        What its rows say, and what they do not prove.
    results : Results
        The cells behind it.
    """

    _metadata: ClassVar[list[str]] = []
    _internal_names_set = pd.DataFrame._internal_names_set | {"words", "results", "_draw"}

    @classmethod
    def of(
        cls, table: pd.DataFrame, words: str, draw: Callable[[], Any], results: Any
    ) -> "AnswerTable":
        """From a plain table."""
        answers = cls(table)
        answers.words, answers._draw, answers.results = words, draw, results
        return answers

    def figure(self) -> "matplotlib.figure.Figure":
        """Draw the answers. `plot` is pandas' own."""
        figure: matplotlib.figure.Figure = self._draw()
        return figure

    def __reduce__(self) -> tuple[Any, ...]:
        return pd.DataFrame, (pd.DataFrame(self),)

    def __str__(self) -> str:
        """Without the columns in which all rows agree."""
        table = pd.DataFrame(self)
        remarks = table.pop("remark") if "remark" in table else pd.Series()
        table = table.drop(columns=["scenario", "test", "kind"], errors="ignore")
        differs = table.astype(str).nunique(dropna=False) > 1
        table = table[[name for name in table if differs[name] or name in _ALWAYS_SHOWN]]
        table = table.rename(columns=text.short_names(list(table)))
        lines = [text.frame(table.reset_index(names="row") if remarks.any() else table), ""]
        sentences = [self.words, *(f"Row {row}: {each}" for row, each in remarks.items() if each)]
        return printable("\n".join([*lines, *(textwrap.fill(each, 100) for each in sentences)]))
