"""R's table functions on polars and Arrow."""

import datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import rcompat
from pysampling import inputs

LARGE = 2**53 + 1
FRAME = pl.DataFrame(
    {
        "id": [1, 2, 3],
        "code": [LARGE, None, LARGE - 1],
        "open": [True, None, False],
        "band": pl.Series(["b", None, "a"], dtype=pl.Enum(["b", "z", "a"])),
        "day": [datetime.date(2020, 1, 2), None, datetime.date(1920, 1, 2)],
    }
)


@pytest.mark.parametrize("form", [FRAME, FRAME.to_dict(), FRAME.drop("band").to_arrow()])
def test_merge_changes_no_value(form):
    merged = rcompat.merge(form, {"id": [1, 2, 3]})
    assert merged.code.tolist() == [LARGE, pd.NA, LARGE - 1]
    assert merged.open.dtype == "boolean"
    pd.testing.assert_frame_equal(merged, inputs.as_frame(FRAME, "frame")[merged.columns])


@pytest.mark.parametrize("codes", [FRAME["code"], pa.array([LARGE, None, LARGE - 1])])
def test_whole_numbers_with_a_gap_stay_apart(codes):
    assert rcompat.table(codes).to_dict() == {LARGE - 1: 1, LARGE: 1}
    assert rcompat.order(codes).tolist() == [2, 0, 1]


def test_an_enum_keeps_its_levels():
    assert list(rcompat.table(FRAME["band"]).items()) == [("b", 1), ("z", 0), ("a", 1)]


def test_what_is_no_vector_or_no_table_yet_is_refused():
    with pytest.raises(ValueError, match="y is a lazy frame"):
        rcompat.merge(FRAME, FRAME.lazy())
    with pytest.raises(ValueError, match="keys is a lazy frame"):
        rcompat.order(FRAME.lazy())
    with pytest.raises(ValueError, match="x must be one vector"):
        rcompat.factor(FRAME)
