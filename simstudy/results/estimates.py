"""Each cell's estimates and metrics, held as plain arrays."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import special

from simstudy.results.nulls import nearest_null
from simstudy.results.rows import Rows
from simstudy.run import families
from simstudy.run.decisions import rejections
from simstudy.run.messages import NOT_CONVERGED
from simstudy.run.numbers import FAMILY
from simstudy.store.catalogue import Catalogue
from simstudy.store.schema import FIELDS, OBJECT_FIELDS
from simstudy.study.cells import CellKey
from simstudy.study.estimands import UNNAMED, matched
from simstudy.study.truth import TRUTH_TERMS

# One estimand in one cell: `replicate`, in order, and those of `FIELDS` that some replicate has.
# A simulated truth adds `truth_se`, and `truth_terms`, which has a row of terms for each replicate.
Sample = dict[str, np.ndarray]
Estimated = dict[CellKey, dict[str, Sample]]
_FURTHER = ("draw_count", "rank", "ranked_truth", "text", "hypotheses", "positions", "pvalues")
MOST_TEXTS = 20  # values of one metric that get a share each


def by_estimand(rows: pa.Table) -> Iterator[tuple[str, Sample]]:
    """The estimates in some rows of the store."""
    lists = rows["estimates"].combine_chunks()
    flat = lists.flatten()
    columns = {"replicate": rows["replicate"].take(pc.list_parent_indices(lists)).to_numpy()}
    for field in (*FIELDS, *_FURTHER):
        values = flat.field(field)
        if field == "value" or values.null_count < len(flat):
            values = values if field in OBJECT_FIELDS else values.cast(pa.float64())
            columns[field] = values.to_numpy(zero_copy_only=False)
    names = flat.field("estimand").dictionary_encode()
    codes = names.indices.to_numpy()
    order, ends = np.argsort(codes, stable=True), np.cumsum(np.bincount(codes))
    for name, own in zip(names.dictionary.to_pylist(), np.split(order, ends[:-1]), strict=False):
        yield name, taken(columns, own)


def taken(sample: Sample, index: np.ndarray) -> Sample:
    """Some replicates of a sample. A constant still takes no memory."""
    count = int(index.sum()) if index.dtype == bool else len(index)
    return {
        field: np.broadcast_to(values[:1], (count, *values.shape[1:]))
        if values.strides[0] == 0
        else values[index]
        for field, values in sample.items()
    }


def joined(pieces: list[Sample]) -> Sample:
    """The pieces as one sample in the order of its replicates. They are emptied, to save memory."""
    counts = [len(piece["replicate"]) for piece in pieces]
    whole = {}
    for field in dict.fromkeys([field for piece in pieces for field in piece]):
        whole[field] = np.concatenate(
            [
                piece.pop(field) if field in piece else np.full(count, np.nan)
                for piece, count in zip(pieces, counts, strict=True)
            ]
        )
    if np.any(np.diff(whole["replicate"]) < 0):
        order = np.argsort(whole["replicate"], kind="stable")
        for field in whole:
            whole[field] = whole[field][order]
    return whole


def read_estimates(
    rows: Rows, catalogue: Catalogue, cells: Sequence[CellKey], level: float
) -> Estimated:
    """All that these cells estimated, with the truths and null values that their scenarios give."""
    pieces: dict[CellKey, dict[str, list[Sample]]] = {key: defaultdict(list) for key in cells}
    warned: dict[CellKey, list[np.ndarray]] = defaultdict(list)  # of not converging
    for key, table in rows.scan(["estimates", "warnings"]) if pieces else ():
        if key in pieces:
            if table["warnings"].null_count < len(table):
                is_warned = pc.match_substring_regex(table["warnings"], NOT_CONVERGED)
                warned[key].append(table["replicate"].filter(is_warned).to_numpy())
            for name, piece in by_estimand(table):
                if "hypotheses" in piece and not np.isnan(piece["hypotheses"]).all():
                    piece = _of_family(piece, catalogue, key, name, level)
                    name = FAMILY
                for field in ("hypotheses", "positions", "pvalues") if name != FAMILY else ():
                    piece.pop(field, None)
                pieces[key][name].append(piece)
    estimated = {
        key: {n: joined(each) for n, each in found.items()} for key, found in pieces.items()
    }
    _share_out_texts(estimated)
    for key, found in estimated.items():
        if key in warned and len(numbers := np.concatenate(warned[key])):
            for sample in found.values():
                _fill(sample, "converged", 1.0 - np.isin(sample["replicate"], numbers))
        truths, errors = catalogue.truth(key), catalogue.stated(key).get("truth_se", {})
        for name, truth in truth_names(catalogue, key, found).items():
            if truth in truths:
                _fill(found[name], "truth", truths[truth])
            if truth in errors:
                _fill(found[name], "truth_se", errors[truth])
                # Without stored terms, all the truths' errors count as one, which is the most they can be.
                terms = (
                    catalogue.stated(key).get("truth_terms", {}).get(truth, np.ones(TRUTH_TERMS))
                )
                shape = len(found[name]["replicate"]), TRUTH_TERMS
                unit = np.asarray(terms) / (np.linalg.norm(terms) or 1)
                found[name]["truth_terms"] = np.broadcast_to(unit, shape)
        for sample in found.values():
            if "rank" in sample:  # a rank says nothing of a truth that was stated later
                is_same = np.isclose(
                    sample.pop("ranked_truth"), sample.get("truth", np.nan), 1e-9, 0
                )
                sample["rank"] = np.where(is_same, sample["rank"], np.nan)
    _fill_null_values(catalogue, estimated)
    return estimated


def _of_family(
    piece: Sample, catalogue: Catalogue, key: CellKey, test: str, level: float
) -> Sample:
    """The counts of a family's rejections at this level, if its stored form gives them."""
    found = {"replicate": piece["replicate"], "hypotheses": piece["hypotheses"]}
    for size, own, positions, pvalues in families.by_size(piece):
        is_decided = any(each is None for each in pvalues)
        if catalogue.levels[key] == level if is_decided else families.has_rates_at(size, level):
            is_null = catalogue.nulls_of_family(key, test, size)
            for field, counts in families.counts(positions, pvalues, is_null, level).items():
                found.setdefault(field, np.full(len(own), np.nan))[own] = counts
    return found


