import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysampling import designs, plots, variance
from pysampling.designs.spread.neighbours import nearest, several_nearest, within
from pysampling.designs.spread.tree import DEEPEST, delete, plant
from pysampling.errors import InputError
from rcompat import borrow
from tests.checks import assert_fits, assert_means, lognormal_pik
from tests.designs.catalogue import SPREAD

PEER = Path(__file__).with_name("peer.R")
POINTS = np.random.default_rng(1).random((260, 5)).round(6)
PIK = np.resize([1, 8, 2, 0, 5, 1, 3, 16, 2, 1, 4, 2, 3], 260) / 16  # sums to 60, in any arithmetic


@pytest.mark.parametrize("dimensions", [1, 2, 5])
@pytest.mark.parametrize("variant", ["lpm1", "lpm2"])
def test_the_very_sample_of_balanced_sampling(variant, dimensions, same_as_r):
    def selected(variant, pik, coordinates):
        return np.flatnonzero(designs.LocalPivotal(pik, coordinates, variant).draw()) + 1

    for pik in PIK, PIK * 0.77:
        same_as_r(
            "selected",
            selected,
            [variant, pik, POINTS[:, :dimensions]],
            seed=range(1, 11),
            source=PEER,
        )


@pytest.mark.parametrize("places", ["scattered", "grid"])
def test_the_measures_of_balanced_sampling(places, same_as_r):
    points, units = (
        POINTS[:, :2] if places == "scattered" else np.floor(6 * POINTS[:, :2]),
        np.flatnonzero(PIK % 1)[::5],
    )
    same_as_r("voronoi", designs.spatial_balance, [PIK, points, units], source=PEER)
    for neighbours in 1, 3:
        same_as_r(
            "local_mean",
            variance.estimate_spread,
            [POINTS[units, 4], PIK[units], points[units], neighbours],
            source=PEER,
        )


def test_certain_units_are_set_aside():
    y, pik = POINTS[:20, 0], np.append([1, 1], np.full(18, 0.1))
    assert variance.estimate_spread(y, pik, POINTS[:20]) == variance.estimate_spread(
        y[2:], pik[2:], POINTS[2:20]
    )


@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 2, 9]),
    st.sampled_from([1, 3, 1000]),
    st.integers(6, 400),
)
def test_searches_equal_brute_force_after_deletions(seed, dimensions, levels, count):
    random = np.random.default_rng(seed)
    given = random.integers(levels, size=(count, dimensions)) ** 2.0
    tree, order = plant(given, np.arange(count))
    alive, stack = random.permutation(count), np.zeros(DEEPEST + 2, np.int64)
    alive, gone = np.split(alive, [random.integers(5, count)])
    for unit in gone.tolist():
        delete(tree, unit)
    unit, others = int(alive[0]), alive[1:]
    distances = ((given[order] - given[order][unit]) ** 2).sum(axis=1)
    with borrow(seed) as state:
        found, distance, is_sole = nearest(
            state, tree, unit, stack, np.zeros(2 * count, np.int64), True
        )
    assert found in others and distance == distances[found] == distances[others].min()
    assert is_sole == ((distances[others] == distance).sum() == 1)
    several_nearest(tree, unit, stack, group := np.zeros(4, np.int64), np.zeros(4))
    assert (
        set(group[1:]) <= set(others)
        and distances[group[1:]].tolist() == np.sort(distances[others])[:3].tolist()
    )
    bound, listed = np.median(distances), np.zeros(count, np.int64)
    number = within(tree, unit, bound, stack, listed, np.zeros(count))
    assert sorted(listed[:number]) == sorted(others[distances[others] <= bound])


def test_ties_are_chosen_uniformly():
    tree, order = plant(np.repeat([[0.0], [1], [-1]], [1, 90, 30], axis=0), np.arange(121))
    room = int(order.argmin()), np.zeros(DEEPEST + 2, np.int64), np.zeros(242, np.int64), True
    with borrow(1) as state:
        found = order[[nearest(state, tree, *room)[0] for _ in range(6000)]]
    assert_fits(np.eye(121)[found], np.eye(121)[1:], np.full(120, 1 / 120))


def plain_correlated_poisson(pik, points, numbers):
    p = pik.copy()
    for i in range(p.size):
        if 1e-12 < p[i] < 1 - 1e-12:
            change, rest, own = (numbers[i] < p[i]) - p[i], 1, p[i]
            for j in np.argsort(((points - points[i]) ** 2).sum(axis=1))[1:]:
                weight = min(p[j] / (1 - own), (1 - p[j]) / own, rest) * (1e-12 < p[j] < 1 - 1e-12)
                p[j], rest = p[j] - change * weight, rest - weight
            p[i] += change
    return p > 0.5


@pytest.mark.parametrize("seed", range(6))
def test_correlated_poisson_follows_its_definition_on_permanent_numbers(seed):
    pik, numbers = (
        lognormal_pik(260, 12, seed) * [1, 0.9][seed % 2],
        np.random.default_rng(seed).random(260),
    )
    points = POINTS[:, : 1 + seed % 3] ** 3
    assert (
        designs.CorrelatedPoisson(pik, points).draw(prn=numbers)
        == plain_correlated_poisson(pik, points, numbers)
    ).all()


