"""The replicates as one long table, and any function of it with a bootstrap error."""

import functools
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simstudy.errors import UsageError
from simstudy.plugin.streams import stream
from simstudy.results.estimates import Estimated, Sample, completed, joined, taken
from simstudy.results.failures import is_wild
from simstudy.results.rows import Rows
from simstudy.run.decisions import rejections
from simstudy.store import parts
from simstudy.study.cells import CellKey

# With more replicates than this, a resample takes this many where its spread can be scaled to match.
MOST_RESAMPLED = 20_000
ROWS_AT_A_TIME = 200_000

_OF_ROWS = ("statistic", "pvalue", "rejected", "seconds", "resamples")
DETAILS = "details."  # before the name of each, in a column
_TEXTS = ("error", "warnings", "details")
_ALWAYS = ("value", "se", "low", "high", "pvalue", "df", "truth", "statistic")
_IF_ANY: tuple[str, ...] = (
    "null",
    "confidence",
    "truth_se",
    "rejected",
    "seconds",
    "rank",
    "draw_count",
)
_IF_ANY += (
    "resamples",
    "hypotheses",
    "discoveries",
    "false_discoveries",
    "true_discoveries",
    "alternatives",
)


class Tidier:
    """Makes the long table of any of some cells. Text is categorical, which keeps that small."""

    def __init__(
        self, rows: Rows, design: pd.DataFrame, estimated: Estimated, level: float
    ) -> None:
        self.design, self.estimated, self.level = design, estimated, level
        self.positions = {
            key: i for i, key in enumerate(zip(design["scenario"], design["method"], strict=True))
        }
        self._texts: dict[str, dict[str, int]] = {name: {} for name in _TEXTS}  # with their codes
        pieces: dict[CellKey, list[Sample]] = {key: [] for key in self.positions}
        for key, table in rows.scan([*_OF_ROWS, *_TEXTS]):
            if key in pieces:
                pieces[key].append(self._numbers_in(table))
        self._rows = {key: joined(each) for key, each in pieces.items() if each}
        samples = [
            *self._rows.values(),
            *(s for found in estimated.values() for s in found.values()),
        ]
        self._fields = [*_ALWAYS, *(f for f in _IF_ANY if any(f in sample for sample in samples))]
        if "rejected" not in self._fields and any(s.keys() & {"pvalue", "null"} for s in samples):
            self._fields.append("rejected")
        self._details = _as_columns(list(self._texts["details"]))

    def _numbers_in(self, table: pa.Table) -> Sample:
        """The columns that are not empty, with a code for each text."""
        found = {"replicate": table["replicate"].to_numpy().astype(np.int32)}
        for name in (*_OF_ROWS, *_TEXTS):
            if table[name].null_count == len(table):
                continue
            if name in _OF_ROWS:
                found[name] = table[name].cast(pa.float64()).to_numpy()
                continue
            texts, known = table[name].combine_chunks().dictionary_encode(), self._texts[name]
            codes = [known.setdefault(text, len(known)) for text in texts.dictionary.to_pylist()]
            found[name] = np.array([*codes, np.nan])[texts.indices.fill_null(-1).to_numpy()]
        return found

    def _pieces(self, key: CellKey) -> Iterator[tuple[str | None, np.ndarray]]:
        """Each estimand, with the positions of its rows; and then None with the rows that have none."""
        numbers = self._rows[key]["replicate"]
        is_left = np.ones(len(numbers), bool)
        for name, sample in self.estimated.get(key, {}).items():
            positions = np.searchsorted(numbers, sample["replicate"]).astype(np.int32)
            is_left[positions] = False
            yield name, positions
        if is_left.any():
            yield None, np.flatnonzero(is_left)

    def in_parts(self) -> Iterator[tuple[pd.DataFrame, dict[CellKey, slice]]]:
        """All the cells in tables of moderate size, each with the rows of its cells."""
        spans: dict[CellKey, slice] = {}
        total = 0
        for key in self._rows:
            start, total = total, total + sum(len(positions) for _, positions in self._pieces(key))
            spans[key] = slice(start, total)
            if total > ROWS_AT_A_TIME:
                yield self.table(spans), spans
                spans, total = {}, 0
        if spans:
            yield self.table(spans), spans

    def table(self, cells: Iterable[CellKey]) -> pd.DataFrame:
        """A row for each replicate and estimand of these cells."""
        pieces = [
            (key, *piece) for key in cells if key in self._rows for piece in self._pieces(key)
        ]
        counts = [len(positions) for *_, positions in pieces]
        total = sum(counts)
        numbers = {field: np.full(total, np.nan) for field in self._fields}
        numbers["replicate"] = np.empty(total, int)
        codes = {name: np.full(total, -1, np.int32) for name in _TEXTS}
        codes["converged"] = np.full(total, -1, np.int8)
        wild = np.zeros(total, bool)
        start = 0
        for key, name, positions in pieces:
            sample, span = taken(self._rows[key], positions), slice(start, start + len(positions))
            if name is not None:  # with the limits that the measures use, and its own p-value
                own = completed(self.estimated[key][name], self.level)
                wild[span] = is_wild(self.estimated[key][name])
                if own.keys() & {"se", "low", "pvalue"} or "pvalue" not in sample:
                    sample.pop("pvalue", None)  # while a mere metric keeps that of its test
                else:
                    sample["rejected"] = rejections(
                        sample["pvalue"], sample.get("rejected"), self.level
                    )
                sample |= own
            elif "pvalue" in sample:
                sample["rejected"] = rejections(
                    sample["pvalue"], sample.get("rejected"), self.level
                )
            for field, values in sample.items():
                if field in numbers:
                    numbers[field][span] = values
                elif field in codes:
                    codes[field][span] = np.nan_to_num(values, nan=-1)
            start = span.stop

        described = self.design.iloc[[self.positions[key] for key, *_ in pieces]]
        columns = {name: _repeated(described[name], counts) for name in described}
        columns["replicate"] = numbers["replicate"]
        columns["estimand"] = _repeated([name for _, name, _ in pieces], counts)
        columns |= {"estimate" if field == "value" else field: numbers[field] for field in _ALWAYS}
        for name in ("error", "warnings"):
            columns[name] = pd.Categorical.from_codes(codes[name], list(self._texts[name]))
        columns["converged"] = pd.arrays.BooleanArray(
            codes["converged"] == 1, codes["converged"] < 0
        )
        columns["wild"] = wild
        columns |= {field: numbers[field] for field in self._fields if field in _IF_ANY}
        if "rejected" in columns:
            columns["rejected"] = pd.array(columns["rejected"], "boolean")
        for name, values in self._details.items():
            columns[DETAILS + name] = values.take(codes["details"], allow_fill=True)
        return pd.DataFrame(columns, copy=False)


