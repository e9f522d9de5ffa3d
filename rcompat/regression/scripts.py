"""R scripts on disk: their digests, and why one cannot be read."""

from __future__ import annotations

import hashlib
import os
from pathlib import Path


def existing(given: str | os.PathLike[str], name: str) -> Path:
    """The full path of the file that the argument ``name`` gives."""
    path = Path(given).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"{name} is {os.fspath(given)!r}, but there is no file {path}")
    return path


def relative(path: Path, folder: Path | None) -> str:
    """A path as a record in ``folder`` holds it."""
    try:
        return Path(os.path.relpath(path, folder or path.parent)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def changed_files(digests: dict[str, str | None], folder: Path, main: Path | None) -> list[Path]:
    """The files that differ from those of a record in ``folder``, whose first is the script.

    The others move with the script if that is now at ``main``. Without ``main``, the record may
    have travelled alone.
    """
    recorded = {Path(os.path.normpath(folder / name)): value for name, value in digests.items()}
    first = next(iter(recorded))
    main = main or first
    if not main.is_file():
        return []
    places = {path: main.parent / os.path.relpath(path, first.parent) for path in recorded}
    places[first] = main
    return [places[path] for path, value in recorded.items() if digest(places[path]) != value]


def digest(path: Path) -> str | None:
    """SHA-256 of a script, whatever line ends a checkout has given it; None if it is not there."""
    if not path.is_file():
        return None
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def is_in_a_package(path: Path) -> bool:
    """Whether a file is part of an installed R package, each of which has Meta/package.rds."""
    return any((folder / "Meta" / "package.rds").is_file() for folder in path.parents)


def fault_of(paths: list[Path]) -> str | None:
    """What is wrong with the last of the scripts that R tried to read, if anything."""
    if paths and not paths[-1].is_file():
        return (
            f"the script loads {paths[-1]}, which does not exist; a helper's path starts from the "
            "script's folder"
        )
    for path in filter(Path.is_file, paths):
        content = path.read_bytes()
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content[: error.start].count(b"\n") + 1
            return (
                f"{path} is not in UTF-8 on line {line}, perhaps in Windows-1252: save it with "
                "the encoding UTF-8"
            )
    return None
