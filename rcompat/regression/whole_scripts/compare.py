"""Run an R script and its port, and report where they differ."""

from __future__ import annotations

import json
import os
import pickle
import sys
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..differences import require_tolerances
from ..reference import ReferenceFile, stale
from ..report import Report
from ..scripts import changed_files, existing
from .processes import ScriptError, run
from .r_side import record_script

# The script finds the same packages as its caller does.
_START = (
    "import sys; job, *sys.path = sys.argv[1:]; "
    "from rcompat.regression.whole_scripts.python_side import main; main(job)"
)


def _as_pairs(names: Any) -> dict[str, str] | None:
    if names is None:
        return None
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    pairs = dict(names) if isinstance(names, Mapping) else {str(name): name for name in listed}
    if not pairs or not all(isinstance(name, str) for pair in pairs.items() for name in pair):
        raise ValueError(
            f"names is {names!r}: give the names of one or more variables, or a dictionary from "
            "R's names to Python's"
        )
    return pairs


def _stored_case(
    file: ReferenceFile, name: str, script: Path, names: list[str] | None
) -> dict[str, Any]:
    case, changed = file.recorded(name, "script"), []
    if case["names"] is not None and (names is None or not set(names) <= set(case["names"])):
        changed.append(f"names ({', '.join(case['names'])})")
    files = changed_files(case["scripts"], file.path.resolve().parent, script)
    # A record replays without the data that only R reads.
    files = [path for path in files if path.is_file() or path.suffix.upper() == ".R"]
    if files:
        changed.append(f"files ({', '.join(path.name for path in files)} changed since)")
    if changed:
        raise stale(file, name, changed)
    return case


def _report(job: dict[str, Any], script: Path, timeout: float | None) -> Report:
    with tempfile.TemporaryDirectory() as temporary:
        job_file, output = Path(temporary, "job.json"), Path(temporary, "report")
        job_file.write_text(json.dumps(job | {"script": str(script), "output": str(output)}))
        command = [sys.executable, "-c", _START, str(job_file), *map(os.path.abspath, sys.path)]
        run(command, script, timeout, ScriptError, output)
        outcome = pickle.loads(output.read_bytes())  # from our own process, a moment ago
    if isinstance(outcome, ValueError):
        raise outcome
    return outcome


def compare_scripts(
    r_script: str | os.PathLike[str],
    python_script: str | os.PathLike[str],
    names: Iterable[str] | Mapping[str, str] | None = None,
    *,
    reference: str | os.PathLike[str] | None = None,
    record: bool = False,
    case: str | None = None,
    timeout: float | None = 600,
    rtol: float = 1e-10,
    atol: float = 1e-12,
) -> Report:
    """Run an R script and its port, and report where they differ.

    Each runs as it is, in a new process, in its own folder. Their top-level variables are compared
    at the end, and so is the state of the random stream. On a difference, the report names the
    first call to ``sampling`` or to a random function at which the two part.

    Parameters
    ----------
    r_script, python_script : path
        The scripts. They may read and write files, set their seed, print and plot. Scripts that
        set no seed start from one and the same.
    names : list of str or dict, optional
        The variables to compare, or a dictionary from R's names to Python's. By default, all
        that hold data in both scripts.
    reference : path, optional
        A JSON file of R's recorded run. With it, R is needed only to record. A record is refused
        once the R script, or a file that it reads, changes.
    record : bool
        Run R and write its run to ``reference``.
    case : str, optional
        The name of this run in the file; that of the R script by default.
    timeout : float or None
        The seconds that each script may take.
    rtol, atol : float
        Numbers agree within ``atol + rtol * abs(r)``. Two whole numbers must be equal.

    Returns
    -------
    Report
        True when they agree. Its ``check()`` raises otherwise.

    Raises
    ------
    ScriptError
        If a script fails or runs past the time limit. The message has its last output.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     r, python = pathlib.Path(folder, "draw.R"), pathlib.Path(folder, "draw.py")
    ...     _ = r.write_text("set.seed(1); s <- sample(10, 3)")
    ...     _ = python.write_text("from rcompat import *; set_seed(1); s = sample(10, 3)")
    ...     compare_scripts(r, python)
    Python agrees with R's draw.R
    """
    r_path, path = existing(r_script, "r_script"), existing(python_script, "python_script")
    pairs, name = _as_pairs(names), case or r_path.name
    r_names = None if pairs is None else list(pairs)
    require_tolerances(rtol, atol)
    if timeout is not None and not timeout > 0:
        raise ValueError(f"timeout is {timeout!r}: give a positive number of seconds, or None")
    if record and reference is None:
        raise ValueError("record=True needs reference=, the file to write")
    file = None if reference is None else ReferenceFile(reference)
    if file is None or record:
        folder = None if file is None else file.path.resolve().parent
        answers = record_script(r_path, r_names, timeout, folder)
        if file is not None:
            file.add(name, answers)
    else:
        answers = _stored_case(file, name, r_path, r_names)
    job = {"case": answers, "r_script": str(r_path), "names": pairs, "rtol": rtol, "atol": atol}
    return _report(job, path, timeout)
