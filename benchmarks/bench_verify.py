"""What the replay of stored results adds to a run that has nothing to compute."""

import tempfile
import time
from dataclasses import dataclass

import simstudy


@dataclass(frozen=True)
class Uniform(simstudy.Generator):
    k: int = 0
    pause: float = 0.0

    def sample(self, rng):
        time.sleep(self.pause)
        return rng.random()


@dataclass(frozen=True)
class Itself(simstudy.HypothesisTest):
    j: int = 0

    def run(self, data, rng):
        return simstudy.Result(data, data)


STUDIES = {
    "10,000 scenarios": ([Uniform(k) for k in range(10_000)], Itself, 5),
    "100 scenarios × 100 methods": ([Uniform(k) for k in range(100)], map(Itself, range(100)), 5),
    "5 scenarios at 0.3 s a replicate": ([Uniform(k, 0.3) for k in range(5)], Itself, 6),
}

if __name__ == "__main__":
    for name, (generators, tests, replicates) in STUDIES.items():
        tests = tests if tests is Itself else list(tests)
        with tempfile.TemporaryDirectory() as out:
            seconds = []
            for verify in (False, False, True):
                began = time.perf_counter()
                options = {"replicates": replicates, "n_jobs": 1, "progress": False, "out": out}
                simstudy.run(generators, tests, verify=verify, **options)
                seconds.append(time.perf_counter() - began)
        print(
            f"{name}: the run {seconds[0]:.1f} s, resuming {seconds[1]:.1f} s, and the replay "
            f"{seconds[2] - seconds[1]:.1f} s more (target about 2)"
        )
