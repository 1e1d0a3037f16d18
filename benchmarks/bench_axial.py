"""The Karhunen–Loève and product samplers, and kriging."""

import numpy as np
import pyshtools
from measure import cpu, process, show

import simstudy
from simstudy_spatial.numerics.gaussian import DenseRoot
from simstudy_sphere import SphereKarhunenLoeve, SphereProduct

rng = simstudy.stream(0)
field = SphereKarhunenLoeve(n_lat=500, n_lon=500, times=1)
ours, theirs = cpu(
    lambda: field.sample(rng).values,
    lambda: pyshtools.SHCoeffs.from_random(field.xi(200)).expand(
        grid="DH", lmax=249, lmax_calc=200, backend="shtools"
    ),
)
show(
    f"pyshtools / a 500 × 500 Karhunen–Loève field ({ours * 1000:.0f} ms)",
    theirs / ours,
    "×",
    at_least=1,
)

grid = SphereProduct(n_lat=73, n_lon=96).grid
dense = DenseRoot.at(
    SphereProduct().covariance, *(a.ravel() for a in np.meshgrid(grid.lat, grid.lon))
)
for times in (1, 360):
    product = SphereProduct(n_lat=73, n_lon=96, times=times)
    ours, theirs = cpu(
        lambda product=product: product.sample(rng).values, lambda times=times: dense(rng, times)
    )
    show(
        f"A dense Cholesky factor's product / sphere_product, 73 × 96 × {times}",
        theirs / ours,
        "×",
        at_least=10,
    )

START = "import time, numpy as np, simstudy, simstudy_sphere as s; rng = simstudy.stream(0)\n"
peak = process("-c", START + "s.SphereProduct(n_lat=180, n_lon=360).sample(rng).values")[1]
show("sphere_product on 180 × 360 × 360", peak, "GB", at_most=2)

FIT = (
    START
    + "d = s.SphereProduct(sites=900, times=1).sample(rng); k = s.Kriging(d.lat, d.lon, d.values[0], '{}')\n"
)
for name in ("product", "jun_stein"):
    show(
        f"A kriging fit on 900 sites, {name}, whole process",
        process("-c", FIT.format(name))[0],
        "s",
        at_most=15,
    )
    seconds, peak = process(
        "-c",
        FIT.format(name) + "k.predict(np.linspace(-90, 90, 241)[:, None], np.arange(480) * 0.75)",
    )
    show(f"  memory with predictions on 241 × 480 ({seconds:.0f} s in all)", peak, "GB", at_most=2)
