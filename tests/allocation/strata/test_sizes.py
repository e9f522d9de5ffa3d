import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysampling import strata, survey
from pysampling.allocation import sample_size, stratum_sizes
from pysampling.errors import InfeasibleError, InputError, InputWarning
from tests.allocation.peers import answer


def variance(N, S, sizes):
    return (N**2 * S**2 * (1 / sizes - 1 / N)).sum(axis=-1)


@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from([0, 0.3, 2]))
def test_the_sizes_equal_brute_force(seed, count, cost_spread):
    random = np.random.default_rng(seed)
    least = random.integers(1, 4, count)
    most = least + random.integers(10, size=count)
    N = most + random.integers(3, size=count)
    S, cost = random.lognormal(size=count).round(seed % 3), random.lognormal(0, cost_spread, count)
    every = np.array([*itertools.product(*map(range, least, most + 1))])
    variances, costs = variance(N, S, every), every @ cost

    def found(**aim):
        sizes = stratum_sizes(N, S, minimum=least, maximum=most, **aim)
        assert ((least <= sizes) & (sizes <= most)).all()
        return sizes

    n = random.integers(least.sum(), most.sum() + 1)
    assert found(n=n).sum() == n
    assert variance(N, S, found(n=n)) == pytest.approx(variances[every.sum(axis=1) == n].min())
    bound = variances.min() * 1.000001 + np.ptp(variances) * random.random() ** 3
    assert found(variance=bound, cost=cost) @ cost == pytest.approx(costs[variances <= bound].min())
    budget = random.uniform(costs.min(), costs.max()) + 1e-9
    best = variances[costs <= budget].min()
    assert variance(N, S, found(budget=budget, cost=cost)) == pytest.approx(best)
    sizes = found(n=n, cost=cost)
    assert not ((costs < sizes @ cost - 1e-9) & (variances < variance(N, S, sizes) - 1e-9)).any()


INDEX = np.arange(400)
LARGE_N, LARGE_S = 20.0 + INDEX * 7919 % 5003, (1.0 + INDEX * 31 % 97) ** 2 / 64


@pytest.mark.parametrize("n", [5000, 60_000, 400_000])
def test_large_problems_are_those_of_stratallo_made_whole(n):
    least, most = np.full(400, 5.0), np.floor(0.8 * LARGE_N)
    theirs = answer("optimum", float(n), LARGE_N * LARGE_S, least, most)
    ours = stratum_sizes(LARGE_N, LARGE_S, n, minimum=5, maximum=most)
    assert np.abs(ours - theirs).max() < 0.6
    assert 1 <= variance(LARGE_N, LARGE_S, ours) / variance(LARGE_N, LARGE_S, theirs) < 1.001


def test_the_least_cost_is_that_of_stratallo_made_whole():
    cost, S = 1.0 + INDEX % 7, LARGE_S + 20
    theirs = answer("cheapest", 2.0**34, LARGE_N, S, cost)
    ours = stratum_sizes(LARGE_N, S, variance=2.0**34, cost=cost, maximum=LARGE_N - 1)
    assert variance(LARGE_N, S, ours) <= 2.0**34 and np.abs(ours - theirs).max() < 1
    assert 1 <= ours @ cost / (theirs @ cost) < 1.0001


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"method": "proportional", "n": 70}, [5, 20, 45]),
        ({"method": "proportional", "n": 70, "minimum": 18}, [18, 18, 34]),
        ({"method": "equal", "n": 400}, [100, 150, 150]),
        ({"method": "power", "n": 60}, [10, 20, 30]),
        ({"method": "power", "n": 60, "S": [3, 1, 1], "power": 1}, [11, 15, 34]),
        ({"method": "power", "n": 66, "S": 1, "totals": [1, 16, 81]}, [22, 22, 22]),
        ({"method": "equal", "budget": 65, "cost": [6, 2, 2]}, [6, 6, 6]),
        ({"method": "proportional", "S": 1, "variance": 1400**2 / 70 - 1400}, [5, 20, 45]),
    ],
)
def test_the_rules(options, expected):
    assert stratum_sizes([100, 400, 900], **options).tolist() == expected


def test_a_table_as_pandas_makes_it_goes_through_to_the_draw():
    text = "zone,kind,y\n" + "10,b,1\n10,b,9\n10,b,20\n2,a,5\n2,a,6\n" * 4 + "7,a,3\n2,b,4\n2,b,4\n"
    frame = pd.read_csv(io.StringIO(text))
    N, S = frame.value_counts(["zone", "kind"]), frame.groupby(["kind", "zone"]).y.std()
    sizes = stratum_sizes(N, S, 14, minimum=2)
    assert sizes.to_dict() == {(10, "b"): 9, (2, "a"): 2, (2, "b"): 2, (7, "a"): 1}
    crossed = stratum_sizes(pd.crosstab(frame.zone, frame.kind), S.unstack(), 14, minimum=2)
    assert crossed[crossed > 0].to_dict() == sizes.to_dict()
    drawn = survey.draw(frame, sizes, strata=["kind", "zone"], rng=1).rows
    assert drawn.value_counts(["zone", "kind"]).to_dict() == sizes.to_dict()
    by_zone = stratum_sizes({10: 12, 7: 1, 2: 10}, {2: 1, 10: 5, 7: np.nan}, 8)
    selected = strata(frame, "zone", by_zone, "srswor", rng=1)
    assert selected.zone.value_counts().to_dict() == {10: 6, 7: 1, 2: 1}


