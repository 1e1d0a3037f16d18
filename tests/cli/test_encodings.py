"""Output survives encodings that lack Greek letters, as on Windows when it is redirected."""

import io
import sys
from pathlib import Path

import pytest

import toy
from simstudy.cli.main import main
from simstudy.io.text import read_text


def printed(monkeypatch, encoding, action):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    assert not action()
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_commands_and_results_are_spelled_out(monkeypatch, encoding, columbus):
    results = toy.run(
        tests={"ρ ≤ λ": toy.ZTest(3), "Šidák 検": toy.ZTest()}, replicates=300, out="o"
    )
    assert "rho <= lambda" in printed(monkeypatch, encoding, lambda: print(results))
    for form in ("text", "csv", "markdown"):
        text = printed(monkeypatch, encoding, lambda f=form: main(["table", "o", "--format", f]))
        assert "rho" in text
    apply = ["apply", columbus[0], "--formula", "CRIME ~ INC"]
    assert "p-value" in printed(monkeypatch, encoding, lambda: main(apply))
    assert "sphere_axial" in printed(monkeypatch, encoding, lambda: main(["list", "sphere_axial"]))


def test_valid_utf_8_is_never_taken_for_a_code_page():
    rows = [f"{n},a,{'−' if n % 2 else ''}0.{137 * n},0.5" for n in range(1, 21)]
    text = "\n".join(["rep,method,estimate,se", *rows])
    Path("minus.csv").write_text(text, "utf-8")
    assert read_text(Path("minus.csv")) == text
