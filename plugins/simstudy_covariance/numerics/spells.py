"""Whether a record has long spells of extreme values.

Such a spell, as of rain at one station, raises a site's variance in two folds at once. The folds then
agree on a departure from isotropy that is mere chance.
"""

import numpy as np

from simstudy_covariance.numerics.folds import Means

# "Choosing a test" gives the worst size that was found for fields within these limits.
MOST_SKEWNESS, MOST_KURTOSIS, MOST_PERSISTENCE = 0.8, 5.0, 0.2


def has_spells(values: np.ndarray, means: Means) -> bool:
    """Whether the anomalies of values (time, site) are far from Gaussian, and also last."""
    filled = np.where(np.isnan(values), np.nanmean(values, axis=0), values)
    regressors = means.regressors(len(values))
    anomalies = filled - regressors @ np.linalg.lstsq(regressors, filled)[0]
    anomalies[np.isnan(values)] = np.nan
    spread = np.nanstd(anomalies, axis=0)
    varies = spread > 1e-9 * spread.max()
    scores = anomalies[:, varies] / spread[varies]
    is_extreme = (
        np.abs(np.nanmean(scores**3, axis=0)).mean() > MOST_SKEWNESS
        or np.nanmean(scores**4) > MOST_KURTOSIS
    )
    return bool(is_extreme and np.nanmean(scores[1:] * scores[:-1]) > MOST_PERSISTENCE)
