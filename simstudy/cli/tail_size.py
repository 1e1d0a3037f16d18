"""Find a test's size at a level that is too small for plain simulation."""

from dataclasses import replace

import pandas as pd

from simstudy.cli.answering import answer, parser_for
from simstudy.cli.arguments import outlines_of
from simstudy.errors import require
from simstudy.search.tail import BUDGET, LEVEL, PRECISION, search_tails
from simstudy.study.study import Settings


def main(arguments: list[str]) -> int:
    """Search, and print the size with its interval."""
    parser = parser_for("tail-size", __doc__)
    parser.add_argument("--level", type=float, help=f"the nominal level (default {LEVEL:g})")
    parser.add_argument(
        "--precision",
        type=float,
        help=f"the interval's half-width over the size (default {PRECISION})",
    )
    parser.add_argument("--budget", type=int, default=BUDGET, help="the most data sets for a cell")
    options = parser.parse_intermixed_args(arguments)
    typed = {word.partition("=")[0] for word in options.overrides}
    require(
        "replicates" not in typed, "tail-size finds its own number of replicates. Set --precision."
    )
    study = outlines_of(options.overrides)

    # A flag comes first, then the study's own value. The usual level of 0.05 counts only if it is typed.
    level, precision = study.settings.level, study.settings.precision or PRECISION
    if level == Settings.level and "level" not in typed:
        level = LEVEL
    settings = replace(study.settings, level=level if options.level is None else options.level)
    precision = precision if options.precision is None else options.precision
    found = search_tails(study.outlines, settings, precision, options.budget)
    if isinstance(found, pd.DataFrame):
        return answer(options, found, found, found.figure)
    names = "level", "value", "ci_low", "ci_high", "data_sets", "way"
    return answer(options, found, {name: getattr(found, name) for name in names}, found.plot)
