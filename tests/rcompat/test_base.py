"""Sorting, merging, tables, skewed variates and data files, against R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysampling as ps
import rcompat
from rcompat.regression import call_r, compare_with_r, find_differences

SOURCE = Path(__file__).with_name("base.R")
TEXTS = ["a", "A", "b", "é", "10", "9", "a b", "_"]
KINDS = {
    "integer": lambda codes: pd.array(
        [[3, 10, 2, 100000, -1, 0, 25, 7, None][k] for k in codes], "Int64"
    ),
    "double": lambda codes: np.array([0.5, 10, 2, 1e5, -1, 1e-4, 0.1, 7, np.nan])[codes],
    "text": lambda codes: np.array([*TEXTS, None], object)[codes],
    "factor": lambda codes: pd.Categorical.from_codes([k if k < 8 else -1 for k in codes], TEXTS),
    "date": lambda codes: pd.to_datetime(
        [None if k == 8 else f"20{20 - 2 * k:02}-03-0{k + 1}" for k in codes]
    ),
}


def columns(size, kind):
    """With R's type even where it is empty or all missing."""
    return st.lists(st.integers(0, 8), min_size=size, max_size=size).map(
        lambda codes: KINDS[kind]([0, *codes])
    )


@st.composite
def frames(draw, kinds, size=None):
    size = draw(st.integers(0, 40)) if size is None else size
    return pd.DataFrame({f"k{k}": draw(columns(size, kind)) for k, kind in enumerate(kinds)})


SOME_KINDS = st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=2)


@pytest.mark.live_r
@given(SOME_KINDS.flatmap(frames), st.booleans(), st.booleans())
def test_order(frame, decreasing, na_last):
    keys = [column for _, column in frame.items()]
    expected = call_r("order", keys, {"decreasing": decreasing, "na.last": na_last})
    assert (rcompat.order(*keys, decreasing=decreasing, na_last=na_last) + 1).tolist() == np.ravel(
        expected
    ).tolist()


@pytest.mark.live_r
@settings(max_examples=300)
@given(st.data(), SOME_KINDS, st.booleans(), st.booleans(), st.booleans())
def test_merge(data, kinds, all_x, all_y, sort):
    x, y = (data.draw(frames(kinds)) for _ in range(2))
    by, x, y = list(x.columns), x.assign(id=range(len(x)), z=1.5), y.assign(z=range(len(y)))
    expected = call_r("merge", [x, y, by], {"all.x": all_x, "all.y": all_y, "sort": sort})
    assert not find_differences(
        expected, rcompat.merge(x, y, by, all_x=all_x, all_y=all_y, sort=sort)
    )


@pytest.mark.live_r
def test_merge_on_other_names_and_on_none():
    x, y = pd.DataFrame({"a": [2, 1], "b": [5, 6]}), pd.DataFrame({"c": [1, 2, 2], "a": [7, 8, 9]})
    assert not find_differences(
        call_r("merge", [x, y], {"by.x": "a", "by.y": "c"}), rcompat.merge(x, y, by_x="a", by_y="c")
    )
    assert not find_differences(call_r("merge", [x, y[["c"]]]), rcompat.merge(x, y[["c"]]))


def test_the_rows_that_a_seed_picks_after_order_and_after_merge():
    frame = pd.DataFrame({"id": range(1, 61), "zone": np.arange(60) % 3})
    for rows, expected in [
        (frame.iloc[rcompat.order(frame.zone)], [10, 19, 2, 5, 33, 42]),
        (rcompat.merge(frame, {"zone": [0, 1, 2], "n": 2}), [4, 7, 8, 5, 51, 54]),
    ]:
        assert (
            ps.getdata(rows, ps.strata(rows, "zone", [2, 2, 2], "srswor", rng=1)).id.tolist()
            == expected
        )


@pytest.mark.live_r
@given(
    st.lists(st.sampled_from(list(KINDS)), min_size=2, max_size=2).flatmap(frames),
    st.sampled_from(["no", "ifany", "always"]),
)
def test_factor_table_and_tapply(frame, use_na):
    g, h, x = frame.k0, frame.k1, np.arange(len(frame)) / 10 + 0.1
    compare_with_r("factor", rcompat.factor, [g]).check()
    compare_with_r(
        "tabled",
        lambda g, h, use_na: rcompat.table(g, h, useNA=use_na),
        [g, h, use_na],
        source=SOURCE,
    ).check()

    def summed(x, g, h):
        return [
            rcompat.tapply(x, g, sum),
            rcompat.tapply(x, [g, h], lambda v: v[0] + rcompat.runif(1)),
        ]

    compare_with_r("summed", summed, [x, g, h], source=SOURCE, rtol=0, atol=0).check()


