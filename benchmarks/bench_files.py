"""The memory that a table needs, and the time that `apply` takes to list a large file's choices."""

import gzip
import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eccodes
from measure import process, show

import simstudy


def memory(folder):
    def peak(rows, call):
        path = folder / "long.csv.gz"
        path.write_bytes(gzip.compress(b"n,b\n" + b"0,0.5\n" * rows))
        return process("-c", f"import simstudy; simstudy.{call.format(repr(str(path)))}")[1]

    for what, call in {
        "Reading": "toolkit.read_table({})",
        "Importing": "from_frame({}, scenario='n', estimate='b')",
    }.items():
        small, large = peak(10, call), peak(10**7, call)
        show(f"{what} a table of 60 MB, with 20 million values", large, "GB")
        show("  Bytes for each value, beyond a tiny table", (large - small) * 1e9 / 2e7, "")


def forecast(path):
    """Three variables in 60 runs of 4 steps, on a region: that leaves several choices open."""
    rng = simstudy.stream(0)
    with path.open("wb") as file:
        for name in ("t", "u", "v"):
            for day in range(60):
                for step in (6, 12, 18, 24):
                    message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
                    date = 20240301 + day % 30 + 100 * (day // 30)
                    keys = {"shortName": name, "dataDate": date, "step": step}
                    for key, value in keys.items():
                        eccodes.codes_set(message, key, value)
                    size = eccodes.codes_get_size(message, "values")
                    eccodes.codes_set_values(message, rng.normal(280, 1, size))
                    eccodes.codes_write(message, file)
                    eccodes.codes_release(message)


def analysis(path):
    """Forty variables on ten levels, as a weather centre's files have them."""
    with path.open("wb") as file:
        for number, level in itertools.product(range(40), range(100, 1100, 100)):
            message = eccodes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            category, parameter = divmod(number, 10)
            keys = {"parameterCategory": category, "parameterNumber": parameter, "level": level}
            eccodes.codes_set_key_vals(message, keys)
            size = eccodes.codes_get_size(message, "values")
            eccodes.codes_set_values(message, simstudy.stream(number, level).normal(280, 1, size))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def guidance(path, what):
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "simstudy", "apply", path], capture_output=True, text=True
    )
    seconds = time.perf_counter() - began
    assert "--var" in done.stderr, done.stderr
    show(f"The bare command on {what}, in wall time", seconds, "s", at_most=10)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        memory(Path(name))
        forecast(path := Path(name) / "forecast.grib")
        guidance(path, "720 GRIB messages of 3 variables")
        analysis(path := Path(name) / "analysis.grib")
        guidance(path, "400 GRIB messages of 40 variables")
