"""Small studies that between them take every shipped plugin through each of its branches.

`python tests/recorded/cases.py` adds their outputs to `outputs.json`. It replaces a recorded output
only if the `revision` of one of its plugins has gone up.
"""

import json
import math
import warnings
from pathlib import Path

import numpy as np

import simstudy

OUTPUTS = Path(__file__).with_name("outputs.json")
REPLICATES = 2

GLOBE = {"n_lat": 12, "n_lon": 24, "times": 40, "max_degree": 30}
SPHERE = {"name": "sphere_isotropic", **GLOBE}
REGION = {"name": "sphere_var1", "times": 60}
PLANE = {"name": "plane_stationary", "rows": 24, "range": 4}
LATTICE = {"name": "lattice_sar", "rows": 8, "columns": 8, "rho_vertical": 0.2}
VORONOI = {"name": "voronoi_sar", "cells": 60, "alpha": 0.3}
KL = {"name": "sphere_karhunen_loeve", **GLOBE, "order_decay": 0.1}
PRODUCT = {"name": "sphere_product", "n_lat": 8, "n_lon": 12, "times": 10}

GROUPS = {"name": "normal_groups", "sizes": (4, 8, 10), "sds": (1, 2, 3), "shift": 1}
TRIAL = {"name": "survival_trial", "gamma": 1.5}
SCATTERED = {"name": "plane_scattered", "sites": 150, "anisotropy": 2, "nugget": 0.1}
HARD = {"name": "hard_field", "sites": "stations", "stations": 20}
AREAS = {"name": "hard_areas", "cells": 64}
SITES = {"name": "hard_plane", "sites": 49, "nugget": 0.1}
MAP = {"name": "hard_globe", "sites": 120, "nugget": 0.1}

GENERATORS = [
    SPHERE | {"ar1": [False, True], "spectrum": ["power_law", "legendre_matern", "multiquadric"]},
    SPHERE | {"name": "sphere_axial", "psi": 0.2, "ar1": [False, True]},
    SPHERE | {"name": "sphere_land_ocean", "epsilon": 0.2},
    KL | {"correlation": ["kronecker", "exponential"], "kappa": [0, 1], "sites": [None, 20]},
    PRODUCT | {"isotropic": ["exponential", "matern"], "ar1": [False, True], "sites": [None, 20]},
    REGION | {"innovation": ["exponential", "jun_stein"], "errors": ["normal", "heavy_tailed"]},
    PLANE | {"covariance": ["spherical", "exponential", "matern"], "anisotropy": [1, 2]},
    SCATTERED | {"covariance": ["spherical", "exponential", "matern"], "angle": 30},
    {"name": "plane_paciorek", "rows": 12},
    LATTICE | {"process": ["lag", "error"], "errors": ["normal", "heavy_tailed", "skewed"]},
    VORONOI | {"shape": ["bump", "step"]},
    HARD
    | {"marginal": ["gaussian", "t", "lognormal", "rain"], "time": ["independent", "two_scales"]},
    HARD | {"time": ["ar", "changing_variance"], "stretch": 2, "seasons": 1, "gaps": 0.1},
    HARD | {"sites": "plane", "noise": 0.3, "gain": 0.1, "time": "ar", "drift": [0, 0.2]},
    AREAS | {"process": ["lag", "error", "car", "distance"], "spread": 1, "trend": 1, "omitted": 1},
    AREAS | {"layout": ["uneven", "lattice"], "errors": ["heavy_tailed", "poisson"], "even": 0.2},
    SITES
    | {"layout": ["even", "clustered", "corner", "band", "grid"], "stretch": 2, "patchy": 0.3},
    MAP | {"layout": ["even", "grid", "continents", "stations"], "stretch": 2, "zonal": 1},
]
_HARMONIC = ("sh_eigenvalue", "sh_correlation", "sh_variance", "sh_omnibus", "sh_axial")
_VARIANCES = ["cosine", "blocks", "overlapping_blocks"]
_OF = ["covariance", "correlation"]
_MODELS = ["lag", "error", "durbin"]
METHODS = [
    *((SPHERE, {"name": name, "degree": [3, 7], "prewhiten": [True, False]}) for name in _HARMONIC),
    (REGION, {"name": "split_domain", "axis": ["lat", "lon", "time"], "variance": _VARIANCES}),
    (REGION | {"bivariate": True}, {"name": "split_domain", "cross": True, "splits": 3}),
    (PLANE, {"name": "split_domain", "variance": _VARIANCES[:2], "splits": [None, 3]}),
    (PLANE, {"name": "guan_isotropy", "reference": ["chi_squared", "subsampling"]}),
    (PLANE, {"name": "guan_isotropy", "window": (4, 2)}),
    (PLANE, {"name": "lu_symmetry", "symmetry": ["reflection", "diagonal"]}),
    (SCATTERED, {"name": "guan_scattered", "reference": ["chi_squared", "subsampling"]}),
    (SCATTERED, {"name": "guan_scattered", "kernel": ["epanechnikov", "cosine", "uniform"]}),
    (SCATTERED, {"name": "maity_isotropy", "bootstrap": 20}),
    (VORONOI, {"name": "fd", "model": _MODELS, "statistic": ["lr", "score"]}),
    (VORONOI, {"name": "fd", "hypothesis": ["symmetry", "no_dependence"]}),
    (VORONOI, {"name": "fd", "shift_invariant": True}),
    (VORONOI, {"name": "fd", "bootstrap": 19, "stop": [False, True]}),
    (VORONOI, {"name": "fd", "bootstrap": 19, "resample": "wild", "stop": False}),
    (VORONOI, {"name": "areal_isotropy", "odd": [False, True]}),
    (SITES | {"smoothness": [0.5, 2.5], "covariate": 1}, {"name": "planar_isotropy"}),
    (MAP | {"layout": ["even", "grid"]}, {"name": "globe_isotropy"}),
    (HARD | {"noise": 0.3}, {"name": "cov_isotropy", "instruments": ["noise", "any"]}),
    (VORONOI, {"name": "qabe", "sectors": [2, 4], "angle": 30}),
    (VORONOI, {"name": "fd_coefficients", "model": _MODELS[:2]}),
    (PRODUCT | {"sites": 80}, {"name": "kriging", "train": 60, "held_out": 20}),
    (HARD | {"gaps": [0, 0.1]}, {"name": "cov_isotropy", "period": [None, 4], "of": _OF}),
    (SPHERE | {"times": 80}, {"name": "cov_axial", "trend": True, "of": _OF}),
    *((GROUPS, {"name": name}) for name in ("anova_f", "brown_forsythe", "welch_anova", "james")),
    *((TRIAL, {"name": f"{model}_fit"}) for model in ("exponential", "weibull", "cox")),
]
CALCULATIONS = [
    {"name": "sh_fit_degree"},
    {"name": "sh_accurate_degree", "rule": ["by_degree", "pooled"], "overflow": [False, True]},
    {"name": "kl_variogram_error", "realisations": 20},
    {"name": "kl_convergence_rate", "n_lat": 20, "realisations": 3},
]


