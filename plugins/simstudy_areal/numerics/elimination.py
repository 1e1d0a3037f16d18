"""The compiled loops of `determinant`. Import it where it is used: numba is slow to load.

Fronts lie row by row in one array. Indices are unsigned, so that the loops can be vectorised.
"""

import functools

import numpy as np

from simstudy_spatial.numerics import compiling

SMALLEST_PIVOT = 1e-8
ONE = np.uint64(1)

compiled = functools.partial(
    compiling.compiled, fastmath={"reassoc", "contract"}, error_model="numpy"
)


@compiled
def _factorise(tree: np.ndarray, upward: np.ndarray, work: np.ndarray) -> float:
    total, product = 0.0, 1.0
    for offset, side, pivots, start, parent, parent_side in tree:
        for k in range(pivots):
            top = offset + k * side
            pivot = work[top + k]
            if not pivot > SMALLEST_PIVOT:
                return -np.inf
            product *= pivot
            if not 1e-100 < product < 1e100:  # a logarithm for each pivot would cost more
                total, product = total + np.log(product), 1.0
            reciprocal = work[top + k] = 1 / pivot
            for i in range(k + ONE, side):
                row = offset + i * side
                factor = work[row + k] = work[row + k] * reciprocal
                if factor != 0:
                    for j in range(k + ONE, side):
                        work[row + j] -= factor * work[top + j]
        for i in range(pivots, side):
            row, above = offset + i * side, parent + upward[start + i] * parent_side
            for j in range(pivots, side):
                work[above + upward[start + j]] += work[row + j]
    return float(total + np.log(product))


@compiled
def _invert(tree: np.ndarray, upward: np.ndarray, work: np.ndarray) -> None:
    lower, sums = np.empty((2, tree[:, 1].max()))
    for offset, side, pivots, start, parent, parent_side in tree[::-1]:
        for i in range(pivots, side):
            row, above = offset + i * side, parent + upward[start + i] * parent_side
            for j in range(pivots, side):
                work[row + j] = work[above + upward[start + j]]
        for done in range(pivots):
            k = pivots - ONE - done
            top = offset + k * side
            reciprocal, corner = work[top + k], 1.0
            for j in range(k + ONE, side):
                lower[j], sums[j] = work[offset + j * side + k], 0.0
            for i in range(k + ONE, side):
                row, upper, dot = offset + i * side, work[top + i], 0.0
                for j in range(k + ONE, side):
                    dot += work[row + j] * lower[j]
                    sums[j] += upper * work[row + j]
                work[row + k] = -dot
                corner += upper * dot
            for j in range(k + ONE, side):
                work[top + j] = -sums[j] * reciprocal
            work[top + k] = corner * reciprocal


@compiled
def log_det_and_inverse(
    tree: np.ndarray,
    upward: np.ndarray,
    diagonal: np.ndarray,
    slots: np.ndarray,
    mirrored: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
    inverse: np.ndarray,
) -> float:
    """See `Determinant.__call__`. `work` must hold zeros."""
    for slot in diagonal:
        work[slot] = 1.0
    for entry in range(len(slots)):
        work[slots[entry]] -= values[entry]
    log_det: float = _factorise(tree, upward, work)
    if log_det > -np.inf:
        _invert(tree, upward, work)
        for entry in range(len(slots)):
            inverse[entry] = work[mirrored[entry]]
    return log_det
