"""The chance of a tiny p-value, as a product of chances that are not tiny (Au and Beck 2001).

A cloud of data sets is cut down to those whose p-value is below a cut, and grown again by small random
steps that stay below it. The cuts fall until the level is reached. Each data set is held as the normals
behind it, so the steps work on any generator; see `latent`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.errors import UsageError
from simstudy.plugin import batching, draws, evidence, parameters
from simstudy.plugin.contract import Estimate, Estimates, Estimator, Generator, Method
from simstudy.plugin.protecting import protected
from simstudy.plugin.sharing import Replicate
from simstudy.run import randomness
from simstudy.run.collecting import Collector
from simstudy.search.latent import Latent

CLOUD, PILOT_CLOUD = 200, 400
KEPT = 0.25  # the share of the pilot's cloud that each cut keeps
MOVES = 2  # from one state of a chain to the next
FIRST_STEP, BEST_SHARE_TAKEN = 0.6, 0.45
PATIENCE = 6  # times that the pilot moves a cloud whose p-values are all equal, before it gives up
MOST_CUTS = 200
MOST_NORMALS = 5 * 10**7  # in one cloud


class Cloud(NamedTuple):
    """Data sets by their normals (data set, normal), and their p-values. A failure's is infinite."""

    normals: np.ndarray
    pvalues: np.ndarray


