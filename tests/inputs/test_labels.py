"""A label that the user gave is used or objected to, never ignored."""

import datetime
import functools
import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysampling as ps
from pysampling import allocation, coordination, imputation, inputs, survey
from pysampling.errors import DiffersFromRWarning, InputError, InputWarning

CODES = np.array([2, 0, 1, 2, 1, 0, 0, 2, 1, 2, 1, 2])
Y, PRN = np.arange(12.0) ** 1.5 + 1, (np.arange(12) * 7 % 12 + 0.5) / 12
PIK, JOINT = np.full(12, 0.5), np.full((12, 12), 0.2) + 0.3 * np.eye(12)
SIZES, COUNTS = [1, 3, 2], [5.0, 8, 11]
GAPS = np.arange(12) > 8


def frame_of(labels):
    if isinstance(labels, pl.Series):
        return pl.DataFrame({"g": labels, "y": Y})
    if isinstance(labels, pa.ChunkedArray):
        return pa.table({"g": labels, "y": Y})
    return pd.DataFrame({"g": labels, "y": Y})


def with_gaps(labels):
    return inputs.columns_of(labels, "y")[0].mask(GAPS)


# Each takes the labels of the units, and a function that keys one value for each label.
CALLS = {
    "strata": lambda g, k: ps.strata(frame_of(g), "g", k(SIZES), "srswor", rng=1).ID_unit,
    "cluster": lambda g, k: pd.concat([ps.cluster(frame_of(g), "g", 2, "systematic", k(COUNTS), rng=seed) for seed in range(9)]).groupby("ID_unit").Prob.mean(),
    "mstage": lambda g, k: ps.mstage(frame_of(g), ["stratified"], ["g"], [k(SIZES)], ["srswor"], rng=1)[0].ID_unit,
    "inclusionprobastrata": lambda g, k: ps.inclusionprobastrata(g, k(SIZES)),
    "Hajekstrata": lambda g, k: ps.Hajekstrata(Y, PIK, g, k(COUNTS), "total"),
    "ratioest_strata": lambda g, k: ps.ratioest_strata(Y, PRN, k(COUNTS), PIK, g),
    "regest_strata": lambda g, k: ps.regest_strata("y ~ x - 1", 1 / PIK, k(COUNTS), g, JOINT, data={"y": Y, "x": PRN}),
    "calib": lambda g, k: ps.calib(ps.disjunctive(g)[Y > 0], 1 / PIK, k(COUNTS), method="linear"),
    "select": lambda g, k: survey.select(frame_of(g), None, k(SIZES), "g", rng=1).y,
    "simple_random": lambda g, k: coordination.simple_random(PRN, k(SIZES), g).sample,
    "bernoulli": lambda g, k: coordination.bernoulli(PRN, k([0.2, 0.9, 0.5]), g).pik,
    "shift": lambda g, k: coordination.shift(PRN, k([0.2, 0.9, 0.5]), g),
    "pomix": lambda g, k: coordination.pomix(PRN, Y, k(SIZES), 0.1, g).pik,
    "synchronized": lambda g, k: coordination.synchronized(PRN, k(SIZES), g).sample,
    "min_size": lambda g, k: allocation.optimal_probabilities(Y, Y, g, cv=5, min_size=k(SIZES)).pik,
    "cv": lambda g, k: allocation.optimal_probabilities(Y, Y, g, cv=k([0.1, 0.2, 0.05]), whole_sizes=False).pik,
    "impute": lambda g, k: imputation.impute_categorical(y := with_gaps(g), np.ones(12), np.ones(12), totals=k([3.5, 4.5, 4])).totals[y[:3].tolist()],
}  # fmt: skip
LEVELS = [["b", "B", "a"], [7, 30, 2], [datetime.date(2020, month, 1) for month in (3, 1, 2)]]


def through_parquet(labels, order):
    file = io.BytesIO()
    pd.DataFrame({"g": pd.Categorical(labels, order)}).to_parquet(file)
    return pd.read_parquet(file, dtype_backend="pyarrow").g


LABELS = {
    "list": lambda labels, order: labels,
    "Series": lambda labels, order: pd.Series(labels, name="g"),
    "nullable": lambda labels, order: pd.Series(labels, name="g").convert_dtypes(),
    "arrow": lambda labels, order: pd.Series(labels).convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda labels, order: pd.Categorical(labels, order),
    "parquet": through_parquet,
    "polars": lambda labels, order: pl.Series("g", labels),
    "pyarrow": lambda labels, order: pa.chunked_array([labels[:5], labels[5:]]),
    "dictionary": lambda labels, order: pa.chunked_array([labels]).dictionary_encode(),
}
KEYED = {
    "dict": dict,
    "Series": lambda pairs: pd.Series(dict(pairs)),
    "named index": lambda pairs: pd.Series(dict(pairs), name="n").rename_axis("g"),
    "frame": lambda pairs: pd.Series(dict(pairs), name="n").rename_axis("g").to_frame(),
    "one level": lambda pairs: pd.Series({(key,): value for key, value in pairs}),
    "categorical": lambda pairs: pd.Series(dict(pairs).values(), pd.CategoricalIndex(dict(pairs))),
}


