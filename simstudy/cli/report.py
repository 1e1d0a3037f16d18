"""Write one self-contained HTML report of stored results."""

from simstudy.cli.arguments import Parser
from simstudy.cli.stored import add_treatments, treated
from simstudy.report.reports import report


def main(arguments: list[str]) -> int:
    """Write the report, and print its path."""
    parser = Parser("report", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("-o", "--output", metavar="FILE", help="by default DIR/report.html")
    parser.add_argument("--level", type=float, help="another significance level")
    parser.add_argument("--figures", metavar="FOLDER", help="also save each figure there")
    parser.add_argument("--figure-format", choices=["pdf", "png"], default="pdf")
    parser.add_argument(
        "--interactive",
        action="store_true",
        help="write an explorer of all cells, DIR/explore.html",
    )
    add_treatments(parser)
    options = parser.parse_args(arguments)
    print(
        report(
            treated(options),
            options.output,
            level=options.level,
            figures=options.figures,
            figure_format=options.figure_format,
            interactive=options.interactive,
        )
    )
    return 0
