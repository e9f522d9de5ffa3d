import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st

from pysampling import data, plots, survey
from pysampling.allocation import stratify, stratum_sizes
from pysampling.allocation.strata import cuts
from pysampling.errors import InfeasibleError, InputError
from tests.allocation.peers import answer

UNIFORM = (np.arange(1.0, 3001) * 1237 % 3001) / 3001
POPULATIONS = {
    "MU284": lambda: data("MU284").REV84,
    "swiss": lambda: data("swissmunicipalities").POPTOT,
    "belgian": lambda: data("belgianmunicipalities").TaxableIncome // 1000,
    "pareto": lambda: pd.Series((10 * UNIFORM**-0.8).round()),
    "log-logistic": lambda: pd.Series((100 * UNIFORM / (1 - UNIFORM)).round()),
}


def least_variances(x, count, minimum):
    """By sample size, over all boundaries and all whole sizes."""
    found = {}
    for boundaries in itertools.combinations(np.unique(x)[1:], count - 1):
        parts = np.split(np.sort(x), np.searchsorted(np.sort(x), boundaries))
        N = np.array([part.size for part in parts])
        squares = np.array([part.var(ddof=1) if part.size > 1 else 0 for part in parts])
        every = np.array([*itertools.product(*map(range, np.minimum(minimum, N), N + 1))])
        for n, value in zip(every.sum(axis=1), (N / every - 1) @ (N * squares), strict=True):
            found[n] = min(found.get(n, np.inf), value)
    return found


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 2))
def test_boundaries_and_sizes_equal_brute_force(seed, count, minimum):
    random = np.random.default_rng(seed)
    x = random.lognormal(1, 1.3, random.integers(6, 15)).round(seed % 2)
    assume(np.unique(x).size >= count)
    best = least_variances(x, count, minimum)
    for n in list(best)[::2]:
        plan = stratify(x, count, n=n, minimum=minimum)
        assert (plan.cv * x.sum()) ** 2 == pytest.approx(best[n], abs=1e-9)
        assert plan.sizes.sum() == n and pd.Series(plan.labels).groupby(x).nunique().max() == 1
    for cv in 0.2, 0.03, 0:
        needed = min(n for n in best if best[n] <= (cv * x.sum()) ** 2 + 1e-12)
        assert stratify(x, count, cv=cv, minimum=minimum).sizes.sum() == needed


@given(
    st.lists(st.integers(0, 6), min_size=6, max_size=11).filter(lambda x: len(set(x)) > 2),
    st.lists(
        st.sampled_from([1e9, 9_999_999_999, 9_999_999_998, -1e12, 1e30]), min_size=1, max_size=3
    ),
    st.integers(3, 4),
)
@example([0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4], [1e9], 3)
@example([3, 3, 3, 3, 4, 5, 11, 18, 22, 64, 99], [9_999_999_998, 9_999_999_999], 4)
def test_sentinels_do_not_hide_the_optimum(small, sentinels, count):
    x = np.array(small + sentinels, dtype=float)
    for n, least in least_variances(x, count, 2).items():
        table = stratify(x, count, n=n, minimum=2).table
        assert (table.N / table.n - 1) @ (table.N * table.S**2) == pytest.approx(
            least, rel=1e-12, abs=1e-9
        )


@pytest.mark.parametrize("n", [30, 200, 480])
def test_the_size_of_a_certain_unit_does_not_matter(n):
    frames = [
        np.append(np.random.default_rng(1).lognormal(size=500), top) for top in (1e3, 1e10 - 1)
    ]
    errors = [stratify(x, 5, n=n).cv * x.sum() for x in frames]
    assert errors[1] == pytest.approx(errors[0], rel=1e-9)


@pytest.mark.parametrize(("count", "n"), [(3, 20), (5, 60), (7, 25), (6, 300)])
def test_the_refined_grid_finds_what_all_cuts_do(count, n, monkeypatch):
    x = POPULATIONS["belgian"]()
    refined = stratify(x, count, n=n).cv
    monkeypatch.setattr(cuts, "ALL_CUTS", 600)
    assert refined == pytest.approx(stratify(x, count, n=n).cv, rel=1e-9)


