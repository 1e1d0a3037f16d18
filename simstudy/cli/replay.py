"""Rerun one stored replicate in the foreground. The exit status is 1 if it fails."""

import traceback
import warnings
from pathlib import Path

from simstudy.cli.arguments import Parser, load_plugins
from simstudy.cli.sample import save
from simstudy.errors import UsageError, note, require
from simstudy.results.replaying import replay


def main(arguments: list[str]) -> int:
    """Print what is stored, and what happens now."""
    parser = Parser("replay", __doc__)
    parser.add_argument("store", metavar="DIR")
    parser.add_argument("plugins", nargs="*", metavar="plugins=[FILE.py]")
    parser.add_argument("--scenario", help="its label, or parameters such as n=20,shift=0")
    parser.add_argument("--method", help="its label, or parameters such as n=20,shift=0")
    parser.add_argument(
        "--replicate", type=int, help="by default the first that failed, or else warned"
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the data set, as `sample` does"
    )
    options = parser.parse_intermixed_args(arguments)
    require(
        not load_plugins(options.plugins),
        "replay takes no override but plugins=. Use --scenario, --method and --replicate.",
    )
    found = replay(
        options.store, scenario=options.scenario, method=options.method, replicate=options.replicate
    )
    stored = found.stored
    print(f"replicate {stored['replicate']} of {found.method} on {found.scenario}")
    before = (
        "estimates"
        if stored["pvalue"] is None
        else f"statistic {stored['statistic']!r}, p-value {stored['pvalue']!r}"
    )
    print(f"stored: {stored['error'] or before}", flush=True)
    try:
        if options.save:
            save(found.data(), options.save)
            note(f"Wrote the data set to {options.save}.")
    except (UsageError, OSError) as error:
        note(f"warning: the data set was not written: {error}")
    except Exception:  # the generator's own failure comes again below, with its traceback
        pass
    try:
        with warnings.catch_warnings(record=True, action="always") as raised:
            outcome = found.run()
    except Exception:
        traceback.print_exc()
        return 1
    now = (
        outcome.estimates
        if hasattr(outcome, "estimates")
        else f"statistic {outcome.statistic}, p-value {outcome.pvalue}"
    )
    print(f"now:    {now}", flush=True)
    for message in dict.fromkeys(str(warning.message) for warning in raised or ()):
        note(f"warning: {message}")
    return 0
