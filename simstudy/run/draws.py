"""Draws from a bootstrap or a posterior: their SE and limits, and the truth's rank among them."""

from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.plugin.contract import Estimate, NotGiven
from simstudy.plugin.streams import stream
from simstudy.run.terms import Unreadable

CONFIDENCE = 0.95


def summarised(estimate: Estimate, count: int | None) -> tuple[Estimate, list[np.ndarray]]:
    """The estimate with what its draws give; and the draws of each element, on their last axis.

    What the estimate states itself comes first.
    """
    given, value = estimate.draws, estimate.value
    if hasattr(given, "columns") and hasattr(value, "index") and count is None:
        given = given[value.index] if set(value.index) <= set(given.columns) else given
    try:
        draws = np.moveaxis(np.asarray(given, float), 1 if count else 0, -1)
    except (TypeError, ValueError):
        raise Unreadable("draws must be an array of numbers") from None
    shape = draws.shape[:-1]
    is_given = not isinstance(value, NotGiven)
    if draws.shape[-1] < 2 or (is_given and np.size(value) != np.prod(shape)):
        wanted = "(batch, draws)" if count else "(draws,)"
        raise Unreadable(
            f"draws has shape {np.shape(given)}, and the value {np.shape(value)}. Give two or more draws "
            f"of shape {wanted}, followed by that of one estimate. Join any chains into one"
        )
    if not is_given:
        value = given.mean() if hasattr(given, "columns") and not count else draws.mean(axis=-1)
    confidence = CONFIDENCE if estimate.confidence is None else estimate.confidence
    if not (np.ndim(confidence) == 0 and 0 < confidence < 1):
        raise Unreadable(f"confidence must be one number between 0 and 1, not {confidence}")
    found: dict[str, Any] = {"value": value, "draws": None}
    if estimate.se is None:
        found["se"] = draws.std(axis=-1, ddof=1)
    if estimate.low is None and estimate.high is None:
        low, high = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2], axis=-1)
        found |= {"low": low, "high": high, "confidence": confidence}
    by_element = draws.reshape(count or 1, -1, draws.shape[-1]).swapaxes(0, 1)
    return replace(estimate, **found), [each if count else each[0] for each in by_element]


def rank_among(draws: np.ndarray, truth: Any, name: tuple[object, ...]) -> Any:
    """How many draws lie below the truth. Ties are split at random, from the stream with this name."""
    truth = np.asarray(truth, float)[..., None]
    rank, ties = (draws < truth).sum(axis=-1), (draws == truth).sum(axis=-1)
    if np.any(ties):
        rank = rank + stream("ties", *name).integers(ties + 1)
    return np.where(np.isnan(draws).any(axis=-1) | np.isnan(truth[..., 0]), np.nan, rank)[()]
