"""A replicate of Jun and Genton's Table 3, and many splits of a large field."""

import time

from measure import cpu, process, replicate, show

import simstudy
from simstudy.cli.config_files import read_experiment
from twins import stationarity

field, tests = simstudy.create("sphere_var1"), read_experiment("jun_genton_table3").content["test"]
many, one = cpu(replicate(field, tests | {"splits": 130}), replicate(field, tests))
show(
    f"Table 3 replicate with 130 splits ({many * 1000:.1f} ms) / with one",
    many / one,
    "×",
    at_most=3,
)

values, began = field.sample(simstudy.stream(0)).values, time.process_time()
for axis in (0, 1):
    for lags in tests["lags"]:
        for block in tests["block"]:
            for _ in range(13):
                stationarity.split(values, lags, axis, (0, 1, 2, 5, 7), "blocks", block)
show(
    "  plain loops (timed on a tenth of the splits) / ours",
    10 * (time.process_time() - began) / many,
    "×",
    at_least=1000,
)

for name, gaps in (("a complete field", ""), ("a field with land", "z[:, 20:50, 10:40] = np.nan")):
    seconds, peak = process(
        "-c",
        f"""
import numpy as np, simstudy
from simstudy_spatial import GridField
z = np.random.default_rng(0).standard_normal((1800, 73, 96))
{gaps}
data = GridField(z, np.linspace(-90, 90, 73), np.arange(96) * 3.75)
simstudy.apply(simstudy.create("split_domain", splits=1000), data)
""",
    )
    show(f"1,000 splits of 73 × 96 × 1,800, {name}, whole process", seconds, "s", at_most=10)
    show("  its memory", peak, "GB", at_most=1)
