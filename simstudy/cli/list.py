"""Show the plugins and experiments, or all about one of them."""

import textwrap
from collections import defaultdict
from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser, load_plugins
from simstudy.cli.config_files import read_yaml, shipped
from simstudy.errors import unknown
from simstudy.io.text import read_text
from simstudy.plugin import coercion, labels, parameters, registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.docstrings import summary

_HEADINGS = {
    "generator": "Generators",
    "test": "Tests",
    "estimator": "Estimators",
    "reader": "Readers",
    "calculation": "Calculations",
}


def main(arguments: list[str]) -> int:
    """Print the list."""
    parser = Parser("list", __doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="also plugins=[FILE.py], or --config-dir DIR"
    )
    words = parser.parse_args(arguments).names
    names, own = load_plugins(words), _own_options(words)
    print("\n\n".join(_details(name, own) for name in names) if names else _overview(own))
    return 0


def _own_options(words: list[str]) -> dict[str, dict[str, Path]]:
    """By group and name, the files in the folders of --config-dir."""
    found: dict[str, dict[str, Path]] = defaultdict(dict)
    for word in words:
        if word.startswith("config_dir="):
            folder = Path(word.partition("=")[2]).expanduser()
            for file in sorted(folder.glob("*/**/*.yaml")):
                found[file.parent.relative_to(folder).as_posix()][file.stem] = file
    return found


def _overview(own: dict[str, dict[str, Path]]) -> str:
    sections = {
        heading: {name: summary(cls) for name, cls in registry.available(role).items()}
        for role, heading in _HEADINGS.items()
    }
    files = {"Experiments": shipped()} | {f"Your group {group}": own[group] for group in own}
    for heading, options in files.items():
        sections[heading] = {name: _about(read_yaml(file)) for name, file in options.items()}
    width = max(len(name) for entries in sections.values() for name in entries)
    lines = []
    for heading, entries in sections.items():
        rows = [
            f"  {name:{width}}  {text.partition(chr(10))[0]}".rstrip()
            for name, text in entries.items()
        ]
        lines += [heading, *rows, ""] if rows else []
    return "\n".join([*lines, "`simstudy list NAME` shows one in full."])


def _about(content: dict[str, Any]) -> str:
    return next((str(content[k]) for k in ("description", "_target_", "name") if k in content), "")


def _details(name: str, own: dict[str, dict[str, Path]]) -> str:
    plugins = registry.available()
    files = {} if name in plugins else shipped()
    for options in own.values():
        files |= options
    if name in files:
        return f"# {files[name]}\n{read_text(files[name]).rstrip()}"
    if name in plugins:
        return _plugin(name, plugins[name])
    raise unknown("plugin or experiment", name, [*plugins, *files])


def _plugin(name: str, cls: type[Plugin]) -> str:
    lines = [f"{name}: {cls.role}", "", textwrap.indent(summary(cls), "  "), ""]
    for relation in ("makes", "takes", "null"):
        value = getattr(cls, relation, None)
        if isinstance(value, type | str):
            lines.append(f"{relation}: {getattr(value, '__name__', value)}")
    lines.append("parameters:")
    for key, parameter in parameters.declared(cls).items():
        required = parameter.default is parameters.REQUIRED
        default = "(required)" if required else labels.spell(labels.plain(parameter.default))
        lines.append(f"  {f'{key} = {default}':28} {coercion.type_name(parameter.type)}")
        lines += textwrap.wrap(
            parameter.help, 100, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
    return "\n".join(lines)
