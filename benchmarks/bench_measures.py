"""Measures, comparisons and imports at 10 million rows."""

import tempfile

from measure import process, show

IMPORT = """
import numpy as np, pandas as pd, simstudy
number = np.arange(10**7)
frame = pd.DataFrame({{
    "n": (number // {per_scenario}).astype("int16"),
    "method": pd.Categorical.from_codes(number % 2, ["a", "b"]),
    "replicate": number % {per_scenario} // 2,
    "x": np.random.default_rng(0).normal(size=10**7),
    "se": 1.0,
}})
simstudy.from_frame(frame, scenario="n", estimate="x", se="se", truth=0, out={out!r})
"""
USES = {
    "measures and relative_precision": "r.measures, r.relative_precision('a')",
    "differences in every measure": "r.differences(measure='all')",
    "tidy": "r.tidy()",
    "summarise": "r.summarise(lambda rows: rows['estimate'].quantile(0.9))",
    "without and fallback": "r.without('estimate > 3').fallback('a', to='b').measures",
    "average and importance": "r.average('method'), r.importance('bias')",
    "own measure": "simstudy.table(r, measure={'left': lambda rows: rows.high < rows.truth})",
    "describe and plots": "simstudy.describe(r), r.plot('distribution')",
    "report": "simstudy.report(r)",
}

for scenarios in (1, 20):
    with tempfile.TemporaryDirectory() as out:
        scripts = {"from_frame": IMPORT.format(per_scenario=10**7 // scenarios, out=out)}
        for name, use in USES.items():
            scripts[name] = f"import simstudy; r = simstudy.load({out!r}); {use}"
        for name, script in scripts.items():
            seconds, peak = process("-c", script)
            show(f"{2 * scenarios} cells: {name} ({seconds:.0f} s)", peak, "GB", at_most=2)
