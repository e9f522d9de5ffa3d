"""A script in a process of its own, in its own folder, within a time limit."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import IO

from ..bridge import RError

_LAST_LINES, _LAST_BYTES = 20, 4000


class ScriptError(RuntimeError):
    """A script failed, or ran past its time limit. The message has its last output."""


class RScriptError(ScriptError, RError):
    """That script was R's."""


def _last_output(output: IO[bytes]) -> str:
    output.seek(max(output.seek(0, os.SEEK_END) - _LAST_BYTES, 0))
    lines = output.read().decode(errors="replace").rstrip().splitlines()[-_LAST_LINES:]
    return "\n  ".join(["Its last output:", *lines]) if lines else "It printed nothing."


def _stop(process: subprocess.Popen[bytes]) -> None:
    """With the workers that it has started."""
    if sys.platform == "win32":
        process.kill()
    else:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def run(
    command: list[str], script: Path, timeout: float | None, error: type[ScriptError], done: Path
) -> None:
    """Run the command that runs ``script``, and that writes the file ``done`` at the end."""
    environment = os.environ | {"MPLBACKEND": "agg", "PYTHONUNBUFFERED": "1"}
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            command,
            cwd=script.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        try:
            status = process.wait(timeout)
            fault = f"failed with the status {status}" if status else "stopped before its end"
        except subprocess.TimeoutExpired:
            status, fault = 1, f"ran past the time limit, timeout={timeout:g} seconds"
        finally:
            _stop(process)
        if status or not done.exists():
            raise error(f"{script} {fault}. {_last_output(output)}")
