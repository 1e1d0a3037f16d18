"""Cells that drew one resample for each data set (Giacomini, Politis and White, 2013).

Each statistic is compared with the resampled ones of all its cell's replicates.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from simstudy.results.outcomes import read_column
from simstudy.results.rows import Pieces, Rows
from simstudy.run.intervals import Z95
from simstudy.study.cells import CellKey

CAUTION = (
    "Warp speed is an approximation: one resample for each data set stands for infinitely many. Its SEs "
    "include the error of the critical value."
)
_SIGNS = {"upper": (1,), "lower": (-1,), "both": (1, -1)}


class AtWarpSpeed(Rows):
    """Other rows, with the p-values of these cells filled in. `tails` has the tail of each."""

    def __init__(self, rows: Rows, tails: Mapping[CellKey, str]) -> None:
        super().__init__(rows.files, rows.asked)
        self.rows, self.signs = rows, {key: _SIGNS[tail] for key, tail in tails.items()}
        self.resampled = {
            key: np.sort(found.pvalue)
            for key, found in read_column(rows, list(tails), "resampled").items()
        }

    def scan(self, columns: Sequence[str] | None = None) -> Pieces:
        if columns is not None and "pvalue" not in columns:
            yield from self.rows.scan(columns)
            return
        needed = None if columns is None else list(dict.fromkeys([*columns, "statistic"]))
        for key, rows in self.rows.scan(needed):
            if key in self.signs:
                pvalues = pa.array(
                    self._pvalues(key, rows["statistic"].to_numpy()), from_pandas=True
                )
                rows = rows.set_column(rows.column_names.index("pvalue"), "pvalue", pvalues)
            yield key, rows

    def _pvalues(self, key: CellKey, statistics: np.ndarray) -> np.ndarray:
        resampled, signs = self.resampled[key], self.signs[key]
        slack = 1e-13 * np.abs(np.nan_to_num(statistics))  # ties count as extreme
        counts = {
            1: len(resampled) - np.searchsorted(resampled, statistics - slack, "left"),
            -1: np.searchsorted(resampled, statistics + slack, "right"),
        }
        fewest = np.min([counts[sign] for sign in signs], axis=0)
        pvalues = np.minimum(len(signs) * (fewest + 1) / (len(resampled) + 1), 1)
        return np.where(np.isnan(statistics), np.nan, pvalues)

    def critical_terms(self, rows: Rows, key: CellKey, level: float) -> np.ndarray:
        """What each replicate adds to the rate by moving the critical value.

        A resampled statistic beyond that value pushes it outwards. The rate then falls by the ratio of
        the two densities there, which is taken across the critical value's own 95% interval.
        """
        statistics, own = (
            read_column(rows, [key], name)[key].pvalue for name in ("statistic", "resampled")
        )
        share, terms = level / len(self.signs[key]), np.zeros(len(own))
        reach = Z95 * np.sqrt(share * (1 - share) / max(len(own), 1))
        shares = np.clip([share + reach, share, share - reach], 0, 1)
        for sign in self.signs[key] if len(own) else ():
            inner, critical, outer = np.quantile(sign * self.resampled[key], 1 - shares)
            between = np.mean((inner < sign * statistics) & (sign * statistics <= outer))
            terms -= between / (shares[0] - shares[2]) * (sign * own > critical)
        return terms