def test_an_unused_category_gets_no_unit():
    frame = pd.DataFrame({"h": pd.Categorical([*"ccaa"], [*"abc"]), "y": [1, 9, 2, 3]})
    groups = frame.groupby("h", observed=False).y
    sizes = stratum_sizes(groups.size(), groups.std(), 3)
    assert sizes.to_dict() == {"a": 1, "b": 0, "c": 2}
    assert len(survey.draw(frame, sizes, strata="h")) == 3


def test_a_list_beside_unsorted_labels_is_warned_of():
    with pytest.warns(InputWarning, match="in the order of N"):
        assert stratum_sizes({"b": 50, "a": 50}, [1, 3], 8).to_dict() == {"b": 2, "a": 6}


N, S = {"east": 10, "west": 50}, {"west": 2, "east": 1}


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"n": 5, "minimum": {"east": 2, "west": 6}}, InfeasibleError, "'west': raise n to 8"),
        ({"n": 30, "maximum": 12}, InfeasibleError, "at most 22 units.*'west'"),
        ({"n": 30, "minimum": {"east": 11, "west": 1}}, InfeasibleError, "'east'.*at most 10"),
        ({"variance": 1, "maximum": 25}, InfeasibleError, "below 200: .*'west'"),
        ({"budget": 5, "cost": {"east": 7, "west": 1}}, InfeasibleError, "cost 8, .*'east'"),
        ({"n": 5, "cost": {"east": 0, "west": 1}}, InputError, "cost is 0 for stratum 'east'"),
        ({"n": 5, "S": {"east": 1, "west": np.nan}}, InputError, "S is nan for stratum 'west'"),
        ({"n": 5, "S": {"east": 1, "West": 1}}, InputError, "no value for stratum 'west'"),
        ({"n": 5, "N": [10, 50]}, InputError, "S has labels, but N has none"),
        ({"n": 5, "variance": 1}, InputError, "exactly one"),
        ({"n": 5, "power": 1}, InputError, "belong to method='power'"),
    ],
)
def test_what_cannot_be_done_is_named(options, kind, message):
    with pytest.raises(kind, match=message):
        stratum_sizes(**{"N": N, "S": S} | options)


def test_the_sizes_for_a_margin_of_error():
    # Krejcie and Morgan (1970) print 80, 278 and 370, rounded to the nearest.
    assert sample_size(0.05, proportion=0.5, N=[100, 1000, 10_000]).tolist() == [80, 278, 370]
    assert sample_size(0.05, proportion=0.5) == 385
    assert sample_size(0.05, proportion=0.5, deff=2, response_rate=0.5) == 1537
    assert sample_size(1, S=10, level=0.99) == 664
    sizes = sample_size(0.5, S=S, N=N, deff=1.2)
    for label, n in sizes.items():
        half = [1.959964 * S[label] * (1.2 * (1 / m - 1 / N[label])) ** 0.5 for m in (n, n - 1)]
        assert half[0] <= 0.5 < half[1]
    with pytest.raises(InfeasibleError, match=r"'east'.*only 0\.619795"):
        sample_size(0.6, S=S, N=N, response_rate=0.5)
    with pytest.raises(InputError, match=r"margin is 3: .*not a percentage"):
        sample_size(3, proportion=0.5)


CELLS = pd.DataFrame({"a": [1, 1, 1, 2, 2, 2, 2], "b": list("xxxxxyy"), "y": [1, 2, 6, 3, 9, 4, 5]})


def test_a_crosstab_with_an_empty_cell_goes_with_a_groupby():
    N, S = pd.crosstab(CELLS.a, CELLS.b), CELLS.groupby(["a", "b"]).y.std()
    expected = {(1, "x"): 2, (1, "y"): 0, (2, "x"): 2, (2, "y"): 1}
    assert stratum_sizes(N, S, 5, maximum=0 * S + 2, minimum=0 * S + 1).to_dict() == expected
    assert sample_size(0.01, S=S, N=N).to_dict() == N.stack().to_dict()
    with pytest.raises(InputError, match=r"no value for stratum \(1, 'x'\)"):
        stratum_sizes(N, S[1:], 5)


def test_polars_counts_by_integer_labels():
    pl = pytest.importorskip("polars")
    groups = pl.from_pandas(CELLS).group_by("a")
    N, S = groups.len().sort("a", descending=True), groups.agg(pl.col("y").std()).sort("a")
    assert stratum_sizes(N, S, 7).to_dict() == {2: 4, 1: 3}
    with pytest.raises(InputError, match="2 columns"):
        stratum_sizes(pd.DataFrame({"N": [30, 40], "S": [2, 3]}), n=3, method="equal")


@pytest.mark.parametrize("S", [None, [0, 1, 4]])
def test_power_allocation_gives_a_stratum_of_zeros_its_minimum(S):
    sizes = stratum_sizes([50, 50, 50], S, 31, method="power", totals=[0, 100, 400])
    assert sizes.tolist() == [1, 10, 20]


@pytest.mark.parametrize("proportion", [0, 1])
def test_a_proportion_without_variance_gets_its_own_message(proportion):
    with pytest.raises(InputError, match="has no variance"):
        sample_size(0.03, proportion=proportion)


def test_margins_are_no_strata_and_a_flat_table_has_two_readings():
    with pytest.raises(InputError, match="its margins"):
        stratum_sizes(pd.crosstab(CELLS.a, CELLS.b, margins=True), n=5, method="proportional")
    with pytest.warns(InputWarning, match="down its columns"):
        stratum_sizes(pd.crosstab(CELLS.a, CELLS.b), [1, 2, 3, 4], 5)


def test_counts_by_two_keys():
    N = CELLS.groupby(["a", "b"], as_index=False).size()
    assert stratum_sizes(N, n=7, method="equal").to_dict() == {
        (1, "x"): 3,
        (2, "x"): 2,
        (2, "y"): 2,
    }
