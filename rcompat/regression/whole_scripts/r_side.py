"""Run an R script under run.R, and turn what that writes into a case of a reference file."""

from __future__ import annotations

import dataclasses
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..bridge import RNotAvailableError
from ..r_settings import require_our_generator
from ..scripts import digest, is_in_a_package, relative
from ..values import MISSING_INTEGER, SINGLE_KEYS, Encoded, decode, encode
from .calls import FIRST_SEED, MOST_CALLS, MOST_CELLS, Call, Packer, parts_of
from .processes import RScriptError, run

_NULL, _LIST, _LOGICAL, _INTEGER, _DOUBLE, _TEXT = range(1, 7)


def _rscript() -> str:
    homes = [os.environ.get("R_HOME")]
    if sys.platform == "win32":  # R's installer for Windows leaves the path alone
        homes += sorted(map(str, Path(os.environ.get("PROGRAMFILES", ""), "R").glob("R-*")))[::-1]
    for folder in None, *(str(Path(home, "bin")) for home in homes if home):
        if found := shutil.which("Rscript", path=folder):
            return found
    raise RNotAvailableError(
        "Rscript was not found. Install R (on Debian or Ubuntu: apt-get install r-base-core "
        "r-cran-sampling), or replay a record with reference="
    )


def _numbers(file: IO[bytes], kind: type, count: int) -> Any:
    return np.frombuffer(file.read(count * np.dtype(kind).itemsize), kind)


def _read(file: IO[bytes]) -> Any:
    """What ``put`` has written: a list, a dictionary if R's has names, or None."""
    kind, length = _numbers(file, np.int32, 2).tolist()
    if kind == _NULL:
        return None
    if kind == _LIST:
        names, items = _read(file), [_read(file) for _ in range(length)]
        return items if names is None else dict(zip(names, items, strict=True))
    if kind == _DOUBLE:
        return (encode(_numbers(file, np.float64, length)) or {})["values"]
    if kind == _TEXT:
        *missing, size = _numbers(file, np.int32, length + 1).tolist()
        texts = iter(file.read(size).decode(errors="replace").split("\0"))
        return [None if gone else next(texts) for gone in missing]
    whole = _numbers(file, np.int32, length)
    items = whole.astype(bool if kind == _LOGICAL else int).astype(object)
    items[whole == MISSING_INTEGER] = None
    return items.tolist()


def _encoded(described: dict[str, Any] | None) -> Encoded:
    """R has no scalars, so what should be one comes as a vector."""
    if described is None:
        return None
    return {
        key: [*map(_encoded, content)]
        if key in ("items", "dimnames")
        else (content[0] if key in SINGLE_KEYS else content)
        for key, content in described.items()
    }


def _named(described: Any) -> dict[str, Encoded]:
    """An empty list of R's may have no names."""
    return {name: _encoded(value) for name, value in dict(described).items()}


def _stream(numbers: list[float | None]) -> list[int]:
    """R shows the word 0x80000000 as NA."""
    return [MISSING_INTEGER if number is None else int(number) for number in numbers]


def _call(noted: dict[str, Any], pack: Packer) -> dict[str, Any]:
    arguments, result = (
        {where: pack(part) for where, part in parts_of(values).items()}
        for values in (_named(noted["arguments"]), {"result": _encoded(noted["result"])})
    )
    name, file, line = (noted[key][0] for key in ("name", "file", "line"))
    call = Call(name, file, line, _stream(noted["stream"]), noted["kinds"][2], arguments, result)
    return dataclasses.asdict(call)


def _named_files(script: Path) -> dict[Path, int]:
    """The files that the script names in quotes, with the time of their last change. A package
    such as data.table opens its files without R's connections."""
    texts = re.findall(r"""["']([^"'\n\0]{1,200})["']""", script.read_text(errors="replace"))
    paths = [path.resolve() for text in texts if os.path.isfile(path := script.parent / text)]
    return {path: path.stat().st_mtime_ns for path in paths}


def _files(
    noted: dict[str, Any], script: Path, named: dict[Path, int]
) -> tuple[list[Path], list[Path]]:
    """The user's files that the script has read, and those that it has written."""
    facts = {
        path: (was_read or not is_written, is_written)
        for path, was_read, is_written in zip(
            map(Path, noted["files"]), noted["was_read"], noted["written"], strict=True
        )
    }
    for path in _named_files(script).keys() - facts.keys():
        is_written = path.stat().st_mtime_ns != named.get(path)
        facts[path] = not is_written, is_written
    own = sorted(path for path in facts if path.is_file() and not is_in_a_package(path))
    return [path for path in own if facts[path][0]], [path for path in own if facts[path][1]]


def record_script(
    script: Path, names: list[str] | None, timeout: float | None, folder: Path | None
) -> dict[str, Any]:
    """Run R, and return the case as a reference file in ``folder`` holds it."""
    here, named = Path(__file__).parent, _named_files(script)
    with tempfile.TemporaryDirectory() as temporary:
        output = Path(temporary, "output")
        settings = here.parent / "values.R", script, output, FIRST_SEED, MOST_CALLS, MOST_CELLS
        command = [_rscript(), str(here / "run.R"), *map(str, settings), *(names or ())]
        run(command, script, timeout, RScriptError, output)
        calls, pack = [], Packer()
        with output.open("rb") as file:
            while "name" in (noted := _read(file)):
                require_our_generator(noted["kinds"], script.name)
                calls.append(_call(noted, pack))
    require_our_generator(noted["kinds"], script.name)
    read, written = _files(noted, script, named)
    collation = {"collation": "C" if noted["sorts_by_code_point"][0] else "icu"}
    return {
        "script": script.name,
        "versions": decode(_encoded(noted["versions"])) | collation,
        "scripts": {
            relative(path, folder): digest(path) for path in dict.fromkeys([script, *read])
        },
        "rewritten": [relative(path, script.parent) for path in written if path in read],
        "written": [relative(path, script.parent) for path in written],
        "names": names,
        "defined": noted["names"],
        "variables": _named(noted["variables"]),
        "stream": _stream(noted["stream"]),
        "call_count": int(noted["calls"][0]),
        "calls": calls,
    }
