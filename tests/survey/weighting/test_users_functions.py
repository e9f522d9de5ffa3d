"""What a function hangs on is learned from what it does with its rows."""

import math
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import InputError, InputWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
ROWS = pd.DataFrame({"job": [*range(1, 901)] + [None] * 100, "pay": [None, 1.0] * 500})
SAMPLE = Sample.from_rows(ROWS.assign(asked=ROWS.job.notna()), 0.1)


@pytest.mark.parametrize(
    "function",
    [
        lambda rows: rows.job.isin([3, 5]),
        lambda rows: rows.job.map(lambda code: code == 617),
        lambda rows: np.where(rows.job.to_numpy() == 444, "rare", "common"),
        lambda rows: rows.job.isin([4]) & (rows.pay.fillna(0) > -1),
    ],
)
def test_a_gap_in_a_rare_code_is_found(function):
    with pytest.warns(InputWarning, match="100 units whose 'job' is missing"):
        SAMPLE.assign(z=function)


def test_and_in_a_condition():
    with pytest.raises(InputError, match="missing for 100 units"):
        SAMPLE.total("asked", where=lambda rows: rows.job.isin([3, 5]))


def filled(column, value):
    return column.fillna(value)


def by_helper(rows, value):
    return filled(rows.job, value).isin([3, 5])


@pytest.mark.parametrize(
    "function",
    [
        partial(by_helper, value=0),
        lambda rows: rows.fillna({"job": 0}).job > 4,
        lambda rows: pd.notna(rows.job) & rows.job.isin([3]),
        lambda rows: ~np.isnan(rows.job) & rows.job.isin([3]),
        lambda rows: rows.job.add(rows.pay, fill_value=0).where(rows.asked, 0),
        lambda rows: np.nan_to_num(rows.job) > 4,
        lambda rows: [not math.isnan(code) and code > 4 for code in rows.job],
        lambda rows: rows.asked & rows.job.isin([3, 5]),
        lambda rows: np.isnan(rows.job.to_numpy()),
    ],
)
def test_a_function_that_minds_its_gaps_is_left_alone(function):
    earlier = sys.getprofile()
    assert SAMPLE.assign(z=function).rows.z.notna().all()
    assert sys.getprofile() is earlier
