"""``Prob`` is the frequency with which a row comes, and labels of any kind work."""

import copy
import datetime
import pickle

import numpy as np
import pandas as pd
import pytest

from pysampling import cluster, getdata, inclusionprobabilities, mstage, strata
from pysampling.errors import InputError, InputWarning
from rcompat import RRandom, set_collation, table
from tests.checks import assert_means

FRAME = pd.DataFrame(
    {
        "region": np.repeat(["s", "n"], [10, 8]),
        "town": np.repeat([5, 2, 9, 1, 7], [4, 3, 3, 4, 4]),
        "sex": list("mf" * 9),
        "size": np.arange(3.0, 21),
    },
    index=np.arange(18)[::-1] * 10,
).iloc[np.random.default_rng(1).permutation(18)]
METHODS = ["srswor", "srswr", "poisson", "systematic"]
TOWNS = {1: 2.0, 2: 1, 5: 3, 7: 5, 9: 4}
WHOLE = {"s": 10, "n": 8}


def stages(kinds, names, sizes, methods, pik=None):
    return lambda rng: mstage(FRAME, kinds, names, sizes, methods, pik, rng=rng)[-1]


SELECTIONS = {
    **{
        f"strata, {m}": lambda rng, m=m: strata(
            FRAME, "region", {"n": 2, "s": 3}, m, FRAME["size"], rng=rng
        )
        for m in METHODS
    },
    **{
        f"cluster, {m}": lambda rng, m=m: cluster(FRAME, "town", 2, m, TOWNS, rng=rng)
        for m in METHODS
    },
    "cluster on two columns": lambda rng: cluster(FRAME, ["region", "sex"], 2, "srswor", rng=rng),
    "stratified, stratified": stages(
        ["stratified"] * 2, ["region", "sex"], [WHOLE, {"m": 1, "f": 2}], ["", "srswor"]
    ),
    "stratified, rows": stages(
        ["stratified", ""], ["region"], [{"s": 6, "n": 4}, [2, 2]], ["srswor"] * 2
    ),
    "stratified, clusters by size": stages(
        ["stratified", "cluster"],
        ["region", "town"],
        [WHOLE, [1, 1]],
        ["", "systematic"],
        [None, {"s": [1, 3, 4], "n": [2, 5]}],
    ),
    "cluster, stratified": stages(
        ["cluster", "stratified"],
        ["town", "sex"],
        [2, {"m": 1, "f": 1}],
        ["systematic", "srswor"],
        [TOWNS],
    ),
    "cluster, rows, rows": stages(["cluster", "", ""], ["region"], [1, [5], [2]], ["srswor"] * 3),
    "cluster, rows by size": stages(
        ["cluster", ""],
        ["region"],
        [1, [3]],
        ["srswor", "poisson"],
        [None, {"s": range(1, 11), "n": range(1, 9)}],
    ),
    "one stage": stages(["cluster"], ["town"], [2], ["srswor"]),
}


@pytest.mark.parametrize("name", SELECTIONS)
def test_prob_is_the_frequency(name):
    stream, seen, stated = RRandom(1), np.zeros((1200, 18)), np.full(18, np.nan)
    index = FRAME.index.to_numpy()
    for row in seen:
        if (sample := SELECTIONS[name](stream)) is not None:
            units = sample.ID_unit.to_numpy() - 1
            assert np.array_equal(sample.index, index[units])
            last = [column for column in sample.columns.tolist() if "Prob" in column][-1]
            prob = sample[last].to_numpy()
            assert not (np.abs(stated[units] - prob) > 1e-8).any()
            row[units], stated[units] = 1, prob
    assert_means(seen, stated)


@pytest.mark.parametrize(
    "labels",
    [
        ["Zürich", "Genève"],
        [True, False],
        [datetime.date(2020, 1, 2), datetime.date(2019, 1, 1)],
        pd.to_datetime(["2021-03-01", "2020-03-01"]),
        pd.Categorical(["b", "a"], ["a", "unused", "b"]),
        pd.array([7, 3], "Int64"),
        pd.array(["x", "y"], "string[pyarrow]"),
        [0.5, -1.5],
    ],
)
def test_labels_of_any_kind(labels):
    frame = pd.DataFrame({"my label": pd.Series(labels).repeat([4, 5]).reset_index(drop=True)})
    plain = strata({"h": [1] * 4 + [2] * 5}, "h", [1, 3], "srswor", rng=1)
    keyed = {labels[1]: 3, labels[0]: 1}
    for size in [1.0, 3.0], keyed, pd.Series(keyed):
        sample = strata(frame, "my label", size, "srswor", rng=1)
        assert sample.ID_unit.tolist() == plain.ID_unit.tolist()
        assert sample["my label"].equals(frame["my label"][sample.index])
    assert len(cluster(frame, "my label", 2, "srswor")) == 9


