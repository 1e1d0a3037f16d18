"""Make a store from a table of results that were computed elsewhere."""

import json
import re
from pathlib import Path
from typing import Any

from simstudy.cli.arguments import Parser
from simstudy.errors import note
from simstudy.results.importing import from_frame

_FIELDS = {
    "estimate": "the estimates",
    "se": "their standard errors",
    "variance": "their variances, in place of --se",
    "converged": "whether each fit converged",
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
        "'theta_{method}' or '{method}_{estimand}', or list them, as in --pvalue student,welch."
    )
    parser.add_argument("file", type=Path, nargs="+", metavar="FILE")
    parser.add_argument(
        "-o", "--out", "--output", metavar="DIR", help="by default results/FILE's name"
    )
    parser.add_argument(
        "--scenario", action="append", default=[], metavar="COLUMNS", help="such as n,gamma"
    )
    parser.add_argument("--method", metavar="COLUMN", help="the methods' names, in a long table")
    parser.add_argument(
        "--replicate",
        metavar="COLUMNS",
        type=_columns,
        help="the number of each data set, or such as file,i",
    )
    for name, meaning in _FIELDS.items():
        parser.add_argument(f"--{name}", metavar="COLUMN", type=_columns, help=meaning)
    parser.add_argument(
        "--estimand", metavar="COLUMN", help="what is estimated, if several things are"
    )
    parser.add_argument(
        "--metrics", metavar="COLUMNS", default="", help="further numbers to average"
    )
    parser.add_argument(
        "--truth",
        type=_truth,
        help="a number, a column, a formula, or one for each estimand: a=1,b=2",
    )
    parser.add_argument(
        "--null", metavar="CONDITION", help="where the null holds, as in 'shift == 0'"
    )
    parser.add_argument(
        "--null-value", type=float, help="what limits are tested against, for a power"
    )
    parser.add_argument("--level", type=float, default=0.05, help="the significance level")
    parser.add_argument("--confidence", type=float, help="of the limits, if it is not 1 − level")
    options = vars(parser.parse_args(arguments))
    file = options.pop("file")
    options["scenario"] = _names(",".join(options["scenario"]))
    options["metrics"] = _names(options["metrics"])
    options["out"] = options["out"] or Path("results", file[0].stem)
    print(from_frame(file, **options))
    note(f"\nResults are in {options['out']}.")
    return 0


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _truth(text: str) -> Any:
    if text.lstrip().startswith("{"):
        return json.loads(text)
    # Split where a name and a single = follow, since a formula may have commas and == of its own.
    before, *parts = re.split(r"(?:^|,)\s*([^,=<>!]+?)\s*=(?!=)", text)
    return dict(zip(parts[::2], parts[1::2], strict=True)) if parts and not before else text


def _columns(text: str) -> Any:
    return _names(text) if "," in text else text
