"""The pages that are made from the code: the API reference, the plugins, and the gallery."""

import ast
import importlib.util
import inspect
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from simstudy.plugin import coercion, labels, parameters, registry
from simstudy.plugin.docstrings import summary
from simstudy.report.formats import markdown

FOLDER = Path(__file__).with_name("generated")
EXAMPLES = Path(__file__).parents[1] / "examples"
PACKAGES = ["spatial", "sphere", "areal", "planar", "stationarity", "covariance"]
GALLERY = {
    "two_groups": "Three tests of two groups",
    "worst_case": "The worst size of a test",
    "tiny_level": "A size at the level 5·10⁻⁸",
    "false_discoveries": "The false discovery rate",
    "wild_cluster_bootstrap": "A wild cluster bootstrap",
    "group_sequential": "A group-sequential trial with two endpoints",
    "robust_errors": "Classical and robust standard errors",
    "cluster_trial": "A cluster trial, with fits from statsmodels",
    "variable_selection": "Selecting among 200 coefficients",
    "resampling": "Resampling from real data",
    "methods_in_r": "Methods written in R",
    "columbus": "Direction in areal data",
    "karhunen_loeve": "Axially symmetric fields",
}


def all_pages() -> None:
    """Write the three pages."""
    FOLDER.mkdir(exist_ok=True)
    pages = {"api.rst": api(), "plugins.md": plugins(), "gallery.md": gallery()}
    for name, lines in pages.items():
        (FOLDER / name).write_text("\n".join(lines) + "\n", "utf-8")


def api() -> list[str]:
    """Every public name of every package."""
    lines = ["API reference", "=============", ""]
    seen = []  # a class that two packages offer stands under the first
    for package in ["simstudy", "simstudy.toolkit", *(f"simstudy_{name}" for name in PACKAGES)]:
        module = importlib.import_module(package)
        lines += [package, "-" * len(package), "", f".. automodule:: {package}", ""]
        # Functions come first, since most studies need no class.
        for name in sorted(
            set(module.__all__) & set(dir(module)), key=lambda name: (name[0].isupper(), name)
        ):
            thing = getattr(module, name)
            if inspect.isclass(thing):
                if thing in seen:
                    continue
                seen.append(thing)
                lines += [f".. autoclass:: {name}", "   :members:"]
                lines += ["   :inherited-members:", ""] if name == "Results" else [""]
            elif callable(thing):
                lines += [f".. autofunction:: {name}", ""]
    return lines


def plugins() -> list[str]:
    """What `simstudy list NAME` shows, for each installed plugin."""
    lines = ["# Plugins", "", "`simstudy list NAME` shows the same in a terminal.", ""]
    for role in ("generator", "test", "estimator", "reader", "calculation"):
        lines += [f"## {role.capitalize()}s", ""]
        for name, cls in registry.available(role).items():
            lines += [f"### {name}", "", summary(cls), ""]
            if declared := parameters.declared(cls):
                lines += ["| Parameter | Default | Takes | Meaning |", "|---|---|---|---|"]
                lines += [*(_row(key, each) for key, each in declared.items()), ""]
    return lines


def _row(name: str, parameter: parameters.Parameter) -> str:
    default = "required"
    if parameter.default is not parameters.REQUIRED:
        default = f"`{labels.spell(labels.plain(parameter.default))}`"
    texts = [markdown(coercion.type_name(parameter.type)), parameter.help.replace("|", "\\|")]
    return f"| `{name}` | {default} | {' | '.join(texts)} |"


def gallery() -> list[str]:
    """Each example, with what it prints and draws."""
    lines = [
        "# Gallery",
        "",
        "These scripts are in `examples/`. They ran as this page was built.",
        "",
    ]
    for name, title in GALLERY.items():
        source = (EXAMPLES / f"{name}.py").read_text("utf-8")
        tree = ast.parse(source)
        code = "\n".join(source.splitlines()[tree.body[0].end_lineno :]).strip()
        lines += [f"## {title}", "", ast.get_docstring(tree), "", "```python", code, "```", ""]
        if name != "methods_in_r" or importlib.util.find_spec("rpy2"):
            lines += _outcome_of(EXAMPLES / f"{name}.py")
    return lines


def _outcome_of(script: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-X", "utf8", script]
        done = subprocess.run(command, cwd=scratch, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise RuntimeError(f"{script.name} failed:\n{done.stderr}")
        lines = ["```output", done.stdout.rstrip(), "```", ""] if done.stdout else []
        for picture in sorted(Path(scratch).glob("*.png")):
            shutil.copy(picture, FOLDER)
            lines += [f"![{picture.stem.replace('_', ' ')}]({picture.name})", ""]
    return lines
