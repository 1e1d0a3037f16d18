"""Show the plugins and experiments, or all about one of them."""

import textwrap

from simstudy.cli.arguments import Parser, load_plugins
from simstudy.config.experiments import read_experiment, shipped
from simstudy.errors import unknown
from simstudy.files.text import read_text
from simstudy.plugin import coercion, labels, parameters, registry
from simstudy.plugin.contract import Plugin
from simstudy.plugin.describing import summary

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
    parser.add_argument("names", nargs="*", metavar="NAME", help="or plugins=[FILE.py] to load")
    names = load_plugins(parser.parse_args(arguments).names)
    print("\n\n".join(map(_details, names)) if names else _overview())
    return 0


def _overview() -> str:
    sections = {
        heading: {name: summary(cls) for name, cls in registry.available(role).items()}
        for role, heading in _HEADINGS.items()
    }
    sections["Experiments"] = {
        n: read_experiment(n).content.get("description", "") for n in shipped()
    }
    width = max(len(name) for entries in sections.values() for name in entries)
    lines = []
    for heading, entries in sections.items():
        rows = [
            f"  {name:{width}}  {text.partition(chr(10))[0]}".rstrip()
            for name, text in entries.items()
        ]
        lines += [heading, *rows, ""] if rows else []
    return "\n".join([*lines, "`simstudy list NAME` shows one in full."])


def _details(name: str) -> str:
    plugins = registry.available()
    if name in plugins:
        return _plugin(name, plugins[name])
    if name in shipped():
        return f"# {shipped()[name]}\n{read_text(shipped()[name]).rstrip()}"
    raise unknown("plugin or experiment", name, [*plugins, *shipped()])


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