def _share_out_texts(estimated: Estimated) -> None:
    """Replace each text metric by a yes/no metric for each of its values, such as "stop=futility".

    A value that one of a method's scenarios has seen gets a share in all of them.
    """
    seen: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    texts: dict[tuple[CellKey, str], np.ndarray] = {}
    for key, found in estimated.items():
        for name, sample in found.items():
            values = sample.pop("text", np.empty(0))
            if own := [each for each in values if isinstance(each, str)]:
                seen[key[1], name].update(own)
                texts[key, name] = values
    for (key, name), values in texts.items():
        sample = estimated[key].pop(name)
        common = sorted(text for text, _ in seen[key[1], name].most_common(MOST_TEXTS))
        shares = {text: values == text for text in common}
        if len(seen[key[1], name]) > MOST_TEXTS:
            shares["(other)"] = ~np.any(list(shares.values()), axis=0)
        for text, is_it in shares.items():
            share = np.where(np.isnan(sample["value"]), np.nan, is_it)
            estimated[key][f"{name}={text}"] = {"replicate": sample["replicate"], "value": share}


def truth_names(catalogue: Catalogue, key: CellKey, found: dict[str, Sample]) -> dict[str, str]:
    """For each of a cell's estimands that has a truth, that truth's name."""
    names = {**catalogue.truth(key), **catalogue.truths_of_data.get(key[0], {})}
    found = {name: sample for name, sample in found.items() if "hypotheses" not in sample}
    belongs = matched(tuple(found), tuple(names))
    # Where some replicates lack a term, its place among the others is unknown.
    is_by_position = len(belongs) > 1 and any(name != truth for name, truth in belongs.items())
    if is_by_position and len({len(sample["replicate"]) for sample in found.values()}) > 1:
        return {}
    return belongs


def _fill(sample: Sample, field: str, value: float | np.ndarray) -> None:
    """Give this value to the replicates that have none of their own."""
    if field in sample:
        sample[field] = np.where(np.isnan(sample[field]), value, sample[field])
    else:
        sample[field] = np.broadcast_to(value, len(sample["replicate"]))


