"""Answers that hold only what the field system wrote, and so may be no response."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rcompat.arrays import Mask

from ..._lazy import pd
from ...errors import InputWarning, warn

_RESULT = "result|outcome|disp|dispo|disposition"
_RESULT_COLUMN, _FIELD_COLUMN = (
    re.compile(rf"(^|[\W_])({names})(code)?($|[\W_\d])", re.IGNORECASE)
    for names in (_RESULT, f"{_RESULT}|n?calls?|attempts?|contacts?|interviewer")
)
_FAILURE = re.compile(r"refus|non.?contact|no.?contact|non.?respon|not.at.home", re.IGNORECASE)
_MOST_CODES = 100


def _with_empty_codes(answers: pd.DataFrame, name: Any, is_given: pd.DataFrame) -> Mask:
    """The rows whose code in a column goes with no answer to most questions that others answer.

    Such rows may still hold a reason for refusing, or tick boxes that are 0 unless ticked.
    """
    is_result = _RESULT_COLUMN.search(str(name)) is not None
    if not (is_result or answers[name].dtype.kind in "OT"):
        return np.zeros(len(answers), dtype=bool)
    codes, labels = pd.factorize(answers[name].map(str))
    is_empty = np.zeros(len(labels), dtype=bool)
    is_failure = np.array([_FAILURE.search(label) is not None for label in labels[:_MOST_CODES]])
    if 1 < len(labels) <= _MOST_CODES:
        given, sizes = is_given.groupby(codes).sum().to_numpy(), np.bincount(codes)
        is_asked = given.sum(axis=0) - given > (codes.size - sizes)[:, None] / 2
        is_empty = (is_asked & (given == 0)).sum(axis=1) > is_asked.sum(axis=1) / 2
        is_empty &= is_result | is_failure
        is_empty[np.argmax(given.sum(axis=1) * ~is_failure)] = False  # the interviews themselves
    return np.asarray(is_empty[codes])


def _rows_and_columns(answers: pd.DataFrame) -> tuple[Mask, list[Any]]:
    """The suspects, by a column's name, by its labels, or by how little the rows hold."""
    is_given = answers.notna()
    named = [n for n, c in answers.items() if _FIELD_COLUMN.search(str(n)) or c.dtype.kind == "M"]
    if 0 < len(named) < answers.shape[1]:
        is_bare = ~is_given.drop(columns=named).any(axis=1) & is_given[named].any(axis=1)
        if is_bare.any():
            return is_bare.to_numpy(), named
    complete = [name for name in answers if is_given[name].all()]
    is_bare = ~is_given.drop(columns=complete).any(axis=1).to_numpy()
    others = answers.shape[1] - len(complete)
    with_gaps = is_given.drop(columns=complete)
    for name in complete if others else ():
        if (is_empty := _with_empty_codes(answers, name, with_gaps)).any():
            return is_empty | (is_bare & (answers[name].dtype.kind in "OT")), [name]
        if answers[name].dtype.kind in "OT":
            labels = pd.unique(answers[name][is_bare].map(str))
            if any(map(_FAILURE.search, labels)):
                return is_bare, [name]
    # One or two answers beside a whole empty questionnaire.
    return is_bare & (0 < 4 * len(complete) <= others), complete


def warn_of_result_codes(answers: pd.DataFrame, ids: pd.Index) -> None:
    """``answers`` has the questions on the rows that count as respondents in scope."""
    is_bare, columns = _rows_and_columns(answers)
    if is_bare.any():
        warn(
            f"{np.count_nonzero(is_bare)} rows of answers, such as the id "
            f"{ids[is_bare].tolist()[0]!r}, are almost empty apart from {columns}, yet count as "
            "respondents. If they are nonrespondents, every total is too low. Say who has "
            "responded, for instance with responded=lambda answers: answers.result == 'complete'",
            InputWarning,
        )
