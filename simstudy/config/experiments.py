"""Experiment files: shipped ones by name, and users' own by path."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import UsageError, require, unknown
from simstudy.files.text import read_text
from simstudy.plan.study import DESIGN_KEYS, Settings
from simstudy.plugin.parameters import declared

_BLOCK_KEYS = ("generator", "test", *DESIGN_KEYS)
_STUDY_KEYS = {*_BLOCK_KEYS, "blocks"}
_REPRODUCTION_KEYS = {"published", "claims", "calculations", "quick"}
_GROUPS = ("generator", "test", "backend")
# YAML reads the key `null` as None.
_PLURALS = {"generators": "generator", "tests": "test", None: "null"}


def shipped_folder(name: str) -> Path:
    """`conf` or `experiments`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parent / name


def shipped() -> dict[str, Path]:
    """The shipped experiments by name."""
    return {path.stem: path for path in sorted(shipped_folder("experiments").glob("*.yaml"))}


@dataclass(frozen=True)
class Experiment:
    """The content of an experiment file."""

    path: Path
    content: dict[str, Any]

    @property
    def name(self) -> str:
        """The file's name without its suffix."""
        return self.path.stem

    @property
    def is_reproduction(self) -> bool:
        """Whether it has anything to be judged against."""
        return any(self.content.get(key) for key in _REPRODUCTION_KEYS - {"quick"})

    def plugin_files(self) -> list[Path]:
        """Its plugin files, which are looked for beside it and then in the current folder."""
        names = self.content.get("plugins") or []
        paths = [Path(str(name)) for name in (names if isinstance(names, list) else [names])]
        return [self.path.parent / p if (self.path.parent / p).exists() else p for p in paths]

    def overrides(self) -> dict[str, str]:
        """What Hydra takes only as overrides: the choice of its own groups, and sweeps."""
        own = self.content.get("hydra") or {}
        sweeps = (own.get("sweeper") or {}).get("params") or {}
        groups = {key: value for key, value in self.content.items() if key.startswith("hydra/")}
        return {key.lstrip("+"): str(value) for key, value in (groups | sweeps).items()}

    def config(self, *, quick: bool = False) -> dict[str, Any]:
        """Its settings and blocks, as keys of the root config."""
        content = self.content | (
            _singular(self.content.get("quick") or {}, self.path) if quick else {}
        )
        blocks = [_singular(block, self.path) for block in content.get("blocks") or [{}]]
        allowed = (*_BLOCK_KEYS, "replicates")
        if strange := [key for block in blocks for key in block if key not in allowed]:
            raise unknown(f"key of a block in {self.path}", strange[0], allowed)
        common = {key: content[key] for key in _BLOCK_KEYS if key in content}
        settings = {key: content[key] for key in declared(Settings) if key in content}
        if own := content.get("hydra"):
            sweeper = {k: v for k, v in (own.get("sweeper") or {}).items() if k != "params"}
            settings["hydra"] = own | {"sweeper": sweeper}
        shown = {key: content[key] for key in ("description", "figures") if key in content}
        return settings | {
            "experiment_name": self.name,
            # As text that Hydra has nothing to interpolate in.
            "presentation": json.dumps(shown, default=str).replace("$", "\\u0024"),
            "blocks": [_with_design_file(common | block, self.path) for block in blocks],
        }


def _with_design_file(block: dict[str, Any], path: Path) -> dict[str, Any]:
    """A design's file is looked for beside the experiment, and then in the current folder."""
    design = block.get("design")
    if isinstance(design, str) and (beside := path.absolute().parent / design).is_file():
        return block | {"design": str(beside)}
    return block


def read_experiment(name: str) -> Experiment:
    """The shipped experiment of this name, or else the YAML file at this path."""
    path = shipped().get(name) or Path(name).expanduser()
    if not path.is_file() and not path.suffix and path.with_name(f"{path.name}.yaml").is_file():
        path = path.with_name(f"{path.name}.yaml")
    if not path.is_file():
        require(not path.suffix, f"There is no experiment file {path}. Check the path.")
        raise UsageError(f"{unknown('experiment', name, shipped())} Or give a YAML file's path.")
    content = _composed(path, ())
    known = {
        *declared(Settings),
        *_STUDY_KEYS,
        *_REPRODUCTION_KEYS,
        "description",
        "plugins",
        "figures",
        "readings",
        "solve",
        "critical_values",
        "hydra",
        *(key for key in content if str(key).startswith("hydra/")),
    }
    require(
        isinstance(content.get("hydra", {}), dict), f"`hydra` in {path} must hold its settings."
    )
    require(isinstance(content.get("quick", {}), dict), f"`quick` in {path} must hold config keys.")
    if strange := {*content, *_singular(content.get("quick", {}), path)} - known:
        raise unknown(f"key in {path}", min(strange, key=str), known)
    return Experiment(path.absolute(), content)


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as Hydra does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [str(key.value) for key, _ in node.value]
        for position, key in enumerate(keys):
            if key in keys[:position]:
                raise yaml.YAMLError(
                    f"'{key}' is given twice near line {node.value[position][0].start_mark.line + 1}."
                )
        self.flatten_mapping(node)
        return yaml.constructor.BaseConstructor.construct_mapping(self, node, deep)

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        super().flatten_mapping(node)
        node.value = list({str(key.value): (key, value) for key, value in node.value}.values())


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float",
    re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"),
    list("-+.0123456789"),
)


