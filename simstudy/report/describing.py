"""A study's description for a methods section, under the ADEMP headings of Morris, White and Crowther."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import listing, unknown
from simstudy.report import formats
from simstudy.results import cautions, text
from simstudy.results.measures import MAIN
from simstudy.results.results import Results, opened
from simstudy.study.estimands import UNNAMED

MOST_LISTED = 12
_WORDS = {
    "rejection_rate": "the rejection rate",
    "mean": "the mean",
    "empirical_se": "the empirical SE",
    "model_se": "the model SE",
    "rmse": "the root mean squared error",
}


class ToAdd(NamedTuple):
    """What the store cannot show, and the author must write."""

    what: str


Paragraphs = Iterator[str | ToAdd]


def describe(
    source: Results | str | Path, format: Literal["markdown", "latex"] = "markdown"
) -> str:
    """The description of a study: its aims, data, estimands, methods and performance measures.

    It states only what the store shows, and marks what the author must add.

    Parameters
    ----------
    source : Results, str or Path
        The results, or their folder.
    format : {"markdown", "latex"}
        The text's format.

    Returns
    -------
    str
        The text, with a heading for each part.

    Examples
    --------
    >>> import simstudy
    >>> results = simstudy.run("normal_groups", "anova_f", replicates=20, n_jobs=1, progress=False)
    >>> describe(results).splitlines()[0]
    '## Aims'
    """
    if format not in ("markdown", "latex"):
        raise unknown("format", format, ("markdown", "latex"))
    results = opened(source, None)
    sections = {
        "Aims": _aims,
        "Data-generating mechanisms": _data,
        "Estimands and other targets": _estimands,
        "Methods": _methods,
        "Performance measures": _performance,
        "Failures and their handling": _failures,
        "Software and reproducibility": _software,
    }
    escaped = formats.latex if format == "latex" else formats.paragraph
    heading = "\\subsection*{{{}}}" if format == "latex" else "## {}"
    marked = "\\textbf{{[Author: {}]}}" if format == "latex" else "**[Author: {}]**"
    parts = []
    for title, section in sections.items():
        parts.append(heading.format(title))
        for each in section(results):
            parts.append(
                marked.format(escaped(each.what)) if isinstance(each, ToAdd) else escaped(each)
            )
    return "\n\n".join(parts)


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _values(column: pd.Series) -> list[str]:
    return list(dict.fromkeys(map(text.show, column.dropna())))


def _aims(results: Results) -> Paragraphs:
    if description := results.catalogue.runs[-1].presentation.get("description"):
        yield f"{str(description).rstrip('.')}."
    yield ToAdd("state the questions that the study answers.")


def _plugins(results: Results, side: str) -> Paragraphs:
    """Each generator or method, with its docstring and parameters."""
    docs = {name: doc for run in results.catalogue.runs for name, doc in run.docs.items()}
    for name, cells in results.summary.groupby(side, sort=False):
        values = {c.partition(".")[2]: _values(cells[c]) for c in cells if c.startswith(f"{side}.")}
        varied = [f"{k} = {listing(v, MOST_LISTED)}" for k, v in values.items() if len(v) > 1]
        fixed = [f"{k} = {v[0]}" for k, v in values.items() if len(v) == 1]
        doc = docs.get(f"{side}:{name}", "")
        sentences = [f"{name}: {doc.rstrip('.')}." if doc else f"{name}."]
        sentences += [f"Varied: {'; '.join(varied)}."] if varied else []
        sentences += [f"Fixed: {'; '.join(fixed)}."] if fixed else []
        if len(varied) > 1:
            count = cells["scenario" if side == "generator" else "method"].nunique()
            possible = np.prod([float(len(v)) for v in values.values() if v])
            sentences.append(
                "These are fully crossed."
                if count == possible
                else f"{count:,} combinations of these were run."
            )
        yield " ".join(sentences)
        if not doc:
            yield ToAdd(f"describe {name}; the store has no docstring for it.")


def _data(results: Results) -> Paragraphs:
    yield f"The study has {_counted(results.summary['scenario'].nunique(), 'scenario')}."
    yield from _plugins(results, "generator")
    records = [results.catalogue.scenarios[name] for name in results.summary["scenario"].unique()]
    if same := list(dict.fromkeys(name for r in records for name in r.get("same_draws", ()))):
        yield f"Scenarios that differ only in {listing(same)} use the same random numbers."
    yield ToAdd("say why these values were chosen.")


def _estimands(results: Results) -> Paragraphs:
    found = results._main_measures
    simulated = any("truth_se" in results.catalogue.stated(key) for key in results.cells)
    for name, rows in list(found.groupby("estimand", sort=False))[: 2 * MOST_LISTED]:
        subject = "The estimand" if name == UNNAMED else name
        samples = [each[name] for each in results._estimated.values() if name in each]
        if any("truth" in each and np.ptp(each["truth"]) > 0 for each in samples):
            yield f"{subject} has a true value of its own in each data set."
        elif truths := _values(rows["truth"]):
            yield f"{subject} has the true value {listing(truths, MOST_LISTED)}."
        else:
            yield f"{subject} is recorded, and has no true value."
    if found["estimand"].nunique() > 2 * MOST_LISTED:
        yield ToAdd(f"there are {found['estimand'].nunique()} estimands; describe the rest.")
    if simulated:
        yield "Some true values were simulated, and their error is part of the Monte Carlo SEs."
    if len(tests := results.summary.query("kind != 'estimate'")):
        counts = tests["kind"].value_counts()
        yield (
            f"Of the tests' {_counted(len(tests), 'cell')}, {counts.get('size', 0):,} have a true null "
            f"hypothesis and {counts.get('power', 0):,} a false one."
        )
        yield ToAdd(
            "state the null hypotheses" + (", and where they hold." if "unknown" in counts else ".")
        )
    if len(found):
        yield ToAdd("say what each estimand means.")


def _methods(results: Results) -> Paragraphs:
    count = results.summary["method"].nunique()
    is_paired = count > 1 and not results.catalogue.is_imported
    paired = " Within a scenario, they analysed the same data sets." if is_paired else ""
    yield f"The study has {_counted(count, 'method')}.{paired}"
    yield from _plugins(results, "test")


def _performance(results: Results) -> Paragraphs:
    counts = results.summary["replicates"]
    span = f"{counts.min():,}" + (f" to {counts.max():,}" if counts.nunique() > 1 else "")
    yield f"Each method has {span} replicates in each of its scenarios."
    if precision := results.catalogue.runs[-1].config.get("precision"):
        yield f"A test's cell stopped once its 95% interval had a half-width of {precision:g}."
    figures = results._figures()
    if figures["measure"].isin(["rejection_rate", "power"]).any():
        yield f"Tests have the level {results.level:g}."
    if levels := _values(figures["confidence"]):
        yield f"Intervals have the nominal confidence {listing(levels)}."
    largest = figures.groupby("measure")["mc_se"].max().dropna()
    errors = [
        f"{largest[name]:.2g} for {_WORDS.get(name, name)}"
        for name in ("rejection_rate", *MAIN)
        if name in largest
    ]
    if errors:
        yield f"The largest Monte Carlo SE of each measure is {'; '.join(errors)}."
    yield ToAdd("say which measures are of main interest, and why these replicates suffice.")


def _failures(results: Results) -> Paragraphs:
    summary = results.summary
    yield from results._treatments
    if results._treatments:
        yield "The counts in this description are those after that."
    for method, cells in summary.groupby("method", sort=False):
        happened = [results._incidents.get(key, {}) for key in results.cells if key[1] == method]
        counts = {
            "failed": cells["failures"].sum(),
            "gave a warning": cells["warnings"].sum(),
            "did not converge": sum(
                int(np.nansum(each.get("unconverged", 0))) for each in happened
            ),
        }
        if said := [f"{count:,} {what}" for what, count in counts.items() if count]:
            yield f"Of the {cells['replicates'].sum():,} replicates of {method}, {', '.join(said)}."
    if summary["failures"].any():
        commonest = results.failures.groupby("message")["count"].sum().idxmax()
        yield f"Failed replicates are left out of the measures. The commonest error was: {commonest[:200]}"
    else:
        yield "No replicate failed."
    others = {k: v for k, v in results.cautions.items() if k not in results._treatments}
    for line in cautions.in_words(others, results.cells):
        yield ToAdd(f"address this caution. {line}")


def _software(results: Results) -> Paragraphs:
    runs = results.catalogue.runs
    if results.catalogue.is_imported:
        yield f"The results were imported from {runs[0].imported}."
        yield ToAdd("give the software, versions and seed that made them.")
        return
    yield f"The study was run in simstudy, with the seed {results.catalogue.seed}."
    for versions in dict.fromkeys(
        ", ".join(f"{k} {v}" for k, v in r.versions.items()) for r in runs
    ):
        yield f"Versions: {versions}."
    unfinished = ["The latest run has not finished."] if runs[-1].seconds is None else []
    for line in [*unfinished, *results.catalogue.missing_shares()]:
        yield ToAdd(f"the study is incomplete. {line}")
    if results._dropped:
        yield f"{_counted(len(results._dropped), 'further cell')} had been run, and were set aside."
