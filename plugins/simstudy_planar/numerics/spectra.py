"""Restricted likelihoods of many isotropic models at once, from one eigendecomposition for each shape."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy_planar.numerics import matern
from simstudy_planar.numerics.matern import NUGGETS, Model
from simstudy_planar.numerics.patches import Patch, symmetric

RANGES, WAVES = 9, 60
# In units of a grid's spacing, a wave of this range along the diagonal makes a chessboard.
SHORTEST_WAVE = 1 / (np.pi * np.sqrt(2))
WAVE_HANDICAP = 2.0  # in deviance, since the finer grid of its ranges would favour a wave

Shape = tuple[float, float]  # a smoothness and a range


def shapes_for(patches: Sequence[Patch]) -> list[Shape]:
    """The shapes to try. Ranges run from the usual distance to the nearest site up to a diameter."""
    nearest = [
        symmetric(np.where(p.distance > 0, p.distance, np.inf), np.inf).min(1) for p in patches
    ]
    shortest = np.median(np.concatenate(nearest))
    diameter = np.median([patch.distance.max() for patch in patches])
    ranges = np.geomspace(shortest, diameter, RANGES).tolist()
    waves = np.geomspace(SHORTEST_WAVE * shortest, diameter / 4, WAVES).tolist()
    return [*itertools.product(matern.SMOOTHNESSES, ranges), *((patches[0].wave, r) for r in waves)]


class Whitening(NamedTuple):
    """What makes one patch's values uncorrelated under one model, and takes out the regressors."""

    residual_maker: np.ndarray  # (site, site): from values to their whitened residuals
    basis: np.ndarray  # (site, regressor): of the whitened regressors


class Spectra:
    """One patch's correlation matrix for each shape, made ready for all the nuggets."""

    def __init__(self, patch: Patch, shapes: Sequence[Shape]) -> None:
        self.patch, self.shapes = patch, list(shapes)
        count = len(patch.points)
        self.sizes = np.empty((len(shapes), count))  # the eigenvalues
        self.vectors = np.empty((len(shapes), count, count))  # (shape, eigenvector, site)
        for index, (nu, reach) in enumerate(shapes):
            matrix = symmetric(matern.correlation(patch.distance / reach, nu), 1)
            sizes, vectors = np.linalg.eigh(matrix)
            self.sizes[index], self.vectors[index] = np.maximum(sizes, 0), vectors.T

        # Each of these has the axes (shape, nugget, …).
        self.precisions = 1 / (self.sizes[:, None] + NUGGETS[:, None])
        roots = np.sqrt(self.precisions)[..., None]
        bases, triangles = np.linalg.qr(roots * (self.vectors @ patch.regressors)[:, None])
        self.along_regressors = np.ascontiguousarray((roots * bases).mT)
        self.log_det = -np.log(self.precisions).sum(axis=2)
        self.log_det += 2 * np.log(np.abs(np.diagonal(triangles, axis1=2, axis2=3))).sum(axis=2)

    def deviances(self, columns: np.ndarray, among: Sequence[int]) -> np.ndarray:
        """−2 times the restricted log-likelihood at the best variance: (shape, nugget, column)."""
        # A large mean or trend would cost the digits that whitening needs.
        columns = columns - self.patch.regressors @ (self.patch.regressors.T @ columns)
        squares = np.empty((len(among), len(NUGGETS), columns.shape[1]))
        for row, shape in enumerate(among):
            turned = self.vectors[shape] @ columns
            explained = self.along_regressors[shape] @ turned
            squares[row] = self.precisions[shape] @ turned**2 - np.sum(explained**2, axis=1)
        logs = np.log(np.maximum(squares, 1e-300))
        return np.asarray(self.patch.freedom * logs + self.log_det[among, :, None])

    def residuals(self, model: Model, columns: np.ndarray) -> np.ndarray:
        """The columns' whitened residuals, up to a rotation. That is enough for sums of squares."""
        index = self.shapes.index(model[:2])
        root = self.vectors[index] / np.sqrt(self.sizes[index] + model.nugget)[:, None]
        white, basis = root @ columns, np.linalg.qr(root @ self.patch.regressors)[0]
        return np.asarray(white - basis @ (basis.T @ white))

    def whitening(self, model: Model) -> Whitening:
        """By the symmetric root, which keeps each residual at its site, so that variances may vary."""
        index = self.shapes.index(model[:2])
        vectors = self.vectors[index]
        root = vectors.T / np.sqrt(self.sizes[index] + model.nugget) @ vectors
        basis = np.linalg.qr(root @ self.patch.regressors)[0]
        return Whitening(root - basis @ (basis.T @ root), basis)


def deviances(
    spectra: Sequence[Spectra], columns: Sequence[np.ndarray], among: Sequence[int]
) -> np.ndarray:
    """(shape, nugget, column), summed over the patches, whose values are (site, column)."""
    tables = [each.deviances(z, among) for each, z in zip(spectra, columns, strict=True)]
    is_wave = np.array([spectra[0].shapes[shape][0] in matern.WAVES for shape in among])
    return np.asarray(np.sum(tables, axis=0) + WAVE_HANDICAP * is_wave[:, None, None])