@pytest.mark.live_r
def test_given_levels_and_labels():
    compare_with_r(
        "factor",
        rcompat.factor,
        [[3, 1, 2, 7]],
        {"levels": ["3", "2", "1"], "labels": ["b", "a", "b"], "ordered": True},
    ).check()


VARIATES = {
    "rexp": [[1, 0.3, 250]],
    "rgamma": [[0, 1e-3, 0.3, 0.999, 1, 1.5, 3.686, 3.7, 9, 13.022, 14, 500, 1e9], [1, 0.7]],
    "rchisq": [[0, 0.5, 1, 2, 7, 40]],
    "rchisq, non-central": [[0, 0.5, 3], [0, 0.7, 12, 90]],
    "rlnorm": [[0, 5], [1, 0, 2.5]],
    "rpois": [[0, 1e-3, 0.9, 4, 9.99, 10, 10.5, 13, 30, 400, 1e6, 1e10]],
}


@pytest.mark.live_r
@pytest.mark.parametrize("name", VARIATES)
def test_variates_in_every_regime(name):
    function = name.split(",")[0]
    compare_with_r(
        function,
        getattr(rcompat, function),
        [200_000, *VARIATES[name]],
        seed=[1, 2],
        rtol=0,
        atol=0,
    ).check()


@pytest.mark.parametrize("name", VARIATES)
def test_recorded_variates(name, same_as_r):
    function = name.split(",")[0]
    same_as_r(function, getattr(rcompat, function), [52, *VARIATES[name]], rtol=1e-15, atol=0)


@pytest.mark.live_r
@given(
    st.lists(
        st.sampled_from([0, 1, -2.5, 0.0015, 0.0025, 1e6, np.nan])
        | st.floats(-1e4, 1e4).filter(lambda x: abs(x) > 1e-9),
        min_size=1,
        max_size=8,
    ).filter(lambda x: np.isfinite(x).any()),
    st.sampled_from([{}, {"factor": 3}, {"amount": 0}, {"amount": 0.1}]),
)
def test_jitter(x, options):
    compare_with_r("jitter", rcompat.jitter, [np.array(x, float)], options, rtol=0, atol=0).check()


@pytest.mark.live_r
def test_data_files(tmp_path):
    expected = call_r("write_files", [str(tmp_path)], source=SOURCE)
    for path in tmp_path.glob("*.rds"):
        frame = rcompat.read_rds(path)
        assert not find_differences(expected, frame), path
        assert frame.index.tolist() == [0, 1, 2] and str(frame["count"].dtype) == "Int64"
        assert frame["at"][0].isoformat() == "2020-06-01T12:00:00.500000+02:00"
    with pytest.warns(UserWarning, match="helper was left out"):
        objects = rcompat.load(tmp_path / "all.RData")
    assert objects["part"].row.to_dict() == {2: 3, 0: 1}
    assert list(objects["sizes"].items()) == [("south", 2), ("north", 1)]
    assert objects["counts"].stack().to_dict() == {
        ("1", "u"): 1,
        ("1", "v"): 1,
        ("2", "u"): 0,
        ("2", "v"): 1,
    }
    assert (
        objects["nested"]["x"].tolist() == [[1, 3, 5], [2, 4, 6]]
        and objects["nested"]["y"][0] is None
    )
    (tmp_path / "cut.rds").write_bytes(path.read_bytes()[:50])
    for read, name, message in (
        (rcompat.load, path.name, "read_rds"),
        (rcompat.read_rds, "all.RData", "with load"),
        (rcompat.read_rds, "cut.rds", "damaged"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / name)


@pytest.mark.live_r
@pytest.mark.parametrize("name", ["MU284", "swissmunicipalities", "belgianmunicipalities", "rec99"])
def test_the_data_files_of_rs_package(name):
    path = call_r("system.file", ["data", f"{name}.rda"], {"package": "sampling"})
    assert not find_differences(ps.data(name), rcompat.load(path, "cp1252")[name], rtol=0, atol=0)
