"""Isotropy as unequal instruments measure it: Cᵢⱼ = gᵢgⱼk(dᵢⱼ) + δᵢⱼτᵢ.

Each site has its own noise τ, and perhaps its own gain g. That null is curved, so it is fitted, and
the blocks are projected off its tangent space.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from simstudy_covariance.numerics.geometry import Sites
from simstudy_covariance.numerics.isotropic import Isotropic, inverse_root, splines_of

STEPS = 2  # of Gauss and Newton
LONGEST_STEP = 0.5  # in the log of a gain
# Of the eigenvalues in whitening. The null is curved, and a lower floor would magnify what its tangent
# misses, until that passed for anisotropy in a smooth field or one with gaps.
FLOOR = 0.4
_RIDGE = 1e-10  # the gains' common factor is also one of the splines


class _Span(NamedTuple):
    """Whitened matrices that span the null: `splines`, each uᵢuᵢ′, and each uᵢkᵢ′ + kᵢuᵢ′.

    The last two kinds are never formed, since there is one for each site.
    """

    splines: np.ndarray  # (spline, pattern, pattern)
    u: np.ndarray  # (site, pattern)
    k: np.ndarray | None

    def inner(self, matrices: np.ndarray) -> np.ndarray:
        """The inner product of each of its matrices with each of these."""
        flat, turned = matrices.reshape(len(matrices), -1), self.u @ matrices
        found = [self.splines.reshape(len(self.splines), -1) @ flat.T, np.vecdot(turned, self.u).T]
        return np.vstack(found if self.k is None else [*found, 2 * np.vecdot(turned, self.k).T])

    def gram(self) -> np.ndarray:
        """Its matrices' inner products with each other."""
        uu = self.u @ self.u.T
        of_sites = uu**2
        if self.k is not None:
            uk = self.u @ self.k.T
            mixed = 2 * uu * uk
            of_sites = np.block(
                [[of_sites, mixed], [mixed.T, 2 * (uu * (self.k @ self.k.T) + uk * uk.T)]]
            )
        first, count = self.inner(self.splines), len(self.splines)
        return np.hstack([first, np.vstack([first[count:].T, of_sites])])

    def solve(self, inner: np.ndarray) -> np.ndarray:
        """The least-squares coefficients of matrices with these inner products."""
        gram = self.gram()
        lengths = np.sqrt(np.diag(gram))[:, None]
        lengths = np.where(lengths > 1e-10 * lengths.max(), lengths, np.inf)
        factor = scipy.linalg.cho_factor(gram / lengths / lengths.T + _RIDGE * np.eye(len(gram)))
        return np.asarray(scipy.linalg.cho_solve(factor, inner / lengths) / lengths)


@dataclass(frozen=True, eq=False)
class Instruments:
    """The set-up for one set of sites."""

    isotropic: Isotropic
    upper: Any  # each spline's upper triangle, one below the other: sparse (spline × site, site)
    with_gains: bool

    @classmethod
    def of(cls, isotropic: Isotropic, sites: Sites, *, with_gains: bool) -> "Instruments":
        """For the sites of this set-up."""
        size, splines = len(sites.points), splines_of(sites).tocoo()
        first, second = (index[splines.row] for index in np.triu_indices(size, 1))
        shape = splines.shape[1] * size, size
        upper = scipy.sparse.csr_array((splines.data, (splines.col * size + first, second)), shape)
        return cls(isotropic, upper, with_gains)

    @property
    def patterns(self) -> np.ndarray:
        """(site, pattern)."""
        return self.isotropic.patterns

    def rough_whitening(self, covariance: np.ndarray) -> np.ndarray:
        """As for equal instruments."""
        return self.isotropic.rough_whitening(covariance)

    def _span(
        self, whitening: np.ndarray, gains: np.ndarray, beta: np.ndarray | None = None
    ) -> _Span:
        """With the splines' coefficients `beta`, it also spans small changes in the gains."""
        u = self.patterns @ whitening
        gained = gains[:, None] * u
        halves = gained.T @ (self.upper @ gained).reshape(-1, *u.shape)
        if beta is None:
            return _Span(halves + halves.mT, u, None)
        upper = scipy.sparse.kron(beta[None], scipy.sparse.eye_array(len(u))) @ self.upper
        return _Span(halves + halves.mT, u, gains[:, None] * (upper @ gained + upper.T @ gained))

    def _fit(
        self, covariance: np.ndarray, whitening: np.ndarray, gains: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For these gains: the splines' coefficients, and the whitening of the fitted null."""
        span = self._span(whitening, gains)
        found = span.solve(span.inner((whitening.T @ covariance @ whitening)[None]))[:, 0]
        beta, noise = np.split(found, [len(span.splines)])
        fit = np.tensordot(beta, span.splines, 1) + span.u.T * noise @ span.u
        back = np.linalg.inv(whitening)  # so that one floor is not piled on another
        return beta, inverse_root(back.T @ fit @ back, FLOOR)

    def products(self, sums: np.ndarray, covariance: np.ndarray) -> dict[str, np.ndarray]:
        """Like `Isotropic.products`, about the null that fits `covariance` best.

        A change with place is left out, as the instruments absorb it.
        """
        gains = np.ones(len(self.patterns))
        beta, whitening = self._fit(covariance, self.rough_whitening(covariance), gains)
        for _ in range(STEPS if self.with_gains else 0):
            span = self._span(whitening, gains, beta)
            step = span.solve(span.inner((whitening.T @ covariance @ whitening)[None]))[
                -len(gains) :, 0
            ]
            gains = gains * np.exp(np.clip(step - np.median(step), -LONGEST_STEP, LONGEST_STEP))
            beta, whitening = self._fit(covariance, whitening, gains)
        span = self._span(whitening, gains, beta if self.with_gains else None)

        directions = self.isotropic.spaces[self.isotropic.parts.get("direction", slice(0))]
        matrices = whitening.T @ np.concatenate([directions, sums]) @ whitening
        flat, inner = matrices.reshape(len(matrices), -1), span.inner(matrices)
        gram = flat @ flat.T
        outside = gram - inner.T @ span.solve(inner)
        part, blocks = slice(len(directions)), slice(len(directions), None)
        found = {"whole": gram[blocks, blocks], "any": outside[blocks, blocks]}
        if len(directions):
            along = outside[part, blocks]
            found["direction"] = (
                along.T @ np.linalg.pinv(outside[part, part], 1e-9, hermitian=True) @ along
            )
        return found
