"""Joining the answers to a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Ints, Mask

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from .drawing import RESERVED
from .joining import ids_in, positions
from .state import State, ids_of, require_unique


def _rows_of(state: State, answers: pd.DataFrame) -> Ints:
    ids = ids_in(answers, state.id, list(state.table.index.names), "answers")
    require_unique(ids, "answers", "keep one row for each unit")
    known = ids_of(state.table, state.id)
    require_unique(known, "the sample", "name its id column when you draw it")
    rows = positions(ids, known, "answers")
    if (rows < 0).any():
        raise InputError(
            f"answers has {np.count_nonzero(rows < 0)} unknown ids, which are not in the sample, "
            f"such as {ids[rows < 0][:5].tolist()}"
            + ("" if state.id else ". The id is the frame's index")
        )
    return rows


def _scope(answers: pd.DataFrame, eligible: Any) -> tuple[Mask, Mask]:
    """Which rows are out of scope, and for which that is unknown."""
    if eligible is None:
        return np.zeros(len(answers), dtype=bool), np.zeros(len(answers), dtype=bool)
    if np.isscalar(eligible):
        eligible = inputs.select_columns(answers, eligible, "eligible")
    inputs.require_aligned(answers=answers, eligible=eligible)
    column = inputs.columns_of(eligible, "eligible")[0]
    inputs.require_length(column, "eligible", len(answers), "answers")
    unknown = column.isna().to_numpy()
    flags = inputs.as_vector(column.astype(object).where(~unknown, True), "eligible", empty=True)
    inputs.require((flags == 0) | (flags == 1), flags, "eligible", "it must be true or false")
    return flags == 0, unknown


def _require_same(state: State, name: Any, given: pd.Series, rows: Ints) -> None:
    """A column that the frame has too may repeat it, but not contradict it."""
    held = state.table[name].take(rows)
    both = np.flatnonzero(given.notna().to_numpy() & held.notna().to_numpy())
    new, old = given.iloc[both].to_numpy(), held.iloc[both].to_numpy()
    numeric = new.dtype.kind in "iuf" and old.dtype.kind in "iuf"
    same = np.isclose(new, old, 1e-9, 0) if numeric else new.astype(object) == old.astype(object)
    for place in np.flatnonzero(~same)[:1]:
        raise InputError(
            f"answers has {name!r} = {new.item(place)!r} for the id "
            f"{state.name_of(rows[both[place]])!r}, but the frame has {old.item(place)!r}: rename "
            "that column of answers"
        )


def _spread(column: pd.Series, sources: Ints) -> Any:
    """The column on the sample's rows, with gaps. Whole numbers do not pass through floats."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" and (sources < 0).any():
        column = column.convert_dtypes()
    return pd.Series(column.array.take(sources, allow_fill=True)).array


def with_answers(state: State, given: Any, eligible: Any) -> State:
    """The state with the answers' columns, and with who has responded."""
    if state.responded is not None:
        raise InputError("the sample has its answers already: join all of them in one table")
    if state.imputed:
        raise InputError("with_answers comes before impute: join the answers first")
    answers = inputs.as_frame(given, "answers")
    if not answers.columns.is_unique:
        raise InputError(
            f"answers has the column {answers.columns[answers.columns.duplicated()][0]!r} twice"
        )
    rows, (outside, unknown) = _rows_of(state, answers), _scope(answers, eligible)
    own = {*(state.id or state.table.index.names), *RESERVED}
    names = [name for name in answers.columns if name not in own]
    if "weight" in answers and not np.allclose(
        inputs.as_vector(answers["weight"], "answers['weight']", empty=True),
        state.weights[rows],
        1e-3,
        0,
    ):
        raise InputError("answers has a column 'weight' that is not the sample's: rename it")
    questions = [name for name in names if not (np.isscalar(eligible) and name == eligible)]
    questions = [name for name in questions if name not in state.table] or questions
    answered = answers[questions].notna().any(axis=1).to_numpy() if questions else ~unknown
    for place in np.flatnonzero(answered & unknown)[:1]:
        raise InputError(
            f"eligible is missing for the id {state.name_of(rows[place])!r}, which has answers"
        )

    sources = np.full(len(state.table), -1)
    sources[rows] = np.arange(rows.size)
    responded, out_of_scope = np.zeros((2, sources.size), dtype=bool)
    responded[rows], out_of_scope[rows] = answered | outside, outside
    if not responded.any():
        raise InputError("answers has no answer for any unit of the sample")
    table = state.table.copy()
    for name in names:
        column = inputs.columns_of(answers[name], "answers")[0]
        if name in state.table:
            _require_same(state, name, column, rows)
            withheld = np.isin(
                np.arange(sources.size), rows[column.isna().to_numpy() & answered & ~outside]
            )
            if withheld.any():
                table[name] = table[name].mask(withheld)
            continue
        table[name] = _spread(column, sources)
        if table[name].dtype.kind in "iuf" and name in questions and outside.any():
            table[name] = table[name].mask(out_of_scope, 0)
    weighted = np.average(responded, weights=state.design_weights)
    note = f"answers: {responded.sum():,} of {responded.size:,} units responded "
    note += f"({responded.mean():.1%}; weighted {weighted:.1%})"
    note += f", {outside.sum():,} of them out of scope" if outside.any() else ""
    return replace(
        state,
        table=table,
        responded=responded,
        eligible=~out_of_scope,
        history=(*state.history, note),
    )
