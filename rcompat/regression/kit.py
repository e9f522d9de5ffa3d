"""Run R and Python on the same arguments and seed, and report where they differ."""

from __future__ import annotations

import contextlib
import copy
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..arithmetic import is_extended, set_extended_precision
from ..random.stream import borrow, global_stream, set_seed
from ..twister import uniform
from .bridge import RWarning, digests_of, encode_arguments, r_versions, run_in_r
from .differences import Comparison, Difference
from .reference import ReferenceFile, ReferenceFileError
from .scripts import digest
from .values import decode

_SHOWN = 20


@dataclass(frozen=True)
class Report:
    """The outcome of a comparison; true when R and Python agree.

    Attributes
    ----------
    function : str
        The R function.
    differences : list of Difference
        Every disagreement found.
    """

    function: str
    differences: list[Difference]

    def __bool__(self) -> bool:
        return not self.differences

    def __repr__(self) -> str:
        if self:
            return f"Python agrees with R's {self.function}"
        lines = [f"Python differs from R's {self.function}:", *map(str, self.differences[:_SHOWN])]
        if len(self.differences) > _SHOWN:
            lines.append(f"and {len(self.differences) - _SHOWN} more")
        return "\n  ".join(lines)

    def check(self) -> None:
        """Raise an ``AssertionError`` that lists the differences, if there are any."""
        if not self:
            raise AssertionError(repr(self))


def record_case(
    function: str,
    arguments: dict[str, Any],
    seeds: Iterable[int],
    source: str | os.PathLike[str] | None = None,
    sample_kind: str = "Rejection",
    folder: Path | None = None,
) -> dict[str, Any]:
    """Run R once for each seed, and return the case as a reference file in ``folder`` holds it."""
    runs = []
    for seed in seeds:
        result, next_uniform = run_in_r(function, arguments, seed, source, sample_kind)
        runs.append({"seed": seed, "result": result, "next_uniform": next_uniform})
    call = {"function": function, "sample_kind": sample_kind, "arguments": arguments}
    digests = {} if source is None else digests_of(source)
    scripts = {_relative(path, folder): value for path, value in digests.items()}
    return call | {"versions": r_versions(), "scripts": scripts, "runs": runs}


def _relative(path: Path, folder: Path | None) -> str:
    try:
        return Path(os.path.relpath(path, folder or path.parent)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _changed_scripts(case: dict[str, Any], folder: Path, source: Any) -> list[str]:
    """The scripts that differ from those recorded. A record may travel without its scripts."""
    scripts = {
        Path(os.path.normpath(folder / name)): value
        for name, value in case.get("scripts", {}).items()
    }
    if not scripts:
        return [Path(source).name] if source is not None and "scripts" in case else []
    recorded = next(iter(scripts))
    main = recorded if source is None else Path(source).resolve()
    if not main.is_file():
        return []
    # Helpers move with the script.
    places = {path: main.parent / os.path.relpath(path, recorded.parent) for path in scripts} | {
        recorded: main
    }
    return [places[path].name for path, value in scripts.items() if digest(places[path]) != value]


@contextlib.contextmanager
def _precision_of(case: dict[str, Any]) -> Iterator[None]:
    """Add as the R of a case did, and say so if the user's own setting is another."""
    versions, own = case["versions"], is_extended()
    on_apple = versions.get("platform", "").startswith("aarch64-apple")
    theirs = versions.get("precision", "53" if on_apple else "64") != "53"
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


def check_case(
    case: dict[str, Any], call: Callable[[], Any], rtol: float = 1e-10, atol: float = 1e-12
) -> Report:
    """Run ``call`` on the global stream for each seed of a case; the stream is then put back."""
    differences = []
    stream = global_stream()
    comparison = Comparison(rtol, atol, ordered="scripts" in case)
    with _precision_of(case), borrow(stream) as state:
        before, was_seeded = state.copy(), stream._seeded
        try:
            for run in case["runs"]:
                set_seed(run["seed"], case["sample_kind"])
                found = list(comparison.differences(decode(run["result"], labels=True), call()))
                if (next_uniform := uniform(state)) != run["next_uniform"]:
                    found.append(Difference("the next runif", run["next_uniform"], next_uniform))
                differences += [replace(d, where=f"seed {run['seed']}, {d.where}") for d in found]
        finally:
            state[:], stream._seeded = before, was_seeded
    return Report(case["function"], differences)


def _stored_case(
    file: ReferenceFile, name: str, call: dict[str, Any], seeds: list[int], rtol: float, source: Any
) -> dict[str, Any]:
    advice = "Record it on a machine with R: pass record=True, or run pytest with --record-r."
    if name not in file.cases:
        raise ReferenceFileError(f"{file.path} has no case {name!r}. {advice}")
    case = file.cases[name]
    changed = [key for key in ("function", "sample_kind") if case[key] != call[key]]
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
    if scripts := _changed_scripts(case, file.path.resolve().parent, source):
        changed.append(f"R source ({', '.join(scripts)} changed since)")
    if changed:
        raise ReferenceFileError(
            f"case {name!r} of {file.path} was recorded with other {' and '.join(changed)}. "
            f"{advice}"
        )
    return case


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
    sample_kind: str = "Rejection",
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
    sample_kind : {"Rejection", "Rounding"}
        The kind of ``sample`` on both sides.
    rtol, atol : float
        Numbers agree within ``atol + rtol * abs(r)``.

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
    if reference is None or record:
        folder = None if reference is None else Path(reference).resolve().parent
        answers = record_case(r_function, arguments, seeds, source, sample_kind, folder)
        if reference is not None:
            file = ReferenceFile(reference)
            file.cases[name] = answers
            file.save()
    else:
        call = {"function": r_function, "sample_kind": sample_kind, "arguments": arguments}
        answers = _stored_case(ReferenceFile(reference), name, call, seeds, rtol, source)
    # Each run gets its own copy, as it does in R.
    return check_case(
        answers, lambda: python_function(*copy.deepcopy(args), **copy.deepcopy(kwargs)), rtol, atol
    )