@pytest.mark.parametrize("name", SPREAD)
def test_thousands_on_one_spot_stay_unbiased(name):
    points = np.vstack([np.zeros((2000, 2)), POINTS[:200, :2]])
    pik = designs.inclusion_probabilities(np.resize([1, 5], 2200), 40)
    draws = SPREAD[name](pik, points).draw(120, rng=1)
    assert (draws.sum(axis=1) == 40).all()
    parts = np.column_stack([np.arange(2200) < 1000, np.arange(2200) % 2, np.arange(2200) >= 2000])
    assert_means(draws @ parts, pik @ parts, (draws @ parts).var(axis=0))


@pytest.mark.parametrize(
    ("name", "mean", "deviation"),
    [
        ("LocalPivotal", 0.0807, 0.0166),
        ("LocalPivotal, mutual", 0.0786, 0.0145),
        ("CorrelatedPoisson", 0.0687, 0.0151),
        ("Cube, local", 0.1452, 0.0297),
    ],
)
def test_samples_are_as_spread_as_the_peers(name, mean, deviation):
    """The figures are those of 400 samples from BalancedSampling 2.0.6 on the same points."""
    assert voronoi_balance(SPREAD[name]) < mean + 3 * deviation * (1 / 100 + 1 / 400) ** 0.5


def test_grts_is_twice_as_even_as_an_unspread_sample():
    assert voronoi_balance(designs.GRTS) < voronoi_balance(lambda pik, _: designs.Sampford(pik)) / 2


def voronoi_balance(make):
    pik, points = np.full(1500, 1 / 30), np.random.default_rng(2).random((1500, 2))
    samples = make(pik, points).draw(100, rng=1)
    return np.mean([designs.spatial_balance(pik, points, sample) for sample in samples])


def test_the_local_cube_keeps_sizes_and_balance_by_stratum():
    strata, X = np.arange(260) % 3, 1 + POINTS[:, 3:]
    draws = designs.LocalCube(pik := np.full(260, 0.25), POINTS[:, :2], X, strata).draw(100, rng=1)
    assert np.abs((draws - pik) @ np.eye(3)[strata]).max() < 1
    assert np.abs((draws / pik - 1) @ X).max() < 3 * 4  # three units, each of a range of 1 / 0.25


@pytest.mark.parametrize("reserve", [0, 3, 8])
def test_the_weights_of_sites_hold_however_far_the_reserve_is_used(reserve):
    pik = np.array([1, 0.9, 0, 0.1, 0.2, 0.3, 0.05, 0.45, 0.25, 0.25, 0.1, 0.1, 0.3])
    design, expanded = designs.GRTS(pik, POINTS[:13, :2]), np.zeros((3000, 2, 13))
    for seed in range(3000):
        sites = design.draw_sites(reserve, rng=seed)
        assert sites.pik().tolist() == pik[sites.units[:4]].tolist()
        for k, used in enumerate([4, 4 + reserve // 2]):
            expanded[seed, k, sites.units[:used]] = sites.weights(used)
    assert_means(expanded, np.tile(pik > 0, (2, 1)), expanded.var(axis=0))


def test_every_beginning_of_a_list_of_sites_is_spread():
    cells = np.array(list(itertools.product(range(16), repeat=2)))
    units = designs.GRTS(np.full(256, 1 / 16), cells).draw_sites(rng=1).units
    assert len({tuple(cell) for cell in cells[units[:4]] // 8}) == 4


def test_chromy_has_minimum_replacement_and_the_joint_probabilities_of_its_definition():
    expected = np.array([2.3, 0.4, 0, 1, 0.6, 0.2, 1.5])
    draws = designs.Chromy(expected).draw(5000, rng=1)
    assert (np.abs(draws - expected) < 1).all() and (draws.sum(axis=1) == 6).all()
    assert_means(draws, expected, expected % 1 * (1 - expected % 1))
    # From any start, two pairs of neighbours each get one hit, independently.
    samples = [[1, 0, 1, 0], [0, 1, 0, 1], [1, 0, 0, 1], [0, 1, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1]]
    assert_fits(
        designs.Chromy([0.5] * 4).draw(8000, rng=1), samples, np.array([2, 2, 1, 1, 1, 1]) / 8
    )


def test_a_serpentine_sort_changes_one_key_by_one_step():
    keys = np.random.default_rng(1).permutation(
        list(itertools.product(range(3), range(4), range(2)))
    )
    assert (np.abs(np.diff(keys[designs.serpentine_order(keys)], axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("name", SPREAD)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_missing_or_infinite_coordinate_is_named(name, bad):
    with pytest.raises(InputError, match=r"coordinates\[1, 0\]"):
        SPREAD[name]([0.5, 0.5], [[0, 0], [bad, 1]])


def test_the_map_shows_the_sample_over_the_frame():
    frame, sample = plots.sample_map(POINTS[:, :2], [3, 7]).axes[0].collections
    assert len(frame.get_offsets()) == 260 and (sample.get_offsets() == POINTS[[3, 7], :2]).all()
