"""Answers that hold only what the field system wrote, and so may be no response."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rcompat.arrays import Mask

from ..._lazy import pd
from ...errors import InputWarning, warn

_FIELD_COLUMN = re.compile(
    r"(^|[\W_])(result|outcome|disp|dispo|disposition|n?calls?|attempts?|contacts?|interviewer)"
    r"(code)?($|[\W_\d])",
    re.IGNORECASE,
)
_FAILURE = re.compile(r"refus|non.?contact|no.?contact|non.?respon|not.at.home", re.IGNORECASE)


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
    for name in complete if others else ():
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
            f"{ids[is_bare].tolist()[0]!r}, hold next to nothing but {columns}, and count as "
            "respondents. If they are none, every total is too low. Say who has responded, as by "
            "responded=lambda answers: answers.result == 'complete'",
            InputWarning,
        )
