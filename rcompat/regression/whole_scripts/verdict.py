"""The report on two scripts that have run."""

from __future__ import annotations

import datetime
import decimal
import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arithmetic import is_extended
from ...random.stream import Rng
from ...tables.collation import text_order
from ..differences import Comparison, Difference
from ..r_settings import adds_in_extended_precision
from ..report import Report
from ..values import NoData, columns_of, decode, fields_of
from .calls import MOST_CALLS, Call
from .parting import Pairing, Parting, first_parting
from .watching import Watcher

_SCALARS = (numbers.Number, str, np.generic, datetime.date, decimal.Decimal, type(None))
_LONGEST_VALUE, _SHOWN_PER_VARIABLE = 200, 2


@dataclass(frozen=True)
class Ending:
    """What the Python script has left."""

    script: str
    variables: dict[str, Any]
    first_stream: list[int]
    stream: list[int]
    watcher: Watcher
    warnings: list[str]
    #: The files that it has read, and that R's script writes.
    outputs_of_r: list[str]


class Shown(str):
    """A value as text, since a script's own classes cannot leave its process."""

    def __repr__(self) -> str:
        return str(self)


def _portable(value: Any) -> Any:
    if value is ... or type(value) in (bool, int, float, str, type(None)):
        return value
    if type(value) in (list, tuple):
        return type(value)(map(_portable, value[:_LONGEST_VALUE]))
    return Shown(f"{value!r:.{_LONGEST_VALUE}}")


def _is_data(value: Any) -> bool:
    if isinstance(value, type) or callable(value):
        return False
    is_vector = isinstance(value, (*_SCALARS, list, tuple, range)) or hasattr(value, "__array__")
    return is_vector or columns_of(value) is not None or fields_of(value) is not None


def _with_data(ending: Ending) -> list[str]:
    """The script's own variables: a star import of ours brings a name for a type too."""
    own = {name: value for name, value in ending.variables.items() if value is not Rng}
    return [name for name, value in own.items() if name[0] != "_" and _is_data(value)]


def _require_data(case: dict[str, Any], ending: Ending, names: Mapping[str, str]) -> None:
    """Refuse a name that either script has no data under."""
    for r_name, name in names.items():
        if r_name not in case["defined"]:
            raise ValueError(
                f"names has {r_name!r}, which is no top-level variable of {case['script']}. It has "
                f"{case['defined'][:30]}"
            )
        if r_name not in case["variables"] or isinstance(decode(case["variables"][r_name]), NoData):
            raise ValueError(f"names has {r_name!r}, which in {case['script']} holds no data")
        if name not in ending.variables or not _is_data(ending.variables[name]):
            raise ValueError(
                f"names has {name!r}, which is no top-level variable with data in {ending.script}. "
                f"It has {_with_data(ending)[:30]}"
            )


def _common_names(case: dict[str, Any], ending: Ending, comparison: Comparison) -> dict[str, str]:
    own, theirs = _with_data(ending), case["variables"]
    common = [name for name in own if name in theirs]
    for script, names in (case["script"], theirs), (ending.script, own):
        if alone := [name for name in names if name not in common]:
            comparison.leave_out(f"{', '.join(alone)}, which only {script} has as data")
    return {name: name for name in common}


def _settings_that_differ(versions: Mapping[str, str], parting: Parting | None) -> list[str]:
    """The scripts run as they are, so the port itself must follow its R."""
    needs = []
    if (extended := adds_in_extended_precision(versions)) != is_extended():
        needs.append(("adds", f"rcompat.set_extended_precision({extended})"))
    sorts_by_code_point = list(text_order(["a", "B"])) == [1, 0]
    if (versions["collation"] == "C") != sorts_by_code_point:
        needs.append(("sorts text", f"rcompat.set_collation({versions['collation']!r})"))
    version = ".".join(versions.get("sampling", "").split(".")[:2])
    has_same_input = parting is not None and "arguments" not in parting.differing
    function = parting.r.function if parting and parting.r and has_same_input else ""
    if version in ("2.9", "2.10") and re.search("samplecube|landing|balanced|writes", function):
        needs.append(("lands the cube", f"pysampling.set_sampling_version({version!r})"))
    return [
        f"This R {verb} in its own way: see that the port calls {call}." for verb, call in needs
    ]


