"""The answer with which a report opens: which methods hold their level, and which of those is best."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import listing
from simstudy.report.drawing import side_names
from simstudy.report.formats import Sheet
from simstudy.results import text, verdicts
from simstudy.results.averages import Mean
from simstudy.run.intervals import Z95

if TYPE_CHECKING:
    from simstudy.results.results import Results


class Question(NamedTuple):
    """What a method should hold, and the measures by which those that do are compared."""

    holds: str  # as in "holds its level"
    figure: str
    merits: tuple[str, ...]  # the first that the study has


QUESTIONS = {
    "rejection_rate": Question("level", "size", ("rejection_rate",)),
    "fwer": Question("level for the FWER", "FWER", ("mean_power",)),
    "fdr": Question("level for the FDR", "FDR", ("mean_power",)),
    "coverage": Question("coverage", "coverage", ("power", "interval_width")),
}
_MERITS = {
    "interval_width": ("the narrowest intervals", -1),
    "mean_power": ("the most power for a hypothesis", 1),
}


def findings(results: Results) -> Iterator[str | Sheet]:
    """For each of `QUESTIONS` that the study can answer: sentences, and a row for each method."""
    figures = results._figures()
    if figures.empty:
        return
    figures = figures.assign(
        verdict=verdicts.verdicts(figures, results.level),
        line=side_names(figures, "test", 200),
        down=side_names(figures, "generator", 200),
    )
    for measure, question in QUESTIONS.items():
        judged = figures[(figures["measure"] == measure) & (figures["verdict"] != "")]
        if judged.empty:
            continue
        groups = dict(list(judged.groupby("method", sort=False)))
        holding = [
            method for method, own in groups.items() if _holds_throughout(own, results.level)
        ]
        yield " ".join(
            [
                _who_holds(groups, holding, question),
                _who_is_best(results, figures, holding, question),
            ]
        )
        yield _sheet(results, groups, question)


def _holds_throughout(own: pd.DataFrame, level: float) -> bool:
    """Among many scenarios one may look liberal by chance, so the 99% holds for all of them together."""
    found = verdicts.verdicts(own, level, 1 - 0.01 / len(own))
    is_shown = (own["verdict"] != "too few replicates").mean() >= 0.5
    return bool(is_shown and "liberal" not in found)


def _who_holds(groups: dict[str, pd.DataFrame], holding: list[str], question: Question) -> str:
    names = {method: own["line"].iloc[0] for method, own in groups.items()}
    others = [method for method in groups if method not in holding]
    missing = [method for method in others if (groups[method]["verdict"] == "liberal").any()]
    sentences, unclear = [], "cannot be judged from so few replicates"
    for methods, one, several in (
        (holding, "holds its {}", "hold their {}"),
        (missing, "misses its {} in some scenarios", "miss their {} in some scenarios"),
        ([m for m in others if m not in missing], unclear, unclear),
    ):
        if methods:
            verb = (one if len(methods) == 1 else several).format(question.holds)
            *first, last = (names[method] for method in methods)
            subject = f"{', '.join(first)} and {last}" if first else last
            sentences.append(
                f"{subject if len(methods) <= 6 else f'{len(methods)} methods'} {verb}."
            )
    return " ".join(sentences)


def _who_is_best(
    results: Results, figures: pd.DataFrame, holding: list[str], question: Question
) -> str:
    """By the mean over the scenarios that all of them have, and with the error of the paired difference."""
    figures = figures[figures["method"].isin(holding) & np.isfinite(figures["estimate"])]
    cells = zip(figures["scenario"], figures["method"], strict=True)
    is_power = np.array([results.catalogue.kind(key) == "power" for key in cells], bool)
    for merit in question.merits:
        own = figures[(figures["measure"] == merit) & (is_power | (merit in _MERITS))]
        counts = own.groupby(["scenario", "estimand"])["method"].transform("nunique")
        own = own[counts == own["method"].nunique()]
        if len(own):
            break
    else:
        return ""
    words, sign = _MERITS.get(merit, ("the most power", 1))
    means: dict[str, Mean] = {}
    for name, rows in own.groupby("line", sort=False):
        for row in rows.itertuples():
            sample, measure = results._sample((row.scenario, row.method), row.estimand, merit)
            means.setdefault(name, Mean(measure)).add(sample)
    best, *others = sorted(means, key=lambda name: -sign * means[name].estimate)
    figure = text.with_error(means[best].estimate, means[best].mc_se).replace("(", "(SE ")
    over = f"{figure} on average over {own['scenario'].nunique():,} scenarios"
    if not others:
        return f"{best} has {'a power' if sign > 0 else 'an interval width'} of {over}."
    close = [
        name
        for name in others
        if abs(means[best].estimate - means[name].estimate)
        <= Z95 * means[best].error_against(means[name])
    ]
    tie = f" Within Monte Carlo error, it is level with {listing(close, 4)}." if close else ""
    return f"Of those that hold, {best} has {words}: {over}.{tie}"


def _sheet(results: Results, groups: dict[str, pd.DataFrame], question: Question) -> Sheet:
    failed = {(c.scenario, c.method) for c in results.summary.itertuples() if c.failures}
    rows, has_estimands = [], False
    for own in groups.values():
        counts = own["verdict"].value_counts()
        excess = verdicts.errors_of(own) - verdicts.nominal_errors(own, results.level)
        worst = own.iloc[np.argmax(excess.to_numpy())]
        has_estimands |= own["estimand"].nunique() > 1
        marks = text.MARKS.get(worst.verdict, "") + "†" * ((worst.scenario, worst.method) in failed)
        if question.figure == "coverage":  # where an arrow would seem to point the wrong way
            marks = marks.replace("↑", " misses").replace("↓", "")
        rows.append(
            [
                worst.line,
                f"{counts.get('holds', 0) + counts.get('conservative', 0):,} of {len(own):,}",
                f"{counts.get('liberal', 0):,}",
                f"{counts.get('too few replicates', 0):,}",
                text.with_error(worst.estimate, worst.mc_se) + marks,
                worst.down + (f", for {worst.estimand}" if own["estimand"].nunique() > 1 else ""),
            ]
        )
    every = pd.concat(groups.values())
    nominal = f"The level is {results.level:g}"
    if question.figure == "coverage":
        nominal = f"The nominal coverage is {listing([f'{each:g}' for each in every['confidence'].unique()])}"
    notes = [
        f"Counts of scenarios{' and estimands' * has_estimands}. {nominal}. A scenario misses it if "
        "its exact 99% interval lies on the wrong side. One that errs on the safe side holds it. The verdict "
        "on a method allows for the number of its scenarios."
    ]
    alerts = ["† Some replicates failed, and are left out."] * any("†" in row[4] for row in rows)
    heading = [
        "method",
        "holds in",
        "misses in",
        "unclear in",
        f"worst {question.figure} (SE)",
        "where",
    ]
    return Sheet([heading], rows, 1, notes, alerts)
