"""Install simstudy from a wheel and from a git URL, and run the README's commands far from the source.

The git URL gives what is committed. The wheel must also run examples/paper.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml

ROOT = Path(__file__).absolute().parents[1]
UV = Path(sys.executable).with_name("uv")


def run(*command: object, **options: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL, **options)


def try_install(requirement: object, folder: Path) -> dict[str, str]:
    python = folder / "venv" / "bin" / "python"
    run(UV, "venv", "--quiet", "--python", sys.executable, folder / "venv")
    pins = ROOT / "constraints.txt"
    run(UV, "pip", "install", "--quiet", "--python", python, "-c", pins, requirement, cwd=folder)
    environment = os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}"}
    environment.pop("PYTHONPATH", None)
    readme = (ROOT / "README.md").read_text("utf-8")
    script = ""  # each block of Python goes on from those above it
    for language, code in re.findall(
        r"^```(sh|python)\n(.*?)^```", readme, re.DOTALL | re.MULTILINE
    ):
        if language == "python":
            script += code
            run(python, "-c", script, cwd=folder, env=environment)
        elif not code.startswith("make"):
            run("bash", "-ec", code, cwd=folder, env=environment)
    print(f"The README's commands work after installing {requirement}.")
    return environment


def try_paper(folder: Path, environment: dict[str, str]) -> None:
    """The commands of the example's own workflow, on a copy of it."""
    python, paper = folder / "venv" / "bin" / "python", folder / "paper"
    run(
        UV,
        "pip",
        "install",
        "--quiet",
        "--python",
        python,
        "-c",
        ROOT / "constraints.txt",
        "pytest",
    )
    shutil.copytree(ROOT / "examples" / "paper", paper)
    workflow = yaml.safe_load((paper / ".github" / "workflows" / "paper.yml").read_text("utf-8"))
    *steps, upload = workflow["jobs"]["paper"]["steps"]
    for command in [step["run"] for step in steps if "run" in step][1:]:  # the first installs
        run("bash", "-ec", command, cwd=paper, env=environment)
    for name in upload["with"]["path"].split():
        assert (paper / name).stat().st_size, name
    print("The example of a paper works.")


with tempfile.TemporaryDirectory() as scratch:
    run(UV, "build", "--quiet", "--wheel", "--out-dir", Path(scratch, "wheel"), ROOT)
    wheel = next(Path(scratch, "wheel").glob("*.whl"))
    try_paper(wheel.parent, try_install(wheel, wheel.parent))
    if (ROOT / ".git").exists():
        Path(scratch, "git").mkdir()
        try_install(f"git+{ROOT.as_uri()}", Path(scratch, "git"))
