"""Sorting, merging and tables, against R."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysampling as ps
import rcompat
from rcompat.regression import call_r, compare_with_r, find_differences
from rcompat.tables.text import double_as_text

SOURCE = Path(__file__).with_name("tables.R")
TEXTS = ["a", "A", "b", "é", "10", "9", "a b", "_"]
DIGITS = ["2", "1", "10", "1e+05", "100000", "TRUE", "1234567890123456", "0.5"]
LARGE = [1234567890123456, 1234567890123457, 1e15, 1e15 + 2, 2.0**63, 1e5, 0.1 + 0.2, 0.3, np.nan]
KINDS = {
    "integer": lambda codes: pd.array(
        [[3, 10, 2, 100000, -1, 0, 1, 7, None][k] for k in codes], "Int64"
    ),
    "double": lambda codes: np.array([0.5, 10, 2, 1e5, -1, 1e-4, 0, 1, np.nan])[codes],
    "large": lambda codes: np.array(LARGE)[codes],
    "logical": lambda codes: pd.array([None if k == 8 else k % 2 == 0 for k in codes], "boolean"),
    "digits": lambda codes: np.array([*DIGITS, None], object)[codes],
    "coded": lambda codes: pd.Categorical.from_codes([k if k < 8 else -1 for k in codes], DIGITS),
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
@given(st.lists(st.sampled_from(list(KINDS)), min_size=2, max_size=3).flatmap(frames), st.data())
def test_order_with_a_direction_for_each_key(frame, data):
    keys = [column for _, column in frame.items()]
    decreasing = [data.draw(st.booleans()) for _ in keys]
    expected = call_r("order", keys, {"decreasing": decreasing, "method": "radix"})
    assert (rcompat.order(*keys, decreasing=decreasing) + 1).tolist() == np.ravel(expected).tolist()


def check_merge(x, y, all_x, all_y, sort):
    by = list(x.columns)
    x = x.assign(id=range(len(x)), z=1.5)
    y = y.assign(z=range(len(y)))
    expected = call_r("merge", [x, y, by], {"all.x": all_x, "all.y": all_y, "sort": sort})
    found = rcompat.merge(x, y, by, all_x=all_x, all_y=all_y, sort=sort)
    assert not find_differences(expected, found, rtol=0, atol=0)


@pytest.mark.live_r
@settings(max_examples=300)
@given(st.data(), SOME_KINDS, st.booleans(), st.booleans(), st.booleans())
def test_merge(data, kinds, all_x, all_y, sort):
    check_merge(data.draw(frames(kinds)), data.draw(frames(kinds)), all_x, all_y, sort)


@pytest.mark.live_r
@pytest.mark.parametrize(
    "left, right", list(itertools.permutations([kind for kind in KINDS if kind != "date"], 2))
)
def test_merge_of_unlike_keys(left, right):
    rng = np.random.default_rng(1)
    # Where it stacks them under a factor, R loses numbers: see the next test.
    r_loses_keys = left in ("factor", "coded") and right in (
        "integer",
        "double",
        "large",
        "logical",
    )
    for several, all_x, all_y, sort in itertools.product([False, True], repeat=4):
        if r_loses_keys and (several or all_y):
            continue
        x, y = (pd.DataFrame({"k": KINDS[kind](rng.permutation(18) % 9)}) for kind in (left, right))
        if several:
            x["part"] = rng.integers(2, size=18)
            y["part"] = rng.integers(2, size=18) * 1.0
        check_merge(x, y, all_x, all_y, sort)


def test_numbers_that_a_factor_lacks_are_kept_and_match_no_gap():
    x = pd.DataFrame({"k": pd.Categorical(["1", None]), "part": 0, "a": [1, 2]})
    merged = rcompat.merge(x, {"k": [1.0, 2.0], "part": 0, "b": [3, 4]}, all_y=True)
    assert merged.k.tolist() == ["1", "2"]
    assert merged.a.tolist() == [1, pd.NA]


@pytest.mark.live_r
def test_whole_numbers_beyond_rs_integers_sort_as_its_doubles():
    x = pd.DataFrame({"k": [3_000_000_000, 3_100_000_000, 31, 100_000, 100_001], "part": 0})
    check_merge(x, x, all_x=False, all_y=False, sort=True)


def test_a_key_of_gaps_alone_turns_no_number_into_text():
    assert rcompat.merge({"k": [10, 2]}, {"k": [None]}, all=True).k.dropna().tolist() == [2, 10]


def test_whole_numbers_match_by_every_digit():
    x = pd.DataFrame({"k": [10**15, 10**15 + 2, 2**62, 2**62 + 1], "part": 0})
    assert sorted(rcompat.merge(x, x).k) == x.k.tolist()
    unsigned = x.astype("uint64")
    assert rcompat.merge(x, unsigned, "k", all=True).k.tolist() == x.k.tolist()


@pytest.mark.live_r
def test_a_list_of_logicals_with_a_gap():
    flags = [True, None, False, True, True]
    check_merge(pd.DataFrame({"k": flags}), pd.DataFrame({"k": [0, 1, 2]}), True, True, True)
    expected = call_r("tapply", [flags, [1, 1, 2, 2, 2], "sum"])
    for values in (flags, pd.array(flags), pd.array([1, None, 0, 1, 1]).astype(object)):
        np.testing.assert_array_equal(rcompat.tapply(values, [1, 1, 2, 2, 2], sum), expected)


@pytest.mark.live_r
@pytest.mark.parametrize("scipen", [0, 4, 999, -3])
def test_doubles_as_text(scipen):
    rng = np.random.default_rng(scipen + 3)
    digits = rng.integers(10 ** rng.integers(1, 15, 5000))
    numbers = [float(f"{whole}e{rng.integers(-20, 20)}") for whole in digits]
    numbers += [*(-rng.integers(10**15, 10**18, 500)), *LARGE[:-1], *10.0 ** np.arange(-30, 31)]
    numbers = np.array([*numbers, 1e16 - 2, 1e5 - 1e-11, 1 / 3, 1e-300, 5e-324, -0.0, np.inf])
    expected = call_r("spelled", [numbers, scipen], source=SOURCE)
    # Without an exponent, R puts a blank before some numbers above 1e22, and we do not.
    assert [double_as_text(number, scipen) for number in numbers] == [*map(str.lstrip, expected)]


@pytest.mark.live_r
def test_merge_on_other_names_and_on_none():
    x, y = pd.DataFrame({"a": [2, 1], "b": [5, 6]}), pd.DataFrame({"c": [1, 2, 2], "a": [7, 8, 9]})
    assert not find_differences(
        call_r("merge", [x, y], {"by.x": "a", "by.y": "c"}), rcompat.merge(x, y, by_x="a", by_y="c")
    )
    assert not find_differences(call_r("merge", [x, y[["c"]]]), rcompat.merge(x, y[["c"]]))
    assert not find_differences(call_r("merge", [x, y], {"by": None}), rcompat.merge(x, y, by=[]))
    assert not find_differences(call_r("merge", [x, y]), rcompat.merge(x, y, by=None))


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


@pytest.mark.live_r
@pytest.mark.parametrize(
    "left, right",
    [pair for pair in itertools.product(KINDS, repeat=2) if pair.count("date") != 1],
)
def test_merge_without_a_match(left, right):
    x = pd.DataFrame({"k": KINDS[left]([0, 8])}).iloc[1:]
    y = pd.DataFrame({"k": KINDS[right]([3, 0, 5, 1, 2])})
    for sort in False, True:
        check_merge(x, y, False, True, sort)


NUMBERS = st.sampled_from([0, 1, -2.5, 0.1, 0.3, 7, 1000, 1001, 123456.7, 1e-5, 1 + 1e-13, np.nan])


@pytest.mark.live_r
@settings(max_examples=300)
@given(
    st.lists(NUMBERS, max_size=12).map(lambda x: np.array([0.7, *x])),
    st.integers(2, 12)
    | st.lists(NUMBERS | st.sampled_from([np.inf, -np.inf]), unique_by=str).map(
        lambda x: np.array([*x, 0.7, 0.05])
    ),
    st.fixed_dictionaries(
        {"include_lowest": st.booleans(), "right": st.booleans(), "dig_lab": st.integers(1, 5)}
    ),
    st.sampled_from([{}, {"labels": False}, {"ordered_result": True}]),
)
def test_cut(x, breaks, options, more):
    dotted = {name.replace("_", "."): value for name, value in options.items()}
    expected = call_r("cut", [x, breaks], dotted | more)
    assert not find_differences(expected, rcompat.cut(x, breaks, **options, **more))


@pytest.mark.live_r
def test_cut_has_the_last_bit_of_each_break():
    for count in range(2, 40):
        x = np.arange(count * 3 + 1) / 10
        compare_with_r("cut", rcompat.cut, [x, count]).check()
    compare_with_r("cut", rcompat.cut, [[1, 2, 3], [0, 1, 2, 3], ["a", "b", "a"]]).check()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([["a"], 2], "x must hold numbers"),
        ([[1], 1], "at least 2"),
        ([[1], [1, 1, 2]], "1 twice"),
        ([[1, np.inf], 2], "no finite range"),
        ([[1], [0, 1, 2], ["a"]], "1 values for 2 intervals"),
    ],
)
def test_what_cut_refuses(arguments, message):
    with pytest.raises(ValueError, match=message):
        rcompat.cut(*arguments)


@pytest.mark.live_r
@given(
    st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=3).flatmap(frames),
    st.booleans(),
    st.booleans(),
)
def test_interaction(frame, drop, lex_order):
    expected = call_r("interaction", [frame], {"drop": drop, "lex.order": lex_order})
    for factors in [frame], [column for _, column in frame.items()]:
        found = rcompat.interaction(*factors, drop=drop, lex_order=lex_order)
        assert not find_differences(expected, found)
