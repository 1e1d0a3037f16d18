"""What the score tests of isotropy share."""

import functools

import numpy as np
import scipy

from simstudy.toolkit import freeze


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Φ⁻¹((rank − ½)/n). Values that are equal but for rounding share their mean rank."""
    order = np.argsort(values)
    ordered, count = values[order], len(values)
    gaps = np.diff(ordered)
    is_step = gaps > 1e-11 * (ordered[3 * count // 4] - ordered[count // 4])
    scores = np.empty(count)
    if is_step.all():
        scores[order] = _untied(count)
        return scores
    edges = np.r_[0, np.flatnonzero(is_step) + 1, count]
    scores[order] = scipy.special.ndtri((edges[:-1] + edges[1:]) / 2 / count).repeat(np.diff(edges))
    return scores


@functools.lru_cache(maxsize=4)
def _untied(count: int) -> np.ndarray:
    return freeze(np.asarray(scipy.special.ndtri((np.arange(count) + 0.5) / count)))


def span_of(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of these columns, whatever their units. Dependent ones add nothing."""
    lengths = np.linalg.norm(columns, axis=0)
    vectors, sizes, _ = np.linalg.svd(
        columns / np.where(lengths > 0, lengths, 1), full_matrices=False
    )
    return np.asarray(vectors[:, sizes > 1e-7])


def sandwich_statistic(score: np.ndarray, variance: np.ndarray) -> tuple[float, int]:
    """g′V⁻¹g, and its degrees of freedom. Directions that the design cannot show are left out."""
    sizes, vectors = np.linalg.eigh(variance)
    seen = sizes > 1e-9 * sizes.max()
    return float(np.sum((score @ vectors[:, seen]) ** 2 / sizes[seen])), int(seen.sum())


def compass(angle: float) -> str:
    """The nearest of eight axes, for degrees anticlockwise from east."""
    names = ["east–west", "ENE–WSW", "northeast–southwest", "NNE–SSW"]
    names += ["north–south", "NNW–SSE", "northwest–southeast", "WNW–ESE"]
    return names[round(angle / 22.5) % 8]
