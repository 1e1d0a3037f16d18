"""Whether each figure that has a nominal value keeps to it: sizes, error rates and coverage."""

import numpy as np
import pandas as pd
from scipy import stats

from simstudy.results import sizes
from simstudy.run.intervals import Z95


def nominal_errors(figures: pd.DataFrame, level: float) -> pd.Series:
    """For each row of `Results._figures` that is a rate of errors or a coverage, the errors allowed."""
    measure = figures["measure"]
    is_size = measure.isin(["fwer", "fdr"]) | (
        (measure == "rejection_rate") & (figures["kind"] == "size")
    )
    return (
        (1 - figures["confidence"].astype(float)).where(measure == "coverage").mask(is_size, level)
    )


def errors_of(figures: pd.DataFrame) -> pd.Series:
    """Their rates of errors. That of a coverage is how often its interval misses."""
    return figures["estimate"].mask(figures["measure"] == "coverage", 1 - figures["estimate"])


def verdicts(figures: pd.DataFrame, level: float, confidence: float = 0.99) -> np.ndarray:
    """For each row: liberal, conservative, holds, too few replicates, or nothing.

    An interval that covers too seldom is liberal.
    """
    nominal, found = nominal_errors(figures, level), np.full(len(figures), "", object)
    is_judged = (nominal.notna() & figures["estimate"].notna()).to_numpy()
    own, nominal = figures[is_judged], nominal[is_judged].to_numpy()
    rates, errors = errors_of(own).to_numpy(float), own["mc_se"].to_numpy(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        # As many independent replicates as give this SE, which may include a simulated truth's.
        counts = np.round(rates * (1 - rates) / errors**2)
    counts = np.where((counts > 0) & np.isfinite(counts), counts, own["replicates"].to_numpy(float))
    of_rates = sizes.of_rates(rates, counts, nominal, confidence)
    # The FDR is a mean of shares, and so is judged by its own SE.
    reach = stats.norm.isf((1 - confidence) / 2) * errors
    is_near = sizes.is_near_level(rates - Z95 * errors, rates + Z95 * errors, nominal)
    of_means = np.select(
        [rates - reach > nominal, rates + reach < nominal, is_near],
        ["liberal", "conservative", "holds"],
        "too few replicates",
    )
    found[is_judged] = np.where((own["measure"] == "fdr") & (errors > 0), of_means, of_rates)
    return found
