"""Write one simulated data set: the very one that a study with this seed draws."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.cli.arguments import Parser, study_of
from simstudy.errors import UsageError, describe, note, require
from simstudy.plugin.labels import label
from simstudy.plugin.threads import one_blas_thread
from simstudy.run.deserialization import Handle
from simstudy.run.work import drawn


def main(arguments: list[str]) -> int:
    """Draw the data set and write it."""
    parser = Parser("sample", __doc__)
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help="such as generator=NAME")
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        type=Path,
        metavar="FILE",
        help=".nc for grids, .gpkg for areas, .png for a look; .csv or .npy for arrays",
    )
    parser.add_argument("--replicate", type=int, default=0, help="which data set (default 0)")
    options = parser.parse_intermixed_args(arguments)
    require(options.replicate >= 0, "--replicate counts from 0.")
    study = study_of(options.overrides)
    generators = {label(g): g for block in study.blocks for g in block.generators}
    require(
        len(generators) == 1,
        f"sample needs exactly one generator, not {len(generators)}. Give generator=NAME, and one "
        "value for each parameter.",
    )
    ((scenario, generator),) = generators.items()
    try:
        data = drawn(study.settings.seed, Handle(scenario, generator), options.replicate)
        options.output.parent.mkdir(parents=True, exist_ok=True)
        with one_blas_thread():  # a part of the data may be drawn only now
            save(data, options.output)
    except Exception as error:
        raise UsageError(
            f"Cannot write {scenario} to {options.output}: {describe(error)}"
        ) from error
    note(f"Wrote replicate {options.replicate} of {scenario} to {options.output}.")
    return 0


def save(data: Any, path: Path) -> None:
    """Write a data set with its own `save` method, or else as a table or an array."""
    if hasattr(data, "save"):
        data.save(path)
    elif path.suffix == ".csv":
        if isinstance(data, tuple):  # a column for each part, which may differ in length
            data = pd.concat(
                [pd.DataFrame(np.atleast_1d(part)) for part in data], axis=1, ignore_index=True
            )
        pd.DataFrame(data).to_csv(path, index=False)
    elif path.suffix == ".npy":
        np.save(path, np.asarray(data), allow_pickle=False)
    else:
        raise UsageError(f"{type(data).__name__} data can be written as .csv or .npy.")
