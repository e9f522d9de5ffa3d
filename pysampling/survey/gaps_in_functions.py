"""Where a user's function has decided a row by a gap without meaning to.

pandas takes a comparison with a gap as false, and passes over it in a sum. A function that asks
about a column's gaps has said what they mean, so it is watched for such a question. Otherwise its
result for a gap is open if some answer in that place would change it.
"""

from __future__ import annotations

import sys
from types import FrameType
from typing import Any

import numpy as np

from rcompat.arrays import Mask

from .._lazy import pd
from .user_functions import Function, gaps_read, tried
from .values.dependence import with_column

_QUESTIONS = {"fillna", "combine_first", "nan_to_num", "isna", "isnull", "notna", "notnull"}
_QUESTIONS |= {"isnan", "isfinite"}
#: Watching slows a function that goes row by row, so it gets no more rows than these.
_WATCHED_ROWS = 500
#: Answers are tried for so many of a function's results, and so many for each.
_RESULTS, _ANSWERS = 4, 8


def _is_users(frame: FrameType | None) -> bool:
    """Whether a call comes from outside pandas and NumPy, which ask about gaps all the time."""
    while frame is not None and frame.f_globals.get("__name__") == "pandas.util._decorators":
        frame = frame.f_back
    package = "" if frame is None else str(frame.f_globals.get("__name__")).partition(".")[0]
    return package not in ("pandas", "numpy")


def _asked_about(function: Function, rows: pd.DataFrame) -> list[Any]:
    """The columns about whose gaps the function asks, itself or through others that it calls."""
    subjects: list[Any] = []

    def watch(frame: FrameType, event: str, called: Any) -> None:
        if event == "c_call" and called.__name__ in _QUESTIONS and _is_users(frame):
            subjects.append(None)
        elif event == "call" and frame.f_code.co_argcount:
            name = frame.f_code.co_name
            if name == "__array_ufunc__":
                name = getattr(frame.f_locals.get("ufunc"), "__name__", "")
            fills = "fill_value" in frame.f_code.co_varnames and name != "shift"
            if fills and frame.f_locals.get("fill_value") is not None and _is_users(frame.f_back):
                subjects.append(None)
            if name in _QUESTIONS and _is_users(frame.f_back):
                subjects.append(frame.f_locals.get(frame.f_code.co_varnames[0]))

    earlier = sys.getprofile()
    if earlier is not None and not callable(earlier):  # a profiler that could not be put back
        return list(rows)
    sys.setprofile(watch)
    try:
        tried(function, rows)
    finally:
        sys.setprofile(earlier)
    asked: list[Any] = []
    for subject in subjects:
        names = (
            list(subject) if isinstance(subject, pd.DataFrame) else [getattr(subject, "name", None)]
        )
        # A value that was computed or taken out no longer tells its column.
        asked += names if all(name in rows for name in names) else list(rows)
    return asked


def _telling_answers(column: pd.Series, results: pd.Series) -> list[Any]:
    """The column's least and greatest answer, and some that have led to each of the rarest
    ``results``. So a code that one row has is found, if the function looks for it."""
    is_known = column.notna().to_numpy()
    answers, outcomes = column[is_known], pd.factorize(results, use_na_sentinel=False)[0][is_known]
    counts = np.bincount(outcomes)
    rarest = [k for k in np.argsort(counts, kind="stable") if counts[k]][:_RESULTS]
    found = (
        answers.agg(["min", "max"]).tolist()
        if len(answers) and answers.dtype.kind in "iufmM"
        else []
    )
    for outcome in rarest:
        distinct = answers[outcomes == outcome].drop_duplicates()
        places = np.linspace(0, len(distinct) - 1, min(len(distinct), _ANSWERS)).astype(int)
        found += distinct.iloc[places].tolist()
    return pd.Series(found, dtype=object).drop_duplicates().tolist()


def _hangs_on_answer(function: Function, rows: pd.DataFrame, name: Any) -> Mask:
    """For each row, whether its result differs from one answer in the gaps to another."""
    results = tried(function, rows)
    if results is None or len(results) != len(rows):
        return np.zeros(len(rows), dtype=bool)
    found = []
    for answer in _telling_answers(rows[name], results):
        filled = tried(function, with_column(rows, name, rows[name].fillna(answer)))
        found += [filled] if filled is not None and len(filled) == len(rows) else []
    codes = pd.factorize(pd.concat(found or [results]))[0].reshape(-1, len(rows))
    return np.asarray((codes != codes[0]).any(axis=0))


def decided_by_gaps(function: Function, rows: pd.DataFrame) -> dict[Any, Mask]:
    """By column, the gaps whose true value could have changed the row's result."""
    gaps_by_column = gaps_read(function, rows)
    if not gaps_by_column:
        return {}
    firsts = [np.flatnonzero(gaps)[:20] for gaps in gaps_by_column.values()]
    watched = np.unique(np.concatenate([np.arange(min(len(rows), _WATCHED_ROWS)), *firsts]))
    few = rows.take(watched)
    asked = _asked_about(function, rows if tried(function, few) is None else few)
    found = {}
    for name, gaps in gaps_by_column.items():
        # A nullable type carries the gap through a comparison.
        nullable = tried(function, with_column(rows, name, rows[name].convert_dtypes()))
        is_open = np.zeros(len(rows), dtype=bool)
        if nullable is not None and len(nullable) == len(rows):
            is_open = nullable.isna().to_numpy()
        if name not in asked:
            is_open = is_open | _hangs_on_answer(function, rows, name)
        found[name] = gaps & is_open
    return found
