"""Keep what compiled solvers print by themselves off the user's screen."""

from __future__ import annotations

import contextlib
import ctypes
import os
import threading
from collections.abc import Iterator

_lock = threading.RLock()


def _flush_c_streams() -> None:
    with contextlib.suppress(OSError, TypeError, AttributeError):
        (ctypes.cdll.ucrtbase if os.name == "nt" else ctypes.CDLL(None)).fflush(None)  # type: ignore[attr-defined,unused-ignore]


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Discard the process's standard output. HiGHS has a line that no option turns off."""
    with _lock, open(os.devnull, "w") as nowhere:
        try:
            screen = os.dup(1)
        except OSError:  # there is no standard output
            yield
            return
        _flush_c_streams()
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            _flush_c_streams()
            os.dup2(screen, 1)
            os.close(screen)
