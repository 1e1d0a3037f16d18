"""Make a store from a table of results that were computed elsewhere."""

from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser
from simstudy.errors import note
from simstudy.importing.frames import from_frame

_FIELDS = {
    "estimate": "the estimates",
    "se": "their standard errors",
    "low": "the lower confidence limits",
    "high": "the upper confidence limits",
    "pvalue": "the p-values",
    "df": "the degrees of freedom, for Wald's limits",
}


def main(arguments: list[str]) -> int:
    """Import the table, and print its summary."""
    parser = Parser("import", __doc__)
    parser.epilog = (
        "A wide table has columns for each method. Name them by a pattern, as in --estimate "
        "'theta_{method}', or list them, as in --pvalue student,welch."
    )
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "-o", "--out", "--output", metavar="DIR", help="by default results/FILE's name"
    )
    parser.add_argument(
        "--scenario", action="append", default=[], metavar="COLUMNS", help="such as n,gamma"
    )
    parser.add_argument("--method", metavar="COLUMN", help="the methods' names, in a long table")
    parser.add_argument("--replicate", metavar="COLUMN", help="the number of each data set")
    for name, meaning in _FIELDS.items():
        parser.add_argument(f"--{name}", metavar="COLUMN", type=_columns, help=meaning)
    parser.add_argument(
        "--estimand", metavar="COLUMN", help="what is estimated, if several things are"
    )
    parser.add_argument(
        "--metrics", metavar="COLUMNS", default="", help="further numbers to average"
    )
    parser.add_argument(
        "--truth", help="a number, a column, or a formula in the scenario's columns"
    )
    parser.add_argument(
        "--null", metavar="CONDITION", help="where the null holds, as in 'shift == 0'"
    )
    parser.add_argument("--level", type=float, default=0.05, help="the significance level")
    options = vars(parser.parse_args(arguments))
    file = options.pop("file")
    options["scenario"] = _names(",".join(options["scenario"]))
    options["metrics"] = _names(options["metrics"])
    options["out"] = options["out"] or Path("results", file.stem)
    print(from_frame(file, **options))
    note(f"\nResults are in {options['out']}.")
    return 0


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _columns(text: str) -> Any:
    return _names(text) if "," in text else text
