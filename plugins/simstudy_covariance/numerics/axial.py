"""The covariances that no turn about the axis changes, on whole circles of latitude.

Each pattern is a function of latitude times cos(m·lon) or sin(m·lon). On a whole globe they are close
to the spherical harmonics up to degree 9. Axial symmetry leaves different orders m uncorrelated.
"""

from dataclasses import dataclass

import numpy as np

from simstudy_covariance.numerics.isotropic import FLOOR, leading
from simstudy_spatial.numerics.covariances import Pairs


@dataclass(frozen=True, eq=False)
class Axial:
    """The set-up for one grid."""

    patterns: np.ndarray  # (site, pattern), with the sites row by row
    orders: np.ndarray  # of each pattern
    # A quarter turn of each order takes a pattern to `sign` times its `partner`.
    partner: np.ndarray
    sign: np.ndarray

    @classmethod
    def of(cls, lat: np.ndarray, n_lon: int, *, contrasts: bool = False) -> "Axial":
        """For rows at these latitudes. With `contrasts`, a value that all sites share has no effect."""
        turns = np.arange(n_lon) * 360 / n_lon
        distance = Pairs(lat[:, None], lat, turns[:, None, None]).arc
        root = np.sqrt(np.cos(np.radians(lat)))
        kernels = np.fft.rfft(np.exp(-4 * distance / distance.max()), axis=0).real
        kernels = (root[:, None] * kernels * root)[: (n_lon + 1) // 2]
        if contrasts:
            apart = np.eye(len(lat)) - np.outer(root, root) / (root @ root)
            kernels[0] = apart @ kernels[0] @ apart
        sizes, shapes = np.linalg.eigh(kernels)
        kept = leading(np.concatenate([sizes, sizes[1:]]))[: len(sizes)]
        columns, orders, signs = [], [], []
        for m, k in np.argwhere(kept):
            for sign, wave in ((1, np.cos), (-1, np.sin)) if m else ((0, np.cos),):
                columns.append(
                    np.outer(root * shapes[m, :, k], wave(m * np.radians(turns))).ravel()
                )
                orders.append(m)
                signs.append(sign)
        partner = np.arange(len(signs)) + signs
        return cls(np.column_stack(columns), np.array(orders), partner, np.where(signs, signs, 1))

    def _symmetric(self, matrices: np.ndarray) -> np.ndarray:
        """The projection of (…, pattern, pattern) on the axially symmetric covariances."""
        turned = matrices[..., self.partner[:, None], self.partner] * np.outer(self.sign, self.sign)
        return np.asarray((matrices + turned) / 2 * (self.orders[:, None] == self.orders))

    def rough_whitening(self, covariance: np.ndarray) -> np.ndarray:
        """Each pattern over its standard deviation, which a cosine shares with its sine."""
        variances = np.diag(self._symmetric(covariance))
        return np.diag(
            np.maximum(variances, FLOOR * np.median(variances) + 1e-12 * variances.max()) ** -0.5
        )

    def products(self, sums: np.ndarray) -> dict[str, np.ndarray]:
        """From each block's sum of squares, the scaled blocks' inner products: in all, and by part."""
        scales = np.diag(self.rough_whitening(sums.sum(axis=0)))
        scaled = sums * np.outer(scales, scales)
        outside = scaled - self._symmetric(scaled)
        # A covariance that changes slowly with longitude correlates neighbouring orders.
        near = np.isin(np.abs(self.orders[:, None] - self.orders), (1, 2))
        flat = {"whole": scaled, "any": outside, "place": outside * near}
        return {name: np.tensordot(each, each, ((1, 2), (1, 2))) for name, each in flat.items()}
