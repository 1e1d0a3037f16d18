"""The test on a single field, where replication must come from space (sections 2.1 and 4.1)."""

import functools
from collections.abc import Sequence

import numpy as np

from simstudy.toolkit import freeze, require
from simstudy_spatial.numerics.products import Lag, pair_ends
from simstudy_spatial.numerics.variances import cosines, hotelling_pvalue, quadratic_form

FREQUENCIES = 4  # along each axis
Half = tuple[np.ndarray, np.ndarray]  # the values of Z₁ and Z₂ on one side


def shifted(values: np.ndarray, lags: Sequence[Lag]) -> np.ndarray:
    """The values at each lag from the sites that have partners at all lags: (lag, row, column)."""
    (top, left), (rows, columns) = margins(values.shape, lags)
    return np.array(
        [values[top + a : top + a + rows, left + b : left + b + columns] for a, b, _ in lags]
    )


def margins(shape: Sequence[int], lags: Sequence[Lag]) -> tuple[list[int], list[int]]:
    """Where the sites with partners at all lags begin, and how many there are, along each axis."""
    steps = [[0, *(lag[axis] for lag in lags)] for axis in (0, 1)]
    return [-min(s) for s in steps], [
        n - max(s) + min(s) for n, s in zip(shape, steps, strict=True)
    ]


def product_images(first: np.ndarray, second: np.ndarray, lags: Sequence[Lag]) -> np.ndarray:
    """Z₁(s)·Z₂(s + h) as (lag, row, column). A site that lacks one product lacks them all."""
    images = shifted(first, [(0, 0, 0), *lags])[0] * shifted(second, lags)
    return np.asarray(images + 0 * images.sum(axis=0))


def window_means(images: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The mean in every window of this size, or NaN if it has a gap."""
    height, width = images.shape[1] - rows + 1, images.shape[2] - columns + 1
    down = sum((images[:, i : i + height] for i in range(1, rows)), images[:, :height])
    return np.asarray(
        sum((down[:, :, j : j + width] for j in range(1, columns)), down[:, :, :width])
        / (rows * columns)
    )


def complete(images: np.ndarray) -> np.ndarray:
    """The sites or windows that have values: (lag, site)."""
    flat = images.reshape(len(images), -1)
    return flat[:, ~np.isnan(flat[0])] if np.isnan(flat[0].sum()) else flat


def window_covariance(means: np.ndarray) -> np.ndarray:
    """Of the complete windows' means, with their number as divisor."""
    windows = complete(means)
    require(
        windows.shape[1] > len(windows),
        f"only {windows.shape[1]} windows have no gap. Use smaller ones.",
    )
    centred = windows - windows.mean(axis=1, keepdims=True)
    return np.asarray(centred @ centred.T / centred.shape[1])


@functools.lru_cache(maxsize=16)
def _basis(rows: int, columns: int) -> np.ndarray:
    return freeze(np.kron(*(cosines(n, min(n, FREQUENCIES) - 1) for n in (rows, columns))))


def low_frequencies(image: np.ndarray) -> tuple[np.ndarray, int]:
    """An image's lowest DCT coefficients, the constant first, and its number of sites."""
    basis, values = _basis(*image.shape), image.ravel()
    if np.isnan(values.sum()):  # orthonormal again, on the sites that there are
        present = ~np.isnan(values)
        require(
            present.sum() >= basis.shape[1],
            f"only {present.sum()} sites have a value and a partner. Use another split, or shorter lags.",
        )
        q, r = np.linalg.qr(basis[present])
        basis, values = q * np.copysign(1, np.diag(r)), values[present]
    return values @ basis, len(values)


def _spectra(half: Half, lags: Sequence[Lag]) -> tuple[np.ndarray, np.ndarray]:
    """`low_frequencies` of each lag's products, over all the pairs that this lag has."""
    ends = (zip(*map(pair_ends, half[0].shape, lag[:2]), strict=True) for lag in lags)
    found = [low_frequencies(half[0][here] * half[1][there]) for here, there in ends]
    return np.array([c for c, _ in found]), np.array([n for _, n in found])


def by_cosines(halves: Sequence[Half], lags: Sequence[Lag]) -> tuple[float, float]:
    """The statistic and p-value, with the variance from both halves' lowest frequencies."""
    (c1, n1), (c2, n2) = (_spectra(half, lags) for half in halves)
    d = (c1[:, 0] / np.sqrt(n1) - c2[:, 0] / np.sqrt(n2)) / np.sqrt(1 / n1 + 1 / n2)
    rest = np.hstack([c1[:, 1:], c2[:, 1:]])
    statistic = quadratic_form(d, rest @ rest.T / rest.shape[1])
    return float(statistic), float(hotelling_pvalue(statistic, *rest.shape))


def by_subsampling(halves: Sequence[Half], lags: Sequence[Lag], block: int) -> tuple[float, float]:
    """The statistic, and the share of windows that reach it."""
    images = [product_images(*half, lags) for half in halves]
    areas = [half[0].size for half in halves]
    means = [window_means(each, block, block) for each in images]
    v1, v2 = (
        block**2 / (1 - block**2 / area) * window_covariance(m)
        for m, area in zip(means, areas, strict=True)
    )
    one, two = map(complete, images)
    statistic = float(
        quadratic_form(one.mean(axis=1) - two.mean(axis=1), v1 / one.shape[1] + v2 / two.shape[1])
    )
    rows, columns = np.minimum(means[0].shape, means[1].shape)[1:]
    differences = complete(means[0][:, :rows, :columns] - means[1][:, :rows, :columns])
    require(differences.size, "no window is complete in both halves. Use variance=cosine.")
    windows = block**2 * (differences * (np.linalg.inv(v1 + v2) @ differences)).sum(axis=0)
    return statistic, float(np.mean(windows >= statistic))
