"""How often our own tests can reject without a warning from `apply`, at the worst scenario of a region.

Usage: python benchmarks/worst_sizes.py NAME BUDGET [OVERRIDE...], for the shipped experiment NAME_worst_case.
`simstudy worst-case experiment=NAME_worst_case` gives the size itself, warned of or not.
"""

import dataclasses
import sys
from functools import partial

from simstudy.cli.arguments import outlines_of
from simstudy.plan.sweeps import methods_from
from simstudy.searching.figures import Measure
from simstudy.searching.worst import search_for_worst


def unless_warned(data, rng, test):
    pvalue = test.run(data, rng).pvalue
    return 1.0 if pvalue <= 0.05 and test.check_assumptions(data) else pvalue


def main(name, budget, *overrides):
    study = outlines_of([f"experiment={name}_worst_case", "n_jobs=1", *overrides])
    (outline,) = study.outlines

    def blocks_for(rows):
        return [
            dataclasses.replace(
                block, methods=methods_from(partial(unless_warned, test=block.methods[0]))
            )
            for block in outline.blocks_for(rows)
        ]

    unwarned = dataclasses.replace(outline, blocks_for=blocks_for)
    print(search_for_worst(unwarned, study.settings, Measure("size"), int(budget)))


if __name__ == "__main__":
    main(*sys.argv[1:])
