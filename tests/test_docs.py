"""The commands and code in the docs work as written, and print what the docs show."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import toy
from simstudy.cli.main import main

DOCS = toy.ROOT / "docs"
PAGES = sorted([*toy.ROOT.glob("*.md"), *DOCS.glob("*.md"), *DOCS.glob("tutorials/*.md")])


def blocks(page):
    pattern = r"^```(sh|python|yaml|output)\n(.*?)^```"
    return re.findall(pattern, page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_commands(code):
    for line in code.replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "make":  # which CI runs itself
            assert f"make {arguments[0]}" in (toy.ROOT / ".ci" / "run").read_text().splitlines()
        else:
            expected = 2 if line.endswith("# exit status 2") else 0
            assert (program, main(arguments)) == ("simstudy", expected)


def outputs(page, capsys):
    """Run a page. For each output block: its text, and what the block before it printed."""
    names, printed = {}, ""
    if page.name == "a-paper.md":
        shutil.copytree(toy.ROOT / "examples" / "paper", ".", dirs_exist_ok=True)
    for language, code in blocks(page):
        if language == "output":
            yield code, printed
            continue
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code, "utf-8")
        elif named := re.match(r"# (conf/\S+)\n", code):  # a file of the example, as it is there
            assert Path(named[1]).read_text("utf-8") == code.removeprefix(named[0])
        elif language == "python":
            exec(code, names)
        else:
            run_commands(code)
        out, err = capsys.readouterr()
        # `apply` says on standard error what it read. The others show their progress there.
        printed = out + err if "simstudy apply" in code else out


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_blocks_run_and_print_what_is_shown(capsys, page):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for shown, printed in outputs(page, capsys):
        assert shown
        assert doctest.OutputChecker().check_output(shown, printed, flags), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("name", "picture"), [("columbus", "columbus.png"), ("karhunen_loeve", "variograms.png")]
)
def test_examples_draw_their_pictures(drawn_in, name, picture):
    runpy.run_path(str(toy.ROOT / "examples" / f"{name}.py"))
    assert drawn_in(picture).min() >= 4
