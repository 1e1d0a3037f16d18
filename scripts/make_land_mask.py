"""Make plugins/simstudy_sphere/numerics/land_mask.npz. Needs `pip install global-land-mask`."""

from pathlib import Path

import numpy as np
from global_land_mask import globe

PER_DEGREE = 4
SAMPLES = 5  # along each side of a cell, whose majority decides


def main() -> None:
    step = 1 / (PER_DEGREE * SAMPLES)
    lat = np.arange(-90 + step / 2, 90, step)
    lon = (np.arange(step / 2, 360, step) + 180) % 360 - 180
    fine = globe.is_land(lat[:, None], lon[None, :])
    land = fine.reshape(180 * PER_DEGREE, SAMPLES, -1, SAMPLES).mean(axis=(1, 3)) > 0.5
    target = (
        Path(__file__).parents[1] / "plugins" / "simstudy_sphere" / "numerics" / "land_mask.npz"
    )
    np.savez_compressed(target, land=land)


if __name__ == "__main__":
    main()
