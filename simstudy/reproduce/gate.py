"""A reproduction as a gate: whether it has passed, in Python and as JUnit's XML."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from xml.etree import ElementTree

import pandas as pd

from simstudy.io.console import printable
from simstudy.report.verdicts import in_words, tally
from simstudy.reproduce.running import Reproduction
from simstudy.results.results import Results
from simstudy.study.experiments import Experiment


@dataclass(frozen=True, repr=False)
class Reproduced:
    """What `reproduce` found. Print it for the paper's table with our figures in it.

    Attributes
    ----------
    verdicts : DataFrame
        A row for each published cell, pooled check, number and claim: `check`, `what`, `verdict`,
        `published`, `ours`, `se` and `remark`.
    passed : bool
        Whether none differs and, under `strict`, none is inconclusive.
    results : Results or None
        The study behind them, if there is one.
    """

    experiment: Experiment
    table: pd.DataFrame  # the verdicts, and the figures of methods that the paper lacks
    results: Results | None
    strict: bool

    @property
    def verdicts(self) -> pd.DataFrame:
        """See the class."""
        return self.table[self.table["check"] != "rival"].reset_index(drop=True)

    @property
    def failing(self) -> tuple[str, ...]:
        """The verdicts that fail the gate."""
        return ("differs", "inconclusive") if self.strict else ("differs",)

    @property
    def passed(self) -> bool:
        """See the class."""
        return not self.verdicts["verdict"].isin(self.failing).any()

    def __str__(self) -> str:
        return printable(f"{in_words(self.table)}\n\n{self.experiment.name}: {tally(self.table)}")

    __repr__ = __str__


def judged(reproduction: Reproduction, *, strict: bool) -> Reproduced:
    """Run it."""
    table = reproduction.run()
    return Reproduced(reproduction.experiment, table, reproduction.results, strict)


def as_junit(reproductions: Iterable[Reproduced]) -> str:
    """A test suite for each, with a test case for each check."""
    root = ElementTree.Element("testsuites")
    for each in reproductions:
        name, suite = str(each.experiment.name), ElementTree.SubElement(root, "testsuite")
        for row in each.verdicts.itertuples():
            case = ElementTree.SubElement(
                suite, "testcase", classname=f"{name}.{row.check}", name=row.what
            )
            printed = "" if pd.isna(row.published) else f"published {row.published:g}, "
            ours = "" if pd.isna(row.ours) else f"ours {row.ours:g}. "
            message = f"{row.verdict}: {printed}{ours}{row.remark}".strip()
            if row.verdict in each.failing:
                ElementTree.SubElement(case, "failure", message=message)
            elif row.verdict in ("inconclusive", "not run"):
                ElementTree.SubElement(case, "skipped", message=message)
            else:
                ElementTree.SubElement(case, "system-out").text = message
        counts = {"tests": "testcase", "failures": "*/failure", "skipped": "*/skipped"}
        suite.attrib = {"name": name, "errors": "0"}
        suite.attrib |= {key: str(len(suite.findall(path))) for key, path in counts.items()}
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "unicode")
    # XML cannot hold control characters, even when they are escaped.
    return '<?xml version="1.0" encoding="utf-8"?>\n' + re.sub(
        r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", text
    )