def _singular(content: Any, path: Path) -> dict[str, Any]:
    require(isinstance(content, dict), f"{path} must hold keys such as `generator:` and `test:`.")
    renamed = {_PLURALS.get(key, key): value for key, value in content.items()}
    require(len(renamed) == len(content), f"{path} has both a key and its plural. Keep one.")
    return renamed


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.load(read_text(path), _Loader)
    except yaml.YAMLError as error:
        problem = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise UsageError(f"{path} is not valid YAML: {problem}") from error
    return _singular(content, path)


def _composed(path: Path, within: tuple[Path, ...]) -> dict[str, Any]:
    """A file's content, merged with its `defaults` as in Hydra: in order, and by default itself last."""
    require(path.resolve() not in within, f"{path} is among its own `defaults`. Remove it there.")
    own = _read_yaml(path)
    entries = own.pop("defaults", None) or []
    require(
        isinstance(entries, list), f"`defaults` in {path} must be a list, such as [base, _self_]."
    )
    if within:  # its files lie beside it, and not beside the experiment that includes it
        own |= (
            {"plugins": list(map(str, Experiment(path, own).plugin_files()))}
            if "plugins" in own
            else {}
        )
        own = _with_design_file(own, path)
        if isinstance(published := own.get("published"), dict) and isinstance(
            published.get("cells"), str
        ):
            published["cells"] = str(path.absolute().parent / published["cells"])
    content: dict[str, Any] = {}
    for entry in entries if "_self_" in entries else [*entries, "_self_"]:
        if entry == "_self_":
            content = _merged(content, own)
        elif not isinstance(entry, dict):
            content = _merged(
                content, _composed(_included(path, str(entry)), (*within, path.resolve()))
            )
        else:
            for key, option in entry.items():
                content = _with_choice(content, key, option, path, within)
    return content


def _included(path: Path, name: str) -> Path:
    name = name.partition("@")[0].lstrip("/")
    beside = [path.parent / f"{name}{suffix}" for suffix in (".yaml", ".yml", "")]
    candidates = [*beside, shipped().get(name.removeprefix("experiment/"))]
    found = next((file for file in candidates if file and file.is_file()), None)
    if found is None:
        raise UsageError(
            f"`defaults` in {path} names {name}, but there is no file {beside[0]}. Check the name."
        )
    return found


def _with_choice(
    content: dict[str, Any], key: str, option: Any, path: Path, within: tuple[Path, ...]
) -> dict[str, Any]:
    """Take in an entry such as `override /generator: NAME`."""
    *keywords, group = str(key).split()
    group = group.strip("/")
    if group.startswith("hydra/"):
        return content | {group: option}
    file = path.parent / group / f"{option}.yaml"
    if not file.is_file() and path.parent.name == "experiment":  # Hydra's usual layout
        file = path.parent.parent / group / f"{option}.yaml"
    if option is None or ("optional" in keywords and group not in _GROUPS and not file.is_file()):
        return content
    if group not in _GROUPS:
        included = _included(path, f"{group}/{option}")
        return _merged(content, _composed(included, (*within, path.resolve())))
    if group == "backend":
        return content | {group: option}
    own = _read_yaml(file) if file.is_file() else {}
    bases = [
        name for name in own.pop("defaults", []) if name != "_self_"
    ]  # the plugin that it sets
    chosen = {"name": bases[0] if bases else option} | own
    if "override" in keywords:
        return content | {group: chosen}
    return _merged(content, {group: chosen})


def _merged(base: dict[str, Any], other: dict[str, Any]) -> dict[str, Any]:
    """Mappings are merged key by key. Anything else, also a list, is replaced."""
    merged = dict(base)
    for key, value in other.items():
        pair = [base.get(key), value]
        if key in ("generator", "test"):  # a plain name is short for {name: NAME}
            pair = [{"name": each} if isinstance(each, str) else each for each in pair]
            names = {
                str(each["name"]) for each in pair if isinstance(each, dict) and "name" in each
            }
            pair[0] = pair[0] if len(names) < 2 else None  # another plugin has other parameters
        both = isinstance(pair[0], dict) and isinstance(pair[1], dict)
        merged[key] = _merged(pair[0], pair[1]) if both else value  # type: ignore[arg-type]
    return merged
