"""The replicates as one long table, and any function of it with a bootstrap error."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import UsageError
from simstudy.outcome.schema import FIELDS
from simstudy.plan.cells import CellKey
from simstudy.plugin.streams import stream
from simstudy.store import parts
from simstudy.summary.estimates import Estimated, Sample, joined

# With more replicates than this, a resample takes this many, and its spread is scaled to match.
MOST_RESAMPLED = 20_000

# Rows of one cell that share an estimand, or an error, or are plain test results.
Piece = tuple[CellKey, str | None, str | None, Sample]


def pieces_of(files: Sequence[Path], cells: Sequence[CellKey], estimated: Estimated) -> list[Piece]:
    """All the rows of these cells, in the cells' order."""
    found: dict[CellKey, dict[str | None, list[Sample]]] = {key: defaultdict(list) for key in cells}
    for key, rows in parts.scan(files, ["statistic", "pvalue", "error"]):
        if key not in found:
            continue
        numbers, errors = (
            rows["replicate"].to_numpy(),
            rows["error"].combine_chunks().dictionary_encode(),
        )
        codes = errors.indices.fill_null(-1).to_numpy()
        for code, error in enumerate(errors.dictionary.to_pylist()):
            found[key][error].append({"replicate": numbers[codes == code]})
        tested = codes < 0
        if estimated.get(key):
            tested &= ~_has_estimates(numbers, estimated[key])
        if tested.any():
            names = ("replicate", "statistic", "pvalue")
            found[key][None].append({name: rows[name].to_numpy()[tested] for name in names})
    pieces: list[Piece] = []
    for key in cells:
        pieces += [(key, name, None, sample) for name, sample in estimated.get(key, {}).items()]
        pieces += [(key, None, error, joined(samples)) for error, samples in found[key].items()]
    return pieces


def _has_estimates(numbers: np.ndarray, samples: Mapping[str, Sample]) -> np.ndarray:
    found = np.zeros(len(numbers), bool)
    for sample in samples.values():
        have = sample["replicate"]
        found |= have[np.searchsorted(have, numbers).clip(max=len(have) - 1)] == numbers
    return found


def tidy(design: pd.DataFrame, pieces: Sequence[Piece]) -> pd.DataFrame:
    """A row for each replicate and estimand. Text is categorical, which keeps the table small."""
    counts = [len(sample["replicate"]) for *_, sample in pieces]

    def repeated(values: Any) -> Any:
        values = pd.Series(values)
        if values.dtype.kind in "fib":
            return values.array.repeat(counts)
        return pd.Categorical(values, values.dropna().unique()).repeat(counts)

    def stacked(field: str, kind: type) -> np.ndarray:
        arrays = [
            sample.get(field, np.broadcast_to(np.nan, count))
            for (*_, sample), count in zip(pieces, counts, strict=True)
        ]
        return np.concatenate([np.empty(0, kind), *arrays])

    position = {
        key: i for i, key in enumerate(zip(design["scenario"], design["method"], strict=True))
    }
    cells = design.iloc[[position[key] for key, *_ in pieces]]
    columns = {name: repeated(cells[name]) for name in cells}
    columns["replicate"] = stacked("replicate", int)
    columns["estimand"] = repeated([estimand for _, estimand, _, _ in pieces])
    for field in (*FIELDS, "statistic"):
        columns["estimate" if field == "value" else field] = stacked(field, float)
    columns["error"] = repeated([error for _, _, error, _ in pieces])
    return pd.DataFrame(columns, copy=False)


def summarised(
    design: pd.DataFrame,
    pieces: Sequence[Piece],
    function: Callable[[pd.DataFrame], Any],
    by: str,
    resamples: int,
    seed: int,
) -> pd.DataFrame:
    """`function` of the rows of each cell or scenario, without failures, and its bootstrap SE."""
    groups: dict[tuple[str, ...], list[Piece]] = defaultdict(list)
    for piece in pieces:
        if piece[2] is None:
            groups[piece[0] if by == "cell" else piece[0][:1]].append(piece)
    rows = []
    for key, own in groups.items():
        frame = tidy(design, own)
        whole = _numbers(function, frame.copy(deep=False))
        count, draws = _resampled(frame, resamples, stream(seed, key[0], "summarise"))
        again = pd.DataFrame([_numbers(function, draw) for draw in draws], columns=list(whole))
        errors = again.std() * np.sqrt(min(count, MOST_RESAMPLED) / count)
        rows += [(*key, name, value, errors[name], count) for name, value in whole.items()]
    keys = parts.KEYS if by == "cell" else parts.KEYS[:1]
    if by != "cell":
        of_methods = [c for c in design if c in ("method", "test", "kind") or c.startswith("test.")]
        design = design.drop(columns=of_methods).drop_duplicates("scenario")
    table = pd.DataFrame(rows, columns=[*keys, "measure", "estimate", "mc_se", "replicates"])
    return design.merge(table, on=keys) if rows else table


def _numbers(function: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> dict[str, float]:
    found = function(rows)
    name = getattr(function, "__name__", "summary").replace("<lambda>", "summary")
    named = found if isinstance(found, Mapping | pd.Series) else {name: found}
    try:
        return {str(key): float(value) for key, value in named.items()}
    except (TypeError, ValueError):
        raise UsageError(
            f"The function must return a number, or a mapping of names to numbers, not "
            f'{type(found).__name__}. Write it like lambda rows: rows["estimate"].quantile(0.9).'
        ) from None


def _resampled(
    frame: pd.DataFrame, resamples: int, rng: np.random.Generator
) -> tuple[int, Iterator[pd.DataFrame]]:
    """The number of replicates, and resamples of whole replicates, each numbered anew."""
    numbers = frame["replicate"].to_numpy()
    order = np.argsort(numbers, kind="stable")
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
    lengths = np.diff(starts, append=len(order))

    def draw() -> pd.DataFrame:
        chosen = rng.integers(len(starts), size=min(len(starts), MOST_RESAMPLED))
        number = np.repeat(np.arange(len(chosen)), lengths[chosen])
        within = np.arange(len(number)) - (np.cumsum(lengths[chosen]) - lengths[chosen])[number]
        rows = order[starts[chosen][number] + within]
        return frame.take(rows).assign(replicate=number).reset_index(drop=True)

    return len(starts), (draw() for _ in range(resamples))
