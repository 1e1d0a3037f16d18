"""Write a study's description under the ADEMP headings, for a methods section."""

from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser
from simstudy.cli.stored import add_treatments, emit, treated
from simstudy.report.describing import describe


def main(arguments: list[str]) -> int:
    """Print the description, or write it."""
    parser = Parser("describe", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument(
        "--format",
        choices=["markdown", "latex"],
        help="by default Markdown, or LaTeX for -o FILE.tex",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE")
    add_treatments(parser)
    options = parser.parse_args(arguments)
    is_latex = options.output and options.output.suffix == ".tex"
    chosen: Any = options.format or ("latex" if is_latex else "markdown")
    emit(describe(treated(options), chosen), options.output)
    return 0
