"""Libraries and names that load on first use, so that a plain draw starts fast."""

from __future__ import annotations

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # tools that inspect a module must not load these
            raise AttributeError(attribute)
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


def lazy_exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """A package's ``__getattr__``, ``__dir__`` and ``__all__``, from the stub that editors read."""
    module = sys.modules[package]
    homes: dict[str, str] = {}
    exported = None
    for node in ast.parse(Path(f"{module.__path__[0]}/__init__.pyi").read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            homes |= {alias.name: "." * node.level + (node.module or "") for alias in node.names}
        elif isinstance(node, ast.Assign):
            exported = ast.literal_eval(node.value)

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == ".":
            return importlib.import_module(f".{name}", package)
        setattr(module, name, getattr(importlib.import_module(homes[name], package), name))
        return getattr(module, name)

    return load, lambda: sorted(homes), exported or sorted(homes)


if TYPE_CHECKING:
    import pandas as pd
    from scipy import linalg, optimize, sparse, special
else:
    pd = _LazyModule("pandas")
    linalg = _LazyModule("scipy.linalg")
    optimize = _LazyModule("scipy.optimize")
    sparse = _LazyModule("scipy.sparse")
    special = _LazyModule("scipy.special")

__all__ = ["lazy_exports", "linalg", "optimize", "pd", "sparse", "special"]
