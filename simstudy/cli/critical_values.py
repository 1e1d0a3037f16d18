"""Give the quantiles of a statistic under the null, and their limit as the sample grows."""

from typing import Any

from simstudy.cli.answering import answer, experiment_with, parser_for, results_of
from simstudy.errors import UsageError
from simstudy.reproduce.answers import quantiles_of


def main(arguments: list[str]) -> int:
    """Print them."""
    parser = parser_for("critical-values", __doc__, takes_store=True)
    parser.add_argument(
        "--levels",
        metavar="P,P",
        help="the probabilities below the values: 0.05 for a lower tail, 0.95 for an upper one",
    )
    parser.add_argument(
        "--limit-in", metavar="NAME", help="a sample size, for the value at infinity"
    )
    options = parser.parse_intermixed_args(arguments)
    if options.levels:
        asked = {"levels": _levels(options.levels)}
    else:
        asked = quantiles_of(experiment_with("critical_values", options.overrides, "--levels"))
    asked |= {"limit_in": options.limit_in} if options.limit_in else {}
    table = results_of(options.overrides).critical_values(**asked)
    return answer(options, table, table, table.figure)


def _levels(text: str) -> Any:
    try:
        return [float(word) for word in text.strip("[]").split(",")]
    except ValueError:
        raise UsageError(f"--levels takes numbers, such as 0.01,0.05, not '{text}'.") from None
