"""Joining the answers to a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ..chain import Answers, Chain, ids_of, require_unique
from ..conditions import as_flags
from ..gaps_in_functions import decided_by_gaps
from ..joining import ids_in, positions
from ..rows import SCOPE, scope_column, spread
from ..selection.drawing import RESERVED, without_sas_zeros
from ..selection.second_phase import SecondPhase
from ..selection.tried_sites import reserve_of, with_reported
from ..user_functions import values_on_rows
from .quota import with_quota
from .result_codes import warn_of_result_codes


def _with_gaps(given: Any, ids: list[Any]) -> pd.DataFrame:
    """The table of answers, with gaps in place of blank text."""
    answers = inputs.as_frame(given, "answers")
    if not answers.columns.is_unique:
        raise InputError(
            f"answers has the column {answers.columns[answers.columns.duplicated()][0]!r} twice"
        )
    answers = without_sas_zeros(answers)
    for column in inputs.columns_of(answers, "answers"):
        if column.name not in ids:
            answers[column.name] = inputs.without_blanks(column).array
    return answers


def _blank_rows(chain: Chain, values: pd.DataFrame, ids: pd.Index) -> Mask:
    """The rows that spreadsheets leave: no value, and no id but perhaps a number of the row."""
    no_id = inputs.blank_rows(ids.to_frame(index=False))
    if ids.equals(values.index) and not values.columns.empty:
        no_id |= ~ids.isin(ids_of(chain.table, chain.id))
    return no_id & values.isna().all(axis=1).to_numpy()


def _rows_of(chain: Chain, ids: pd.Index) -> Ints:
    require_unique(ids, "answers", "keep one row for each unit")
    known = ids_of(chain.table, chain.id)
    require_unique(known, "the sample", "name its id column when you draw it")
    rows = positions(ids, known, "answers")
    if (rows < 0).any():
        unknown = ids[rows < 0].tolist()
        alike = inputs.lookalikes(unknown, known.tolist())
        raise InputError(
            f"answers has {len(unknown)} unknown ids, which are not in the sample, such as "
            f"{unknown[:5]}"
            + (f". Some look like the sample's: {inputs.listed_pairs(alike)}" if alike else "")
            + ("" if chain.id else ". The id is the frame's index")
        )
    return rows


def _flags(answers: pd.DataFrame, given: Any, name: str) -> tuple[Mask, Mask]:
    """From a column, a function of the answers or values: which rows are true, and which known."""
    if np.isscalar(given):
        given = inputs.select_columns(answers, given, name)
    elif callable(given):
        function, given = given, values_on_rows(given, answers, name).set_axis(answers.index)
        for gaps in decided_by_gaps(function, answers).values():
            given = given.astype(object).mask(gaps)
    inputs.require_aligned(**{"answers": answers, name: given})
    column = inputs.columns_of(given, name)[0]
    inputs.require_length(column, name, len(answers), "answers")
    is_true, gaps = as_flags(column, name, "lambda answers: answers.result == 'complete'")
    return is_true, ~gaps


def _scope(answers: pd.DataFrame, eligible: Any) -> tuple[Mask, Mask]:
    """Which rows are out of scope, and for which the scope is known."""
    if eligible is None:
        return np.zeros(len(answers), dtype=bool), np.zeros(len(answers), dtype=bool)
    is_eligible, known = _flags(answers, eligible, "eligible")
    return known & ~is_eligible, known


def _require_same(chain: Chain, name: Any, given: pd.Series, rows: Ints) -> None:
    """A column that the frame has too may repeat it, but not contradict it."""
    held = chain.table[name].take(rows)
    both = np.flatnonzero(given.notna().to_numpy() & held.notna().to_numpy())
    new = given.iloc[both].to_numpy()
    old = held.iloc[both].to_numpy()
    numeric = new.dtype.kind in "iuf" and old.dtype.kind in "iuf"
    same = np.isclose(new, old, 1e-9, 0) if numeric else new.astype(object) == old.astype(object)
    if not same.all():
        place = int(same.argmin())
        raise InputError(
            f"answers has {name!r} = {new.item(place)!r} for the id "
            f"{chain.name_of(rows[both[place]])!r}, but the frame has {old.item(place)!r}: rename "
            "that column of answers"
        )


def _require_own_weights(chain: Chain, answers: pd.DataFrame, rows: Ints) -> None:
    if "weight" in answers:
        weights = inputs.as_vector(answers["weight"], "answers['weight']", empty=True)
        if not np.allclose(weights, chain.weights[rows], 1e-3, 0):
            raise InputError("answers has a column 'weight' that is not the sample's: rename it")


def _joined(chain: Chain, answers: pd.DataFrame, rows: Ints, expected: Mask) -> pd.DataFrame:
    """The sample's table with the columns of ``answers``. Where a value is ``expected`` and not
    given, the frame's own does not stand in for it."""
    sources = np.full(len(chain.table), -1)
    sources[rows] = np.arange(rows.size)
    table = chain.table.copy()
    for name, column in answers.items():
        if name in chain.table:
            _require_same(chain, name, column, rows)
            withheld = rows[column.isna().to_numpy() & expected]
            if withheld.size:
                table[name] = table[name].mask(np.isin(np.arange(sources.size), withheld))
        else:
            table[name] = spread(column, sources)
    return table


