"""Run R and Python on the same arguments and seed, and report where they differ."""

from __future__ import annotations

import contextlib
import copy
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..arithmetic import is_extended, set_extended_precision
from ..random.stream import borrow, global_stream, set_seed
from ..twister import uniform
from .bridge import RWarning, Script, encode_arguments, load_script, r_versions, run_in_r
from .differences import Comparison, Difference
from .r_settings import DEFAULT_KINDS, adds_in_extended_precision, require_our_generator
from .reference import ReferenceFile, stale
from .report import Report
from .scripts import changed_files, existing, relative
from .values import Encoded, decode, has_own_index


def record_case(
    function: str,
    arguments: dict[str, Any],
    seeds: Iterable[int],
    script: Script | None = None,
    sample_kind: str | None = None,
    folder: Path | None = None,
) -> dict[str, Any]:
    """Run R once for each seed, and return the case as a reference file in ``folder`` holds it."""
    chosen = DEFAULT_KINDS[2]
    if script is not None:
        name, chosen = next(iter(script.digests)).name, script.kinds[2]
        require_our_generator(script.kinds, name)
        if chosen == "Rounding" and sample_kind == "Rejection":
            raise ValueError(f"sample_kind is 'Rejection', but {name} chooses 'Rounding'")
    runs = [
        {"seed": seed} | run_in_r(function, arguments, seed, script, sample_kind) for seed in seeds
    ]
    call = {"function": function, "sample_kind": sample_kind or chosen, "arguments": arguments}
    digests = {} if script is None else script.digests
    scripts = {relative(path, folder): value for path, value in digests.items()}
    return call | {"versions": r_versions(), "scripts": scripts, "runs": runs}


@contextlib.contextmanager
def _precision_of(case: dict[str, Any]) -> Iterator[None]:
    """Add as the R of a case did, and say so if the user's own setting is another."""
    theirs, own = adds_in_extended_precision(case["versions"]), is_extended()
    if theirs != own:
        warnings.warn(
            f"this R adds {'with' if theirs else 'without'} extended precision, and the comparison "
            f"follows it: call rcompat.set_extended_precision({theirs}) to match it in your own "
            "code",
            RWarning,
            stacklevel=5,
        )
    set_extended_precision(theirs)
    try:
        yield
    finally:
        set_extended_precision(own)


def _own_seeds(run: dict[str, Any], own: int | None, comparison: Comparison) -> list[Difference]:
    """A side that sets the very seed of the run would agree under that seed alone."""
    if "own_seed" not in run:
        if own == run["seed"]:
            comparison.leave_out("whether R sets this seed itself too (record the case again)")
        return []
    if (run["own_seed"] == run["seed"]) == (own == run["seed"]):
        return []
    return [Difference("the seed that the function sets itself", run["own_seed"], own)]


def check_case(
    case: dict[str, Any],
    call: Callable[[], Any],
    rtol: float = 1e-10,
    atol: float = 1e-12,
    row_names: bool = True,
) -> Report:
    """Run ``call`` on the global stream for each seed of a case; the stream is then put back."""
    differences = []
    stream = global_stream()
    comparison = Comparison(rtol, atol, ordered="scripts" in case, row_names=row_names)
    with _precision_of(case), borrow(stream) as state:
        before = state.copy(), stream._seeded, stream._last_seed
        try:
            for run in case["runs"]:
                set_seed(run["seed"], case["sample_kind"])
                stream._last_seed = None
                found = list(comparison.differences(decode(run["result"], labels=True), call()))
                if (next_uniform := uniform(state)) != run["next_uniform"]:
                    found.append(Difference("the next runif", run["next_uniform"], next_uniform))
                found += _own_seeds(run, stream._last_seed, comparison)
                differences += [replace(d, where=f"seed {run['seed']}, {d.where}") for d in found]
        finally:
            state[:], stream._seeded, stream._last_seed = before
    return Report(case["function"], differences, comparison.not_compared)


