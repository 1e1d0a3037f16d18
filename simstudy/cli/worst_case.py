"""Search a region for the scenario in which a method does worst."""

from simstudy.cli.answering import add_measure, answer, parser_for
from simstudy.cli.arguments import outlines_of
from simstudy.errors import require
from simstudy.search.targets import Measure
from simstudy.search.worst import BUDGET, search_for_worst


def main(arguments: list[str]) -> int:
    """Search, and print what was found."""
    parser = parser_for("worst-case", f"{__doc__} Write a range as 'design.n=between(10,200)'.")
    add_measure(parser, "size")
    parser.add_argument(
        "--budget", type=int, default=BUDGET, help=f"data sets in all (default {BUDGET})"
    )
    options = parser.parse_intermixed_args(arguments)
    require(
        not any(word.startswith(("replicates=", "precision=")) for word in options.overrides),
        "worst-case shares out the replicates itself. Give their total as --budget.",
    )
    study = outlines_of(options.overrides)
    require(
        len(study.outlines) == 1, "worst-case takes one region. Give an experiment of one block."
    )
    measure = Measure(options.measure or "size", options.estimand, options.worse)
    found = search_for_worst(study.outlines[0], study.settings, measure, options.budget)
    names = "method", "scenario", "value", "ci_low", "ci_high", "data_sets"
    data = {name: getattr(found, name) for name in names} | {
        "table": found.table.to_dict("records")
    }
    return answer(options, found, data, found.plot)
