"""GRIB files. cfgrib arranges the messages, and ecCodes' own positions and counts are the check on it."""

import functools
import os
import tempfile
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.toolkit import listing, optional, require

# cfgrib makes one variable of the messages that share the first keys, and places each by the second.
_OF_VARIABLE = ("paramId", "typeOfLevel", "stepType", "gridType", "numberOfPoints")
_OF_PLACE = ("level", "dataDate", "dataTime", "validityDate", "validityTime", "number", "dataType")
_OF_WAVES = ("directionNumber", "frequencyNumber")


@dataclass
class _Messages:
    """Those of one variable."""

    lat: np.ndarray | None = None  # of each value in the first, as stored
    lon: np.ndarray | None = None
    is_by_columns: bool = False
    grids: set[str] = field(default_factory=set)
    contents: dict[tuple[str, ...], set[int]] = field(default_factory=lambda: defaultdict(set))

    @property
    def refusal(self) -> str:
        """Why they are not one field, or nothing."""
        if len(self.grids) > 1:
            return f"lie on {len(self.grids)} different grids"
        if any(len(each) > 1 for each in self.contents.values()):
            return "include several for one time and level, such as percentiles or reruns"
        return ""


def groups_in(path: Path, undecoded: dict[str, Any]) -> dict[str, Any]:
    """A dataset for each kind of level."""
    status = path.stat()
    return _groups_in(path.absolute(), tuple(undecoded.items()), status.st_mtime_ns, status.st_size)


@functools.lru_cache(maxsize=1)
def _groups_in(path: Path, undecoded: tuple[Any, ...], *version: int) -> dict[str, Any]:
    """Kept, since a file has no index, and so each opening reads all its messages."""
    optional("pyproj", "GRIB files")  # first, since ecCodes brings its own copies of its libraries
    cfgrib = optional("cfgrib", "GRIB files")
    # Without an index, cfgrib reads the whole file again for each variable. An index is a pickle, so
    # one that lies beside the file is never used.
    with tempfile.TemporaryDirectory() as folder:
        options = {"indexpath": f"{folder}/{{hash}}.idx", "errors": "raise"}
        # xarray spells the path like this, and under another spelling cfgrib distrusts its index.
        datasets = cfgrib.open_datasets(os.path.abspath(path), options, **dict(undecoded))
    survey = _survey(path)
    require(
        {key[_OF_VARIABLE.index("gridType")] for key in survey} != {"sh"},
        "The file holds spherical harmonic coefficients, and no values at places. Put them on a grid "
        "first, as with cdo sp2gp.",
    )
    groups: dict[str, Any] = {}
    unread = dict(survey)
    for dataset in datasets:
        messages = _Messages()
        for name, variable in dataset.data_vars.items():
            key = tuple(str(variable.attrs.get(f"GRIB_{each}", "")) for each in _OF_VARIABLE)
            messages = survey.get(key, messages)
            unread.pop(key, None)
            if messages.refusal:
                variable.encoding["refusal"] = (
                    f"The messages of {name} {messages.refusal}. Copy those that you want "
                    "into a file of their own, as ecCodes' grib_copy -w does."
                )
        level = next(iter(dataset.data_vars.values())).attrs.get("GRIB_typeOfLevel", "part")
        groups[level if level not in groups else f"{level}{len(groups)}"] = _placed(
            dataset, messages
        )
    if unread:
        kinds = [f"parameter {key[0]} on {key[1]} ({key[2]})" for key in unread]
        for dataset in groups.values():
            dataset.encoding["notes"] = [
                f"Left out the messages of {listing(kinds)}: cfgrib skips them."
            ]
    return groups


def _survey(path: Path) -> dict[tuple[str, ...], _Messages]:
    codes = optional("eccodes", "GRIB files")

    def texts(message: Any, keys: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(
            str(codes.codes_get(message, key)) if codes.codes_is_defined(message, key) else ""
            for key in keys
        )

    found: dict[tuple[str, ...], _Messages] = defaultdict(_Messages)
    with path.open("rb") as file:
        while (message := codes.codes_grib_new_from_file(file)) is not None:
            own = found[texts(message, _OF_VARIABLE)]
            kind, by_columns, zigzags, grid = texts(
                message,
                ("gridType", "jPointsAreConsecutive", "alternativeRowScanning", "md5GridSection"),
            )
            # cfgrib itself turns every other row of a grid that zigzags.
            if not own.grids and kind in ("regular_ll", "regular_gg") and zigzags != "1":
                own.lat, own.lon = (
                    codes.codes_get_array(message, k) for k in ("latitudes", "longitudes")
                )
                own.is_by_columns = by_columns == "1"
            own.grids.add(grid)
            own.contents[texts(message, _OF_PLACE + _OF_WAVES)].add(
                hash(codes.codes_get_message(message))
            )
            codes.codes_release(message)
    return dict(found)


def _placed(dataset: Any, messages: _Messages) -> Any:
    """cfgrib sorts the longitudes but not the values, and takes every grid to be stored by rows."""
    if (
        messages.lat is None
        or messages.lon is None
        or not {"latitude", "longitude"} <= {*dataset.dims}
    ):
        return dataset
    rows, columns = dataset.sizes["latitude"], dataset.sizes["longitude"]

    def by_rows(values: np.ndarray) -> np.ndarray:
        if not messages.is_by_columns:
            return values
        return values.reshape(*values.shape[:-2], columns, rows).swapaxes(-1, -2)

    if messages.is_by_columns:
        dataset = dataset.copy(data={name: by_rows(each.values) for name, each in dataset.items()})
    lat, lon = (by_rows(each.reshape(rows, columns)) for each in (messages.lat, messages.lon))
    return dataset.assign_coords(
        latitude=("latitude", lat[:, 0], dataset["latitude"].attrs),
        longitude=("longitude", np.unwrap(lon[0], period=360), dataset["longitude"].attrs),
    )
