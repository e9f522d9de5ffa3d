"""Writing a file so that a reader sees the old content or the new, never a part."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{os.urandom(16).hex()}.tmp")


@contextlib.contextmanager
def _draft(path: Path, content: str | Iterable[bytes]) -> Iterator[Path]:
    """A whole file beside ``path``, which is removed unless it has been moved."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder")
    draft = _beside(path)
    try:
        with draft.open("wb") as file:
            file.writelines([content.encode()] if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode & 0o7777)
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | Iterable[bytes]) -> None:
    """Write UTF-8 text, or pieces of bytes, beside ``path``; then move the file into place."""
    path = path.resolve()
    with _draft(path, content) as draft:
        os.replace(draft, path)


def write_with_note(path: Path, content: bytes, note: Path, text: str) -> None:
    """The same for two files, of which the ``note`` must never stand beside another's content."""
    path, note = path.resolve(), note.resolve()
    with _draft(path, [content]) as draft, _draft(note, text) as draft_of_note:
        aside = _beside(note)
        if had_note := note.exists():
            os.replace(note, aside)
        try:
            os.replace(draft, path)
        except BaseException:
            if had_note:
                os.replace(aside, note)
            raise
        aside.unlink(missing_ok=True)
        os.replace(draft_of_note, note)
