"""R scripts on disk: their digests, and why one cannot be read."""

from __future__ import annotations

import hashlib
from pathlib import Path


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
