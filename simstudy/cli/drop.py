"""Set aside the cells of a method or scenario that is no longer wanted. Nothing is deleted."""

from typing import Any

from simstudy.api import drop
from simstudy.cli.arguments import Parser, conditions
from simstudy.errors import note


def main(arguments: list[str]) -> int:
    """Set them aside, and say how many."""
    parser = Parser("drop", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("--method", action="append", metavar="LABEL")
    parser.add_argument("--scenario", action="append", metavar="LABEL")
    parser.add_argument(
        "--where", action="append", default=[], metavar="NAME=VALUES", help="such as n=10,20"
    )
    parser.add_argument("--undo", action="store_true", help="bring such cells back, or else all")
    options = parser.parse_args(arguments)
    where: dict[str, Any] = conditions(options.where)
    where |= {name: vars(options)[name] for name in ("method", "scenario") if vars(options)[name]}
    count = len(drop(options.store, where, undo=options.undo))
    cells = f"{count:,} cell{'' if count == 1 else 's'}"
    note(
        f"Brought back {cells}." if options.undo else f"Set aside {cells}. --undo brings them back."
    )
    return 0
