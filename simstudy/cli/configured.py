"""Running, from Python, the study or the reproduction that a config describes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, open_dict

from simstudy.cli.config_composing import composed
from simstudy.cli.config_files import singular
from simstudy.cli.config_keys import SIDES
from simstudy.cli.config_resolve import Job, outlined, to_outlines
from simstudy.errors import require
from simstudy.plugin import labels, registry
from simstudy.reproduce.gate import Reproduced, judged
from simstudy.reproduce.running import Reproduction
from simstudy.results.computing import run_plan
from simstudy.results.results import Results
from simstudy.results.selection import of_measure_or_kind
from simstudy.study.cells import make_plan
from simstudy.study.outlines import cells_of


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


def reproduce(
    name_or_file: str | Path,
    quick: bool = False,
    strict: bool = False,
    *,
    overrides: Sequence[str] = (),
    config_dir: str | Path | None = None,
    **settings: Any,
) -> Reproduced:
    """Run an experiment, and judge each of its published cells and claims.

    Parameters
    ----------
    name_or_file : str or Path
        A shipped experiment, one in `config_dir`, or a YAML file.
    quick : bool
        Use the experiment's keys under `quick`, which usually give fewer replicates.
    strict : bool
        Also fail where the replicates are too few to decide.
    overrides : list of str
        As on the command line, such as ["+test=rival"].
    config_dir : str or Path, optional
        A folder with your own groups of options.
    **settings
        Such as `n_jobs`, `replicates` and `out`. Without `out` the store is temporary.

    Returns
    -------
    Reproduced
        It has the DataFrame `verdicts`, and `passed`.

    Examples
    --------
    >>> found = reproduce("brown_forsythe_table1", strict=True, replicates=10, n_jobs=1, progress=False)
    >>> found.passed, "agrees" in set(found.verdicts["verdict"])
    (False, False)
    """
    words = [f"experiment={name_or_file}", *([f"config_dir={config_dir}"] if config_dir else [])]
    words += [f"{key}={'null' if value is None else value}" for key, value in settings.items()]
    return judged(prepared([*words, *overrides], quick=quick), strict=strict)


def prepared(words: list[str], *, quick: bool, is_kept: bool = False) -> Reproduction:
    """The reproduction that these words describe. With `is_kept`, it has a store even without `out`."""
    words = ["changed_code=recompute", *words]
    study, methods = outlined(words, quick=quick), None
    if (own := [word for word in words if not word.startswith("+test=")]) != words:
        # What the paper says is about its own methods, and not about those that are added.
        blocks = outlined(own, quick=quick).study().blocks
        methods = {labels.label(cell.methods[0]) for cell in cells_of(blocks)}
    return Reproduction(study.with_store() if is_kept else study, quick=quick, methods=methods)
