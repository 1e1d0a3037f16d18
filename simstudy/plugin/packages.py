"""Telling the user's own code from installed packages, which are known by their versions."""

import functools
import hashlib
import importlib.util
import os
import platform
import re
import site
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

LIBRARY_FOLDERS = (
    *(sysconfig.get_path(key) for key in ("stdlib", "platstdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    site.getusersitepackages(),
)


# The versions of R and of its packages, such as "R::MASS", as far as this process has used them.
of_r: dict[str, str] = {}


@functools.cache
def plugin_packages() -> dict[str, str]:
    """The distribution of each package that announces plugins."""
    points = metadata.entry_points(group="simstudy.plugins")
    return {point.module.partition(".")[0]: point.dist.name for point in points if point.dist}


@functools.lru_cache(maxsize=64)
def _installed_in(folder: Path, modified: int) -> dict[str, Path]:
    """The metadata of each package that an installer put in this folder."""
    found: dict[str, Path] = {}
    for info in [*folder.glob("*.dist-info"), *folder.glob("*-*.egg-info")]:
        listings = [path for path in (info / "top_level.txt", info / "RECORD") if path.is_file()]
        text = listings[0].read_text("utf-8") if listings else info.name
        found |= dict.fromkeys(re.findall(r"^\w+", text, re.MULTILINE), info)
    return found


def _home(package: str) -> tuple[Path | None, Path | None]:
    """The folder from which a top-level package is imported, and its metadata there."""
    module = sys.modules.get(package)
    if module is not None:
        file, folders = vars(module).get("__file__"), vars(module).get("__path__")
    elif spec := package and importlib.util.find_spec(package):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return None, None
    path = next(iter(folders or ()), file)
    if not path or not (folder := Path(path).parent).is_dir():
        return None, None
    return folder, _installed_in(folder, folder.stat().st_mtime_ns).get(package)


def is_own(module: str | None) -> bool:
    """Whether a module is the user's own: not Python's, not ours, and not an installed copy."""
    package = (module or "").partition(".")[0]
    if package in ("", *sys.stdlib_module_names) or is_shipped(package):
        return False
    folder, info = _home(package)
    if folder is None or package == "__main__":
        return package in sys.modules
    return not info and not str(folder).startswith(LIBRARY_FOLDERS)


def is_shipped(module: str) -> bool:
    """Whether a module is part of simstudy, or of a plugin package that comes with it."""
    package = module.partition(".")[0]
    return "simstudy" in (package, plugin_packages().get(package))


def loaded() -> set[str]:
    """The distributions of which this process has imported a module."""
    packages = {name for name in list(sys.modules) if "." not in name} - sys.stdlib_module_names
    names = {info.name.partition("-")[0] for _, info in map(_home, packages) if info}
    return {re.sub(r"[-_.]+", "-", name).lower() for name in names}


@functools.cache
def machine() -> str:
    """What decides how this machine rounds sums: its kind of processor, and its number of cores."""
    import numpy  # noqa: F401  (its BLAS names the processor)
    import threadpoolctl

    kinds = {pool.get("architecture") for pool in threadpoolctl.threadpool_info()} - {None}
    return f"{min(kinds, default=platform.machine())} x {os.cpu_count()}"


def versions(names: Iterable[str]) -> dict[str, str]:
    """Python's version, and that of each of these distributions that is installed."""
    found = {
        "python": platform.python_version(),
        "platform": f"{sys.platform} {platform.machine()}",
    }
    names = set(names)
    if in_r := {name for name in names if name.partition("::")[0] == "R"}:
        found |= _versions_in_r(in_r)
    for name in sorted({*(names - in_r), "simstudy", *plugin_packages().values()}):
        for installed in list(metadata.distributions(name=name))[:1]:
            text = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
            found[name] = "".join(re.findall(r"^Version: *(\S+)", text, re.MULTILINE)[:1])
            # A package from a folder or from git is often installed again under the same number.
            if installed.read_text("direct_url.json"):
                hashes = re.findall(
                    r"^[^.].*\.(?:py|so|pyd),.*", installed.read_text("RECORD") or "", re.M
                )
                found[f"{name} (files)"] = hashlib.sha256(str(sorted(hashes)).encode()).hexdigest()[
                    :8
                ]
    return found


def _versions_in_r(names: set[str]) -> dict[str, str]:
    """Asked of another process, since R need not be started in this one."""
    script = """for (name in commandArgs(TRUE)) try(silent = TRUE, cat(name, format(
      if (name == "R") getRversion() else packageVersion(sub("R::", "", name))), "\\n"))"""
    home = os.environ.get("R_HOME")
    program = str(Path(home, "bin", "Rscript")) if home else "Rscript"
    try:
        command = [program, "-e", " ".join(script.split()), *sorted(names)]
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    except OSError:
        return {}
    return dict(re.findall(r"^(R\S*) (\S+) $", output, re.MULTILINE))


def stored_name(module: str) -> str:
    """The name of a module's package in fingerprints. One that was renamed says so in `STORED_AS`."""
    package = module.partition(".")[0]
    if package not in plugin_packages():
        return package
    return str(getattr(sys.modules.get(package), "STORED_AS", package))
