"""Join stores of the same seed and code, as from separate machines. The sources stay as they are."""

from simstudy.api import merge
from simstudy.cli.arguments import Parser
from simstudy.errors import note


def main(arguments: list[str]) -> int:
    """Merge, and print the joint table."""
    parser = Parser("merge", __doc__)
    parser.add_argument("sources", nargs="+", metavar="DIR")
    parser.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="a new store, or one to add to"
    )
    options = parser.parse_args(arguments)
    print(merge(options.sources, options.output))
    note(f"\nResults are in {options.output}.")
    return 0