class Mover:
    """Finds the p-values of clouds, and moves them.

    Parameters
    ----------
    together : bool
        Whether a batched generator is to draw a whole cloud in one call.

    Attributes
    ----------
    data_sets, failures : int
        How many it has drawn, and how many of those gave no p-value.
    error : str
        The first one's reason.
    """

    def __init__(
        self, generator: Generator, test: Method, rng: np.random.Generator, *, together: bool
    ) -> None:
        self.test, self.rng, self.latent = test, rng, Latent(rng)
        self.scenario = parameters.values_of(generator)
        self.size = batching.batch_size(generator)
        self.together = together and self.size is not None
        self.data_sets, self.failures, self.error = 0, 0, ""
        self._sample: Callable[..., Any] = generator.sample
        if chain := draws.chain_of(generator):  # bound once, and not for each data set
            self._sample = lambda rng, batch=None: chain(rng=rng, batch=batch)

    def first(self, count: int) -> Cloud:
        """A cloud of ordinary data sets."""
        cloud = self.evaluated(np.empty((count, 0)))
        if not np.isfinite(cloud.pvalues).any():
            raise UsageError(self.error)
        if cloud.normals.size > MOST_NORMALS:
            raise UsageError(
                f"a data set takes {cloud.normals.shape[1]:,} random numbers, which is too many"
            )
        return cloud

    def evaluated(self, normals: np.ndarray) -> Cloud:
        """The cloud with these normals. It may have more of them, if some data set needed that."""
        collector, sets, rows = Collector(self.test), {}, []
        count = min(self.size or 1, len(normals)) if self.together else 1
        for start in range(0, len(normals), count):
            self.latent.begin(normals[start : start + count])
            try:
                drawn = self._drawn(len(self.latent.normals))
            except Exception as error:
                self.error = self.error or f"generator: {type(error).__name__}: {error}"
            else:
                if self.together and batching.batch_size(self.test) is not None:
                    self._test_batch(
                        drawn, np.arange(start, start + len(self.latent.normals)), collector
                    )
                elif self.size is None:
                    sets[start] = drawn
                else:
                    sets |= {
                        start + i: batching.taken(drawn, i) for i in range(len(self.latent.normals))
                    }
            rows.append(self.latent.normals)
            if sets and (
                batching.batch_size(self.test) is None or len(sets) >= batching.FIRST_STACK
            ):
                self._test_each(sets, collector)
        self._test_each(sets, collector)
        return Cloud(self._joined(rows), self._pvalues(collector, len(normals)))

    def _drawn(self, count: int) -> Any:
        if self.size is None:
            return protected(self._sample(self.latent))  # a generator may refill one array
        batch = self._sample(self.latent, count)
        batching.require_batch(batch, count)
        return batch

    def _run(self, data: Any) -> Any:
        return Replicate(data, (), self.scenario).hand_to(self.test.run, self.rng)

    def _test_each(self, sets: dict[int, Any], collector: Collector) -> None:
        """Test these data sets, by their numbers, and empty the mapping."""
        if sets and batching.batch_size(self.test) is not None:
            self._test_batch(batching.stacked(list(sets.values())), np.array(list(sets)), collector)
        else:
            for number, data in sets.items():
                try:
                    collector.add(number, self._run(data), {})
                except Exception as error:
                    self.error = self.error or f"{type(error).__name__}: {error}"
        sets.clear()

    def _test_batch(self, batch: Any, numbers: np.ndarray, collector: Collector) -> None:
        """As in a study, a batch that raises is halved, so that only the data sets at fault fail."""
        try:
            collector.add_batch(numbers, self._run(batch), {})
        except Exception as error:
            if len(numbers) == 1:
                self.error = self.error or f"{type(error).__name__}: {error}"
                return
            for half in np.array_split(np.arange(len(numbers)), 2):
                self._test_batch(batching.taken(batch, half), numbers[half], collector)

    def _pvalues(self, collector: Collector, count: int) -> np.ndarray:
        outcomes = collector.outcomes(range(count))
        pvalues = outcomes.columns.get("pvalue", np.full(count, np.nan))
        has_failed = outcomes.failed() | np.isnan(pvalues)
        self.data_sets += count
        self.failures += int(has_failed.sum())
        if has_failed.any() and not self.error:
            self.error = (
                "it gives no p-value, or several. A tiny level needs one p-value for each data set"
            )
        return np.where(has_failed, np.inf, pvalues)

    def _joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Normals that a data set has not used are independent of it, so any will do to fill its row."""
        width = max(part.shape[1] for part in parts)
        return np.vstack([self._widened(part, width) for part in parts])

    def _widened(self, normals: np.ndarray, width: int) -> np.ndarray:
        if (lacking := width - normals.shape[1]) == 0:
            return normals
        return np.hstack([normals, self.rng.standard_normal((len(normals), lacking))])

    def grown(self, seeds: Cloud, cut: float, step: float, count: int) -> tuple[Cloud, float]:
        """Chains from each seed, with at least so many states in all; and the share of moves taken."""
        states, current, taken = [seeds], seeds, []
        for _ in range(max(math.ceil(count / len(seeds.pvalues)) - 1, 1)):
            for _ in range(MOVES):
                # This step leaves standard normals standard normal, so only the cut can refuse it.
                noise = self.rng.standard_normal(current.normals.shape)
                tried = self.evaluated(math.sqrt(1 - step**2) * current.normals + step * noise)
                is_taken = tried.pvalues <= cut
                before = self._widened(current.normals, tried.normals.shape[1])
                current = Cloud(
                    np.where(is_taken[:, None], tried.normals, before),
                    np.where(is_taken, tried.pvalues, current.pvalues),
                )
                taken.append(is_taken.mean())
            states.append(current)
        pvalues = np.concatenate([state.pvalues for state in states])
        return Cloud(self._joined([state.normals for state in states]), pvalues), float(
            np.mean(taken)
        )

    def seeds(self, cloud: Cloud, cut: float, most: int) -> Cloud:
        """The data sets at or below the cut; or, at random, so many of them."""
        index = np.flatnonzero(cloud.pvalues <= cut)
        if len(index) > most:
            index = self.rng.choice(index, most, replace=False)
        return Cloud(cloud.normals[index], cloud.pvalues[index])


@dataclass(frozen=True)
class SplittingPilot(Generator):
    """One run that chooses its own cuts and steps. Its estimate is biased, and only a rough guide."""

    revision = 1

    generator: Generator
    test: Method
    level: float

    def sample(self, rng: np.random.Generator) -> dict[str, Any]:
        """The cuts, the steps, and what they gave."""
        with randomness.globals_kept():
            randomness.seed_globals(rng.integers(2**63))
            mover = Mover(self.generator, self.test, rng, together=self._is_in_rows(rng))
            found = self._explored(mover)
        return found | {"together": mover.together and mover.latent.is_in_rows}

    def _is_in_rows(self, rng: np.random.Generator) -> bool:
        """Whether each data set of a batch depends on its own row of normals alone."""
        mover = Mover(self.generator, self.test, rng, together=True)
        if not mover.together:
            return False
        # Two sizes, since one might by chance be that of a sample.
        for count in (7, 11):
            normals = mover.evaluated(np.empty((count, 0))).normals
            changed = np.vstack([normals[:2], rng.standard_normal(normals[2:].shape)])
            firsts = []
            for each in (normals, changed):
                # With one seed, the draws that are fresh are the same both times.
                mover.latent = Latent(np.random.default_rng(0))
                mover.latent.begin(each)
                firsts.append(evidence.sketch(batching.taken(mover._drawn(count), slice(2))))
                if not mover.latent.is_in_rows:
                    return False
            if not evidence.same_data(*firsts):
                return False
        return True

    def _explored(self, mover: Mover) -> dict[str, Any]:
        cloud = mover.first(PILOT_CLOUD)
        cuts: list[float] = []
        steps: list[float] = []
        size, step, tries = 1.0, FIRST_STEP, 0
        while len(cuts) < MOST_CUTS and np.mean(cloud.pvalues <= self.level) < KEPT:
            cut = _next_cut(cloud.pvalues)
            if cut is None:
                # All are equal. Either no p-value is smaller, or such data sets are rare.
                tries += 1
                if tries > PATIENCE:
                    break
                cut = float(cloud.pvalues.min())
            elif cut <= self.level:
                break
            else:
                tries = 0
            size *= np.mean(cloud.pvalues <= cut)
            cloud, taken = mover.grown(
                mover.seeds(cloud, cut, PILOT_CLOUD // 2), cut, step, PILOT_CLOUD
            )
            cuts.append(cut)
            steps.append(step)
            step = min(step * math.exp(1.5 * (taken - BEST_SHARE_TAKEN)), 1.0)
        return {
            "size": size * np.mean(cloud.pvalues <= self.level),
            "smallest": cloud.pvalues.min(),
            "data_sets": mover.data_sets,
            **{f"cut {number}": cut for number, cut in enumerate(cuts)},
            **{f"step {number}": step for number, step in enumerate(steps)},
        }


def _next_cut(pvalues: np.ndarray) -> float | None:
    """Their lower quartile. Where ties put that at the largest, it is the next one below."""
    ordered = np.sort(pvalues[np.isfinite(pvalues)])
    cut = ordered[int(KEPT * (len(ordered) - 1))]
    if cut < ordered[-1]:
        return float(cut)
    below = ordered[ordered < cut]
    return float(below[-1]) if len(below) else None


@dataclass(frozen=True)
class Splitting(Generator):
    """One run with fixed cuts and steps. Such runs are unbiased and independent, as replicates are."""

    revision = 1

    generator: Generator
    test: Method
    level: float
    cuts: tuple[float, ...]
    steps: tuple[float, ...]
    together: bool

    def sample(self, rng: np.random.Generator) -> dict[str, Any]:
        """The chance of a p-value at most the level, and at most each cut."""
        with randomness.globals_kept():
            randomness.seed_globals(rng.integers(2**63))
            mover = Mover(self.generator, self.test, rng, together=self.together)
            cloud = mover.first(CLOUD)
            found = {"usable": np.mean(np.isfinite(cloud.pvalues))}
            size, taken = 1.0, [1.0]
            for number, (cut, step) in enumerate(zip(self.cuts, self.steps, strict=True)):
                size *= np.mean(cloud.pvalues <= cut)
                found[f"size at cut {number}"] = size
                if size:
                    cloud, share = mover.grown(
                        mover.seeds(cloud, cut, CLOUD // 2), cut, step, CLOUD
                    )
                    taken.append(share)
        found["size"] = size * np.mean(cloud.pvalues <= self.level)
        counts = {"data_sets": mover.data_sets, "failures": mover.failures}
        return found | counts | {"moves taken": np.mean(taken[-3:])}


@dataclass(frozen=True)
class SplittingMetrics(Estimator):
    """Stores what a run found."""

    revision = 1

    def run(self, data: dict[str, Any], rng: np.random.Generator) -> Estimates:
        return Estimates({name: Estimate(float(value)) for name, value in data.items()})
