"""Keeps flat import paths such as `simstudy_spatial.tables` working, for modules in subfolders."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _FlatPaths:
    """An import hook that gives the very module under its flat name, and only when asked."""

    def __init__(self, homes: dict[str, str]) -> None:
        self.homes = homes

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self.homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.homes[module.__name__])


def keep_flat_paths(package: str, **folders: str) -> None:
    """Make `package.module` a second name of `package.folder.module`.

    Parameters
    ----------
    package : str
        The name of a package that is being imported.
    **folders : str
        For each subfolder, the names of its modules, with spaces between them.
    """
    homes = {
        f"{package}.{module}": f"{package}.{folder}.{module}"
        for folder, modules in folders.items()
        for module in modules.split()
    }
    sys.meta_path.append(_FlatPaths(homes))

    def attribute(name: str) -> ModuleType:
        if f"{package}.{name}" not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return importlib.import_module(homes[f"{package}.{name}"])

    vars(sys.modules[package])["__getattr__"] = attribute
