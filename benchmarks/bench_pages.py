"""The report on 240 cells, `without`, and the explorer's redrawing at 20,000 cells. It needs Chromium."""

import shutil
import statistics
import tempfile
import time

import numpy as np
import pandas as pd
from measure import process, show
from playwright.sync_api import sync_playwright

import simstudy
from report import studies

REDRAW = """async (name) => {
  const began = performance.now();
  await change((given) => given.set("x", name));
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  return (performance.now() - began) / 1000;
}"""


def imported(levels, replicates):
    names = ["a", "b", "c", "d", "method", "replicate"]
    rows = pd.MultiIndex.from_product(
        [*map(range, levels), list("wxyz"), range(replicates)], names=names
    )
    rows = rows.to_frame(index=False).assign(x=np.random.default_rng(0).random(len(rows)), se=1.0)
    return rows, {"scenario": names[:4], "method": "method", "replicate": "replicate"}


with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    studies.of_tests(out=folder)
    show(
        "`simstudy report` on 240 cells, s",
        process("-m", "simstudy", "report", folder)[0],
        "",
        at_most=10,
    )

    rows, columns = imported([5, 5, 5, 2], 100)
    results = simstudy.from_frame(rows, estimate="x", se="se", truth=0.5, **columns)
    began = time.perf_counter()
    results.without("estimate > 0.9 and a > 1")
    show("`without`, ms for each of 1,000 cells", time.perf_counter() - began, "", at_most=9)

    rows, columns = imported([25, 25, 4, 2], 10)
    path = simstudy.report(
        simstudy.from_frame(rows, pvalue="x", **columns), f"{folder}/e.html", interactive=True
    )
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.goto(path.as_uri())
    seconds = [page.evaluate(REDRAW, name) for name in "bababa"]
    show("The explorer's redrawing of 20,000 cells, s", statistics.median(seconds), "", at_most=0.5)
