"""Fit a smooth surface to a measure over a region."""

from simstudy.cli.answering import answer, parser_for, results_of
from simstudy.errors import require
from simstudy.results import text
from simstudy.study.designs import from_text


def main(arguments: list[str]) -> int:
    """Print how much each factor matters, or the fit at some values."""
    parser = parser_for("surface", __doc__, takes_store=True)
    parser.add_argument("--measure", default="rejection_rate", metavar="NAME")
    parser.add_argument(
        "--at",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="print the fit there; give it for each factor",
    )
    options = parser.parse_intermixed_args(arguments)
    require(all("=" in word for word in options.at), "Write --at NAME=VALUE, such as --at n=20.")
    require(options.at or not options.json, "--json gives the fit at some values. Add --at.")
    pairs = [word.split("=", 1) for word in options.at]
    at = {name: from_text(value, f"--at {name}") for name, value in pairs}
    surface = results_of(options.overrides).surface(options.measure)
    if not at:
        return answer(options, surface, None, surface.plot)
    table = surface.predict([at])
    return answer(options, text.frame(table), table, lambda: surface.plot(at))
