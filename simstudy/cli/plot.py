"""Draw one figure from stored results."""

from pathlib import Path

from simstudy.cli.arguments import Parser, conditions
from simstudy.cli.stored import add_treatments, measures_in, save, treated
from simstudy.report.plots import KINDS, plot
from simstudy.results.results import opened


def main(arguments: list[str]) -> int:
    """Write the figure."""
    parser = Parser("plot", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("kind", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="by default KIND.pdf")
    parser.add_argument(
        "--measure", metavar="NAMES", help="for curve, heatmap, lollipop and nested_loop"
    )
    parser.add_argument("--x", metavar="NAME", help="the parameter along which a curve runs")
    for side in ("rows", "columns"):
        parser.add_argument(
            f"--{side}", metavar="NAMES", help="of panels, for curve and distribution"
        )
    add_treatments(parser)
    parser.add_argument(
        "--where", action="append", default=[], metavar="NAME=VALUES", help="keep only such cells"
    )
    parser.add_argument(
        "--versus", metavar="METHOD", help="for agreement: the method to compare with"
    )
    parser.add_argument("--level", type=float, help="another significance level")
    parser.add_argument(
        "--page", type=int, default=1, help="where one figure cannot hold everything"
    )
    options = parser.parse_args(arguments)
    output = options.output or Path(f"{options.kind}.pdf")
    figure = plot(
        opened(treated(options), options.level),
        options.kind,
        measure=measures_in(options.measure),
        where=conditions(options.where),
        versus=options.versus,
        page=options.page,
        x=options.x,
        rows=options.rows.split(",") if options.rows else (),
        columns=options.columns.split(",") if options.columns else (),
    )
    save(figure, output)
    return 0
