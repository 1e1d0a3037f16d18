"""The facts that bear on the numbers of some cells, and follow them into tables and plots.

A run refuses a slip. But a store of an earlier release may hold one, and so those are named too.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from simstudy.errors import listing
from simstudy.results.estimates import Estimated, truth_names
from simstudy.run import misreadings
from simstudy.run.numbers import FAMILY
from simstudy.store.catalogue import Catalogue
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED

Cautions = dict[str, list[CellKey]]
MARK = "‡"
MOST_SHOWN = 8


def recorded(catalogue: Catalogue, cells: Sequence[CellKey]) -> Cautions:
    """Those that the runs have found."""
    found: Cautions = defaultdict(list)
    for key in cells if catalogue.cautions else ():
        for text in catalogue.cautions.get(key, ()):
            found[text].append(key)
    return dict(found)


def of_pvalues(cells: Sequence[CellKey], kinds: pd.Series, counts: pd.DataFrame) -> Cautions:
    """For the methods whose p-values are all 0 or 1."""
    table = counts.assign(
        method=[method for _, method in cells], sizes=(kinds == "size").to_numpy()
    )
    totals = table.groupby("method", sort=False).sum()
    totals[["ones", "tests"]] -= totals[["declined"]].to_numpy()
    # Zeros alone are what a strong effect gives, unless the null holds.
    is_suspect = (totals["ones"] > 0) | (totals["sizes"] > 0)
    is_suspect &= totals["zeros"] + totals["ones"] == totals["tests"]
    is_suspect &= totals["decisions"] == 0
    found = {}
    for method in totals.index[is_suspect & (totals["tests"] >= misreadings.FEWEST_PVALUES)]:
        text = f"Every p-value of {method} is 0 or 1, and 0 counts as a rejection."
        found[text] = [key for key in cells if key[1] == method]
    return found


def of_declines(cells: Sequence[CellKey], counts: pd.DataFrame) -> Cautions:
    """For the cells in which a test declined some data sets."""
    shares = (counts["declined"] / counts["replicates"].clip(lower=1)).to_numpy()
    if not shares.any():
        return {}
    most = "under 1%" if shares.max() < 0.01 else f"{shares.max():.0%}"
    text = f"A test declined some data sets, which count as not rejecting. In one cell, that is {most}."
    return {text: list(itertools.compress(cells, shares))}


def of_decisions(
    cells: Sequence[CellKey],
    counts: pd.DataFrame,
    level: float,
    own_levels: Mapping[CellKey, float],
) -> dict[CellKey, str]:
    """For each cell that has no rate at this level, since it made its decisions at another, why."""
    return {
        key: f"{key[1]} gives decisions, from a study at level {own_levels[key]:g}, and so has no rate "
        "at any other."
        for key in itertools.compress(cells, counts["decisions"])
        if own_levels[key] != level
    }


def of_metrics(estimated: Estimated) -> Cautions:
    """Metrics with names such as `se` and `pvalue` were probably meant as one estimate, or as a test."""
    found: Cautions = defaultdict(list)
    for key, samples in estimated.items():
        bare = [
            name for name, sample in samples.items() if not sample.keys() & {"se", "low", "pvalue"}
        ]
        if text := misreadings.of_metrics(key[1], bare):
            found[text].append(key)
    return dict(found)


def of_truths(
    catalogue: Catalogue, cells: Sequence[CellKey], estimated: Estimated
) -> tuple[Cautions, list[str]]:
    """Cautions for the cells that find no truth although one is given; and notes on other unused ones.

    `cells` are those that have some result.
    """
    by_scenario: dict[str, list[CellKey]] = defaultdict(list)
    for key in cells:
        if "truth" in catalogue.stated(key) or key[0] in catalogue.truths_of_data:
            by_scenario[key[0]].append(key)
    found: Cautions = defaultdict(list)
    notes: dict[str, None] = {}
    for scenario, keys in by_scenario.items():
        given = [name for key in keys for name in catalogue.stated(key).get("truth", ())]
        given = list(dict.fromkeys([*given, *catalogue.truths_of_data.get(scenario, ())]))
        used = {
            name
            for key in keys
            for name in truth_names(catalogue, key, estimated.get(key, {})).values()
        }
        unused = [name for name in given if name not in used]
        is_told = False
        for key in keys:
            samples = estimated.get(key, {})
            if list(samples) == [FAMILY]:
                continue
            has_errors = any(sample.keys() & {"se", "low"} for sample in samples.values())
            if samples:  # a method that gives only metrics needs no truth, if another uses it
                is_lacking = not any("truth" in each for each in samples.values())
                is_lacking &= has_errors or not used
            else:  # and a test needs none, if the study says where its null holds
                is_lacking = not used and catalogue.kind(key) == "unknown"
            if is_lacking:
                found[misreadings.of_truth(key[1], list(samples), given)].append(key)
                is_told = True
        if unused and not is_told:
            notes[f"No estimand uses the truth{_of(unused)}."] = None
    return dict(found), list(notes)


def of_names_in_null(catalogue: Catalogue, cells: Sequence[CellKey]) -> list[str]:
    """A note on the names in `null` that fit no method, test or hypothesis of the store."""
    given = dict.fromkeys(name for key in cells for name in catalogue.stated(key).get("nulls", ()))
    if not given:
        return []
    known = {"", *(name for method in catalogue.methods for name in catalogue.names(method))}
    hypotheses = {name for names in catalogue.families.values() for name in names}
    unused = [
        name for name in given if name not in known and name.rpartition(": ")[2] not in hypotheses
    ]
    return [f"`null` names {listing(unused, 4)}, but no test is called so."] if unused else []


def of_families(catalogue: Catalogue, estimated: Estimated, level: float) -> list[str]:
    """Notes on the families that lack some measures."""
    notes = []
    for key, samples in estimated.items():
        if FAMILY not in samples or "hypotheses" not in samples[FAMILY]:
            continue
        if "discoveries" not in samples[FAMILY]:
            notes.append(
                f"{key[1]} has no measures at the level {level:g}: the store holds its decisions at "
                f"{catalogue.levels[key]:g}, or only its small p-values."
            )
        elif not samples[FAMILY].keys() & {"false_discoveries", "true_discoveries"}:
            notes.append(
                f"For the error rates and the power of {key[1]}, say which nulls hold, with `null`."
            )
    return notes


def _of(names: list[str]) -> str:
    return "" if names == [UNNAMED] else f" of {listing(names, 4)}"


def in_words(cautions: Mapping[str, Sequence[CellKey]], shown: Iterable[CellKey]) -> list[str]:
    """A sentence for each caution about the cells shown. It says which, unless it concerns them all."""
    cells = set(shown) if cautions else set()
    lines = []
    for text, keys in cautions.items():
        own = [key for key in keys if key in cells]
        if len(own) == len(cells):
            lines.append(text)
        elif own:
            scenarios = list(dict.fromkeys(scenario for scenario, _ in own))
            methods = list(dict.fromkeys(method for _, method in own))
            lines.append(f"{text} This concerns {listing(methods, 3)} on {listing(scenarios, 2)}.")
    if len(lines) > MOST_SHOWN:
        return [
            *lines[:MOST_SHOWN],
            f"{len(lines) - MOST_SHOWN} more are in the results' `cautions`.",
        ]
    return lines
