"""The commands and code in the docs work as written."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import toy

PAGES = [toy.ROOT / "README.md", *sorted((toy.ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(sh|python|yaml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_blocks_run(cli, page):
    for language, code in blocks(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for line in code.replace("\\\n", "").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "make":  # which CI runs itself
                    assert re.search(
                        rf"^make {arguments[0]}$",
                        (toy.ROOT / ".ci" / "run").read_text(),
                        re.MULTILINE,
                    )
                else:
                    outcome = cli(*arguments)
                    assert (program, outcome.status) == ("simstudy", 0), outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("name", "picture"), [("columbus", "columbus.png"), ("karhunen_loeve", "variograms.png")]
)
def test_examples_draw_their_pictures(name, picture):
    runpy.run_path(str(toy.ROOT / "examples" / f"{name}.py"))
    assert Path(picture).stat().st_size > 10_000