def _differences(r: Any, python: Any, name: str, comparison: Comparison) -> list[Difference]:
    """The first few of one variable, in a form that can leave this process."""
    try:
        found = list(comparison.differences(r, python, name))
    except (TypeError, ValueError):  # such as a ragged list in the place of a vector
        found = [Difference(f"kind of {name}", Shown("other data"), type(python))]
    if len(found) > _SHOWN_PER_VARIABLE + 1:
        found[_SHOWN_PER_VARIABLE:] = [Difference(f"{name} differs in more places", ..., ...)]
    return [Difference(each.where, _portable(each.r), _portable(each.python)) for each in found]


def _partings(case: dict[str, Any], watcher: Watcher, rtol: float) -> Iterator[Parting]:
    is_complete = max(case["call_count"], len(watcher.calls)) < MOST_CALLS
    # A difference of this size in a call is not what has changed the outcome.
    pairing = Pairing(watcher.of_sampling, watcher.not_random, Comparison(max(rtol, 1e-10), 1e-12))
    return pairing.partings([Call(**call) for call in case["calls"]], watcher.calls, is_complete)


def _other_sample(case: dict[str, Any], watcher: Watcher, rtol: float) -> Difference | None:
    """The first draw of ``sampling`` whose result differs, whether or not a variable keeps it."""
    draws = watcher.of_sampling - watcher.not_random
    for parting in _partings(case, watcher, rtol):
        r, python = parting.r, parting.python
        if (
            r
            and python
            and {r.function, python.function} <= draws
            and "result" in parting.differing
        ):
            return Difference(f"the result of {r.function} on {r}", Shown("one"), Shown("another"))
    return None


def _explained(report: Report, case: dict[str, Any], ending: Ending, rtol: float) -> Report:
    """With the first call at which the scripts part, and what may be the cause."""
    watcher, calls = ending.watcher, case["calls"]
    is_complete = max(case["call_count"], len(watcher.calls)) < MOST_CALLS
    parting = first_parting(_partings(case, watcher, rtol))
    notes = []
    if parting is None and calls and watcher.calls:
        r, own = Call(**calls[-1]), watcher.calls[-1]
        notes.append(
            f"The {'' if is_complete else f'first {MOST_CALLS:,} '}calls to sampling and to random "
            f"functions agree, up to line {r.line} of {r.file} and line {own.line} of {own.file}. "
            "The cause is in other code."
        )
    notes += ending.warnings + _settings_that_differ(case["versions"], parting)
    return replace(report, parting=parting, notes=report.notes + notes)


def verdict(
    case: dict[str, Any], ending: Ending, names: Mapping[str, str] | None, rtol: float, atol: float
) -> Report:
    """Compare the variables, and the place at which each script leaves the stream."""
    if shared := [name for name in ending.outputs_of_r if name in case["rewritten"]]:
        raise ValueError(
            f"{case['script']} reads and then changes {shared[0]}, so {ending.script} has got "
            "other data from it: give each script a folder and a copy of its own"
        )
    comparison, are_named = Comparison(rtol, atol), names is not None
    if names is None:
        names = _common_names(case, ending, comparison)
    else:
        _require_data(case, ending, names)
    values = {name: decode(case["variables"][name], labels=True) for name in names}
    if all(value is None or isinstance(value, NoData) for value in values.values()):
        raise ValueError(
            f"{case['script']} and {ending.script} have no top-level variable with data in common, "
            f"so there is nothing to compare. R has {list(case['variables'])[:30]}: pair them by "
            "names={'R name': 'Python name'}. What a script writes to a file, keep in a variable"
        )
    differences = [
        found
        for name, value in values.items()
        for found in _differences(value, ending.variables[names[name]], name, comparison)
    ]
    # Without names, the common variables may be no more than the frame that both have read.
    has_drawn = are_named or any(call.stream is None for call in ending.watcher.calls)
    if ending.stream == ending.first_stream != case["stream"] and has_drawn:
        comparison.leave_out(f"the stream, since {ending.script} does not use the global one")
    elif ending.stream != case["stream"]:
        states = Shown("one state"), Shown("another")
        differences.append(Difference("the random stream at the end", *states))
    if written := ", ".join(case["written"]):
        comparison.leave_out(f"the files that {case['script']} writes: {written}")
    notes = [f"{ending.script} reads {name}, which R has written." for name in ending.outputs_of_r]
    if not differences and (other := _other_sample(case, ending.watcher, rtol)):
        if are_named:
            notes.append(f"The variables agree, but not {other.where}.")
        else:
            differences.append(other)
    report = Report(case["script"], differences, comparison.not_compared, notes=notes)
    return report if report else _explained(report, case, ending, rtol)
