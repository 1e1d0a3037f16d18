"""The summary and report of large stores."""

import tempfile
from pathlib import Path

import numpy as np
from measure import process, show

import toy
from simstudy.store.outcomes import Outcomes
from simstudy.store.writer import Writer


def filled(out, rows):
    """A store of 100 cells. Its rows are drawn directly, since only reading them is measured."""
    study = toy.run(
        {"name": "normals", "n": [4, 9], "shift": np.arange(10) / 10},
        {"name": "z", "used": [1, 2, 3, 4, None]},
        replicates=1,
        out=out,
    )
    writer, rng = Writer(Path(out)), np.random.default_rng(0)
    for key in study.cells:
        shift = study.catalogue.scenarios[key[0]]["parameters"]["shift"]
        numbers = np.arange(1, rows // 100)
        pvalue = rng.random(len(numbers)) ** (1 + 9 * shift)
        writer.add(
            key, Outcomes(numbers, {"statistic": rng.random(len(numbers)), "pvalue": pvalue})
        )
        writer.flush_if_due()
    writer.flush()


times = []
for rows in (1, 3, 10):
    with tempfile.TemporaryDirectory() as out:
        filled(out, rows * 10**6)
        seconds, peak = process(
            "-c",
            f"import simstudy; r = simstudy.load({out!r}); r.write_summary(); simstudy.report(r)",
        )
    times.append(seconds)
    show(f"Summary and report of {rows} million rows", seconds, "s", at_most=30)
show("  memory at 10 million", peak, "GB", at_most=2)
for name, slope in zip(("1 to 3", "3 to 10"), np.diff(times) / [2, 7], strict=True):
    show(f"  each further million, from {name}", slope, "s")
