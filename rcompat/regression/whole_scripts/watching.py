"""Note the calls that a Python script makes to R's functions, wherever it imports them from."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import inspect
import sys
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...random.stream import RRandom, global_stream
from ..values import Encoded, columns_of, encode, fields_of
from .calls import MOST_CALLS, MOST_CELLS, Call, Part, parts_of

#: The package that stands for R's ``sampling``. It is watched if it is installed.
_SAMPLING = "pysampling"


def stream_of(stream: RRandom) -> list[int]:
    """The position and two words, which tell one state of the generator from another."""
    return stream.random_seed[[1, 2, -1]].tolist()


def _encoded(value: Any) -> Encoded:
    try:
        return encode(value)
    except (TypeError, ValueError):
        return None


def _parts(values: Mapping[str, Any]) -> dict[str, Part]:
    """With a second form for what R may hold as a plain vector or matrix."""
    parts = parts_of({name: _encoded(value) for name, value in values.items()})
    for name, value in values.items():
        fields = dict(columns_of(value) or ()) or fields_of(value) or {}
        pieces = [parts.get(f"{name}[{str(key)!r}]") for key in fields]
        if pieces and all(piece is not None and piece.dtype != object for piece in pieces):
            parts[name] = np.concatenate(pieces)  # type: ignore[arg-type]
    return parts


class Watcher:
    """Puts a noting twin in the place of each function."""

    def __init__(self) -> None:
        self.calls: list[Call] = []
        #: R's names of the functions of ``sampling``, and of those that draw nothing.
        self.of_sampling: set[str] = set()
        self.not_random: set[str] = {"set.seed"}
        self._cells_left = MOST_CELLS
        self._thread = threading.local()
        self._watch_package("rcompat")
        if importlib.util.find_spec(_SAMPLING) is not None:
            self.of_sampling = self._watch_package(_SAMPLING) - {"set.seed"}

    def _watch_package(self, package: str) -> set[str]:
        module, watched = importlib.import_module(package), set()
        for name in module.__all__:
            function = getattr(module, name)
            if not inspect.isfunction(function):
                continue
            is_random = "rng" in inspect.signature(function).parameters
            if is_random or name == "set_seed" or package == _SAMPLING:
                r_name = name.replace("_", ".") if name in ("set_seed", "sample_int") else name
                twin = self._twin(function, r_name)
                twin.__module__ = package  # where pickle finds it
                setattr(module, name, twin)
                watched.add(r_name)
                self.not_random |= set() if is_random else {r_name}
        return watched

    def _kept(self, values: Mapping[str, Any]) -> dict[str, Part]:
        parts = _parts(values) if self._cells_left > 0 else {}
        self._cells_left -= sum(part.size for part in parts.values())
        return parts

    def _twin(self, function: Callable[..., Any], name: str) -> Callable[..., Any]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def twin(*args: Any, **kwargs: Any) -> Any:
            if getattr(self._thread, "is_inside", False) or len(self.calls) >= MOST_CALLS:
                return function(*args, **kwargs)
            self._thread.is_inside = True
            try:
                result = function(*args, **kwargs)
            finally:
                self._thread.is_inside = False
            bound, caller = signature.bind(*args, **kwargs), sys._getframe(1)
            bound.apply_defaults()
            has_own_stream = bound.arguments.pop("rng", None) is not None
            call = Call(
                name,
                Path(caller.f_code.co_filename).name,
                caller.f_lineno,
                None if has_own_stream else stream_of(global_stream()),
                global_stream().sample_kind,
                self._kept({key.rstrip("_"): value for key, value in bound.arguments.items()}),
                self._kept({"result": result}),
            )
            self.calls.append(call)
            return result

        return twin
