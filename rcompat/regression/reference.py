"""Reference files: R's recorded answers as plain, versioned JSON. Loading one executes nothing."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..io.atomic import write_atomically
from .values import decode

FORMAT = "rcompat-reference"
VERSION = 3
_CASE_KEYS = {"function", "arguments", "sample_kind", "versions", "runs"}
_SCRIPT_KEYS: dict[str, Any] = {
    "script": str,
    "versions": dict,
    "scripts": dict,
    "written": list,
    "rewritten": list,
    "names": (list, type(None)),
    "defined": list,
    "variables": dict,
    "stream": list,
    "call_count": int,
    "calls": list,
}
_CALL_KEYS = {"name", "file", "line", "stream", "sample_kind", "arguments", "result"}
_RUN_KEYS = {"seed", "result", "next_uniform"}
_ADVICE = "Record it on a machine with R: pass record=True, or run pytest with --record-r."


class ReferenceFileError(ValueError):
    """A reference file is missing, damaged, or was recorded for another call."""


def _format(value: Any, depth: int = 0) -> str:
    """JSON with a line for each vector, so that a file reads and diffs well."""
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    nested = any(
        isinstance(part, dict) or (isinstance(part, list) and dict in map(type, part))
        for part in parts
    )
    if not nested:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    lines = [_format(part, depth + 1) for part in parts]
    opening, closing = "[]"
    if isinstance(value, dict):
        lines = [f"{_format(key)}: {line}" for key, line in zip(value, lines, strict=True)]
        opening, closing = "{}"
    body = ",\n".join(" " * (depth + 1) + line for line in lines)
    return f"{opening}\n{body}\n{' ' * depth}{closing}"


def _check_script(name: str, case: dict[str, Any]) -> None:
    if (
        case.keys() != _SCRIPT_KEYS.keys()
        or not all(isinstance(case[key], kind) for key, kind in _SCRIPT_KEYS.items())
        or not case["scripts"]
        or any(call.keys() != _CALL_KEYS for call in case["calls"])
    ):
        raise ValueError(f"case {name!r} is incomplete")
    with _damage_named(name):
        for value in case["variables"].values():
            decode(value, labels=True)


@contextlib.contextmanager
def _damage_named(name: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, KeyError, TypeError, IndexError, OverflowError) as error:
        raise ValueError(
            f"case {name!r} has a damaged value ({error!r}): record it again"
        ) from error


def _check_function(name: str, case: dict[str, Any]) -> None:
    """A case from version 1 has no ``"scripts"``, and one from version 2 no ``"own_seed"``, also
    in a file that has gained newer cases."""
    runs = case["runs"]
    if (
        case.keys() - {"scripts"} != _CASE_KEYS
        or not runs
        or any(run.keys() - {"own_seed"} != _RUN_KEYS for run in runs)
    ):
        raise ValueError(f"case {name!r} is incomplete")
    with _damage_named(name):
        for value in *case["arguments"]["items"], *(run["result"] for run in runs):
            decode(value, labels=True)
        if not all(
            isinstance(run["seed"], int) and isinstance(run["next_uniform"], float) for run in runs
        ):
            raise TypeError("a seed or a uniform is no number")
        if not all(isinstance(case.get(key, {}), dict) for key in ("scripts", "versions")):
            raise TypeError("its scripts or versions are no table")


class ReferenceFile:
    """The cases recorded in one file.

    Parameters
    ----------
    path : path
        The file. If it does not exist yet, it has no cases.

    Attributes
    ----------
    cases : dict
        By name: the R function, its arguments, R's versions, the digests of its scripts, and a run
        for each seed. For a whole script, its variables and calls take the place of the runs.

    Examples
    --------
    >>> ReferenceFile("not-recorded-yet.json").cases
    {}
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.cases: dict[str, dict[str, Any]] = self._read() if self.path.exists() else {}

    def _read(self) -> dict[str, dict[str, Any]]:
        try:
            content = json.loads(self.path.read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(f"its format is {content['format']!r}")
            if content["version"] not in range(1, VERSION + 1):
                raise ValueError(f"it has version {content['version']!r}; we read up to {VERSION}")
            for name, case in content["cases"].items():
                (_check_script if "script" in case else _check_function)(name, case)
            return content["cases"]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise ReferenceFileError(f"{self.path} is not a usable reference: {error}") from error

    def recorded(self, name: str, kind: str) -> dict[str, Any]:
        """The case of that name, which is one of a ``"function"`` or of a ``"script"``."""
        if kind not in self.cases.get(name, ()):
            raise ReferenceFileError(f"{self.path} has no case {name!r} of a {kind}. {_ADVICE}")
        return self.cases[name]

    def add(self, name: str, case: dict[str, Any]) -> None:
        """Keep a case under that name, and write the file."""
        self.cases[name] = case
        self.save()

    def save(self) -> None:
        """Write the cases; the old file stays whole if that fails."""
        content = {"format": FORMAT, "version": VERSION, "cases": self.cases}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.path, _format(content) + "\n")


def stale(file: ReferenceFile, name: str, changed: list[str]) -> ReferenceFileError:
    """The error for a case that was recorded with other things than it is now asked for."""
    return ReferenceFileError(
        f"case {name!r} of {file.path} was recorded with other {' and '.join(changed)}. {_ADVICE}"
    )