def _stored_case(
    file: ReferenceFile,
    name: str,
    call: dict[str, Any],
    seeds: list[int],
    rtol: float,
    source: Path | None,
) -> dict[str, Any]:
    case = file.recorded(name, "function")
    changed = [key for key in ("function", "sample_kind") if call[key] not in (case[key], None)]
    if [run["seed"] for run in case["runs"]] != seeds:
        changed.append("seed")
    stored, given = case["arguments"], call["arguments"]
    # Inputs that Python computes may differ in their last bits from one machine to another.
    comparison = Comparison(rtol, 0, ordered="scripts" in case)
    before, now = (
        [decode(item, labels=True) for item in side["items"]] for side in (stored, given)
    )
    if stored["names"] != given["names"] or any(comparison.differences(before, now)):
        changed.append("arguments")
    scripts = [source] if source is not None and "scripts" in case else []
    if case.get("scripts"):
        scripts = changed_files(case["scripts"], file.path.resolve().parent, source)
    if scripts:
        changed.append(f"R source ({', '.join(path.name for path in scripts)} changed since)")
    if changed:
        raise stale(file, name, changed)
    return case


def _is_nothing(value: Encoded) -> bool:
    return value is None or (value["type"] == "list" and all(map(_is_nothing, value["items"])))


def compare_with_r(
    r_function: str,
    python_function: Callable[..., Any],
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    *,
    seed: int | Iterable[int] = 1,
    source: str | os.PathLike[str] | None = None,
    reference: str | os.PathLike[str] | None = None,
    record: bool = False,
    case: str | None = None,
    sample_kind: str | None = None,
    rtol: float = 1e-10,
    atol: float = 1e-12,
) -> Report:
    """Give R and Python the same arguments and seed, and report where they differ.

    The results are compared, and so is the next random number of each.

    Parameters
    ----------
    r_function : str
        A name such as ``"sampling::UPtille"``, or one that ``source`` defines.
    python_function : callable
        It draws from the global stream, which is seeded for it and put back afterwards.
    args, kwargs
        The arguments of both. ``lambda_`` and ``with_`` reach R without the underscore.
    seed : int or iterable of int
        The comparison runs once for each.
    source : path, optional
        An R file to source first. A record is refused once it, or a file that it sources, changes.
    reference : path, optional
        A JSON file of R's recorded answers. With it, R is needed only to record.
    record : bool
        Run R and write its answer to ``reference``.
    case : str, optional
        The name of this call in the file; that of the R function by default.
    sample_kind : {"Rejection", "Rounding"}, optional
        The kind of ``sample`` on both sides. By default it is the one that ``source`` chooses,
        as by ``RNGversion("3.5.0")``, or else ``"Rejection"``.
    rtol, atol : float
        Numbers agree within ``atol + rtol * abs(r)``. Two whole numbers must be equal.

    Returns
    -------
    Report
        True when they agree. Its ``check()`` raises otherwise.

    Examples
    --------
    >>> from rcompat import rnorm
    >>> compare_with_r("rnorm", rnorm, [5], {"sd": 2}, seed=range(10))
    Python agrees with R's rnorm
    """
    kwargs = dict(kwargs or {})
    seeds = [int(value) for value in seed] if isinstance(seed, Iterable) else [int(seed)]
    if not seeds:
        raise ValueError("seed is empty: give at least one")
    if record and reference is None:
        raise ValueError("record=True needs reference=, the file to write")
    arguments, name = encode_arguments(args, kwargs), case or r_function
    path = None if source is None else existing(source, "source")
    if reference is None or record:
        folder = None if reference is None else Path(reference).resolve().parent
        script = None if path is None else load_script(path)
        answers = record_case(r_function, arguments, seeds, script, sample_kind, folder)
    else:
        call = {"function": r_function, "sample_kind": sample_kind, "arguments": arguments}
        answers = _stored_case(ReferenceFile(reference), name, call, seeds, rtol, path)
    # In R's sampling package NULL is an answer: no weights exist, or the sample is empty.
    is_empty = all(_is_nothing(run["result"]) for run in answers["runs"])
    if is_empty and not r_function.startswith("sampling::"):
        raise ValueError(
            f"R's {r_function} returns nothing, so there is nothing to compare. If it writes a "
            "file, let both functions return what they write"
        )
    if record and reference is not None:
        ReferenceFile(reference).add(name, answers)
    # R numbers a frame's rows from 1, whatever index they have here.
    row_names = not any(map(has_own_index, (*args, *kwargs.values())))
    # Each run gets its own copy, as it does in R.
    report = check_case(
        answers,
        lambda: python_function(*copy.deepcopy(args), **copy.deepcopy(kwargs)),
        rtol,
        atol,
        row_names,
    )
    if sample_kind is None and answers["sample_kind"] == "Rounding":
        report.notes.append("Both drew as R before 3.6: the port needs set_seed(seed, 'Rounding').")
    return report