def _as_columns(texts: list[str]) -> dict[str, Any]:
    """A column for each key of these JSON objects. A list or a mapping stays JSON text."""
    rows = [
        {k: json.dumps(v) if isinstance(v, list | dict) else v for k, v in json.loads(text).items()}
        for text in texts
    ]
    kinds = {"f": float, "i": float, "b": "boolean"}
    return {
        name: column.astype(kinds.get(column.dtype.kind, "category")).array
        for name, column in pd.DataFrame(rows).items()
    }


def _repeated(values: Any, counts: list[int]) -> Any:
    values = pd.Series(values)
    if values.dtype.kind in "fib":
        return values.array.repeat(counts)
    return pd.Categorical(values, values.dropna().unique()).repeat(counts)


def summarised(
    tidier: Tidier, function: Callable[[pd.DataFrame], Any], by: str, resamples: int, seed: int
) -> pd.DataFrame:
    """`function` of the rows of each cell or scenario, without failures, and its bootstrap SE."""
    design = tidier.design
    groups: dict[tuple[str, ...], list[CellKey]] = defaultdict(list)
    for cell in tidier.positions:
        groups[cell if by == "cell" else cell[:1]].append(cell)
    rows = []
    for key, own in groups.items():
        frame = tidier.table(own)
        if (failed := frame["error"].notna()).any():
            frame = frame[~failed].reset_index(drop=True)
        if frame.empty:
            continue
        whole = _numbers(function, frame.copy(deep=False))
        rng = stream(seed, key[0], "summarise")
        errors, count = bootstrap_errors(
            functools.partial(_numbers, function), frame, whole, resamples, rng
        )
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


def bootstrap_errors(
    function: Callable[[pd.DataFrame], dict[str, float]],
    frame: pd.DataFrame,
    whole: dict[str, float],
    resamples: int,
    rng: np.random.Generator,
) -> tuple[pd.Series, int]:
    """The SE of each number in `whole`, from resamples of whole replicates; and their count."""
    numbers = frame["replicate"].to_numpy()
    order = np.argsort(numbers, kind="stable")
    starts = np.flatnonzero(np.diff(numbers[order], prepend=-1))
    lengths, count = np.diff(starts, append=len(order)), len(starts)

    def of_replicates(chosen: np.ndarray) -> dict[str, float]:
        number = np.repeat(np.arange(len(chosen)), lengths[chosen])
        within = np.arange(len(number)) - (np.cumsum(lengths[chosen]) - lengths[chosen])[number]
        rows = order[starts[chosen][number] + within]
        return function(frame.take(rows).assign(replicate=number).reset_index(drop=True))

    def of_samples(samples: Iterable[np.ndarray]) -> pd.DataFrame:
        return pd.DataFrame(map(of_replicates, samples), columns=list(whole))

    if count > MOST_RESAMPLED:
        small = of_samples(rng.integers(count, size=MOST_RESAMPLED) for _ in range(resamples))
        # The spread shrinks as that of a mean only if the number does not depend on how many rows
        # there are. A count or a sum changes when each row stands twice, and a maximum with fewer rows.
        trials = rng.integers(count, size=(3, MOST_RESAMPLED))
        change = (of_samples(np.tile(trials, 2)) - of_samples(trials)).abs().max()
        shift = (small.mean() - pd.Series(whole)).abs()
        if not ((change > small.std() / 4) | (shift > small.std())).any():
            return small.std() * np.sqrt(MOST_RESAMPLED / count), count
    return of_samples(rng.integers(count, size=count) for _ in range(resamples)).std(), count
