"""Make a table for a paper from stored results."""

from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser, conditions
from simstudy.cli.stored import add_treatments, emit, measures_in, treated
from simstudy.errors import require
from simstudy.report.formats import FORMATS
from simstudy.report.pivoting import CONTENTS
from simstudy.report.styles import Style
from simstudy.report.tables import importance_table, narrowed, table
from simstudy.results.results import Results
from simstudy.results.selection import select

_SUFFIXES = {".md": "markdown", ".csv": "csv", ".tex": "latex"}


def main(arguments: list[str]) -> int:
    """Print the table, or write it."""
    parser = Parser("table", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument(
        "--of", choices=[*CONTENTS, "importance"], help="what to show (default: rates)"
    )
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
        "--measure",
        metavar="NAMES",
        help="the measures or metrics to show or to compare, FILE.py:FUNCTION, or all",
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
    parser.add_argument("--over", metavar="NAMES", help="for average: parameters, or estimand")
    parser.add_argument("--digits", type=int, help="the decimals; by default they follow the SEs")
    parser.add_argument("--percent", action="store_true", help="show rates in percent")
    parser.add_argument(
        "--label",
        "--labels",
        action="append",
        default=[],
        metavar="NAME=WORDS",
        help="other words for a method, measure or parameter; for a value, as in n=10=small",
    )
    add_treatments(parser)
    options = parser.parse_args(arguments)
    require(all("=" in label for label in options.label), "Write a label like gee=GEE.")
    style = Style(options.digits, options.percent, dict(x.rsplit("=", 1) for x in options.label))
    results = treated(options)
    rows, columns = (
        None if names is None else [n.strip() for n in names.split(",") if n]
        for names in (options.rows, options.columns)
    )
    chosen: Any = options.format or _SUFFIXES.get(
        options.output.suffix if options.output else "", "text"
    )
    if options.of == "importance":
        emit(_importance(results, options, chosen, style), options.output)
        return 0
    shown = table(
        results,
        options.of,
        rows=rows,
        columns=columns,
        where=conditions(options.where),
        level=options.level,
        null=conditions(options.null) or None,
        tail=options.tail,
        versus=options.versus,
        across=options.across,
        measure=measures_in(options.measure),
        format=chosen,
        over=options.over.split(",") if options.over else (),
        digits=style.digits,
        percent=style.percent,
        labels=style.labels,
    )
    emit(shown, options.output)
    return 0


def _importance(results: Results, options: Any, chosen: str, style: Style) -> str:
    require(len(options.level or ()) < 2, "Give one level for an importance.")
    require(options.measure, "Name a measure, as in --measure bias.")
    require(
        not (options.rows or options.columns or options.over),
        "A table of importance has a row for each term. Leave out --rows, --columns and --over.",
    )
    results = results.at_level(options.level[0]) if options.level else results
    results, of_rows = narrowed(results, conditions(options.where))
    found = select(results.importance(options.measure), of_rows)
    return importance_table(results, found, chosen, style, options.measure)


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]
