"""Intervals for a stretch's ratio and angle: the extent of the stretches that the test does not reject."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simstudy_planar.numerics.stretch import LARGEST_LOG_RATIO

RAYS, STEPS_ON_A_RAY = 10, 8
OUTLINE = 180  # points, which are interpolated between the rays
CLOSE_ENOUGH = 0.04  # in the root of the statistic, over that of the critical value


class Stretch(NamedTuple):
    """An estimate with its intervals. Angles are degrees anticlockwise from x, of the longest reach."""

    ratio: float
    ratio_interval: list[float]  # the upper limit is infinite if the data set none
    angle: float
    angle_interval: list[float]  # it may pass 0 or 180, and spans 180° if any direction is possible


def outline(
    statistic_at: Callable[[np.ndarray], float], information: np.ndarray, critical: float
) -> tuple[np.ndarray, bool]:
    """The edge (point, 2) of the region about 0 in which the statistic stays below the critical value.

    Also says whether the region ends on all sides. `information` gives the first guess, an ellipse.
    """
    sizes, vectors = np.linalg.eigh(information)
    ellipse = vectors * np.sqrt(critical / np.maximum(sizes, 1e-3))

    def rays(count: int) -> tuple[np.ndarray, np.ndarray]:
        turns = np.arange(count) * 2 * np.pi / count
        return turns, np.column_stack([np.cos(turns), np.sin(turns)]) @ ellipse.T

    def distance_along(ray: np.ndarray) -> float:
        return _crossing(
            lambda t: float(np.sqrt(statistic_at(t * ray) / critical)),
            LARGEST_LOG_RATIO / float(np.linalg.norm(ray)),
        )

    turns, directions = rays(RAYS)
    distances = np.array([distance_along(ray) for ray in directions])
    farthest = LARGEST_LOG_RATIO / np.linalg.norm(directions, axis=1)
    fine_turns, fine = rays(OUTLINE)
    between = np.interp(fine_turns, turns, np.minimum(distances, farthest), period=2 * np.pi)
    return fine * between[:, None], bool(np.isfinite(distances).all())


def _crossing(excess: Callable[[float], float], farthest: float) -> float:
    """Where a function that starts at 0 and rises about as t does reaches 1; or else infinity."""
    inside, outside = (0.0, 0.0), None  # each is t, and the function there
    t = min(1.0, farthest)
    for _ in range(STEPS_ON_A_RAY):
        found = excess(t)
        if found < 1 and t >= farthest:
            return np.inf
        if abs(found - 1) < CLOSE_ENOUGH:
            return t / found
        if found < 1:
            inside = t, found
        else:
            outside = t, found
        if outside is None:
            t = min(t * float(np.clip(1 / max(found, 0.1), 1.2, 2.5)), farthest)
        else:
            t = float(np.interp(1, [inside[1], outside[1]], [inside[0], outside[0]]))
    return outside[0] if outside else np.inf


def extent(estimate: np.ndarray, edge: np.ndarray, *, is_bounded: bool, excess: float) -> Stretch:
    """The ratios and angles within an edge (point, 2) of stretches (a, b).

    `excess` is the statistic of the test of isotropy, over its critical value. That test alone says
    whether a ratio of 1 belongs to the interval, so the two never contradict each other.
    """
    centre, around = complex(*estimate), edge @ [1, 1j]
    angle = float(np.degrees(np.angle(centre)) / 2 % 180)
    # Each point's doubled angle, from that of the estimate.
    turns = np.angle(around * np.exp(-1j * np.angle(centre)))
    surrounds_origin = np.ptp(np.unwrap(np.r_[turns, turns[0]])) > 1.99 * np.pi
    if excess < 1:
        least, sides = 0.0, [-np.pi, np.pi]
    elif surrounds_origin:
        # The test of isotropy fits its own model, and rejects. So the edge passes just short of the
        # origin, where a statistic that grows with the squared distance would reach the critical value.
        least, sides = abs(centre) * (1 - excess**-0.5), [-np.pi / 2, np.pi / 2]
    else:
        least, sides = min(np.abs(around).min(), abs(centre)), [turns.min(), turns.max()]
    most = max(np.abs(around).max(), abs(centre)) if is_bounded else np.inf
    ratios, angles = np.exp([least, most]), angle + np.degrees(sides) / 2
    return Stretch(float(np.exp(abs(centre))), ratios.tolist(), angle, angles.tolist())
