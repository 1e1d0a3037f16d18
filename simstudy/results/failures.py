"""What went wrong in a cell's replicates: failures, warnings, fits that did not converge, wild estimates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from simstudy.errors import switch
from simstudy.results.estimates import Estimated, Sample, joined
from simstudy.results.rows import Rows
from simstudy.run.stopping import GIVEN_UP
from simstudy.study.cells import CellKey

# As in rsimsum: so many interquartile ranges from the cell's median.
WILD = {"value": 10, "se": 100}
FEWEST_TO_JUDGE = 20

_UNCONVERGED = "Fits that did not converge are included."
_WILD = (
    f"Wild estimates are included: over {WILD['value']} interquartile ranges from the median, or "
    f"{WILD['se']} for an SE."
)


def with_advice(caution: str) -> str:
    """A caution for the study's author. The readers of a table or a report get only the fact."""
    advice = {
        _UNCONVERGED: " The measure nonconvergence_rate counts them. `without` or `fallback` treats them.",
        _WILD: " `without` with the condition 'wild' leaves them out.",
        GIVEN_UP: f" If later ones may succeed, add {switch('give_up', False)}.",
    }
    return caution + next((more for end, more in advice.items() if caution.endswith(end)), "")


def read_incidents(
    rows: Rows, cells: Sequence[CellKey], estimated: Estimated
) -> dict[CellKey, Sample]:
    """For every replicate: `failed` and `warned`; and where known, `unconverged` and `seconds`."""
    pieces: dict[CellKey, list[Sample]] = {key: [] for key in cells}
    for key, table in rows.scan(["error", "warnings", "seconds"]):
        if key in pieces:
            pieces[key].append(_in_table(table))
    found = {key: joined(each) for key, each in pieces.items() if each}
    for key, sample in found.items():
        for fits in estimated.get(key, {}).values():
            if "converged" in fits:  # a replicate has converged if all of its fits have
                flags = sample.setdefault("unconverged", np.full(len(sample["failed"]), np.nan))
                own = np.searchsorted(sample["replicate"], fits["replicate"])
                flags[own] = np.fmax(flags[own], 1 - fits["converged"])
    return found


def _in_table(table: pa.Table) -> Sample:
    found = {
        "replicate": table["replicate"].to_numpy().astype(np.int32),
        "failed": np.asarray(table["error"].is_valid()),
        "warned": np.asarray(table["warnings"].is_valid()),
    }
    if table["seconds"].null_count < len(table):
        found["seconds"] = table["seconds"].to_numpy()
    return found


def is_wild(sample: Sample) -> np.ndarray:
    """Which estimates, or their SEs, lie far from the rest. A mere metric is never wild."""
    found = np.zeros(len(sample["replicate"]), bool)
    if not sample.keys() & {"truth", "se", "low"}:
        return found
    for field in sample.keys() & WILD.keys():
        values = sample[field]
        finite = values[np.isfinite(values)]
        if len(finite) >= FEWEST_TO_JUDGE:
            low, median, high = np.quantile(finite, [0.25, 0.5, 0.75])
            if high - low > 1e-9 * abs(median):
                found |= np.abs(values - median) > WILD[field] * (high - low)
    return found


def cautions_of(estimated: Estimated) -> dict[str, list[CellKey]]:
    """For the cells whose figures include fits that did not converge, or wild estimates."""
    found: dict[str, list[CellKey]] = defaultdict(list)
    for key, samples in estimated.items():
        if any((each["converged"] == 0).any() for each in samples.values() if "converged" in each):
            found[_UNCONVERGED].append(key)
        if any(is_wild(each).any() for each in samples.values()):
            found[_WILD].append(key)
    return dict(found)
