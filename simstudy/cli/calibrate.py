"""Find a test's real size, and a simulated p-value, on the design of your own data."""

import json

from simstudy.apply import calibrate_with
from simstudy.cli import userfiles
from simstudy.cli.attempts import prepared, with_commands
from simstudy.errors import note, require
from simstudy.plugin.labels import label


def main(arguments: list[str]) -> int:
    """Read the files, fit the null model, run a study on it, and print what that shows."""
    options, request = userfiles.parse("calibrate", __doc__, arguments)
    require(not options.plot, "--plot goes with `simstudy apply`.")
    with with_commands(request):
        attempt = prepared(request)
    data, settings = attempt.reading.data, attempt.settings
    require(not attempt.reading.cautions, " ".join(attempt.reading.cautions))
    attempt.announce()
    for method in attempt.methods:
        with userfiles.watched(method) as warned:
            found = calibrate_with(method, data, settings)
        for message in warned:
            note(f"{label(method)} said: {message}")
        if options.json:
            figures = {
                key: value for key, value in vars(found).items() if key not in ("result", "study")
            }
            print(json.dumps(userfiles.as_json(method, found.result, settings.seed) | figures))
            continue
        simulated = f"{found.simulated_pvalue:.3g} (Monte Carlo SE {found.simulated_pvalue_se:.2g})"
        if found.simulated_pvalue * (found.replicates - found.declined + 1) < 1.5:
            simulated = f"{found.simulated_pvalue:.3g}, the least that {found.replicates} replicates can give"
        more = max(round(50 / found.level), 2 * found.replicates)
        reading = {
            "holds": "on this design the test holds its level",
            "liberal": "on this design the test rejects too often",
            "conservative": "on this design the test rejects too seldom",
            "too few replicates": f"too few replicates to tell: try replicates={more}",
        }
        failed = f", of which {found.failures} failed" if found.failures else ""
        failed += f", of which {found.declined} were declined" if found.declined else ""
        print(
            userfiles.aligned(
                {
                    "test": label(method),
                    "null model": found.null_model,
                    "replicates": f"{found.replicates}{failed}",
                    "real size": (
                        f"{found.size:.3f} (95% interval {found.size_ci_low:.3f} to "
                        f"{found.size_ci_high:.3f}) at level {found.level:g}"
                    ),
                    "verdict": reading[found.verdict],
                    "nominal p-value": userfiles.pvalue_text(found.result.pvalue),
                    "simulated p-value": simulated,
                }
            )
        )
        for sentence in found.broken_assumptions:
            note(
                f"An assumption of the test is broken, so its nominal p-value is no verdict. {sentence}"
            )
    return 0