def _note(chain: Chain, answers: Answers) -> str:
    responded = answers.responded
    weighted = np.average(responded, weights=chain.design_weights)
    note = f"answers: {responded.sum():,} of {responded.size:,} units responded "
    note += f"({responded.mean():.1%}; weighted {weighted:.1%})"
    if outside := np.count_nonzero(~answers.eligible):
        note += f", {outside:,} of them out of scope"
    if answers.scope_known is not None and not responded.all():
        refused = np.count_nonzero(answers.scope_known & ~responded)
        unknown = np.count_nonzero(~answers.scope_known)
        note += (
            f"; of the nonrespondents, {refused:,} are in scope and {unknown:,} of unknown scope"
        )
    return note


def _after_a_first_phase(received: Answers, earlier: Answers) -> Answers:
    """What the first phase has found about the scope still holds."""
    known = earlier.scope_known if earlier.scope_known is not None else received.scope_known
    return replace(
        received,
        responded=received.responded | ~earlier.eligible,
        eligible=received.eligible & earlier.eligible,
        scope_known=known,
        questions=(*earlier.questions, *received.questions),
    )


def with_answers(chain: Chain, given: Any, eligible: Any, responded: Any) -> Chain:
    """The chain with the answers' columns, with who has responded, and with who is in scope."""
    earlier = chain.answers
    if earlier is not None and not chain.of_kind(SecondPhase, earlier.first_link):
        raise InputError("the sample has its answers already: join all of them in one table")
    for link in reversed(chain.links):
        if link.parent_rows is not None:
            break
        if link.imputed_column is not None:
            raise InputError("with_answers comes before impute and with_previous: call it first")
    id_names = chain.id or list(chain.table.index.names)
    answers = _with_gaps(given, id_names)
    outside, known = _scope(answers, eligible)
    ids = ids_in(answers, chain.id, list(chain.table.index.names), "answers")
    ours = {*id_names, *RESERVED}
    if (reserve := reserve_of(chain)) is not None:
        ours.add(reserve.order_column)
    names = [name for name in answers.columns if name not in ours]
    flags = [given for given in (eligible, responded) if np.isscalar(given)]
    questions = [name for name in names if name not in flags]
    questions = [name for name in questions if name not in chain.table] or questions
    answered = known if eligible is not None else np.ones(len(answers), dtype=bool)
    if questions:
        answered = answers[questions].notna().any(axis=1).to_numpy()
    is_reported = answered | known
    if responded is not None:
        has_values = answered & ~outside & bool(questions)
        answered, is_told = _flags(answers, responded, "responded")
        if (has_values & ~is_told).any():
            raise InputError(
                f"responded is missing for the id {ids[has_values & ~is_told].tolist()[0]!r}, "
                "which has answers"
            )
        is_reported = answered | known | has_values
    drawn_count = len(chain.table)
    chain, is_untried = with_reported(chain, ids, is_reported)
    kept = (~_blank_rows(chain, answers[names], ids) | known) & ~is_untried
    answers = answers[kept]
    answered = answered[kept]
    outside = outside[kept]
    known = known[kept]
    rows = _rows_of(chain, ids[kept])
    if len(chain.table) == drawn_count:  # a reserve has outdated the weights on a field sheet
        _require_own_weights(chain, answers, rows)
    if eligible is not None and (answered & ~known).any():
        row = rows[np.argmax(answered & ~known)]
        raise InputError(
            f"eligible is missing for the id {chain.name_of(row)!r}, which has answers"
        )
    if not (answered | outside).any():
        raise InputError("answers has no answer for any unit of the sample")

    if responded is None and questions:
        counted = answered & ~outside
        warn_of_result_codes(answers.loc[counted, questions], ids[kept][counted])

    def on_sample(flags: Mask) -> Mask:
        return np.isin(np.arange(len(chain.table)), rows[flags])

    received = Answers(
        responded=on_sample(answered | outside),
        eligible=~on_sample(outside),
        scope_known=None if eligible is None else on_sample(known),
        questions=tuple(name for name in names if name not in chain.table),
        first_link=len(chain.links),
    )
    chain = with_quota(chain, received)
    received = replace(received, first_link=len(chain.links))
    if earlier is not None:
        received = _after_a_first_phase(received, earlier)
    table = _joined(chain, answers[names], rows, answered & ~outside)
    joined = replace(chain, table=table, answers=received)
    if eligible is not None and (name := scope_column(joined)) != SCOPE:
        warn(
            f"the sample already has a column {SCOPE!r}, so the column of rows that says which "
            f"units are in scope is named {name!r}. To avoid that, rename your own column",
            InputWarning,
        )
    return replace(joined, history=(*chain.history, _note(joined, received)))
