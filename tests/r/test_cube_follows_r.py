"""The cube draws R's sample, or says that it may not."""

import collections
import warnings

import numpy as np
import pytest

import pysampling as ps
import rcompat
from pysampling.errors import DiffersFromRWarning
from tests.r import parity
from tests.r.generated_cubes import generated, outcome


def skewed(count):
    stream = rcompat.RRandom(1)
    return np.column_stack(
        [rcompat.rlnorm(count, rng=stream), rcompat.runif(count, 1, 5, rng=stream)]
    )


@pytest.mark.live_r
def test_no_generated_call_differs_from_r_without_a_warning():
    counts, silent = collections.Counter(), []
    with parity.version("2.11"):
        # The last ones each failed a plausible rule: ties beside large values, or in the order.
        for number in [*range(1000), 1980, 2231, 2647, 5847, 6476]:
            name, kind, arguments = generated(number)
            same, said = outcome(name, arguments, number)
            counts[same, said is not None] += 1
            if not same and said is None:
                silent.append(number)
            if name == "samplecube" and kind in ("continuous", "large"):
                assert said is None or "method=2" in said, number
    assert silent == []
    # Nor is the warning a blanket one.
    assert counts[False, True] > 50
    assert counts[True, True] < 0.15 * counts[True, False]


@pytest.mark.live_r
def test_three_strata_agree_as_often_as_r_does_with_itself():
    arguments = [skewed(300), np.repeat([1, 2, 3], 100), np.full(300, 0.2), False]
    with parity.version("2.11"):
        outcomes = [outcome("balancedstratification", arguments, seed) for seed in range(1, 101)]
    assert all(same or said for same, said in outcomes)
    # On 9 of these seeds R's direction differs between the reference BLAS and OpenBLAS.
    assert sum(said is not None for _, said in outcomes) <= 9


def test_a_last_step_beside_a_settled_unit():
    """R takes unit 208 here, and not unit 253."""
    strata, pik = np.repeat([1, 2, 3], 100), np.full(300, 0.2)
    drawn = ps.balancedstratification(skewed(300), strata, pik, False, rng=6)
    assert drawn[[207, 252]].tolist() == [1, 0]


@pytest.mark.live_r
def test_variables_of_very_different_size_keep_the_sign_of_r():
    with parity.version("2.11"):
        for seed in range(20):
            rng = np.random.default_rng(seed)
            pik = ps.inclusionprobabilities(rng.lognormal(size=200), 25)
            X = np.column_stack([pik, rng.lognormal(size=(200, 3)) * [1, 1e9, 1e3]])
            assert outcome("samplecube", [X, pik, 1, False], seed) == (True, None)


def test_a_large_cube_of_full_rank_does_not_warn():
    swiss = ps.data("swissmunicipalities")
    pik = ps.inclusionprobabilities(swiss.POPTOT, 400)
    X = np.column_stack([pik, swiss[["HApoly", "Surfacesbois", "Pop020", "Pop65P", "H00PTOT"]]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(20):
            ps.samplecube(X, pik, comment=False, rng=seed)


@pytest.mark.filterwarnings("ignore::pysampling.errors.LandingWarning")
def test_other_routes_say_so():
    X, pik = np.random.default_rng(1).lognormal(size=(244, 22)), np.full(244, 0.25)
    with pytest.warns(DiffersFromRWarning, match="more than 60 strata") as caught:
        ps.balancedstratification(X[:, 0], np.arange(244) // 4, pik, False)
    assert caught[0].filename == __file__
    with pytest.warns(DiffersFromRWarning, match="method=2"):
        ps.samplecube(X, pik, comment=False)
    with pytest.warns(DiffersFromRWarning, match="equally cheap"):
        ps.landingcube(np.ones(4), np.full(4, 0.5), np.full(4, 0.5), False)
