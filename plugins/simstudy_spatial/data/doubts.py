"""Positions that may be no distances: degrees without a name, or numbers of rows and columns.

A reader notes the doubt on the data. This project's tests then refuse them, and a paper's test gives
its numbers without a verdict.
"""

from dataclasses import dataclass

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import option

PLANE = "plane"  # in the place of a coordinate system, it says that positions are lengths
MOST_HARMLESS_LATITUDE = 20  # below it, a degree east is within 6% of a degree north


@dataclass(frozen=True)
class Doubt:
    """The cause and its fix, as the end of a sentence; and any coordinate systems to choose from."""

    reason: str
    systems: tuple[str, ...] = ()

    @property
    def sentence(self) -> str:
        """The reason, standing alone."""
        return self.reason[0].upper() + self.reason[1:]


def require_distances(doubt: Doubt | None) -> None:
    """Refuse positions that are in doubt."""
    if doubt:
        raise UsageError(doubt.reason, choices=[{"crs": system} for system in doubt.systems])


def of_counters(in_python: str) -> Doubt:
    """For numbers of rows and columns. `in_python` says how to give their distances there."""
    return Doubt(
        "the positions are numbers of rows and columns, which are no distances unless the cells are "
        "square. Give the distance from one column to the next and from one row to the next: "
        f"{option('spacing', 'DX,DY', python=in_python)}."
    )


def of_degrees(
    y: np.ndarray, x: np.ndarray, in_python: tuple[str, str] | None = None
) -> Doubt | None:
    """For positions without a unit, if they could be degrees at latitudes where that would matter.

    `in_python` says how to state there that they are degrees, and that they are lengths.
    """
    if not len(y) or not MOST_HARMLESS_LATITUDE < np.abs(y).max() <= 90 or np.abs(x).max() > 360:
        return None
    # A plot of land is measured from a corner or from its middle. A map of the earth seldom is.
    starts_at_origin = all(abs(each.min()) <= 0.15 * np.ptp(each) + 1 for each in (y, x))
    is_centred = all(abs(each.min() + each.max()) <= 0.15 * np.ptp(each) for each in (y, x))
    goes_round = np.ptp(x) > 300
    if (starts_at_origin or is_centred) and not goes_round:
        return None
    degrees, lengths = in_python or (f"add {option('crs', each)}" for each in ("EPSG:4326", PLANE))
    return Doubt(
        f"the positions run from {x.min():g} to {x.max():g} and from {y.min():g} to {y.max():g}, and could "
        f"be degrees, which would distort the directions. If they are longitudes and latitudes, {degrees}. "
        f"If they are lengths, {lengths}.",
        ("EPSG:4326", PLANE),
    )
