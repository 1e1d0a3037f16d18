"""The quick form of the table of coverage. The searches, which are slow, are in its full form alone."""

import pytest
from scipy import stats

import interval_table as table

COPIES = 60
QUICK = (table.rates, table.adjusted_power, table.critical_values, table.measures)
QUICK += (table.differences, table.averages, table.importance, table.limits_of_critical_values)
QUICK += (table.families, table.signs_and_magnitudes, table.resampling, table.warp_speed)
PAIRS = [
    (statistic, option)
    for option in table.OPTIONS
    for statistic in QUICK
    if option in table.STATISTICS[statistic] and option != "many"
]


@pytest.mark.slow
@pytest.mark.parametrize(("statistic", "option"), PAIRS)
def test_an_interval_covers_and_is_not_too_wide(statistic, option):
    found = table.coverage(statistic, option, COPIES)
    assert bool(found) != ((statistic, option) in table.REFUSED)
    for share, se_ratio, count in found:
        assert round(share * count) >= stats.binom.ppf(1e-4, count, 0.92)
        # The real SD is itself estimated from these copies.
        assert not se_ratio > 1.3 * ((count - 1) / stats.chi2.ppf(1e-4, count - 1)) ** 0.5
