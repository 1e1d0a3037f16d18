"""The test that "Choosing a test" recommends for a field, and what to try where a test fails."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy_spatial.data.field import GridField
from simstudy_spatial.io import selecting

# More sites than these are the cells of a model, and have no instruments.
MOST_STATIONS = 2000


def for_field(data: Any) -> tuple[dict[str, str], str]:
    """The test with its options, and a phrase for the data that it is recommended for."""
    if data.times == 1:
        return {"test": "planar_isotropy"}, "one field"
    if isinstance(data, GridField) or len(data.lat) > MOST_STATIONS:
        return {"test": "cov_isotropy"}, "a field over time"
    changes = {"test": "cov_isotropy", "test.instruments": "any"}
    return changes, "a record at stations, whose instruments may differ"


def for_polygons(variable: str, covariates: Sequence[str]) -> tuple[dict[str, str], str]:
    """The same for values on areas, which are read again with a formula."""
    changes = {"test": "areal_isotropy", "formula": formula_for(variable, covariates)}
    return changes | {"var": "", "covariates": ""}, "areas"


def formula_for(response: str, regressors: Sequence[str] = ()) -> str:
    """A regression in formulaic's notation."""
    left, *right = (
        name if name.isidentifier() else f"`{name}`" for name in (response, *regressors)
    )
    return f"{left} ~ {' + '.join(right) or 1}"


def alternatives(data: Any, select: str | None, last_time: str) -> list[Mapping[str, str]]:
    """What may work where the chosen test does not, with the best first."""
    if data.times == 1 and np.nanmin(data.values) == np.nanmax(data.values):
        return []  # nothing works on a constant
    if data.times > 1:
        tests = ["cov_isotropy", "sh_omnibus", "split_domain"]
    else:
        tests = ["planar_isotropy", "guan_isotropy", "maity_isotropy", "split_domain"]
    changes: list[Mapping[str, str]] = [{"test": name} for name in tests]
    if data.times > 1 and last_time:
        changes.append({"select": selecting.joined(select, last_time), "remove": "", "period": ""})
    if data.times == 1 and data.is_spherical and "lat" not in selecting.parse(select):
        changes.append({"select": selecting.joined(select, _a_region(data))})
    return changes


def _a_region(data: Any) -> str:
    """A selection of a well-filled part of the sphere, small enough to be taken for a plane."""
    lat, lon, missing = data.places()
    lat, lon = lat[missing == 0], lon[missing == 0]

    def count(centre: int, reach: float) -> int:
        turn = (lon - lon[centre] + 180) % 360 - 180
        return int(np.sum((np.abs(lat - lat[centre]) <= reach) & (np.abs(turn) <= reach)))

    candidates = np.linspace(0, len(lat) - 1, 40).astype(int)
    centre = max(candidates, key=lambda c: count(c, 15) * np.cos(np.radians(lat[c])))
    reach = next((r for r in (15, 8, 4, 2) if count(centre, r) <= 5000), 1)
    y, x = round(float(lat[centre])), round(float(lon[centre]))
    return f"lat={y - reach}:{y + reach},lon={x - reach}:{x + reach}"
