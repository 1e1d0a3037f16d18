"""One map of the globe, and the models that the tests hand on. Name some of the parts to run only those."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import command, show

import simstudy

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import stretched


def power():
    field = {"name": "hard_globe", "sites": 1000, "stretch": 2}
    found = simstudy.run(field, "globe_isotropy", replicates=100, progress=False).summary
    show("Power at a polar stretch of 2, on 1,000 sites", found.rejection_rate[0], "", at_least=0.9)


def healpix():
    from astropy.io import fits
    from astropy_healpix import healpix_to_xyz

    points, rng = np.transpose(healpix_to_xyz(np.arange(786_432), 256)), simstudy.stream(0)
    waves = rng.normal(0, 6, (300, 3)) / np.abs(rng.normal(size=(300, 1)))
    values = sum(np.cos(points @ wave + rng.uniform(0, 2 * np.pi)) for wave in waves)
    table = fits.BinTableHDU.from_columns([fits.Column("T", "D", array=values)])
    table.header.update(NSIDE=256, ORDERING="RING")
    with tempfile.TemporaryDirectory() as folder:
        table.writeto(Path(folder, "sky.fits"))
        seconds, memory = command("apply", Path(folder, "sky.fits"))
    show("apply on 786,432 HEALPix pixels", seconds, "s", at_most=60)
    show("Its memory", memory, "GB", at_most=2)


def records():
    design = [
        {"ratio": 2, "azimuth": 30},
        {"ratio": 1.2, "azimuth": 100, "sites": 15},
        {"ratio": 4, "azimuth": 160, "rho": 0.5, "tails": True, "gains": 0.3},
    ]
    found = simstudy.run(
        stretched.record, stretched.covers, design=design, replicates=200, progress=False
    )
    for _, row in found.measures.query("measure == 'mean'").iterrows():
        what = f"Coverage of a record's {row.estimand}, at a stretch of {row['generator.ratio']:g}"
        show(what, row.estimate, "", at_least=0.92)


def kriging():
    fitted, best = np.mean([stretched.kriging_errors(simstudy.stream(n)) for n in range(30)], 0)
    show("RMS kriging error: exported / true model", np.sqrt(fitted / best), "×", at_most=1.05)
    show("The same for the mean square", fitted / best, "×")


if __name__ == "__main__":
    for part in (power, healpix, records, kriging):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
