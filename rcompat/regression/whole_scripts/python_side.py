"""In the Python script's own process: run it, and compare what it leaves with R's record.

The comparison happens here, since a script's values need not survive a trip to another process.
"""

from __future__ import annotations

import json
import os
import pickle
import sys
import traceback
import types
import warnings
from pathlib import Path
from typing import Any

from ...errors import DiffersFromRWarning
from ...random.stream import global_stream, set_seed
from .calls import FIRST_SEED
from .verdict import Ending, verdict
from .watching import Watcher, stream_of


def _run(script: Path) -> dict[str, Any]:
    """As ``python script`` does; returns its variables."""
    module = types.ModuleType("__main__")
    module.__file__ = str(script)
    sys.modules["__main__"], sys.argv = module, [str(script)]
    sys.path.insert(0, str(script.parent))
    try:
        exec(compile(script.read_bytes(), script, "exec"), vars(module))
    except SystemExit as leaving:
        if leaving.code not in (None, 0):
            raise
    except Exception as error:
        own_frames = error.__traceback__ and error.__traceback__.tb_next
        traceback.print_exception(type(error), error, own_frames)
        sys.exit(1)
    sys.path.pop(0)  # a module of the user's must not stand in for one that we load later
    return vars(module)


def _note_warnings(said: list[str]) -> None:
    show = warnings.showwarning

    def noting(message: Any, category: type[Warning], *more: Any, **options: Any) -> None:
        if issubclass(category, DiffersFromRWarning):
            said.append(f"Line {more[1]} of {Path(more[0]).name} warned: {message}.")
        show(message, category, *more, **options)

    warnings.showwarning = noting


def _note_files(first_modes: dict[str, str]) -> None:
    """For each file that the script opens, whether it first did so to read it."""

    def noting(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], (str, os.PathLike)):
            first_modes.setdefault(os.path.abspath(arguments[0]), arguments[1] or "")

    sys.addaudithook(noting)


def _outputs_of_r_that_were_read(job: dict[str, Any], first_modes: dict[str, str]) -> list[str]:
    folder = Path(job["r_script"]).parent
    paths = {name: os.path.abspath(folder / name) for name in job["case"]["written"]}
    return [name for name, path in paths.items() if first_modes.get(path, "").startswith("r")]


def main(job_file: str) -> None:
    """Do the job, and write the report, or the error that refuses one, where the job says."""
    job = json.loads(Path(job_file).read_bytes())
    set_seed(FIRST_SEED)
    first_stream, watcher, said = stream_of(global_stream()), Watcher(), list[str]()
    first_modes: dict[str, str] = {}
    _note_warnings(said)
    _note_files(first_modes)
    script = Path(job["script"])
    variables = _run(script)
    stream, outputs = stream_of(global_stream()), _outputs_of_r_that_were_read(job, first_modes)
    ending = Ending(script.name, variables, first_stream, stream, watcher, said, outputs)
    try:
        outcome: Any = verdict(job["case"], ending, job["names"], job["rtol"], job["atol"])
    except ValueError as error:
        outcome = ValueError(str(error))
    Path(job["output"]).write_bytes(pickle.dumps(outcome))