class Look(simstudy.Estimator):
    """Reports sums of the data set itself, in which every value has a weight of its own."""

    def run(self, data, rng):
        values = np.ravel(data.y if hasattr(data, "y") else data.values)
        values = values[~np.isnan(values)]
        sums = {"weighted": values @ np.cos(np.arange(len(values))), "squares": values @ values}
        return simstudy.Estimates({name: simstudy.Estimate(x) for name, x in sums.items()})


def _made(spec):
    made = simstudy.create(spec["name"], **{k: v for k, v in spec.items() if k != "name"})
    return made if isinstance(made, list) else [made]


def _revision(spec):
    return getattr(_made(spec)[0], "revision", 1)


def _study(generator, method):
    results = simstudy.run(generator, method, replicates=REPLICATES, n_jobs=1, progress=False)
    assert results.failures.empty, results.failures["message"][0]
    found = {}
    for row in results.replicates.itertuples():
        numbers = found.setdefault(f"{row.method} on {row.scenario}", [])
        if row.estimates is None:
            numbers += [row.statistic, math.log(max(row.pvalue, 1e-300))]
        else:
            numbers += [e[k] for e in row.estimates for k in ("value", "se") if e[k] is not None]
    return found


def cases():
    """For each case: its plugins' names, their revisions, and a function that gives its outputs."""
    for spec in GENERATORS:
        yield {spec["name"]: _revision(spec)}, lambda spec=spec: _study(spec, Look)
    for pair in METHODS:
        yield {spec["name"]: _revision(spec) for spec in pair}, lambda pair=pair: _study(*pair)
    for spec in CALCULATIONS:
        yield (
            {spec["name"]: _revision(spec)},
            lambda spec=spec: {repr(each): [float(each.compute())] for each in _made(spec)},
        )


def record():
    recorded = json.loads(OUTPUTS.read_text("utf-8")) if OUTPUTS.exists() else {}
    for revisions, compute in cases():
        for key, numbers in compute().items():
            before = recorded.get(key, {}).get("revisions", {})
            if any(revision > before.get(name, 0) for name, revision in revisions.items()):
                recorded[key] = {"revisions": revisions, "numbers": numbers}
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in recorded.items()]
    OUTPUTS.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record()