@pytest.mark.parametrize("name", POPULATIONS)
def test_no_more_units_than_lavallee_and_hidiroglou(name):
    x = POPULATIONS[name]()
    for count, cv in (3, 0.05), (5, 0.01), (8, 0.01):
        n, *boundaries = answer("lavallee_hidiroglou", x.to_numpy(float), count, cv)
        theirs = x.groupby(np.searchsorted(boundaries, x, "right"))
        # The peer divides a stratum's squares by N, so its own n can fall short of the bound.
        needed = stratum_sizes(theirs.size(), theirs.std(), variance=(cv * x.sum()) ** 2).sum()
        plan = stratify(x, count, cv=cv)
        assert plan.sizes.sum() <= needed <= n + 1
        ours = x.groupby(plan.labels)
        variance = (ours.size() * ours.var() * (ours.size() / plan.sizes - 1)).sum()
        assert variance**0.5 / x.sum() == pytest.approx(plan.cv) and plan.cv <= cv


def test_the_cumulated_root_gives_cochrans_boundaries():
    """Cochran (1977), Table 5A.11: the share of industrial loans in 13,435 banks."""
    banks = [
        3464,
        2516,
        2157,
        1581,
        1142,
        746,
        512,
        376,
        265,
        207,
        126,
        107,
        82,
        50,
        39,
        25,
        16,
        19,
        2,
        3,
    ]
    x = np.repeat([0, *np.arange(7.5, 95, 5), 100], banks)
    plan = stratify(x, 5, method="cumroot", classes=20)
    assert plan.boundaries.tolist() == [5, 15, 25, 45] and plan.sizes is None


def test_a_value_on_a_geometric_boundary_goes_above_it():
    plan = stratify([1, 9, 10, 99, 100, 1000], 3, n=4, method="geometric")
    assert plan.boundaries.tolist() == [10, 100] and plan.labels.tolist() == [0, 0, 1, 1, 2, 2]
    assert plan.sizes.tolist() == [1, 1, 2]


@pytest.mark.parametrize("method", ["optimal", "cumroot"])
def test_a_skewed_column_with_zeros_goes_through_to_the_draw_and_the_plot(method):
    frame = pd.DataFrame({"x": np.append(np.zeros(500), POPULATIONS["pareto"]())})
    frame = frame.sample(frac=1, random_state=1)
    plan = stratify(frame.x, 6, n=120, method=method, minimum=2)
    assert plan.labels.equals(
        stratify(frame.x.sort_index(), 6, n=120, method=method, minimum=2).labels[frame.index]
    )
    rows = survey.draw(frame.assign(h=plan.labels), plan.sizes, strata="h", rng=1).rows
    assert rows.h.value_counts().to_dict() == plan.sizes.to_dict()
    assert rows.x.max() == frame.x.max()
    axes = plots.boundaries(frame.x, plan).axes[0]
    assert [line.get_xdata()[0] for line in axes.lines] == plan.boundaries.tolist()
    assert sum(bar.get_height() for bar in axes.patches) == len(frame)


def test_a_far_origin_does_not_move_the_cuts():
    x = POPULATIONS["MU284"]()
    assert stratify(x + 1e11, 4, n=30).labels.equals(stratify(x, 4, n=30).labels)


@pytest.mark.parametrize(
    ("x", "options", "kind", "message"),
    [
        ([1, 1, 2, 2], {"n": 3}, InfeasibleError, "2 distinct values"),
        ([1, 2, np.nan, 4], {"n": 3}, InputError, r"x\[2\]"),
        ([0, 1, 2, 3], {"method": "geometric"}, InputError, "positive"),
        ([1, 2, 3, 1000], {"method": "geometric"}, InfeasibleError, "stratum 1 empty"),
        ([1, 1, 2, 2, 3, 3], {"n": 4, "minimum": 2}, InfeasibleError, "need 6"),
        ([-2, -1, 1, 2], {"cv": 0.1}, InputError, "sums to 0"),
        ([0, 1e-170, 3e-170], {"n": 3}, InputError, "rescale"),
        ([1, 2, 3, 4], {}, InputError, "needs n or cv"),
    ],
)
def test_what_cannot_be_done_is_named(x, options, kind, message):
    with pytest.raises(kind, match=message):
        stratify(x, 3, **options)
