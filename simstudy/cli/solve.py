"""Find the value of one parameter at which power reaches a target."""

import json
from collections.abc import Sequence

from simstudy.cli.arguments import Parser, study_of
from simstudy.errors import UsageError
from simstudy.plan.study import Block
from simstudy.solving import solve_study


def main(arguments: list[str]) -> int:
    """Search, and print the value with its interval."""
    parser = Parser("solve", __doc__)
    parser.add_argument(
        "overrides", nargs="*", metavar="OVERRIDE", help="one generator and one test, as for `run`"
    )
    parser.add_argument(
        "--vary",
        required=True,
        metavar="PARAMETER",
        help="such as generator.shift or generator.times",
    )
    parser.add_argument(
        "--between",
        required=True,
        metavar="LOW,HIGH",
        help="the range to search; write --between=-1,0 if it starts below 0",
    )
    parser.add_argument("--power", type=float, default=0.8, help="the target (default 0.8)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options = parser.parse_intermixed_args(arguments)
    try:
        low, high = map(float, options.between.strip("[]").split(","))
    except ValueError:
        raise UsageError(
            f"--between takes two numbers, such as 0,1, not '{options.between}'."
        ) from None

    def vary(values: Sequence[float]) -> Sequence[Block]:
        swept = f"{options.vary}=[{','.join(map(repr, values))}]"
        return study_of([*options.overrides, swept]).blocks

    study = study_of(options.overrides)
    found = solve_study(study, options.vary, (low, high), options.power, vary)
    if options.json:
        print(json.dumps({key: value for key, value in vars(found).items() if key != "points"}))
    else:
        print(
            f"Power {found.power:g} is reached at {found.parameter} = {found.value:.5g} (95% "
            f"interval {found.ci_low:.5g} to {found.ci_high:.5g})."
        )
    return 0
