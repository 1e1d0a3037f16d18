"""What the searches over several factors share: the points so far, their fit, and where to look next."""

from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.plan.regions import Between, Point, Region
from simstudy.searching.figures import Figure
from simstudy.summary.smoothing import Smooth

CANDIDATES = 3000
# Candidates come from a box that is this much wider on each side, and are moved onto the region. So
# its faces and corners are tried, where the worst cases often lie.
MARGIN = 0.2
NEIGHBOURS = 300  # of each promising point, at each of these distances:
DISTANCES = 0.03, 0.15
STEP = 0.2  # of a local search, as a share of a factor's range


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


def edges(region: Region, rng: np.random.Generator) -> list[Point]:
    """Corners and points on faces, in turn. On a face, about half of the ranges are at an end."""
    shares = rng.random((CANDIDATES, len(region.factors)))
    is_at_an_end = rng.random(shares.shape) < 0.5
    is_at_an_end[::2] = True
    is_at_an_end &= [isinstance(factor, Between) for factor in region.factors.values()]
    return region.at(np.where(is_at_an_end, shares.round(), shares))


def neighbours(region: Region, point: Point) -> list[Point]:
    """Those that differ in one factor: a step along its range, either end, or any value of its list."""
    centre, places = region.shares([point])[0], []
    for index, factor in enumerate(region.factors.values()):
        if isinstance(factor, Between):
            shares = np.clip([0, centre[index] - STEP, centre[index] + STEP, 1], 0, 1)
        else:
            shares = factor.shares(np.arange(len(factor.values)))
        for share in shares:
            moved = centre.copy()
            moved[index] = share
            places.append(moved)
    return region.at(np.array(places))


def evenly(total: int, points: Iterable[Point]) -> dict[Point, int]:
    """So many data sets, shared among some points."""
    distinct = list(dict.fromkeys(points))
    return dict.fromkeys(distinct, max(total // len(distinct), 2))
