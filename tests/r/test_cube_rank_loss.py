"""Where R's cube does not agree with itself, we keep the probabilities and its balance."""

import numpy as np
import pytest

import pysampling as ps
from rcompat.regression import call_r, compare_with_r
from tests.checks import assert_means
from tests.r import parity

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.DiffersFromRWarning")
MU284 = ps.data("MU284")
PIK, X = ps.inclusionprobabilities(MU284.P75, 50), MU284[["CS82", "ME84"]].to_numpy()
INDICATORS = np.column_stack([PIK, ps.disjunctive(MU284.REG)[:, 1:] * PIK[:, None], X])
CALLS = {
    "indicators": ("samplecube", [INDICATORS, PIK, 1, False]),
    "strata": ("balancedstratification", [X, MU284.REG, PIK, False]),
    "strata, suppression": ("balancedstratification", [X, MU284.REG, PIK, False, 2]),
    "many strata": ("balancedstratification", [X, np.arange(284) // 4, PIK, False]),
    "two stages": ("balancedtwostage", [X, 1, 10, 30, MU284.CL, False]),
}


def samples_and_pik(results):
    results = np.array(results)
    return (results[:, :, 0], results[0, :, 1]) if results.ndim == 3 else (results, PIK)


@pytest.mark.parametrize("label", CALLS)
def test_probabilities(label):
    name, arguments = CALLS[label]
    samples, pik = samples_and_pik([getattr(ps, name)(*arguments, rng=seed) for seed in range(500)])
    assert_means(samples, pik)
    # The last units of the frame are those that the landing meets most.
    assert_means(samples[:, -40:].sum(axis=1), pik[-40:].sum(), samples[:, -40:].sum(axis=1).var())


@pytest.mark.live_r
@pytest.mark.parametrize("label", sorted(set(CALLS) - {"many strata"}))
def test_balance_is_no_worse_than_in_r(label):
    name, arguments = CALLS[label]

    def errors(results):
        samples, pik = samples_and_pik(results)
        return np.abs(samples / pik @ X / X.sum(axis=0) - 1).mean(axis=1)

    with parity.version("2.11"):
        theirs = errors(
            [call_r(name, arguments, seed=seed, source=parity.ORACLE) for seed in range(120)]
        )
    ours = errors([getattr(ps, name)(*arguments, rng=seed) for seed in range(120)])
    assert ours.mean() < theirs.mean() + 3 * (ours - theirs).std() / 120**0.5 + 1e-12


@pytest.mark.live_r
def test_flights_on_tied_rows_differ_from_r_on_the_listed_seeds_alone():
    X, pik = np.column_stack([np.ones(9), np.arange(1, 10)]), np.full(9, 1 / 3)
    differing = []
    for seed in range(1, 301):
        ours = ps.fastflightcube(X, pik, comment=False, rng=seed)
        assert ours.min() >= 0 and ours.max() <= 1 and ours @ X == pytest.approx([3, 15])
        if not compare_with_r(
            "sampling::fastflightcube", ps.fastflightcube, [X, pik, 1, False], seed=seed, atol=1e-7
        ):
            differing.append(seed)
    assert differing == [
        34,
        43,
        66,
        76,
        78,
        94,
        98,
        110,
        142,
        153,
        170,
        224,
        249,
        274,
        278,
        279,
        283,
    ]
