"""Following modules that have moved, so that pickles and imports of earlier releases still work."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_moved: dict[str, str] = {}


class _Forwarder:
    """Makes up an old module whose names are those of the new one. Python asks it last."""

    @classmethod
    def find_spec(cls, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = cls
        return ModuleSpec(name, loader, is_package=True) if name in _moved else None

    @staticmethod
    def create_module(spec: ModuleSpec) -> None:
        return None

    @staticmethod
    def exec_module(module: ModuleType) -> None:
        new = importlib.import_module(_moved[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(new, name)


def follow(package: str, moves: dict[str, str]) -> None:
    """``moves`` has the new name for each old name of a module, both within ``package``."""
    _moved.update({f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()})
    if _Forwarder not in sys.meta_path:
        sys.meta_path.append(_Forwarder)


def classes_of(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a package that has the name which ``module`` once had."""

    def find(name: str) -> Any:
        if not name[0].isupper():  # Python also asks for the package's own modules
            raise AttributeError(name)
        return getattr(importlib.import_module(module), name)

    return find
