"""log det of sparse matrices that share one pattern, with its exact gradient.

A multifrontal LU without pivoting: the elimination is planned once as a tree of small dense
fronts. Running the tree backwards gives the inverse on the pattern (Takahashi's equations), and
∂ log det A / ∂A_kh = (A⁻¹)_hk.
"""

from typing import Any

import numpy as np
import scipy

from simstudy.toolkit import require

# A front takes over a child if that costs no more than this many stored zeros.
MERGE_ZEROS = 12
MAX_ENTRIES = 10**9


def _minimum_degree(pattern: Any) -> np.ndarray:
    """Each node's place in an elimination with little fill, from SuperLU."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import spilu

    banded = reverse_cuthill_mckee(pattern, symmetric_mode=True)  # else SuperLU can be very slow
    dominant = pattern[banded][:, banded] + scipy.sparse.eye_array(len(banded)) * 1e9
    factor = spilu(
        dominant.tocsc(),
        1.0,
        1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    return np.asarray(factor.perm_c[np.argsort(banded)], np.int64)


def _fronts(later: Any) -> list[tuple[list[int], list[int]]]:
    """Each front's pivots and the later nodes that they touch, children before parents."""
    fronts: dict[int, tuple[list[int], list[int]]] = {}
    children: dict[int, list[int]] = {}
    neighbours, starts, entries = later.indices.tolist(), later.indptr.tolist(), 0
    for node in range(later.shape[0]):
        own = sorted(children.pop(node, ()), key=lambda child: -len(fronts[child][1]))
        touched = set(neighbours[starts[node] : starts[node + 1]]).union(
            *(fronts[c][1] for c in own)
        )
        pivots, rest = [node], sorted(touched - {node})
        for child in own:
            theirs, their_rest = fronts[child]
            if len(theirs) * (len(pivots) + len(rest) - len(their_rest)) <= MERGE_ZEROS:
                pivots = fronts.pop(child)[0] + pivots
            else:
                entries += (len(theirs) + len(their_rest)) ** 2
        require(
            entries + (len(pivots) + len(rest)) ** 2 <= MAX_ENTRIES,
            "These weights are too dense: their factors would need more than 8 GB. Use fewer neighbours.",
        )
        fronts[node] = pivots, rest
        if rest:
            children.setdefault(rest[0], []).append(node)
    return list(fronts.values())


class Determinant:
    """For matrices of this size with entries at (rows, columns), which may include the diagonal."""

    def __init__(self, size: int, rows: np.ndarray, columns: np.ndarray) -> None:
        from simstudy_areal.numerics.elimination import log_det_and_inverse

        pattern = scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), (size, size))
        place = _minimum_degree(pattern + pattern.T)
        rows, columns = place[rows], place[columns]
        first, last = np.minimum(rows, columns), np.maximum(rows, columns)
        fronts = _fronts(scipy.sparse.csr_array((np.ones(len(rows)), (first, last)), (size, size)))
        counts = np.array([len(pivots) for pivots, _ in fronts])
        sides = counts + [len(rest) for _, rest in fronts]
        members = np.concatenate([pivots + rest for pivots, rest in fronts])
        starts, offsets = (np.concatenate([[0], np.cumsum(a)]) for a in (sides, sides**2))
        front_of = np.repeat(np.arange(len(fronts)), sides)
        position = np.arange(len(members)) - starts[front_of]
        is_pivot = position < counts[front_of]
        home = np.empty(size, np.int64)
        home[members[is_pivot]] = front_of[is_pivot]
        keys = front_of * size + members
        order = np.argsort(keys)

        def within(front: np.ndarray, node: np.ndarray) -> np.ndarray:
            return np.asarray(
                position[order[np.searchsorted(keys, front * size + node, sorter=order)]]
            )

        def slots(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            front = home[np.minimum(i, j)]
            return np.asarray(
                offsets[front] + within(front, i) * sides[front] + within(front, j), np.uint64
            )

        parents = np.array([home[rest[0]] if rest else 0 for _, rest in fronts])
        position_in_parent = np.zeros(len(members), np.uint64)
        position_in_parent[~is_pivot] = within(parents[front_of[~is_pivot]], members[~is_pivot])
        tree = np.column_stack(
            [offsets[:-1], sides, counts, starts[:-1], offsets[parents], sides[parents]]
        )
        self._plan = (
            tree.astype(np.uint64),
            position_in_parent,
            slots(place, place),
            slots(rows, columns),
            slots(columns, rows),
        )
        self._entries, self._kernel = int(offsets[-1]), log_det_and_inverse

    def __call__(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """log det(I − M), and (I − M)⁻¹ transposed, at the entries of M, which has these values.

        The first is −∞ unless every pivot exceeds 1e-8. A positive determinant would not be
        enough, since two eigenvalues may have crossed zero.
        """
        inverse = np.empty(len(values))
        return self._kernel(*self._plan, values, np.zeros(self._entries), inverse), inverse
