"""What the searches over several factors share: the points so far, their fit, and where to look next."""

from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.plan.regions import Point, Region
from simstudy.searching.figures import Figure
from simstudy.summary.smoothing import Smooth

CANDIDATES = 3000
# Candidates come from a box that is this much wider on each side, and are moved onto the region. So
# its faces and corners are tried, where the worst cases often lie.
MARGIN = 0.2
NEIGHBOURS = 300  # of each promising point, at each of these distances:
DISTANCES = 0.03, 0.15


def smooth_of(region: Region, figures: dict[Point, Figure]) -> Smooth:
    """The fit to the figures at some points."""
    found = list(figures.values())
    return Smooth(
        region,
        list(figures),
        [each.estimate for each in found],
        [each.mc_se for each in found],
        [each.replicates for each in found],
        is_rate=found[0].is_rate,
    )


def candidates(region: Region, promising: Sequence[Point], rng: np.random.Generator) -> list[Point]:
    """Points from all over the region, and more of them near the promising ones."""
    factors = len(region.factors)
    places = [rng.uniform(-MARGIN, 1 + MARGIN, (CANDIDATES, factors))]
    for centre in region.shares(promising):
        places += [rng.normal(centre, distance, (NEIGHBOURS, factors)) for distance in DISTANCES]
        # With many factors, a step in all at once is seldom a good one. These change a few, widely.
        is_changed = rng.random((NEIGHBOURS, factors)) < 2 / factors
        anywhere = rng.uniform(-MARGIN, 1 + MARGIN, (NEIGHBOURS, factors))
        places.append(np.where(is_changed, anywhere, centre))
    return list(dict.fromkeys([*promising, *region.at(np.clip(np.vstack(places), 0, 1))]))


def evenly(total: int, points: Iterable[Point]) -> dict[Point, int]:
    """So many data sets, shared among some points."""
    distinct = list(dict.fromkeys(points))
    return dict.fromkeys(distinct, max(total // len(distinct), 2))
