"""The tests for real maps: their speed, their memory, and the coverage of the ratio and the angle."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import command, cpu, replicate, show

import simstudy


def covers(field, scenario):
    details = simstudy.apply("planar_isotropy", field).details
    (low, high), (start, stop) = details["ratio_interval"], details["angle_interval"]
    covers_angle = (scenario["angle"] - start) % 180 <= stop - start + 1e-9
    return {"ratio": low <= scenario["stretch"] <= high, "angle": covers_angle}


def coverage(sites, replicates):
    field = {"name": "hard_plane", "sites": sites, "range": 0.15, "nugget": 0.05}
    design = {"stretch": [1, 2, 4]}
    found = simstudy.run(field, covers, design=design, replicates=replicates, progress=False)
    for _, row in found.measures.query("measure == 'mean'").iterrows():
        where = f"{sites} sites and a stretch of {row['generator.stretch']:g}"
        show(f"Coverage of the {row.estimand}, at {where}", row.estimate, "", at_least=0.92)


if __name__ == "__main__":
    areas = simstudy.create("voronoi_sar")
    ours, theirs = cpu(replicate(areas, "areal_isotropy"), replicate(areas, "fd"))
    show("areal_isotropy / fd, on 400 areas", ours / theirs, "×", at_most=0.5)
    sites = simstudy.create("hard_plane", sites=400)
    planar = replicate(sites, "planar_isotropy")
    ours, theirs = cpu(planar, replicate(sites, "maity_isotropy"), seconds=4)
    show("planar_isotropy / maity_isotropy, on the same 400 sites", ours / theirs, "×")

    with tempfile.TemporaryDirectory() as folder:
        cells, table = Path(folder, "cells.gpkg"), Path(folder, "sites.csv")
        simstudy.create("voronoi_sar", cells=100_000).sample(simstudy.stream(0)).to_frame().to_file(
            cells
        )
        seconds, memory = command("apply", cells, "--formula", "y ~ x", "test=areal_isotropy")
        show("apply areal_isotropy on 100,000 polygons", seconds, "s", at_most=60)
        show("Its memory", memory, "GB", at_most=1.5)
        rng = simstudy.stream(0)
        points, waves = rng.uniform(0, 100, (50_000, 2)), rng.standard_t(1, (2, 500))
        z = sum(
            np.cos(points @ wave + phase)
            for wave, phase in zip(waves.T, rng.uniform(0, 7, 500), strict=True)
        )
        pd.DataFrame({"x": points[:, 0], "y": points[:, 1], "z": z}).to_csv(table, index=False)
        seconds, memory = command("apply", table, "--crs", "plane")
        show("apply planar_isotropy on 50,000 sites", seconds, "s", at_most=60)
        show("Its memory", memory, "GB", at_most=1.5)

    coverage(60, 300)
    coverage(300, 100)
