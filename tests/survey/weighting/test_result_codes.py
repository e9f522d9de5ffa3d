"""Answers with the columns that a field system writes."""

import pandas as pd
import pytest

from pysampling.errors import InputError, InputWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
SAMPLE = Sample.from_rows({"id": range(6)}, 0.1, id="id")
ANSWERS = pd.DataFrame({"id": range(6), "y": [3, 5, 4, None, None, None]})
IS_DONE = ANSWERS.y.notna()


@pytest.mark.parametrize(
    "columns",
    [
        {"result": [1, 1, 1, 7, 7, 9]},
        {"n_calls": [1, 4, 2, 4, 1, 6], "seen": pd.to_datetime(["2020-01-01"] * 6)},
        {"state": ["done"] * 3 + ["Refusal", "away", "away"], "mode": "web"},
        {"rc": 1, "a": ANSWERS.y, "b": ANSWERS.y, "c": ANSWERS.y},
    ],
)
def test_rows_with_nothing_else_are_noticed(columns):
    answers = ANSWERS.assign(**columns)
    with pytest.warns(InputWarning, match="3 rows of answers, such as the id 3.*responded="):
        SAMPLE.with_answers(answers)
    for responded in IS_DONE, lambda rows: rows.id < 3, "done":
        done = SAMPLE.with_answers(answers.assign(done=IS_DONE), responded=responded).adjust()
        assert done.total("y").estimate.item() == pytest.approx(240)


def test_a_skipped_question_is_no_result_code():
    assert SAMPLE.with_answers(ANSWERS.assign(employed=IS_DONE)).responded.all()


def test_scope_and_response_from_one_code():
    answers = ANSWERS.assign(result=["done"] * 3 + ["refused", "vacant", None])
    done = SAMPLE.with_answers(
        answers, lambda rows: rows.result != "vacant", responded=lambda rows: rows.result == "done"
    )
    # Five units of known scope stand for six, and three respondents for four in scope.
    assert done.adjust().total("y").estimate.item() == pytest.approx(120 * 6 / 5 * 4 / 3)


def test_messages():
    with pytest.raises(InputError, match="responded has 'a', but it must be true or false"):
        SAMPLE.with_answers(ANSWERS.assign(result="a"), responded="result")
    with pytest.raises(InputError, match="responded is missing for the id 0"):
        SAMPLE.with_answers(ANSWERS, responded=[None] + [True] * 5)


@pytest.mark.parametrize(
    "columns",
    [
        {"result": [1, 1, 1, 2, 2, 2]},
        {"state": ["complete"] * 3 + ["refusal"] * 3, "reason": [None] * 3 + ["no time"] * 3},
    ],
)
def test_rows_with_a_tick_box_or_a_reason_are_noticed(columns):
    with pytest.warns(InputWarning, match="3 rows of answers, such as the id 3"):
        SAMPLE.with_answers(ANSWERS.assign(tick=[1, 0, 1, 0, 0, 0], **columns))


def test_a_refused_item_is_no_result_code():
    answers = ANSWERS.assign(band=["low"] * 3 + ["refused"] * 3, age=[1, None, 3, 4, 5, 6])
    assert SAMPLE.with_answers(answers).responded.all()
