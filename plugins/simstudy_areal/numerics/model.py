"""A directional autoregression on given areas: all that does not depend on the response.

With W_r = (basis function r) ⊙ W and A = I − Σ θ_r W_r, the lag model is Ay = Xβ + e, and the error
model is A(y − Xβ) = e. The Durbin model is the lag model with WX among the regressors.
"""

from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy

from simstudy.toolkit import require
from simstudy_areal.areas import Areas
from simstudy_areal.numerics.determinant import Determinant
from simstudy_areal.numerics.directions import ALIASED, Basis, independent_rows

Kind = Literal["lag", "error", "durbin"]


def independent_columns(x: np.ndarray) -> list[int]:
    """The regressors that are not combinations of earlier ones."""
    return independent_rows(x.T, 1e-8 * np.linalg.norm(x, axis=0))


class Model:
    """`shifts` is the basis whose row sums W_r·1 join the regressors, if any."""

    def __init__(self, areas: Areas, kind: Kind, basis: Basis, shifts: Basis | None) -> None:
        self.areas, self.kind, self.basis = areas, kind, basis
        functions = basis(areas.angles)
        self.kept = independent_rows(functions, min(ALIASED * len(areas.angles) ** 0.5, 0.5))
        self.names = tuple(basis.names[index] for index in self.kept)
        self.functions = functions[self.kept]  # (term, link)
        self.values = self.functions * areas.weights.data  # the entries of each W_r
        self.x, self.x_names = self._regressors(shifts)
        require(
            len(areas) > self.x.shape[1] + len(self.names) + 1,
            f"{len(areas)} areas are too few for {self.x.shape[1]} regressors and {len(self.names)} "
            "spatial terms. Use a smaller model.",
        )
        self.q, self.r = np.linalg.qr(self.x)
        self.longest_step = 0.5 / areas.weights.sum(axis=1).max()

    @staticmethod
    def of(areas: Areas, kind: Kind, basis: Basis, shifts: Basis | None = None) -> "Model":
        """The model, built once for these areas."""
        return areas.once((kind, basis, shifts), lambda: Model(areas, kind, basis, shifts))

    def _regressors(self, shifts: Basis | None) -> tuple[np.ndarray, list[str]]:
        areas = self.areas
        columns = list(zip(areas.names, areas.x.T, strict=True))
        if self.kind == "durbin":
            columns += [(f"W·{name}", areas.weights @ x) for name, x in columns if np.ptp(x)]
        if shifts:
            columns.append(("Intercept", np.ones(len(areas))))
        if shifts and self.kind != "error":  # there a constant absorbs any shift
            for name, f in zip(shifts.names, shifts(areas.angles), strict=True):
                sums = areas.matrix(f).sum(axis=1)
                if np.abs(sums).max() > ALIASED * areas.weights.data.mean():
                    columns.append((f"W_{name}·1", sums))
        x = np.reshape([column for _, column in columns], (-1, len(areas))).T
        kept = independent_columns(x)
        return x[:, kept], [columns[index][0] for index in kept]

    @cached_property
    def matrices(self) -> list[Any]:
        """Each W_r."""
        return [self.areas.matrix(f) for f in self.functions]

    @cached_property
    def _stack(self) -> Any:
        return scipy.sparse.vstack([scipy.sparse.eye_array(len(self.areas)), *self.matrices], "csr")

    def lags(self, v: np.ndarray) -> np.ndarray:
        """v, W_1 v, W_2 v, … along a new first axis."""
        return np.asarray((self._stack @ v).reshape(len(self.names) + 1, *v.shape))

    @cached_property
    def lagged_q(self) -> np.ndarray:
        """`lags` of the orthonormalised regressors."""
        return self.lags(self.q)

    @cached_property
    def determinant(self) -> Determinant:
        """For any matrix on the links of W."""
        return self.areas.once(
            "determinant", lambda: Determinant(len(self.areas), *self.areas.links)
        )

    @cached_property
    def traces(self) -> np.ndarray:
        """tr(W_r W_s): minus the Hessian of log det A at θ = 0."""
        products = [a.multiply(b.T).sum() for a in self.matrices for b in self.matrices]
        return np.reshape(products, (len(self.names),) * 2)

    def embedding(self, smaller: "Model") -> np.ndarray:
        """The matrix that turns the coefficients of a nested model into this one's."""
        matrix: np.ndarray = self.areas.once(
            (self.basis, smaller.basis),
            lambda: np.linalg.lstsq(self.functions.T, smaller.functions.T)[0],
        )
        return matrix
