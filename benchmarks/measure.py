"""Timing and memory for the benchmarks. Every figure is a ratio or a bound within one run."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

import simstudy
from simstudy.plugin.labels import label
from simstudy.plugin.sharing import Replicate
from simstudy.study.sweeps import methods_from

warnings.simplefilter("ignore")
ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))  # for the plain twins


def cpu(*functions: Callable[[], object], seconds: float = 1.5) -> list[float]:
    """Each function's mean CPU seconds on one thread, after a warm-up, taken in turns."""
    spent, calls = [0.0] * len(functions), [0] * len(functions)
    for function in functions:
        function()
    with threadpool_limits(1):
        for turn in range(1, 4):
            for index, function in enumerate(functions):
                while spent[index] < seconds * turn / 3:
                    began = time.process_time()
                    function()
                    spent[index] += time.process_time() - began
                    calls[index] += 1
    return [total / count for total, count in zip(spent, calls, strict=True)]


def replicate(generator: simstudy.Generator, tests: object) -> Callable[[], object]:
    """A function that draws a new data set and runs the tests on it, as a worker does."""
    methods, numbers = [(m, label(m)) for m in methods_from(tests)], iter(range(10**9))

    def once() -> object:
        name = 0, "benchmark", next(numbers)
        drawn = Replicate(generator.sample(simstudy.stream(*name, "data")), name)
        return [drawn.hand_to(m.run, simstudy.stream(*name, "method", own)) for m, own in methods]

    return once


def process(*arguments: object) -> tuple[float, float]:
    """Wall seconds, and the peak GB of the largest process, of Python with these arguments."""
    began = time.perf_counter()
    # Through a small process, since a child's peak starts from the size of its parent.
    relay = (
        "import resource, subprocess, sys; "
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    done = subprocess.run(
        [sys.executable, "-S", "-c", relay, sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONWARNINGS": "ignore"},
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - began, int(done.stdout) / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )


def command(*arguments: object) -> tuple[float, float]:
    """`process` for a simstudy command."""
    return process("-m", "simstudy", *arguments)


def show(
    what: str,
    value: float,
    unit: str,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
) -> None:
    """Print one figure beside its target."""
    target = ""
    if (bound := at_most or at_least) is not None:
        met = value <= bound if at_most else value >= bound
        target = f"target {'≤' if at_most else '≥'} {bound:g}{'' if met else ', MISSED'}"
    print(f"{what:72} {value:9.{0 if value >= 100 else 2}f} {unit:3} {target}", flush=True)
