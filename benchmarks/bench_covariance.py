"""cov_isotropy: its cost, and its size and coverage on fields that it was not developed on."""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import command, cpu, replicate, show

import simstudy
from simstudy_covariance import CovIsotropy, HardField
from simstudy_spatial import Grid, GridField, PointField
from simstudy_sphere.numerics import land


@dataclasses.dataclass(frozen=True)
class Clustered(simstudy.Generator):
    """Forty stations in five clusters of the plane, with a skewed field, trends and a moving average."""

    times: int = 200

    def sample(self, rng):
        sites = simstudy.stream("clusters")
        y, x = sites.random((2, 5)).repeat(8, axis=1) + sites.normal(0, 0.05, (2, 40))
        d = np.hypot(np.subtract.outer(x, x), np.subtract.outer(y, y))
        z = rng.standard_normal((self.times + 2, 40)) @ np.linalg.cholesky(1 / (1 + 9 * d)).T
        values = (z[2:] + z[1:-1] + z[:-2]) ** 2 + np.outer(np.arange(self.times), x) / 20
        return PointField(values, y, x, spherical=False)


def cost():
    rng, field = simstudy.stream(0), simstudy.create("sphere_isotropic")
    ours, normals = cpu(replicate(field, "cov_isotropy"), lambda: rng.standard_normal(360_000))
    show("A replicate on 20 × 50 × 360 / drawing its normals", ours / normals, "×", at_most=8)
    grid = Grid(tuple(np.arange(-89.5, 90)), tuple(np.arange(0.5, 360)))
    values = np.where(land.is_land(grid), np.nan, rng.standard_normal((480, 180, 360), np.float32))
    with tempfile.TemporaryDirectory() as folder:
        GridField.on(grid, values).save(path := Path(folder, "ocean.nc"))
        seconds, memory = command("apply", path, "--period", 12, "test=cov_isotropy")
    show("apply on a masked 1° field of 480 months", seconds, "s", at_most=30)
    show("  its memory", memory, "GB", at_most=1.5)


def sizes():
    stations = HardField(sites="stations", stations=30, design_seed=7)
    vary = dataclasses.replace
    cases = {
        "clustered stations, skewed, with trends": (Clustered(), CovIsotropy(trend=True)),
        "a planar 9 × 9 grid": (
            simstudy.create("plane_stationary", rows=9, times=100, range=4),
            "cov_isotropy",
        ),
        "a region of the sphere, t₅": (
            simstudy.create("sphere_var1", errors="heavy_tailed", times=150),
            "cov_isotropy",
        ),
        "3,000 steps of a smooth field": (
            vary(stations, times=3000, smoothness=2.5),
            "cov_isotropy",
        ),
        "five years of months, in two folds": (
            vary(stations, times=60, seasons=2, time="ar", rho=0.5),
            CovIsotropy(12),
        ),
        "rain with 20% gaps": (
            vary(stations, marginal="rain", gaps=0.2, time="ar", rho=0.5),
            "cov_isotropy",
        ),
        "the correlation, on two time scales": (
            vary(stations, time="two_scales", marginal="lognormal"),
            CovIsotropy(of="correlation"),
        ),
    }
    for name, pair in cases.items():
        rate = simstudy.run(*pair, replicates=2000, progress=False).summary["rejection_rate"].item()
        show(f"Size: {name}", 100 * rate, "%", at_most=8)


def coverage():
    for marginal, stretch in (("gaussian", 1), ("gaussian", 1.5), ("rain", 2), ("t", 4)):
        field = HardField(marginal, sites="stations", stretch=stretch)
        long = dataclasses.replace(field, times=200_000).sample(simstudy.stream("long"))
        truth = simstudy.apply("cov_isotropy", long).details["anisotropic_share"] * (stretch > 1)
        details = (
            simstudy.apply("cov_isotropy", field.sample(simstudy.stream(k))).details
            for k in range(500)
        )
        low, high = np.transpose([each["anisotropic_share_interval"] for each in details])
        covered = np.mean((low <= truth) & (truth <= high))
        show(f"Coverage of a share of {truth:.3f}: {marginal}", covered, "", at_least=0.92)


if __name__ == "__main__":
    for part in (cost, sizes, coverage):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
