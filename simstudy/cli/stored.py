"""What the commands that read a store share: its treatments, users' measures, and their output."""

import argparse
import runpy
from pathlib import Path
from typing import Any

from simstudy.api import load
from simstudy.errors import note, require, writing
from simstudy.results.custom import Wanted
from simstudy.results.results import Results, opened


def add_treatments(parser: argparse.ArgumentParser) -> None:
    """The flags that `treated` reads."""
    parser.add_argument(
        "--fallback",
        nargs=2,
        action="append",
        default=[],
        metavar=("METHOD", "OTHER"),
        help="where METHOD failed or did not converge, OTHER stands in",
    )
    parser.add_argument(
        "--without", metavar="CONDITION", help="then leave out replicates, such as 'not converged'"
    )
    parser.add_argument("--paired", action="store_true", help="and do so for every method")


def treated(options: argparse.Namespace) -> Results:
    """The results in `options.store`, after any fallbacks and then any leaving out."""
    require(options.without or not options.paired, "--paired goes with --without. Give both.")
    results = load(options.store)
    opened(results, None)
    for method, other in options.fallback:
        results = results.fallback(method, to=other)
    return results.without(options.without, options.paired) if options.without else results


def measures_in(names: str | None) -> Wanted:
    """The value of --measure. FILE.py:FUNCTION is a measure of the user's own."""
    if not names:
        return None
    wanted: list[str | dict[str, object]] = []
    for name in names.split(","):
        file, is_own, function = name.partition(".py:")
        if not is_own:
            wanted.append(name)
            continue
        require(Path(f"{file}.py").is_file(), f"There is no file {file}.py. Check the path.")
        found = runpy.run_path(f"{file}.py").get(function)
        require(callable(found), f"{file}.py has no function called {function}.")
        wanted.append({function: found})
    return wanted  # type: ignore[return-value]


def save(figure: Any, output: Path) -> None:
    """Write a figure in the format that the file's name gives."""
    from simstudy.report.drawing import styled  # here, since matplotlib is slow to load

    require(
        output.suffix[1:].lower() in figure.canvas.get_supported_filetypes(),
        f"Cannot tell the format of {output}. End its name in .pdf, .png or .svg.",
    )
    with writing(output), styled():
        figure.savefig(output, dpi=200)
    note(f"Wrote {output}.")


def emit(text: str, output: Path | None) -> None:
    """Print the text, or write it to this file."""
    if not output:
        print(text)
        return
    with writing(output):
        output.write_text(text + "\n", encoding="utf-8")
    note(f"Wrote {output}.")
