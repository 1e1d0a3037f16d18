"""The methods that a paper lacks, in their places in the paper's own table."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from simstudy.reproduce.evidence import FIGURE_KEYS, Evidence
from simstudy.reproduce.published import Published
from simstudy.reproduce.verdict import Verdict


def _is_of_method(key: str) -> bool:
    return key.partition(".")[0] in ("test", "method")


def rivals(published: Sequence[Published], evidence: Evidence) -> Iterator[Verdict]:
    """For each printed figure, that of every method which no printed figure is about."""
    own = [evidence.select(cell.where) for cell in published]
    printed = {method for figures in own for method in figures["method"]}
    others = evidence.all_figures[~evidence.all_figures["method"].isin(printed)]
    if others.empty:
        return
    # The printed cells that differ only in their method stand side by side.
    on = ["scenario", *FIGURE_KEYS]
    groups: dict[str, list[int]] = defaultdict(list)
    for index, figures in enumerate(own):
        groups[str(sorted(map(tuple, figures[on].to_numpy().tolist())))].append(index)
    headings = _headings_of_methods([[published[i] for i in group] for group in groups.values()])
    for first, *_ in groups.values():
        for method, figures in own[first][on].merge(others).groupby("method", sort=False):
            if len(figures) == len(own[first]):
                yield _figure(str(method), figures, published[first], headings, evidence)


def _headings_of_methods(groups: list[list[Published]]) -> list[tuple[str, str]]:
    """The side and the name of each of the table's headings that say which method a figure is of."""
    found = []
    for side, names in groups[0][0].place.items():
        for name in names:
            varies = any(len({cell.place[side][name] for cell in group}) > 1 for group in groups)
            if varies or _is_of_method(name):
                found.append((side, name))
    return sorted(found)  # those of the columns come first


def _figure(
    method: str,
    figures: pd.DataFrame,
    beside: Published,
    headings: list[tuple[str, str]],
    evidence: Evidence,
) -> Verdict:
    place = {side: dict(names) for side, names in beside.place.items()}
    for position, (side, name) in enumerate(headings or [("column", "method")]):
        place[side][name] = "" if position else method
    first = figures.iloc[0]
    return Verdict(
        "rival",
        method,
        "not printed",
        None,
        *evidence.mean(figures),
        scenario=first["scenario"] if len(figures) == 1 else None,
        method=method,
        measure=first["measure"],
        place=json.dumps(place),
        failures=int(figures["failures"].sum()),
    )
