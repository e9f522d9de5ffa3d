"""Units out of scope: in the weights, in the rows and in a calibration."""

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import InputError, InputWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error")
ADDRESSES = Sample.from_rows({"code": range(100)}, 0.1, "code")


def fieldwork(vacant, interviews, refusals):
    """The other addresses were never reached."""
    ok = [False] * vacant + [True] * (interviews + refusals)
    y = [None] * vacant + [1] * interviews + [None] * refusals
    return ADDRESSES.with_answers({"code": range(len(ok)), "ok": ok, "y": y}, eligible="ok")


@pytest.mark.parametrize(
    ("vacant", "interviews", "refusals", "households"),
    [(30, 35, 35, 700), (30, 35, 0, 1000 * 35 / 65), (20, 30, 30, 750)],
)
def test_known_scope_is_told_from_unknown(vacant, interviews, refusals, households):
    done = fieldwork(vacant, interviews, refusals).adjust()
    assert done.total("y").estimate.item() == pytest.approx(households)
    assert done.rows.weight.sum() == pytest.approx(1000)


def test_refusals_in_scope_leave_the_count_of_households_its_variance():
    full = fieldwork(30, 70, 0).total("y")
    assert fieldwork(30, 35, 35).adjust().total("y").se.item() == pytest.approx(full.se.item())


def test_rows_keep_the_values_of_units_out_of_scope_and_show_their_scope():
    answers = {"code": [0, 1, 2, 3], "ok": [False, True, True, True], "y": [5.5, 6, 7, 8]}
    done = Sample.from_rows({"code": range(4)}, 0.1, "code").with_answers(answers, "ok")
    assert done.rows.y.tolist() == answers["y"]
    assert done.rows.in_scope.tolist() == answers["ok"]
    assert done.mean("y").estimate.item() == pytest.approx(7)


def test_a_column_of_the_users_called_in_scope_stays():
    sample = Sample.from_rows({"code": range(3), "in_scope": list("abc")}, 0.1, "code")
    with pytest.warns(InputWarning, match="'in_scope_'"):
        rows = sample.with_answers({"code": range(3), "ok": [1, 0, 1]}, "ok").rows
    assert rows.in_scope.tolist() == list("abc")
    assert rows.in_scope_.tolist() == [True, False, True]


DWELLINGS = Sample.from_rows(
    {"code": range(100), "region": ["north", "south"] * 50}, 0.1, "code"
).with_answers({"code": range(100), "ok": np.arange(100) >= 20, "one": 1}, "ok")
COUNTS = {"region": {"north": 400, "south": 400}}


@pytest.mark.parametrize(("in_scope", "households"), [(True, 400), (False, 320)])
def test_totals_count_a_census_or_the_frame(in_scope, households):
    table = DWELLINGS.calibrate(COUNTS, in_scope=in_scope).total("one", "region")
    assert table.estimate.tolist() == pytest.approx([households] * 2)
    assert (table.se < 1e-9).all() == in_scope


@pytest.mark.parametrize("totals", [COUNTS, pd.DataFrame({"region": ["north", "south"] * 400})])
def test_a_calibration_asks_for_the_scope_where_it_matters(totals):
    with pytest.warns(InputWarning, match="20 units out of scope.*in_scope=True"):
        assert DWELLINGS.calibrate(totals).total("one").estimate.item() == pytest.approx(640)
    fieldwork(0, 100, 0).calibrate({}, population_size=900)


def test_an_answer_without_a_scope_is_refused():
    with pytest.raises(InputError, match="eligible is missing for the id 1"):
        ADDRESSES.with_answers({"code": [0, 1], "ok": [True, None], "y": [1, 2]}, "ok")


def test_counts_of_the_frame_go_with_a_total_that_closed_firms_lack():
    firms = fieldwork(20, 80, 0).calibrate({"y": 850}, population_size=1000, in_scope=False)
    assert firms.rows.groupby("in_scope").weight.sum().tolist() == pytest.approx([150, 850])


def test_rows_that_come_back_with_their_scope_are_not_counted_in_silence():
    with pytest.warns(InputWarning, match="20 rows.*eligible='in_scope'"):
        Sample.from_rows(DWELLINGS.rows, "pik")
