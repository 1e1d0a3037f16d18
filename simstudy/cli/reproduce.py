"""Rerun published results and judge each cell. The exit status is 1 if any differs."""

import textwrap

import pandas as pd

from simstudy.cli.arguments import Parser
from simstudy.config.experiments import read_experiment, shipped
from simstudy.config.overrides import prepare
from simstudy.config.resolve import to_study
from simstudy.errors import note
from simstudy.reproduction.reproduce import Reproduction
from simstudy.summary import text


def main(arguments: list[str]) -> int:
    """Run each reproduction, and print its verdicts."""
    parser = Parser("reproduce", __doc__)
    parser.add_argument(
        "words",
        nargs="*",
        metavar="NAME... OVERRIDE...",
        help="shipped reproductions (by default all) or YAML files, and overrides such as n_jobs=4",
    )
    parser.add_argument(
        "--quick", action="store_true", help="fewer replicates where they are costly"
    )
    options = parser.parse_intermixed_args(arguments)
    overrides = [
        word for word in options.words if "=" in word and not word.startswith("experiment=")
    ]
    names = [word.removeprefix("experiment=") for word in options.words if word not in overrides]
    reproductions = []
    for name in names or [name for name in shipped() if read_experiment(name).is_reproduction]:
        (config,) = prepare(
            [f"experiment={name}", "changed_code=recompute", *overrides], quick=options.quick
        ).jobs(multirun=False)
        reproductions.append(
            Reproduction(read_experiment(name), to_study(config), quick=options.quick)
        )
    tallies, differs = [], False
    for reproduction in reproductions:
        note(f"Reproducing {reproduction.name}")
        verdicts = reproduction.run()
        print(f"== {reproduction.name} ==\n")
        if (
            reproduction.results
            and not reproduction.published
            and len(reproduction.results.cells) <= 120
        ):
            print(f"{reproduction.results}\n")
        print(_verdicts(verdicts), flush=True)
        tallies.append(f"{reproduction.name}: {_tally(verdicts)}")
        differs |= (verdicts["verdict"] == "differs").any()
    print("\n".join(tallies))
    return int(differs)


def _verdicts(table: pd.DataFrame) -> str:
    lines = []
    rows = table[table["check"] != "claim"]
    if len(rows):
        # A reason shared by many cells is printed once, below them.
        reasons = list(dict.fromkeys(r.partition(": ")[2] for r in rows["remark"] if ": " in r))
        columns = {"": list(rows["what"])}
        for column in ("published", "ours", "se"):
            columns[column] = [
                text.show(round(value, 4)) if check == "calculation" else text.number(value, 3)
                for value, check in zip(rows[column], rows["check"], strict=True)
            ]
        columns["verdict"] = [v.upper() if v == "differs" else v for v in rows["verdict"]]
        columns[" "] = [
            f"{head} [{reasons.index(reason) + 1}]" if reason else head
            for head, _, reason in (remark.partition(": ") for remark in rows["remark"])
        ]
        lines += [text.grid(columns, left=("", "verdict", " ")), ""]
        lines += [
            textwrap.fill(f"[{n}] {reason}", 100) + "\n" for n, reason in enumerate(reasons, 1)
        ]
    for claim in table[table["check"] == "claim"].itertuples():
        figure = "" if pd.isna(claim.ours) else f"Mean {claim.ours:.3f} (SE {claim.se:.3f}); "
        verdict = "DIFFERS" if claim.verdict == "differs" else claim.verdict
        remark = textwrap.fill(
            figure + claim.remark, 100, initial_indent="    ", subsequent_indent="    "
        )
        lines += [f"{verdict}: {claim.what}", remark, ""]
    return "\n".join(lines)


def _tally(table: pd.DataFrame) -> str:
    nouns = {
        "cell": "cells",
        "pooled": "pooled checks",
        "calculation": "numbers",
        "claim": "claims",
    }
    words = {"agrees": "agree", "differs": "DIFFER", "known difference": "known to differ"}
    return "; ".join(
        f"{nouns[check]}: "
        + ", ".join(f"{n} {words.get(v, v)}" for v, n in rows["verdict"].value_counts().items())
        for check, rows in table.groupby("check", sort=False)
    )
