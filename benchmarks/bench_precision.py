"""Coverage under `precision`, and the work that it saves on Sahoo's Figure 2.

The second part runs that experiment with `precision`, into results/precision.
"""

import numpy as np
from measure import command, show

import simstudy
from simstudy.run.intervals import Z95
from simstudy.run.stopping import checkpoints
from simstudy.study.study import Settings
from twins import stopping


def fixed(precision):
    """The replicates at which a rate of one half has this precision."""
    return int(np.ceil(Z95**2 * (0.25 / precision**2 - 1)))


stops = checkpoints(Settings(fixed(0.01), precision=0.01))
rates = np.r_[np.arange(0.002, 0.1, 0.002), np.arange(0.1, 0.51, 0.02)]
coverage, lengths = np.transpose([stopping.exact(rate, stops, 0.01) for rate in rates])
show("Exact coverage at precision=0.01, rate 0.05", 100 * stopping.exact(0.05, stops, 0.01)[0], "%")
show("  mean over rates from 0 to ½", 100 * np.trapezoid(coverage, rates) / np.ptp(rates), "%")
show(f"  lowest, at rate {rates[coverage.argmin()]:.3f}", 100 * coverage.min(), "%")

store = "results/precision"
command(
    "run", "experiment=sahoo_figure2", f"replicates={fixed(0.03)}", "precision=0.03", f"out={store}"
)
results = simstudy.load(store)
cells = results.summary.merge(results.timings)
pace = cells["seconds"] / cells["replicates"]
near = np.minimum(cells["rejection_rate"], 1 - cells["rejection_rate"])
expected = np.interp(near, np.r_[0, rates], np.r_[stopping.exact(0, stops, 0.01)[1], lengths])
for name, count, full in (
    ("as run, precision=0.03", cells["replicates"], fixed(0.03)),
    ("expected at precision=0.01", expected, fixed(0.01)),
):
    show(f"Figure 2, {name}: fixed / adaptive results", full / np.mean(count), "×", at_least=3)
    # A scenario's data and projection are needed for as long as any of its cells goes on.
    drawn = cells.assign(count=count).groupby("scenario")["count"].max()
    show("  the same for data sets drawn", full / drawn.mean(), "×")
    show(
        "  the same for time, at each cell's measured pace",
        full * pace.sum() / (pace * count).sum(),
        "×",
    )
