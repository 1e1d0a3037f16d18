"""Make a table for a paper from stored results."""

from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser, conditions
from simstudy.errors import note, writing
from simstudy.publish.formats import FORMATS
from simstudy.publish.tables import CONTENTS, table

_SUFFIXES = {".md": "markdown", ".csv": "csv", ".tex": "latex"}


def main(arguments: list[str]) -> int:
    """Print the table, or write it."""
    parser = Parser("table", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("--of", choices=list(CONTENTS), help="what to show (default: rates)")
    parser.add_argument("--rows", metavar="NAMES", help="such as generator.psi,generator.n_lat")
    parser.add_argument("--columns", "--cols", metavar="NAMES", help="such as test.degree")
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="keep only such cells, as in kind=size or degree=5,10",
    )
    parser.add_argument(
        "--level",
        "--levels",
        type=_numbers,
        help="another significance level, or several: 0.01,0.05",
    )
    parser.add_argument(
        "--measure", metavar="NAMES", help="the measures or metrics to show or to compare, or all"
    )
    parser.add_argument(
        "--null",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="for adjusted_power: the null scenarios",
    )
    parser.add_argument(
        "--versus", metavar="METHOD", help="for differences: the method to compare with"
    )
    parser.add_argument(
        "--across",
        metavar="PARAMETER",
        help="for differences: compare its values, and not the methods",
    )
    parser.add_argument(
        "--tail",
        choices=["upper", "lower", "both"],
        default="upper",
        help="for adjusted_power: where a statistic without a p-value rejects",
    )
    parser.add_argument(
        "--format", choices=list(FORMATS), help="by default text, or what the suffix of -o says"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE")
    options = parser.parse_args(arguments)
    rows, columns = (
        None if names is None else [n.strip() for n in names.split(",") if n]
        for names in (options.rows, options.columns)
    )
    chosen: Any = options.format or _SUFFIXES.get(
        options.output.suffix if options.output else "", "text"
    )
    shown = table(
        options.store,
        options.of,
        rows=rows,
        columns=columns,
        where=conditions(options.where),
        level=options.level,
        null=conditions(options.null) or None,
        tail=options.tail,
        versus=options.versus,
        across=options.across,
        measure=options.measure and options.measure.split(","),
        format=chosen,
    )
    if not options.output:
        print(shown)
        return 0
    with writing(options.output):
        options.output.write_text(shown + "\n", encoding="utf-8")
    note(f"Wrote {options.output}.")
    return 0


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]
