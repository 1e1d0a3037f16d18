"""Find the value of a parameter, or the cheapest design, at which a measure reaches a target."""

import argparse
from typing import Any

import pandas as pd

from simstudy.cli.answering import add_measure, answer, experiment_with, parser_for
from simstudy.cli.arguments import outlines_of
from simstudy.errors import UsageError, require
from simstudy.reproduce.answers import question_of
from simstudy.search.solving import Question, solve_outlines


def main(arguments: list[str]) -> int:
    """Search, and print what was found."""
    parser = parser_for("solve", __doc__)
    parser.add_argument(
        "--vary",
        action="append",
        metavar="PARAMETER",
        help="such as generator.n, or level; with --cost, repeat it and --between",
    )
    parser.add_argument(
        "--between",
        action="append",
        default=[],
        metavar="LOW,HIGH",
        help="the range to search; write --between=-1,0 if it starts below 0",
    )
    parser.add_argument("--power", type=float, help="the target of a power (default 0.8)")
    parser.add_argument("--target", type=float, help="that of any measure")
    add_measure(parser, "power; for a level, size")
    parser.add_argument("--cost", metavar="FORMULA", help="of a design, such as 'k * (20 + m)'")
    parser.add_argument("--budget", type=int, help="data sets for each cheapest design")
    options = parser.parse_intermixed_args(arguments)

    question = _question(options)
    study = outlines_of(options.overrides)
    found = solve_outlines(study.outlines, study.settings, question)
    if isinstance(found, pd.DataFrame):
        return answer(options, found, found, found.figure)
    shown = [key for key in vars(found) if key[0] != "_" and key not in ("points", "results")]
    return answer(options, found, {key: getattr(found, key) for key in shown}, found.plot)


def _question(options: argparse.Namespace) -> Question:
    asked = {key: getattr(options, key) for key in ("target", "power", "cost", "budget")}
    if not options.vary:
        flags = [*asked.values(), options.measure, options.estimand, options.worse]
        require(not options.between and not any(flags), "Name the parameter with --vary.")
        return question_of(experiment_with("solve", options.overrides, "--vary and --between"))
    names = options.vary
    ranges: list[Any] = list(map(_range, options.between))
    ranges = ranges or [None]  # a level needs none
    if options.cost is None:  # as with any flag, the last one counts
        names, ranges = names[-1:], ranges[-1:]
    return Question.of(names, ranges, options.measure, options.estimand, options.worse, **asked)


def _range(text: str) -> tuple[float, float]:
    try:
        low, high = (
            float(x) if set(x) & set(".eEn") else int(x) for x in text.strip("[]").split(",")
        )
    except ValueError:
        raise UsageError(f"--between takes two numbers, such as 0,1, not '{text}'.") from None
    return low, high
