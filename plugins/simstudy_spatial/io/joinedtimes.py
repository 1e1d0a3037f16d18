"""Times that are stored along two dimensions, such as a forecast's runs and steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.toolkit import require
from simstudy_spatial.io import axes

DIMENSION = "joined_time"


def coordinates_over(dataset: Any, dimensions: Sequence[Any]) -> list[str]:
    """The times that vary along two of these dimensions, such as valid_time."""
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if variable.ndim == 2
        and set(variable.dims) <= set(dimensions)
        and axes.role_of(name, variable) == "time"
    ]


def named(dataset: Any, variable: Any, given: str | None) -> str | None:
    """Any such time that --time names, by its own name or by its two dimensions."""
    if given and "," in given:
        names = coordinates_over(dataset, [part.strip() for part in given.split(",")])
        require(names, f"No coordinate gives the times along {given}. Give --time one dimension.")
        return names[0]
    return given if given in coordinates_over(dataset, variable.dims) else None


def joined(dataset: Any, name: str) -> Any:
    """The dataset with one dimension in place of this coordinate's two."""
    import xarray

    stamps = dataset[name]
    if stamps.ndim < 2:  # one of them has been selected
        return dataset
    require(
        len(np.unique(stamps.values)) == stamps.size,
        f"Some values of {name} come twice, as where forecasts overlap. Keep each once with "
        f"--select {stamps.dims[1]}=FIRST:LAST.",
    )
    positions = np.unravel_index(np.argsort(stamps.values, axis=None), stamps.shape)
    return dataset.isel(
        {
            dimension: xarray.DataArray(index, dims=DIMENSION)
            for dimension, index in zip(stamps.dims, positions, strict=True)
        }
    ).drop_vars(stamps.dims, errors="ignore")
