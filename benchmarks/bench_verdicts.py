"""How often the bare `simstudy apply FILE` rejects an isotropic file, over 200 of all kinds."""

import contextlib
import io
import json
import tempfile
from collections import Counter
from pathlib import Path

import pandas as pd
from measure import show

import simstudy
from simstudy.cli.main import main

PLANE = {
    "layout": ["even", "clustered", "corner", "band", "grid"],
    "sites": [60, 100, 150],
    "range": [0.05, 0.2, 0.5],
    "smoothness": [0.5, 1.2, 3],
    "nugget": [0, 0.01, 0.3],
    "marginal": ["gaussian", "lognormal", "gamma", "cubic", "censored", "counts"],
    "trend": [0, 2],
    "patchy": [0, 0, 0.7],
    "hole": [False, False, True],
}
RECORD = {
    "marginal": ["gaussian", "t", "lognormal", "rain"],
    "time": ["independent", "ar", "two_scales", "changing_variance"],
    "rho": [0.3, 0.6, 0.9],
    "seasons": [0, 0.5, 3],
    "smoothness": [0.5, 2.5],
    "gaps": [0, 0, 0.1],
    "times": [120, 240],
}
GRID = RECORD | {"sites": ["grid", "ocean", "square"], "n_lat": [10], "n_lon": [16]}
STATIONS = RECORD | {
    "sites": ["stations", "plane"],
    "stations": [15, 40],
    "noise": [0, 0.3],
    "gain": [0, 0.3],
    "drift": [0, 0, 0.1],
}
AREAS = {
    "process": ["lag", "error", "car", "distance"],
    "rho": [0.3, 0.9],
    "range": [2, 10],
    "errors": ["normal", "heavy_tailed", "poisson"],
    "spread": [0, 1.3],
    "trend": [0, 2],
    "omitted": [0, 2],
    "layout": ["voronoi", "uneven"],
    "cells": [60, 300],
}
KINDS = {
    "one field": ("hard_plane", PLANE),
    "a grid over time": ("hard_field", GRID),
    "stations": ("hard_field", STATIONS),
    "areas": ("hard_areas", AREAS),
}


def written(kind, number, folder):
    """The words of a command for one file. Only areas need a flag."""
    rng, (name, choices) = simstudy.stream("verdicts", kind, number), KINDS[kind]
    traits = {key: values[rng.integers(len(values))] for key, values in choices.items()}
    if traits.get("drift"):
        traits |= {"time": "ar", "marginal": traits["marginal"].replace("t", "gaussian")}
    data = simstudy.create(name, **traits, design_seed=100 + number).sample(rng)
    path = Path(folder, "a.nc" if kind == "a grid over time" else "a.csv")
    if kind != "areas":
        data.save(path)
        return [str(path)]
    east, north = data.areas.coords.T
    table = {"easting": east, "northing": north, "v": data.y, "u": data.areas.x[:, 1]}
    pd.DataFrame(table).to_csv(path, index=False)
    return [str(path), "--formula", "v ~ u", "--weights", "knn:6"]


def verdict(words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["apply", *words, "--json"])
    if status:
        return "declined" if " declines " in err.getvalue() else f"refused: {err.getvalue()}"
    return json.loads(out.getvalue())["verdict"]


if __name__ == "__main__":
    total = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            found = Counter(verdict(written(kind, number, folder)) for number in range(50))
            print(kind, dict(found), flush=True)
            total += found
    show("Isotropic files that are rejected", total["rejected"] / 2, "%", at_most=5)
    show("Those that get no verdict", 100 - (total["rejected"] + total["not rejected"]) / 2, "%")
