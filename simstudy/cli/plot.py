"""Draw one figure from stored results."""

from pathlib import Path

from simstudy.cli.arguments import Parser, conditions
from simstudy.errors import note, require, writing
from simstudy.publish.plots import KINDS, plot, styled
from simstudy.publish.tables import opened


def main(arguments: list[str]) -> int:
    """Write the figure."""
    parser = Parser("plot", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("kind", metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="by default KIND.pdf")
    parser.add_argument("--measure", metavar="NAMES", help="for heatmap, lollipop and nested_loop")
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
        opened(options.store, options.level),
        options.kind,
        measure=options.measure and options.measure.split(","),
        where=conditions(options.where),
        versus=options.versus,
        page=options.page,
    )
    require(
        output.suffix[1:].lower() in figure.canvas.get_supported_filetypes(),
        f"Cannot tell the format of {output}. End its name in .pdf, .png or .svg.",
    )
    with writing(output), styled():
        figure.savefig(output, dpi=200)
    note(f"Wrote {output}.")
    return 0
