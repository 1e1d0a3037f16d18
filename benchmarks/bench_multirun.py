"""A multirun of 100 jobs, over the same cells in one job. Start-up is that of a run with one replicate."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import show

STUDY = [f"plugins=[{Path(__file__).parents[1] / 'examples' / 't_test.py'}]", "progress=false"]
STUDY += ["generator=normal_sample", "test=t_test"]
SIZES = ",".join(map(str, range(10, 110)))
BARE_HYDRA = "import hydra; hydra.main(None, version_base='1.3')(lambda config: None)()"


def seconds(*words):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        subprocess.run([sys.executable, *words], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - began


def run(*words):
    return seconds("-m", "simstudy", "run", *STUDY, *words)


start_up = min(run("replicates=1") for _ in range(2))
for replicates in (1000, 100):
    one = run(f"generator.n=[{SIZES}]", f"replicates={replicates}") - start_up
    many = run("-m", f"generator.n={SIZES}", f"replicates={replicates}") - start_up
    what = f"100 jobs of {replicates:,} t-tests ({many:.1f} s) / one job ({one:.1f} s)"
    show(what, many / one, "times", at_most=2)
bare = seconds("-c", BARE_HYDRA, "-m", f"+n={SIZES}") - seconds("-c", BARE_HYDRA)
show("100 jobs of a Hydra program that does nothing", bare, "s")
