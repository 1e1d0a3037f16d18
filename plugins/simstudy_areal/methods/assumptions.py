"""Whether areal data are as the paper's tests assume: equal normal errors, no trend, and round cells."""

from collections.abc import Iterator

import numpy as np
import scipy

from simstudy_areal.areas import ArealData, Areas
from simstudy_areal.numerics.robust import Links, links_of, positions_of
from simstudy_spatial.numerics.scores import normal_scores, span_of

# Each of five checks may raise a false alarm this often.
CHANCE = 0.004
HEAVY_KURTOSIS = 4.0  # below this, tails hardly move the tests' size
ELONGATED = 1.2


def broken(data: ArealData, errors: np.ndarray, *, is_wild: bool) -> list[str]:
    """In words, what is amiss. `errors` are those of the directional fit, so anisotropy is no cause."""
    links = _links(data.areas)
    # The wild bootstrap keeps each area's own error.
    found = [] if is_wild else [*_unequal_variances(data, errors, links), *_heavy_tails(errors)]
    return [*found, *_trend(data, errors), *elongation(data.areas)]


def _links(areas: Areas) -> Links:
    return areas.once("links", lambda: links_of(areas))


def _explained(values: np.ndarray, known: np.ndarray, further: np.ndarray) -> float:
    """The p-value of an F test that further regressors add to the known ones."""
    spans = span_of(known), span_of(np.column_stack([known, further]))
    before, after = (np.sum((values - span @ (span.T @ values)) ** 2) for span in spans)
    added, left = spans[1].shape[1] - spans[0].shape[1], len(values) - spans[1].shape[1]
    if min(added, left) < 1:
        return 1.0
    return float(scipy.special.fdtrc(added, left, max(before / after - 1, 0) * left / added))


def _unequal_variances(data: ArealData, errors: np.ndarray, links: Links) -> Iterator[str]:
    count, sizes = len(errors), normal_scores(np.abs(errors))
    ends = np.r_[links.first, links.second]
    neighbours = np.bincount(ends, minlength=count)
    reach = np.bincount(ends, np.tile(np.log(links.length), 2), count) / np.maximum(neighbours, 1)
    causes = np.column_stack([np.log1p(neighbours), reach.round(9), data.areas.x])
    products = sizes[links.first] * sizes[links.second]
    if _explained(sizes, np.ones((count, 1)), causes) < CHANCE:
        yield "the errors' variance changes with the areas' neighbours, sizes or regressors"
    elif scipy.special.ndtr(-products.sum() / np.linalg.norm(products)) < CHANCE:
        yield "the errors' variance changes from one part of the map to another"


def _heavy_tails(errors: np.ndarray) -> Iterator[str]:
    kurtosis = float(scipy.stats.kurtosis(errors, fisher=False))
    is_tested = kurtosis > HEAVY_KURTOSIS and len(errors) >= 20
    if is_tested and scipy.stats.kurtosistest(errors, alternative="greater").pvalue < CHANCE:
        yield f"the errors have heavy tails (kurtosis {kurtosis:.1f})"


def _trend(data: ArealData, errors: np.ndarray) -> Iterator[str]:
    # ρ takes up much of a trend, so the neighbours' mean is allowed for.
    known = np.column_stack([np.ones(len(errors)), data.areas.x, data.areas.weights @ data.y])
    if _explained(errors, known, positions_of(data.areas)) < CHANCE:
        yield "there is a trend across the map that the regressors lack"


def elongation(areas: Areas) -> Iterator[str]:
    """In words, how elongated the cells are, if they clearly are."""
    links, count = _links(areas), len(areas)
    # The log of the length, regressed on the direction.
    waves = np.column_stack(
        [np.ones(len(links.angle)), np.cos(2 * links.angle), np.sin(2 * links.angle)]
    )
    ratio = np.exp(2 * np.hypot(*np.linalg.lstsq(waves, np.log(links.length), 1e-6)[0][1:]))
    if ratio > max(ELONGATED, np.exp(3.5 / np.sqrt(count))):
        yield f"the cells are elongated (links are {ratio:.1f} times longer along one axis)"
