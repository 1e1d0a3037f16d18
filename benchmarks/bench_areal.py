"""The FD test against spreg's isotropic fit, and on 100,000 areas."""

import contextlib
import io
import itertools
import tempfile

import libpysal
import numpy as np
import spreg
from measure import command, cpu, show

import simstudy
from simstudy_areal import ArealData, Fd, VoronoiSar
from simstudy_areal.methods.isotropy import CONSTANT
from twins import areal

rng, test = simstudy.stream(0), Fd(2)
sets = [VoronoiSar(alpha=0.4).sample(rng) for _ in range(50)]
w, x = libpysal.weights.W.from_sparse(sets[0].areas.weights), np.array(sets[0].areas.x[:, 1:])
turns = itertools.cycle(sets)


def theirs():
    with contextlib.redirect_stdout(io.StringIO()):
        spreg.ML_Lag(next(turns).y[:, None], x, w, method="full")


ours, other = cpu(lambda: test.run(ArealData(next(turns).y, sets[0].areas), rng), theirs)
show(
    f"spreg's isotropic fit / a whole FD test ({ours * 1000:.2f} ms), 400 areas",
    other / ours,
    "×",
    at_least=30,
)

errors = []
for data in sets[:3]:
    null, full = (
        areal.maximum(data, b, "lag", test.fit(data, b).maximum.theta)[1]
        for b in (CONSTANT, test.basis)
    )
    errors.append(abs(test.run(data, rng).statistic - 2 * (full - null)))
show(
    "  largest error in LR against dense matrices, in millionths", max(errors) * 1e6, "", at_most=1
)

with tempfile.TemporaryDirectory() as out:
    command("sample", "-o", f"{out}/a.gpkg", "generator=voronoi_sar", "generator.cells=100000")
    seconds, peak = command("apply", f"{out}/a.gpkg", "--formula", "y ~ x", "test=fd")
show(
    "apply on 100,000 polygons: reading, contiguity, all fits and the table",
    seconds,
    "s",
    at_most=60,
)
show("  its memory", peak, "GB", at_most=1.5)
