"""A reproduction's verdicts as sheets, for a terminal, a report and a page of docs."""

import dataclasses
import json
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Protocol

import pandas as pd

from simstudy.errors import listing
from simstudy.report.formats import Sheet, as_markdown, as_text, markdown, paragraph
from simstudy.results import text

_NOUNS = {"cell": "cells", "pooled": "pooled checks", "calculation": "numbers", "claim": "claims"}
_WORDS = {"agrees": "agree", "differs": "DIFFER", "known difference": "known to differ"}


def tally(verdicts: pd.DataFrame) -> str:
    """How many checks of each kind had each verdict."""
    return "; ".join(
        f"{_NOUNS[check]}: "
        + ", ".join(f"{n} {_WORDS.get(v, v)}" for v, n in rows["verdict"].value_counts().items())
        for check, rows in verdicts.groupby("check", sort=False)
        if check in _NOUNS
    )


def in_words(verdicts: pd.DataFrame) -> str:
    """All the sheets, for a terminal."""
    texts = []
    for sheet in sheets(verdicts):
        notes = [line for note in sheet.notes for line in textwrap.wrap(note, 100)]
        if sheet.headings[0][0] != "claim":
            texts.append(as_text(dataclasses.replace(sheet, notes=notes)))
            continue
        lines = [
            f"{verdict}: {claim}\n    mean {mean}; {remark}".replace("mean -; ", "")
            for claim, mean, verdict, remark in sheet.rows
        ]
        texts.append("\n".join([*lines, *notes]))
    return "\n\n".join(texts)


def sheets(verdicts: pd.DataFrame) -> Iterator[Sheet]:
    """The paper's table with ours in it, the other printed values, and the claims."""
    placed = verdicts["place"].fillna("").str.len() > 2 if "place" in verdicts else None
    if placed is not None and placed.any() and verdicts["place"][placed].is_unique:
        yield _as_printed(verdicts[placed])
        verdicts = verdicts[~placed]
    yield from _listed(verdicts)


def _as_printed(cells: pd.DataFrame) -> Sheet:
    """Each cell as "theirs / ours", where the paper has it."""
    in_percent = bool((cells["measure"] == "rejection_rate").all())
    reasons: list[str] = []
    entries = {}
    places = list(map(json.loads, cells["place"]))
    # A paper with one method has no heading for it, until another stands beside it.
    across_names = list(dict.fromkeys(name for place in places for name in place["column"]))
    for cell, place in zip(cells.itertuples(), places, strict=True):
        place["column"] = dict.fromkeys(across_names, cell.method) | place["column"]
        scale, digits = (100, 1) if in_percent else (1, text.decimals(cell.se))
        are_whole = cell.published % 1 == 0 and cell.ours % 1 == 0  # as sample sizes are
        if are_whole and cell.se > 0 and not in_percent:
            digits = 0
        shown = [cell.ours] if cell.check == "rival" else [cell.published, cell.ours]
        entry = " / ".join(text.number(scale * x, digits) for x in shown)
        if reason := cell.reason:
            reasons += [] if reason in reasons else [reason]
            entry += f" ({chr(ord('a') + reasons.index(reason) % 26)})"
        if cell.failures:
            entry += "†"
        if cell.verdict == "inconclusive":
            entry += "?"
        key = tuple(place["row"].values()), tuple(place["column"].values())
        entries[key] = f"{entry} DIFFERS" if cell.verdict == "differs" else entry
    down, across = _in_order([row for row, _ in entries]), _in_order([top for _, top in entries])
    names = text.short_names([*place["row"], *place["column"]])
    headings = [
        [*[""] * len(place["row"]), *(_heading(names[name], top[line]) for top in across)]
        for line, name in enumerate(place["column"])
    ] or [[*[""] * len(place["row"]), "published / ours"]]
    headings[-1][: len(place["row"])] = [names[name] for name in place["row"]]
    largest = float(f"{cells['se'].max():.2g}")
    error = f"{100 * largest:g} points" if in_percent else f"{largest:g}"
    notes = [f"Published / ours{', in percent' if in_percent else ''}. Our largest SE is {error}."]
    if others := list(dict.fromkeys(cells["method"][cells["check"] == "rival"])):
        notes.append(f"The paper lacks {listing(others)}, so those figures are ours alone.")
    if (cells["verdict"] == "inconclusive").any():
        notes.append("? Inconclusive: our replicates do not rule out a gross difference.")
    if any("†" in entry for entry in entries.values()):
        notes.append("† Some replicates failed.")
    notes += [
        f"({chr(ord('a') + n % 26)}) Known difference: {why}" for n, why in enumerate(reasons)
    ]
    body = [[*row, *(entries.get((row, top), "") for top in across)] for row in down]
    return Sheet(headings, body, len(place["row"]), notes)


