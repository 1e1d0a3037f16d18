"""The score test for a geometric stretch of an isotropic model. The patches' scores are added."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simstudy_planar.numerics import matern
from simstudy_planar.numerics.matern import Model
from simstudy_planar.numerics.patches import pairs_of, symmetric
from simstudy_planar.numerics.spectra import Spectra
from simstudy_spatial.numerics.scores import sandwich_statistic

ROUGH, SMOOTHEST = matern.SMOOTHNESSES[0], matern.SMOOTHNESSES[-1]
NEARLY_NO_NOISE = 0.003  # a nugget
NEARBY = 6  # sites, or eigenvectors, over which the sizes of residuals are compared
# The z-scores from which residuals count as clumped. They were chosen by simulation.
CLUMPED_ON_MAP, CLUMPED_ON_ROUGH_MAP, CLUMPED_IN_SPECTRUM = 1.5, 3.0, 2.0


class Score(NamedTuple):
    """g, for a stretch along x and along the diagonal, with four estimates of its variance."""

    g: np.ndarray
    fisher: np.ndarray  # from the model
    sandwich: np.ndarray  # from the residuals, which may have unequal variances
    regional: np.ndarray  # the same, if nearby sites also contribute alike
    spectral: np.ndarray  # the same, if some wavelengths hold more than the model says
    # Each of these is a sum that is large where large residuals lie together, and its variance.
    clumping_on_map: np.ndarray
    clumping_in_spectrum: np.ndarray

    def statistic(self, model: Model, is_bent: bool) -> tuple[float, int]:
        """g′V⁻¹g for the most cautious variance that the residuals call for, and its df.

        The last two variances are noisy, and so cost power. They are used only where the model leaves
        clumps in the residuals, where the field is a wave or may be smoother than any model, or where
        the scale needed a spline.
        """
        by_model, df = sandwich_statistic(self.g, self.fisher)
        found = min(by_model, sandwich_statistic(self.g, self.sandwich)[0])
        on_map, in_spectrum = (
            total / np.sqrt(variance)
            for total, variance in (self.clumping_on_map, self.clumping_in_spectrum)
        )
        if model.smoothness == ROUGH:
            is_regional, is_spectral = on_map > CLUMPED_ON_ROUGH_MAP, False
        else:
            is_regional = is_bent or on_map > CLUMPED_ON_MAP
            is_beyond = model.smoothness == SMOOTHEST and model.nugget < NEARLY_NO_NOISE
            is_wave = model.smoothness in matern.WAVES
            is_spectral = is_bent or is_beyond or is_wave or in_spectrum > CLUMPED_IN_SPECTRUM
        if is_regional:
            found = min(found, sandwich_statistic(self.g, self.regional)[0])
        if is_spectral and by_model > 0:  # the two causes multiply
            found *= min(sandwich_statistic(self.g, self.spectral)[0] / by_model, 1)
        return found, df


def added(scores: Iterable[Score]) -> Score:
    """The score of several patches together."""
    return Score(*(np.sum(each, axis=0) for each in zip(*scores, strict=True)))


def score_of(spectra: Spectra, model: Model, z: np.ndarray) -> Score:
    """g = Σ Bᵢⱼeᵢeⱼ over the pairs of one patch's sites i < j, where e is the whitened residual."""
    patch, (maker, basis) = spectra.patch, spectra.whitening(model)
    contrasts = _contrasts(spectra, model, maker, basis)
    e = maker @ z
    e *= np.sqrt(patch.freedom / (e @ e))
    first, second = pairs_of(len(e))
    of_pairs = contrasts * (e[first] * e[second])

    # g is also half a sum over the sites, and half a sum over the covariance's eigenvectors.
    pulled = np.array([symmetric(each) @ e for each in contrasts])
    vectors = spectra.vectors[spectra.shapes.index(model[:2])]
    of_sites, of_vectors = _centred(pulled * e), _centred(pulled @ vectors.T * (vectors @ e))
    # A smooth field or a wave leaves neighbouring residuals a little correlated, and the sites' sums
    # allow for that.
    sandwich = of_pairs @ of_pairs.T if model.smoothness == ROUGH else of_sites @ of_sites.T / 2

    distance, ranks = symmetric(patch.distance), np.arange(len(e))
    reach = np.median(np.partition(distance, NEARBY, axis=1)[:, NEARBY]) or patch.distance.mean()
    near_on_map = np.exp(-((distance / reach) ** 2))
    near_in_spectrum = np.exp(-((np.subtract.outer(ranks, ranks) / NEARBY) ** 2))
    return Score(
        g=of_pairs.sum(axis=1),
        fisher=contrasts @ contrasts.T,
        sandwich=sandwich,
        regional=of_sites @ near_on_map @ of_sites.T / 2,
        spectral=of_vectors @ of_vectors.T / 2,
        clumping_on_map=_clumping(e, near_on_map),
        clumping_in_spectrum=_clumping(vectors @ e, near_in_spectrum),
    )


def _contrasts(spectra: Spectra, model: Model, maker: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """B (direction, pair): twice the whitened derivative of the covariance by the stretch.

    It is cleared of all that an error in the isotropic model would add to the pairs' products.
    """
    patch, pairs = spectra.patch, pairs_of(len(maker))
    h, nu = patch.distance / model.range, model.smoothness

    def whitened(of_pairs: np.ndarray) -> np.ndarray:
        return np.asarray((maker @ symmetric(of_pairs) @ maker.T)[pairs])

    by_range = [matern.with_slope(multiple * h, nu)[1] for multiple in (1, 2, 0.5)]
    turned = by_range[0] * patch.directions
    waves = np.array([whitened(turned.real), whitened(turned.imag)])
    by_nugget, by_sill = (maker @ maker.T)[pairs], (basis @ basis.T)[pairs]
    errors = np.array([*map(whitened, by_range + matern.by_smoothness(h, nu)), by_nugget, by_sill])
    errors /= np.maximum(np.linalg.norm(errors, axis=1, keepdims=True), 1e-300)
    coefficients = np.linalg.lstsq(errors @ errors.T, errors @ waves.T, 1e-12)[0]
    return np.asarray(waves - coefficients.T @ errors)


def _centred(rows: np.ndarray) -> np.ndarray:
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


def _clumping(residuals: np.ndarray, nearness: np.ndarray) -> np.ndarray:
    """Moran's sum for the residuals' sizes, and its variance if they are independent."""
    sizes = np.abs(residuals)
    sizes = (sizes - sizes.mean()) / sizes.std()
    weights = nearness - np.eye(len(sizes))
    return np.array([sizes @ weights @ sizes, 2 * np.sum(weights**2)])
