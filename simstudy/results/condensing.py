"""Measures of many estimands, in few enough rows to print."""

from collections import defaultdict

import numpy as np
import pandas as pd

from simstudy.results import measures
from simstudy.results.averages import Mean
from simstudy.results.estimates import Estimated, completed
from simstudy.study.estimands import vector_of

MOST_ESTIMANDS = 12  # of one cell
MOST_TRUTHS = 4  # among the estimands that are averaged. Beyond that, only zero is set apart
NOTE = "A row such as 'beta[…] (20)' is the mean over so many estimands."


def condensed(table: pd.DataFrame, estimated: Estimated, level: float) -> pd.DataFrame:
    """The main measures. Where a cell has many estimands, those with the same truth are averaged."""
    table = table[table["measure"].isin(measures.MAIN)]
    if all(len(found) <= MOST_ESTIMANDS for found in estimated.values()):
        return table
    pieces = []
    for key, rows in table.groupby(["scenario", "method"], sort=False):
        if len(estimated[key]) <= MOST_ESTIMANDS:
            pieces.append(rows)
            continue
        for name, members in _groups(rows).items():
            own = rows[rows["estimand"].isin(members)]
            if len(members) > 1:
                samples = [completed(estimated[key][member], level) for member in members]
                own = _averaged(own, samples).assign(
                    estimand=f"{name[0]}[…]{name[2]} ({len(members)})"
                )
            pieces.append(own)
    return pd.concat(pieces, ignore_index=True)


def _groups(rows: pd.DataFrame) -> dict[tuple[str, str, str], list[str]]:
    """The estimands by their vector and their truth. A metric that is no element stays alone."""
    truths = rows.drop_duplicates("estimand").set_index("estimand")["truth"]
    with_errors = set(rows["estimand"][rows["measure"].isin(["model_se", "bias"])])
    vectors: dict[str, list[str]] = defaultdict(list)
    for name in truths.index:
        vectors[vector_of(name) or ("terms" if name in with_errors else name)].append(name)
    if len(vectors) > MOST_ESTIMANDS:  # such as the names of a Series
        vectors = {"terms": list(truths.index)}
    groups: dict[tuple[str, str, str], list[str]] = defaultdict(list)
    for vector, names in vectors.items():
        is_varied = truths[names].nunique() > MOST_TRUTHS
        for name in names:
            truth = truths[name]
            is_other = is_varied and truth != 0 and not np.isnan(truth)
            groups[(vector, "", " ≠ 0") if is_other else (vector, str(truth), "")].append(name)
    return groups


def _averaged(rows: pd.DataFrame, samples: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    found = []
    for measure, own in rows.groupby("measure", sort=False):
        mean = Mean(measure)
        for sample in samples:
            mean.add(sample)
        if mean.values:
            figures = {"estimate": mean.estimate, "mc_se": mean.mc_se, "replicates": mean.fewest}
            found.append(own.iloc[:1].assign(**figures, truth=own["truth"].mean()))
    return pd.concat(found) if found else rows.iloc[:1]