def test_ten_thousand_strata():
    frame = pd.DataFrame({"a": np.arange(100_000) % 100, "b": np.arange(100_000) // 1000})
    sample = strata(frame, ["a", "b"], np.full(10_000, 2), "srswor", rng=1)
    assert (sample.groupby(["a", "b"]).size() == 2).sum() == 10_000


def test_the_collation_decides_which_cluster_a_seed_picks():
    frame = {"town": ["B", "a"]}
    assert cluster(frame, "town", 1, "srswor", rng=1).town.item() == "a"
    set_collation("C")
    assert cluster(frame, "town", 1, "srswor", rng=1).town.item() == "B"


def test_getdata_keeps_the_row_labels():
    sample = strata(FRAME, "region", [2, 2], "srswor", rng=1)
    assert getdata(FRAME, sample)[FRAME.columns].equals(FRAME.loc[sample.index])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            (["stratified", ""], ["region"], [[3, 3], [1, 1]], ["srswr", "srswor"]),
            "first stage uses 'srswor'",
        ),
        ((["cluster", ""], ["town"], [2, [1, 1]]), "method is not given"),
        (
            (["cluster", "stratified"], ["region", "sex"], [1, [2]], ["srswor"] * 2),
            "not stratified",
        ),
        ((["", ""], ["town"], [2, [1, 1]], ["srswor"] * 2), "selects clusters"),
        ((["cluster", ""], ["town"], [2, [1]], ["srswor"] * 2), "the rest get 1"),
    ],
)
def test_where_r_changes_the_design_we_say_so(arguments, message):
    with pytest.warns(InputWarning, match=message):
        mstage(FRAME, *arguments)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: strata(FRAME, "place", [1], "srswor"), "'place'.*not a column"),
        (lambda: strata(FRAME, "region", {"s": 1}, "srswor"), "no value for stratum 'n'"),
        (lambda: strata(FRAME, "region", {"s": 1, "n": 9}, "srswor"), "'n'.* is 9, but only 8"),
        (lambda: strata(FRAME, "region", [1, 1], "poisson"), "pik is required"),
        (lambda: cluster(FRAME, "town", 6, "srswor"), "size is 6, but only 5"),
        (
            lambda: cluster(FRAME, "town", 2, "poisson", FRAME["size"]),
            "rows of a cluster must agree",
        ),
        (
            lambda: mstage(FRAME, ["cluster", ""], ["town"], [2, [9, 9]], ["srswor"] * 2),
            r"size\[1\] for group",
        ),
        (lambda: mstage(FRAME, size=3), "size must be a list"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.filterwarnings("error")
def test_probabilities_from_a_table_keep_its_labels():
    frame = pd.DataFrame({"c": ["10_a", "1_a", "1_a", "B", "a", "a", "a"]})
    for counts in table(frame.c), frame.groupby("c").size():
        pik = inclusionprobabilities(counts, 2)
        drawn = cluster(frame, "c", 2, "systematic", pik, rng=1)
        assert drawn.Prob.tolist() == pytest.approx((2 * counts[drawn.c] / 7).tolist())
        assert isinstance(pik, np.ndarray) and pik[-1] == 2 * counts.iloc[-1] / 7


@pytest.mark.parametrize(
    "change",
    [
        np.asanyarray,
        copy.deepcopy,
        lambda p: pickle.loads(pickle.dumps(p)),
        lambda p: p.round(12).clip(0, 1) * 1,
    ],
)
def test_numbered_clusters_keep_their_probabilities_in_any_order(change):
    frame = pd.DataFrame({"c": [1, 2, 2, 3, 3, 3, 3]})
    counts = frame.c.value_counts()
    drawn = cluster(frame, "c", 1, "systematic", change(inclusionprobabilities(counts, 1)), rng=4)
    assert drawn.c.iloc[0] != 2
    assert drawn.Prob.tolist() == pytest.approx((counts[drawn.c] / 7).tolist())
