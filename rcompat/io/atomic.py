"""Writing a file so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path


def write_atomically(path: Path, content: str | Iterable[bytes]) -> None:
    """Write UTF-8 text, or pieces of bytes, beside ``path``; then move the file into place."""
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.urandom(16).hex()}.tmp")
    try:
        with draft.open("wb") as file:
            file.writelines([content.encode()] if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode & 0o7777)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