def _fill_null_values(catalogue: Catalogue, estimated: Estimated) -> None:
    """Limits are tested against the truth of the nearest null scenario, unless they state a `null`."""
    nulls: dict[str, dict[str, Any]] = defaultdict(dict)
    for key in catalogue.cells if estimated else ():
        if catalogue.kind(key) == "size":
            nulls[key[1]][key[0]] = catalogue.scenarios[key[0]]
    for key, found in estimated.items():
        tested = [n for n, s in found.items() if "pvalue" not in s and s.keys() & {"low", "se"}]
        if not tested or not nulls[key[1]]:
            continue
        scenario = key[0]
        if scenario not in nulls[key[1]]:
            scenario = nearest_null(catalogue.scenarios[scenario], nulls[key[1]], None) or ""
        null = scenario, key[1]
        truths, belongs = catalogue.truth(null), truth_names(catalogue, null, found)
        for name in tested:
            stored = estimated.get(null, {}).get(name, {}).get("truth", np.empty(0))
            if len(stored) and (stored == stored[0]).all():
                _fill(found[name], "null", stored[0])
            elif belongs.get(name) in truths:
                _fill(found[name], "null", truths[belongs[name]])


def completed(sample: Sample, level: float) -> Sample:
    """The sample with the column `rejected`, and with Wald's limits where it has only an SE.

    A replicate rejects if its own p-value is at most `level`, or without one if its limits leave out
    its null value. Where that value is unknown, so is `rejected`.
    """
    sample = {
        field: values
        for field, values in sample.items()
        if values.ndim > 1 or not np.isnan(values).all()
    }
    if {"value", "se"} <= sample.keys() and ("low" not in sample or np.isnan(sample["low"]).any()):
        half = _critical_values(sample, level) * sample["se"]
        with np.errstate(invalid="ignore"):  # both may be infinite
            limits = {"low": sample["value"] - half, "high": sample["value"] + half}
        is_halved = np.isnan(limits["low"]) | np.isnan(limits["high"])
        for field, wald in limits.items():
            wald[is_halved] = np.nan
            sample[field] = (
                np.where(np.isnan(sample[field]), wald, sample[field]) if field in sample else wald
            )
    if "pvalue" in sample:
        sample["rejected"] = rejections(sample["pvalue"], None, level)
    elif {"low", "null"} <= sample.keys():
        null = sample["null"]
        outside = (sample["low"] > null) | (sample["high"] < null)
        sample["rejected"] = np.where(np.isnan(sample["low"]) | np.isnan(null), np.nan, outside)
    return sample


def _critical_values(sample: Sample, level: float) -> Any:
    """Of the normal, or of Student's t where there are degrees of freedom."""
    share: Any = 1 - level / 2
    if "confidence" in sample:
        share = np.where(np.isnan(sample["confidence"]), share, (1 + sample["confidence"]) / 2)
    if "df" not in sample:
        return special.ndtri(share)
    if "confidence" in sample:
        return np.where(
            np.isnan(sample["df"]), special.ndtri(share), special.stdtrit(sample["df"], share)
        )
    df, index = np.unique(sample["df"], return_inverse=True)  # since Student's quantiles are slow
    return np.where(np.isnan(df), special.ndtri(share), special.stdtrit(df, share))[index]


def counterparts(first: dict[str, Sample], second: dict[str, Sample]) -> dict[str, tuple[str, str]]:
    """The estimands that two cells have in common, each with its name in the first and the second.

    An unnamed estimate goes with the one estimand of the other cell that has a truth.
    """
    found = {name: (name, name) for name in first if name in second}
    with_truth = [[name for name, s in cell.items() if "truth" in s] for cell in (first, second)]
    if not found and all(len(names) == 1 for names in with_truth):
        (one,), (other,) = with_truth
        if UNNAMED in (one, other):
            return {other if one == UNNAMED else one: (one, other)}
    return found


def shared(first: Sample, second: Sample) -> tuple[Sample, Sample]:
    """Both samples on the replicates that they have in common."""
    if np.array_equal(first["replicate"], second["replicate"]):
        return first, second
    return (
        taken(first, np.isin(first["replicate"], second["replicate"])),
        taken(second, np.isin(second["replicate"], first["replicate"])),
    )
