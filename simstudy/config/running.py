"""Running the study that a config describes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict

from simstudy.api import run_plan
from simstudy.config.composing import composed
from simstudy.config.files import singular
from simstudy.config.keys import SIDES
from simstudy.config.resolve import Job, to_outlines
from simstudy.errors import require
from simstudy.plan.cells import make_plan
from simstudy.plugin import registry
from simstudy.results import Results
from simstudy.summary.selection import of_measure_or_kind


def from_config(config: DictConfig | Mapping[str, Any]) -> Results:
    """Run the study that a config describes, as within a Hydra program of your own.

    Parameters
    ----------
    config : DictConfig or mapping
        It has the keys of `simstudy run`. Any other key must stand under `vars`, or be used by an
        interpolation. It may be a node within a larger config. Without `out` the store is temporary.

    Returns
    -------
    Results

    Examples
    --------
    >>> config = {"generator": "normal_groups", "test": ["anova_f", "james"], "replicates": 20}
    >>> list(from_config(config | {"n_jobs": 1, "progress": False}).summary["method"])
    ['anova_f', 'james']
    """
    require(
        isinstance(config, Mapping),
        f"from_config takes a DictConfig or a mapping, not {type(config).__name__}.",
    )
    job = Job.of(HydraConfig.get()) if HydraConfig.initialized() else Job()
    if isinstance(config, DictConfig):
        given: Any = _with_outer_links_resolved(config)
    else:  # YAML reads the key `null` as None
        given = {"null" if key is None else key: value for key, value in config.items()}
    given = singular(given, "The config")
    paths = given.get("plugins") or []
    for path in [paths] if isinstance(paths, str | Path) else paths:
        registry.load_file(path)
    if name := given.pop("experiment", None):
        given, job = _over_experiment(str(name), given)
    whole = OmegaConf.create(given, flags={"allow_objects": True})
    return run_plan(make_plan(to_outlines(whole, job).study()))


def _with_outer_links_resolved(config: DictConfig) -> Any:
    """A node's values. A link to a key outside it is resolved now, since the node will stand alone."""

    def plain(node: Any, key: Any, value: Any) -> Any:
        if isinstance(value, dict):
            return {inner: plain(node[key], inner, item) for inner, item in value.items()}
        if isinstance(value, list):
            return [plain(node[key], index, item) for index, item in enumerate(value)]
        is_link = isinstance(value, str) and OmegaConf.is_interpolation(node, key)
        if not is_link or any(f"${{{name}" in value for name in (*config, ".")) or ":" in value:
            return value
        found = node[key]
        return OmegaConf.to_container(found, resolve=True) if OmegaConf.is_config(found) else found

    values: Any = OmegaConf.to_container(config)
    return {key: plain(config, key, value) for key, value in values.items()}


def _over_experiment(name: str, given: dict[str, Any]) -> tuple[Any, Job]:
    """The experiment, with the other keys as if they were typed after it."""
    config = composed([f"experiment={name}"])
    with open_dict(config):
        del config["hydra"]
    values: Any = OmegaConf.to_container(config)
    typed = set()
    for key, value in given.items():
        is_part = isinstance(value, dict) and not value.keys() & {"name", "chain", "_target_"}
        if is_part and key in (*SIDES, "design", "vars") and isinstance(values.get(key), dict):
            values[key] |= value
            typed |= {f"{key}.{inner}" for inner in value}
        else:
            values[key] = value
            typed.add(key)
    return values, Job(typed)


def objective_of(results: Results, measure: str) -> float:
    """The figure of a job's one cell, for a sweeper that seeks the best."""
    figures = of_measure_or_kind(results._figures(measure), measure)
    require(
        len(figures) == 1,
        f"objective={measure} needs exactly one such figure in each job, and there are {len(figures)}. "
        "Give a job one generator, one test and one estimand.",
    )
    return float(figures["estimate"].iloc[0])
