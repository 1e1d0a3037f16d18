"""The coverage of every Monte Carlo interval, under every option that can touch it.

Give names of statistics or options to run only those, and a number to change the copies of each problem.
"""

import sys
import time

import measure  # noqa: F401  (it puts the tests on the path)
import numpy as np

from interval_table import OPTIONS, STATISTICS, coverage

COPIES = 800  # the searches and the surfaces take a quarter or a half of them

if __name__ == "__main__":
    copies = next((int(word) for word in sys.argv[1:] if word.isdigit()), COPIES)
    statistics = [each for each in STATISTICS if each.__name__ in sys.argv] or list(STATISTICS)
    print("statistic, option: pooled coverage (its lowest figure), most SE / SD, intervals")
    for option in [each for each in OPTIONS if each in sys.argv] or OPTIONS:
        for statistic in [each for each in statistics if option in STATISTICS[each]]:
            began = time.process_time()
            found = coverage(statistic, option, copies // (2 if option == "many" else 1))
            shares, ratios, counts = np.reshape(found, (-1, 3)).T
            figures = "refused"
            if found:
                figures = f"{np.average(shares, weights=counts):.3f} ({shares.min():.3f}), "
                figures += f"{np.fmax.reduce(ratios):.2f}, {counts.min():.0f}"
            seconds = time.process_time() - began
            print(f"{statistic.__name__}, {option}: {figures}  [{seconds:.0f} s]", flush=True)
