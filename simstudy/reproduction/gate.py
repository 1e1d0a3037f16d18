"""A reproduction as a gate: whether it has passed, in Python and as JUnit's XML."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from simstudy.config.experiments import Experiment
from simstudy.config.resolve import outlined
from simstudy.console import printable
from simstudy.plan.outlines import cells_of
from simstudy.plugin import labels
from simstudy.publish.verdicts import in_words, tally
from simstudy.reproduction.reproduce import Reproduction
from simstudy.results import Results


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


def reproduce(
    name_or_file: str | Path,
    quick: bool = False,
    strict: bool = False,
    *,
    overrides: Sequence[str] = (),
    config_dir: str | Path | None = None,
    **settings: Any,
) -> Reproduced:
    """Run an experiment, and judge each of its published cells and claims.

    Parameters
    ----------
    name_or_file : str or Path
        A shipped experiment, one in `config_dir`, or a YAML file.
    quick : bool
        Use the experiment's keys under `quick`, which usually give fewer replicates.
    strict : bool
        Also fail where the replicates are too few to decide.
    overrides : list of str
        As on the command line, such as ["+test=rival"].
    config_dir : str or Path, optional
        A folder with your own groups of options.
    **settings
        Such as `n_jobs`, `replicates` and `out`. Without `out` the store is temporary.

    Returns
    -------
    Reproduced
        It has the DataFrame `verdicts`, and `passed`.

    Examples
    --------
    >>> found = reproduce("brown_forsythe_table1", strict=True, replicates=10, n_jobs=1, progress=False)
    >>> found.passed, "agrees" in set(found.verdicts["verdict"])
    (False, False)
    """
    words = [f"experiment={name_or_file}", *([f"config_dir={config_dir}"] if config_dir else [])]
    words += [f"{key}={'null' if value is None else value}" for key, value in settings.items()]
    return judged(prepared([*words, *overrides], quick=quick), strict=strict)


def prepared(words: list[str], *, quick: bool, is_kept: bool = False) -> Reproduction:
    """The reproduction that these words describe. With `is_kept`, it has a store even without `out`."""
    words = ["changed_code=recompute", *words]
    study, methods = outlined(words, quick=quick), None
    if (own := [word for word in words if not word.startswith("+test=")]) != words:
        # What the paper says is about its own methods, and not about those that are added.
        blocks = outlined(own, quick=quick).study().blocks
        methods = {labels.label(cell.methods[0]) for cell in cells_of(blocks)}
    return Reproduction(study.with_store() if is_kept else study, quick=quick, methods=methods)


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
