"""Confidence limits that several layers share."""

import numpy as np

Z95 = 1.959963984540054


def wilson(rejections: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's 95% interval for a binomial proportion."""
    with np.errstate(invalid="ignore", divide="ignore"):
        centre = (rejections + Z95**2 / 2) / (count + Z95**2)
        half = (
            Z95 * np.sqrt(rejections * (count - rejections) / count + Z95**2 / 4) / (count + Z95**2)
        )
    low = np.where((rejections == 0) & (count > 0), 0.0, centre - half)
    return low, np.where((rejections == count) & (count > 0), 1.0, centre + half)