def _heading(name: str, value: str) -> str:
    return value if value[:1].isalpha() or not value else f"{name} {value}"


def _in_order(keys: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Numbers ascend, and other headings keep the order in which they first come."""
    frame = pd.DataFrame(dict.fromkeys(keys).keys())
    for column in frame:
        numbers = pd.to_numeric(frame[column], errors="coerce")
        frame[column] = numbers if numbers.notna().all() else pd.factorize(frame[column])[0]
    distinct = list(dict.fromkeys(keys))
    return (
        [distinct[i] for i in frame.sort_values(list(frame)).index] if frame.shape[1] else distinct
    )


def _listed(verdicts: pd.DataFrame) -> Iterator[Sheet]:
    """A row for each check. A shared reason stands once, as a note."""
    for claims, rows in verdicts.groupby(verdicts["check"] == "claim"):
        reasons = list(dict.fromkeys(filter(None, rows["reason"])))
        body = []
        for row in rows.itertuples():
            remark = row.remark
            if row.reason:
                remark = (
                    f"{remark.removesuffix(f': {row.reason}')} [{reasons.index(row.reason) + 1}]"
                )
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
                    remark,
                ]
            )
        heading = ["claim", "mean (SE)"] if claims else ["", "published", "ours (SE)"]
        yield Sheet(
            [[*heading, "verdict", "remark"]],
            body,
            len(heading) + 2,
            [f"[{n}] {reason}" for n, reason in enumerate(reasons, 1)],
        )


class Experiment(Protocol):
    """What the page shows of an experiment file."""

    @property
    def name(self) -> str | None: ...
    @property
    def content(self) -> Mapping[str, Any]: ...


def page(reproductions: Iterable[tuple[Experiment, pd.DataFrame | None, str]], command: str) -> str:
    """Markdown with each experiment's readings and any verdicts. The text says how large its run was."""
    overview, sections = [], []
    for experiment, verdicts, size in reproductions:
        name = str(experiment.name)
        counts = "nothing printed to judge" if verdicts is None else tally(verdicts)
        overview.append(f"| [{markdown(name)}](#{name.lower()}) | {markdown(counts)} |")
        readings = "\n".join(
            f"- {paragraph(str(line))}" for line in experiment.content.get("readings") or ()
        )
        description = paragraph(f"{experiment.content.get('description', name)}. {size}".strip())
        sections += [
            f"## {markdown(name)}",
            description,
            readings,
            *(() if verdicts is None else map(as_markdown, sheets(verdicts))),
        ]
    introduction = (
        f"`{command}` writes this page.\n\n"
        "A printed figure **differs** if it is apart from ours beyond the Monte Carlo error of both.\n"
        "Rates and yes/no metrics get Fisher's exact test, and other measures and averages a z test. They\n"
        "are corrected so that a right implementation fails a whole reproduction at most 1% of the time.\n"
        "A pooled check looks for a shift that all cells share. A **known difference** is marked with its\n"
        "reason. It is held to our own recorded value, and never counts as agreeing.\n\n"
        "A figure **agrees** only if our replicates could have shown a gross difference, and show none.\n"
        "For a rate, that is half or twice the printed odds: both must lie beyond our figure, and beyond\n"
        "the 95% interval that our replicates would give at the printed rate. Where the paper saw under 20\n"
        "events, it is at least 2 points. For a measure, our SE must be at most twice the paper's, or our\n"
        "interval within a tenth of the value. Any other figure is **inconclusive**, and is marked ?.\n\n"
        "A claim that a paper makes in words or figures is checked as the inequality shown. It **differs**\n"
        "if that is broken beyond Monte Carlo error. It **agrees** only if the replicates could have\n"
        "refuted it, and their 95% interval rules out a gross breach. For a rate, that is half or twice\n"
        "the bound's odds; for a difference of rates, 0.05; for a measure, half the distance between its\n"
        "two bounds. Any other claim is **inconclusive**. Where a claim says *clearly*, it must be met\n"
        "beyond Monte Carlo error."
    )
    table = "\n".join(["| Reproduction | Verdicts |", "|---|---|", *overview])
    return "\n\n".join(filter(None, ["# Reproductions", introduction, table, *sections])) + "\n"