@functools.cache
def with_plain_codes(name):
    return np.asarray(CALLS[name](CODES, lambda values: dict(enumerate(values))), float)


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=25)
@given(
    levels=st.sampled_from(LEVELS),
    container=st.sampled_from(list(LABELS)),
    keyed=st.sampled_from(list(KEYED)),
    order=st.permutations(range(3)),
)
def test_one_result_under_every_container_and_order(name, levels, container, keyed, order):
    labels = LABELS[container]([levels[code] for code in CODES], [levels[k] for k in order])
    found = CALLS[name](
        labels, lambda values: KEYED[keyed]([(levels[k], values[k]) for k in order])
    )
    assert np.asarray(found, float) == pytest.approx(with_plain_codes(name), rel=1e-4)


def drawn(frame, names, sizes):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", DiffersFromRWarning)  # R reads all of these by position
        return ps.strata(frame, names, sizes, "srswor", rng=1).groupby(names).size().to_dict()


def test_sizes_from_the_tables_that_pandas_makes():
    frame, chosen = pd.DataFrame({"g": list("bbbbbaaaaa")}), pd.DataFrame({"g": list("abbbb")})
    for sizes in (
        pd.DataFrame({"n": [1, 4]}, index=["a", "b"]),
        chosen.value_counts(["g"]),
        pd.crosstab(chosen.g, "n"),
        pd.crosstab("n", chosen.g),
        chosen.groupby("g", as_index=False).size(),
        pl.DataFrame({"g": list("abbbb")}).group_by("g").len(),
    ):
        assert drawn(frame, "g", sizes) == {"a": 1, "b": 4}


def test_levels_are_paired_by_name():
    frame = pd.DataFrame({"a": [1, 2] * 10, "b": [1, 1, 2, 2] * 5})
    chosen = frame.iloc[[0, 1, 5, 2, 6, 10, 3, 7, 11, 15]]
    for sizes in (
        chosen.groupby(["b", "a"]).size(),
        pd.crosstab(chosen.a, chosen.b),
        pd.crosstab(chosen.b, chosen.a),
        chosen.groupby(["b", "a"], as_index=False).size(),
    ):
        assert drawn(frame, ["a", "b"], sizes) == {(1, 1): 1, (2, 1): 2, (1, 2): 3, (2, 2): 4}


def test_row_numbers_that_could_be_labels_get_a_warning():
    plan = pd.DataFrame({"band": [2, 0, 1], "n": [9, 2, 5]}).sort_values("band")
    frame = pd.DataFrame({"band": np.repeat([0, 1, 2], 10)})
    with pytest.warns(InputWarning, match=r"\{0: 9, 1: 2, 2: 5\}.*position.*\{0: 2, 1: 5, 2: 9\}"):
        assert ps.strata(frame, "band", plan.n, "srswor").Stratum.value_counts()[1] == 9
    assert drawn(frame, "band", plan) == {0: 2, 1: 5, 2: 9}


def test_unlabelled_values_where_r_and_pandas_sort_differently():
    frame = pd.DataFrame({"block": np.repeat(["1_a", "10_a", "2_a"], [2, 18, 20])})
    sizes = frame.groupby("block").size()
    with pytest.warns(InputWarning, match="R's order of text.*'1_a': 0.45.*pandas.*'1_a': 0.05"):
        ps.cluster(frame, "block", 1, "systematic", ps.inclusionprobabilities(sizes.to_numpy(), 1))


def test_labels_that_fit_nothing_and_fractions_are_refused():
    frame = pd.DataFrame({"g": list("aabb")})
    with pytest.raises(InputError, match="no value for stratum 'a'"):
        drawn(frame, "g", pd.DataFrame({"n": [1, 1]}, index=["x", "y"]))
    with pytest.raises(InputError, match=r"R truncates it, so np\.floor"):
        drawn(frame, "g", [1.5, 1])


