"""The warnings that bear on the numbers of some cells, and follow them into tables and plots."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from simstudy.errors import listing
from simstudy.plan.cells import CellKey
from simstudy.store.catalogue import Catalogue

Cautions = dict[str, list[CellKey]]
MARK = "‡"
MOST_SHOWN = 8
# With fewer p-values, those of a discrete test may well all be 1.
FEWEST_PVALUES = 20


def recorded(catalogue: Catalogue, cells: Sequence[CellKey]) -> Cautions:
    """Those that the runs have found."""
    found: Cautions = defaultdict(list)
    for key in cells if catalogue.cautions else ():
        for text in catalogue.cautions.get(key, ()):
            found[text].append(key)
    return dict(found)


def of_pvalues(cells: Sequence[CellKey], kinds: pd.Series, counts: pd.DataFrame) -> Cautions:
    """A method whose p-values are all 0 or 1 has probably returned its decisions."""
    table = counts.assign(
        method=[method for _, method in cells], sizes=(kinds == "size").to_numpy()
    )
    totals = table.groupby("method", sort=False).sum()
    # Zeros alone are what a strong effect gives, unless the null holds.
    is_suspect = (totals["ones"] > 0) | (totals["sizes"] > 0)
    is_suspect &= totals["zeros"] + totals["ones"] == totals["pvalues"]
    found = {}
    for method in totals.index[is_suspect & (totals["pvalues"] >= FEWEST_PVALUES)]:
        text = (
            f"Every p-value of {method} is 0 or 1, and 0 counts as a rejection. If it returns "
            "decisions, as int(p < 0.05) is one, its rates are reversed: return the p-value itself."
        )
        found[text] = [key for key in cells if key[1] == method]
    return found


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
