"""Finds the parts of each resource folder by their file names."""

import pkgutil
from importlib import import_module
from pathlib import Path
from types import ModuleType


def resource_modules(name: str) -> list[ModuleType]:
    """`service.<resource>.<name>` for every resource that has such a file, in a fixed order."""
    files = sorted(Path(__file__).parents[1].glob(f"*/{name}.py"))
    return [import_module(f"service.{file.parent.name}.{name}") for file in files]


def modules_in(package: ModuleType) -> list[ModuleType]:
    """Every public module directly inside `package`, in a fixed order."""
    names = sorted(found.name for found in pkgutil.iter_modules(package.__path__))
    return [import_module(f"{package.__name__}.{n}") for n in names if not n.startswith("_")]
