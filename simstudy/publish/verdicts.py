"""A reproduction's verdicts as sheets, for a terminal, a report and a page of docs."""

from collections.abc import Iterable, Iterator

import pandas as pd

from simstudy.config.experiments import Experiment
from simstudy.publish.formats import Sheet, as_markdown, markdown
from simstudy.summary import text

_NOUNS = {"cell": "cells", "pooled": "pooled checks", "calculation": "numbers", "claim": "claims"}
_WORDS = {"agrees": "agree", "differs": "DIFFER", "known difference": "known to differ"}


def tally(verdicts: pd.DataFrame) -> str:
    """How many checks of each kind had each verdict."""
    return "; ".join(
        f"{_NOUNS[check]}: "
        + ", ".join(f"{n} {_WORDS.get(v, v)}" for v, n in rows["verdict"].value_counts().items())
        for check, rows in verdicts.groupby("check", sort=False)
    )


def sheets(verdicts: pd.DataFrame) -> Iterator[Sheet]:
    """One for the printed values and one for the claims. A shared reason stands once, as a note."""
    for claims, rows in verdicts.groupby(verdicts["check"] == "claim"):
        remarks = [remark.partition(": ") for remark in rows["remark"]]
        reasons = list(dict.fromkeys(reason for *_, reason in remarks if reason))
        body = []
        for row, (remark, _, reason) in zip(rows.itertuples(), remarks, strict=True):
            exact = row.check == "calculation"
            published = (
                []
                if claims
                else [text.show(row.published) if exact else text.number(row.published, 3)]
            )
            ours = text.show(round(row.ours, 3)) if exact else text.with_error(row.ours, row.se, 3)
            body.append(
                [
                    row.what,
                    *published,
                    ours,
                    row.verdict,
                    f"{remark} [{reasons.index(reason) + 1}]" if reason else remark,
                ]
            )
        heading = ["claim", "mean (SE)"] if claims else ["", "published", "ours (SE)"]
        yield Sheet(
            [[*heading, "verdict", "remark"]],
            body,
            len(heading) + 2,
            [f"[{n}] {reason}" for n, reason in enumerate(reasons, 1)],
        )


def page(reproductions: Iterable[tuple[Experiment, pd.DataFrame | None, str]], command: str) -> str:
    """Markdown with each experiment's readings and any verdicts. The text says how large its run was."""
    overview, sections = [], []
    for experiment, verdicts, size in reproductions:
        counts = "nothing printed to judge" if verdicts is None else tally(verdicts)
        overview.append(
            f"| [{markdown(experiment.name)}](#{experiment.name.lower()}) | {markdown(counts)} |"
        )
        readings = "\n".join(
            f"- {markdown(str(line))}" for line in experiment.content.get("readings") or ()
        )
        description = markdown(
            f"{experiment.content.get('description', experiment.name)}. {size}".strip()
        )
        sections += [
            f"## {markdown(experiment.name)}",
            description,
            readings,
            *(() if verdicts is None else map(as_markdown, sheets(verdicts))),
        ]
    introduction = (
        f"`{command}` writes this page.\n\n"
        "A printed rate **agrees** if Fisher's exact test finds no difference from ours, with a\n"
        "correction such that a right implementation fails a whole reproduction at most 1% of the\n"
        "time. A pooled check looks for a shift that all cells share. A **known difference** has its\n"
        "reason beside it, is held to our own recorded value, and never counts as agreeing. A claim\n"
        "that a paper makes in words or figures is checked as the inequality shown. It\n"
        "**agrees** unless that is broken beyond Monte Carlo error; where it says *clearly*, it must be\n"
        "met beyond that error."
    )
    table = "\n".join(["| Reproduction | Verdicts |", "|---|---|", *overview])
    return "\n\n".join(filter(None, ["# Reproductions", introduction, table, *sections])) + "\n"
