"""What the commands for questions about a region share: their study, their flags and their output."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.api import load
from simstudy.cli.arguments import Parser, outlines_of, study_of
from simstudy.cli.stored import save
from simstudy.errors import require
from simstudy.results.computing import run_plan
from simstudy.results.results import Results
from simstudy.run.details import jsonable
from simstudy.study.cells import make_plan
from simstudy.study.experiments import Experiment


def parser_for(command: str, description: str | None, *, takes_store: bool = False) -> Parser:
    """With the study's overrides, --plot and --json."""
    parser = Parser(command, description)
    about = "the study, as for `run`; add out=DIR to keep it"
    if takes_store:
        about = f"a store's folder, or {about}"
    parser.add_argument("overrides", nargs="*", metavar="OVERRIDE", help=about)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="also draw the answer")
    parser.add_argument("--json", action="store_true", help="print JSON")
    return parser


def add_measure(parser: Parser, default: str) -> None:
    """The flags that say what a search is about."""
    parser.add_argument("--measure", metavar="NAME", help=f"such as coverage (default {default})")
    parser.add_argument("--estimand", metavar="NAME", help="one of several estimands or tests")
    parser.add_argument(
        "--worse", choices=("larger", "smaller", "farther"), help="which values are the bad ones"
    )


def experiment_with(key: str, words: list[str], flag: str) -> Experiment:
    """The experiment whose own `key` stands in for a flag that was not given."""
    found = outlines_of(words).experiment
    require(key in found.content, f"Give {flag}, or an experiment that has `{key}`.")
    return found


def results_of(words: list[str]) -> Results:
    """The store that the words name, or else the results of the study that they describe."""
    if len(words) == 1 and ("=" not in words[0] or Path(words[0]).is_dir()):
        return load(words[0])
    return run_plan(make_plan(study_of(words)), isolate=True)


def answer(options: argparse.Namespace, words: object, data: Any, draw: Callable[[], Any]) -> int:
    """Print the words or the data, and write any plot."""
    if isinstance(data, pd.DataFrame):
        data = data.to_dict("records")
    print(json.dumps(jsonable(data), default=str) if options.json else words)
    if options.plot:
        save(draw(), options.plot)
    return 0
