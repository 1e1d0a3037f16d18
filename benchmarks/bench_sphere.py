"""A replicate of Sahoo's Table 2, against drawing normals, ducc0 and dense matrices."""

import ducc0
import numpy as np
from measure import command, cpu, process, replicate, show

import simstudy
from simstudy.cli.config_files import read_experiment
from twins import sphere

rng = np.random.default_rng(0)


def eigenvalues(series, degrees):
    for degree in degrees:
        count = (degree + 1) ** 2
        sphere.top_eigenvalue(series[:count], np.sqrt(rng.chisquare(360, count)))


def with_ducc0(field, fit_degree, degrees):
    """Synthesis and quadrature, one time step after another. Quadrature costs less than a fit."""
    degree = np.concatenate([np.arange(m, 151) for m in range(151)])
    spread = np.sqrt(field.power()[degree] / (2 * degree + 1))
    order = np.argsort(
        np.concatenate([np.arange(m, fit_degree + 1).repeat(2) for m in range(fit_degree + 1)]),
        kind="stable",
    )
    options = {"spin": 0, "geometry": "CC", "nthreads": 1}
    weights = field.grid.row_areas()[:, None]

    def once():
        series = []
        for _ in range(field.times):
            alm = rng.standard_normal(2 * len(degree)).view(complex) * spread
            values = ducc0.sht.synthesis_2d(
                alm=alm[None], lmax=150, ntheta=field.n_lat, nphi=field.n_lon, **options
            )
            series.append(
                ducc0.sht.adjoint_synthesis_2d(map=values * weights, lmax=fit_degree, **options)[
                    0
                ].view(float)
            )
        series = np.array(series).T[order]
        eigenvalues(series[series.any(axis=1)], degrees)

    return once


def with_dense_matrices(field, fit_degree, degrees):
    basis, fit = sphere.basis(field.grid, 150), sphere.fit_matrix(field.grid, fit_degree)
    spread = np.sqrt(field.power()[[n for n, _ in sphere.labels(150)]])[:, None]
    return lambda: eigenvalues(
        fit @ (basis @ (spread * rng.standard_normal((len(spread), 360)))), degrees
    )


def measure(block):
    field, tests = (
        simstudy.create(
            "sphere_isotropic", n_lat=block["generator"]["n_lat"], n_lon=block["generator"]["n_lon"]
        ),
        block["test"],
    )
    grid, ours = f"{field.n_lat} × {field.n_lon}", replicate(field, tests)
    mine, normals, values = cpu(
        ours,
        lambda: rng.standard_normal((360, field.n_lat, field.n_lon)),
        lambda: field.sample(rng).values,
    )
    show(
        f"Table 2 replicate on {grid} ({mine * 1000:.1f} ms) / drawing the normals",
        mine / normals,
        "×",
        at_most=2,
    )
    show(
        "  drawing all the grid values, which the test does not need / the normals",
        values / normals,
        "×",
    )
    if field.n_lat == 73:
        design = field, tests["fit_degree"], tests["degree"]
        mine, ducc, dense = cpu(ours, with_ducc0(*design), with_dense_matrices(*design))
        show("  ducc0 / ours", ducc / mine, "×", at_least=4)
        show("  dense matrices / ours", dense / mine, "×", at_least=40)


for block in read_experiment("sahoo_table2").content["blocks"][::2]:
    measure(block)
peak = process(
    "-c",
    "import simstudy; simstudy.run({'name': 'sphere_isotropic', 'n_lat': 100, 'n_lon': 200, "
    "'ar1': [False, True]}, {'name': 'sh_eigenvalue', 'degree': [5, 85]}, replicates=5, n_jobs=1)",
)[1]
show("One worker on 100 × 200", peak, "GB", at_most=1)
for argument in ("--help", "list"):
    show(f"simstudy {argument}", min(command(argument)[0] for _ in range(3)), "s", at_most=1.5)
