"""Every kind of figure shows the study's numbers, and users' text stays text."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from matplotlib.text import Text
from scipy import special

import simstudy
from simstudy.report.drawing import COLOURS
from simstudy.report.plots import KINDS

ODD = r"_a$\oops{$ <b>"


def study(methods, **options):
    frame = pd.MultiIndex.from_product(
        [[0, 0.5, 1], [ODD, "plain"], methods, range(60)],
        names=["shift", "noise", "method", "replicate"],
    ).to_frame(index=False)
    frame["x"] = frame["shift"] + simstudy.stream(0).normal(0, 0.5, len(frame))
    frame = frame.assign(se=0.5, p=2 * special.ndtr(-abs(frame["x"]) / 0.5))
    names = {"estimate": "x", "se": "se", "pvalue": "p", "truth": "shift", "null": "shift == 0"}
    return simstudy.from_frame(frame, scenario=["shift", "noise"], **names, **options)


@pytest.fixture(scope="module")
def results():
    return study(["first", ODD])


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "calibration"])
def test_users_text_stays_text(results, kind):
    figure = results.plot(kind)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert any(ODD in text.get_text() for text in figure.findobj(Text))


def test_the_numbers_are_the_tables(results):
    where = {"shift": 0, "noise": "plain"}
    cells = results.summary.query("`generator.shift` == 0 and `generator.noise` == 'plain'")
    *dots, level = results.plot("sizes", where=where).axes[0].lines
    assert [dot.get_xdata()[0] for dot in dots] == list(cells["rejection_rate"])
    assert level.get_xdata()[0] == 0.05
    coverage = results.measures.merge(cells["scenario"][:1]).query("measure == 'coverage'")[
        "estimate"
    ]
    covers = results.plot("zip", where=where).axes[0].lines[0]
    assert np.isnan(covers.get_xdata()).sum() == round(60 * coverage.iloc[0])
    steps = results.plot("nested_loop", measure="bias").axes[0].lines[1].get_ydata()
    bias = results.measures.query("measure == 'bias' and method == 'first'")["estimate"]
    assert np.array_equal(np.sort(steps), np.sort(bias))


def test_the_command_and_its_pages(cli):
    study([f"m{i}" for i in range(12)], out="o")
    assert "Page 2" in cli("plot", "o", "zip", "-o", "zip.png").err
    assert (
        np.isclose(imread("zip.png")[..., :3], to_rgb(COLOURS[6]), atol=0.1).all(axis=-1).mean()
        > 0.02
    )
    assert cli("plot", "o", "zap").refused("zip")
    assert cli("plot", "o", "lollipop", "--measure", "bais").refused("bias")
    assert cli("plot", "o", "sizes", "--where", "shift=1").refused("null=")
    assert cli("plot", "o", "power", "-o", "power.doc").refused(".pdf")


def test_a_notebook_gets_tables(results):
    shown = results._repr_html_()
    assert shown.count("<table") == 2
    assert "<b>" not in shown
    assert "&lt;b&gt;" in shown