def test_totals_find_their_columns():
    sample = pd.DataFrame({"g": list("abab"), "h": [1, 1, 2, 2]}).astype({"h": "category"})
    by_g, by_h, d = pd.Series({"b": 30, "a": 10}), pd.Series({2: 16, 1: 24}), np.ones(4)
    for Xs, total in [
        (ps.disjunctive(sample.g), by_g),
        (pd.get_dummies(sample[["g"]]), by_g),
        (pd.get_dummies(sample.g), by_g.to_frame()),
        (pd.get_dummies(sample), pd.concat([by_h, by_g])),
        (pd.get_dummies(sample), {"h": by_h, "g": by_g}),
        (pa.table(pd.get_dummies(sample.g)), by_g),
    ]:
        assert ps.calib(Xs, d, total, method="raking")[[0, 2]].sum() == pytest.approx(10)
    with pytest.warns(InputWarning, match="paired by position"):
        ps.calib(ps.disjunctive(sample.g)[:, ::-1], d, by_g, method="linear")
    with pytest.raises(InputError, match="no value for the column 'g_a'"):
        ps.calib(pd.get_dummies(sample[["g"]]), d, pd.Series({"x": 1, "y": 2}), method="linear")


def test_named_totals_of_a_regression():
    data = pd.DataFrame({"y": Y, "x": PRN, "z": Y**0.5, "g": np.array(list("abc"))[CODES]})
    found = ps.regest("y ~ x + z", pd.Series({"z": 90, "x": 13}), 1 / PIK, JOINT, 12, data=data)
    assert found.regest == ps.regest("y ~ x + z", [13, 90], 1 / PIK, JOINT, 12, data=data).regest
    counts = pd.Series({"c": 11, "a": 5, "b": 8})
    found = ps.regest("y ~ g - 1", counts, 1 / PIK, JOINT, 12, data=data)
    assert found.regest == pytest.approx(counts @ data.groupby("g").y.mean())


def test_the_columns_of_an_allocation_are_paired_by_name():
    predicted, variances = pd.DataFrame({"u": Y, "v": PRN}), pd.DataFrame({"u": Y, "v": PRN / 50})
    one = allocation.anticipated_variance(PIK, predicted, variances, CODES)
    assert one.equals(allocation.anticipated_variance(PIK, predicted, variances[["v", "u"]], CODES))
    with pytest.raises(InputError, match="indexes of cost and domains"):
        allocation.optimal_probabilities(Y, Y, pd.Series(CODES), cost=pd.Series(Y)[::-1])


def test_a_joint_matrix_in_another_order_is_refused():
    units = list("abcdefghijkl")
    with pytest.raises(InputError, match="indexes of pikl and y"):
        ps.varHT(pd.Series(Y, units)[::-1], pd.DataFrame(JOINT, units, units))


def test_getdata_refuses_a_frame_that_was_sorted_after_the_draw():
    frame = frame_of(CODES)
    sample = ps.strata(frame, "g", [1, 2, 1], "srswor", rng=1)
    for moved in frame.sort_values("g"), frame.sort_values("g", ignore_index=True):
        with pytest.raises(InputError, match="sorted or filtered after the draw"):
            ps.getdata(moved, sample)
    assert ps.getdata(frame, sample.reset_index(drop=True)).y.tolist() == Y[sample.index].tolist()


def test_arrow_categoricals_keep_their_labels_and_lose_unused_levels():
    ids = through_parquet(list("cab"), list("zabc"))
    register = coordination.PermanentNumbers.from_numbers(list("abc"), [0.1, 0.2, 0.3])
    assert register[ids].tolist() == [0.3, 0.1, 0.2]
    assert ps.cleanstrata(ids).tolist() == [3, 1, 2]


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.DataFrame.to_arrow])
def test_columns_that_are_only_carried_come_back_as_they_were(convert):
    noon = datetime.datetime(2020, 6, 1, 12)
    frame = pl.DataFrame(
        {"id": [12345678901234567, None], "at": [noon] * 2, "ok": [True, None], "s": [{"a": 1}] * 2}
    ).with_columns(pl.col("at").dt.replace_time_zone("Europe/Zurich"))
    rows = ps.getdata(convert(frame), [1, 1])
    assert (rows.id[0], rows.ok[0], rows.s[0]) == (12345678901234567, True, {"a": 1})
    assert rows["at"][0].isoformat() == "2020-06-01T12:00:00+02:00"
    assert rows[["id", "ok"]].iloc[1].isna().all()


@pytest.mark.parametrize("stray", [".", "n/a", "12a"])
def test_a_stray_cell_among_numbers_is_named(stray):
    frame = pd.DataFrame({"x": [*map(str, range(1, 8)), stray, "9"]})
    with pytest.raises(InputError, match=rf"'x'\]\[7\] is the text '{stray}'"):
        survey.select(frame, None, 3, balance="x")
    assert len(survey.select({"x": ["01", "02", "2A"] * 3}, None, 3, balance="x")) == 3
