"""Whether one field is as the older planar tests assume: without a trend, and not too smooth or skewed."""

import numpy as np
import scipy

from simstudy_planar.numerics.patches import Patch
from simstudy_spatial.data.assumptions import broken_by
from simstudy_spatial.data.field import Field

# Beyond these limits, simulated sizes were twice the level or more.
MOST_TREND = 0.25  # as a share of the variance
MOST_ALIKE = 0.9  # the correlation of each site with its nearest
MOST_SKEWNESS = 1.5


def broken(
    data: Field,
    points: np.ndarray,
    values: np.ndarray,
    *,
    most_alike: float = MOST_ALIKE,
    needs_distances: bool = True,
) -> list[str]:
    """A sentence for each assumption that these sites' values break."""
    found, centred = broken_by(data, needs_distances=needs_distances), values - values.mean()
    trend = centred @ Patch(points, np.empty((len(points), 0))).regressors
    if (share := trend @ trend / (centred @ centred)) > MOST_TREND:
        found.append(
            f"A trend across the field has {share:.0%} of the variance. planar_isotropy allows for it."
        )
    nearest = scipy.spatial.KDTree(points).query(points, 2)[1][:, 1]
    if (alike := np.corrcoef(values, values[nearest])[0, 1]) > most_alike:
        found.append(
            f"Neighbouring values have a correlation of {alike:.2f}, at which this test rejects too often. "
            "planar_isotropy allows for it."
        )
    return found


def skewed(values: np.ndarray) -> list[str]:
    """A sentence if the values are far from Gaussian."""
    skewness = float(scipy.stats.skew(values))
    text = f"The values are skewed ({skewness:.1f}), and this test needs Gaussian ones."
    return [text] if abs(skewness) > MOST_SKEWNESS else []
