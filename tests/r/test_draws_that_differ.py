"""A draw at the edge of what R accepts is R's, or warns; and the warning's way leads to R's."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
import rcompat
from pysampling.errors import DiffersFromRWarning
from rcompat.regression import RError, RList, call_r, compare_with_r
from tests.r import parity

pytestmark = pytest.mark.live_r
BELOW, ABOVE = 0.7 * 90, np.nextafter(63, 99)
FRAME = pd.DataFrame({"zone": np.repeat(["south", "north", "east"], [120, 90, 66])})
FRAME = FRAME.assign(
    block=np.arange(276) // 3 + 1, sex=np.arange(276) % 4 // 3, x=np.arange(276) + 99.0
)
PIK = ps.inclusionprobabilities(np.random.default_rng(1).lognormal(size=40), 8)
WITH_EPS = ["UPbrewer", "UPmidzuno", "UPopips", "UPpivotal", "UPrandompivotal", "UPsampford"]
WITH_EPS += ["UPsystematic", "UPrandomsystematic", "UPtille"]


def verdicts(name, *arguments, seeds=range(8), **options):
    """The pairs of "it is R's" and "it warned" that occur, where R gives an answer."""
    found = set()
    for seed in seeds:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                # R leaves a settled unit within eps of 0 or 1.
                report = compare_with_r(
                    name,
                    getattr(ps, name),
                    arguments,
                    options,
                    seed=seed,
                    source=parity.ORACLE,
                    atol=1e-3,
                )
            except RError:
                continue
        found.add((bool(report), any(w.category is DiffersFromRWarning for w in caught)))
    return found


def shifted(change):
    return PIK + change * (np.arange(PIK.size) == PIK.argmin())


@pytest.mark.parametrize("name", [*WITH_EPS, "UPmultinomial", "UPminimalsupport", "UPpoisson"])
def test_no_odd_vector_differs_in_silence(name):
    assert verdicts(name, PIK) == {(True, False)}
    vectors = [shifted(sign * change) for sign in (1, -1) for change in (2e-15, 1e-9, 5e-7, 1e-5)]
    vectors += [np.append(shifted(-4e-6), [5e-7] * 8), np.append(shifted(4e-6), [1 - 5e-7] * 8)]
    for number, pik in enumerate(vectors):
        assert (False, False) not in verdicts(name, pik), number
    for eps in (0.002, 0.08) if name in WITH_EPS else ():
        assert (False, False) not in verdicts(name, PIK, eps=eps), eps


@pytest.mark.parametrize("name", ["srswor", "srswor1", "srswr"])
def test_sizes_next_to_a_whole_number(name):
    assert verdicts(name, ABOVE, 90) == verdicts(name, 9, ABOVE) == {(True, False)}
    assert verdicts(name, BELOW, 90) == ({(True, False)} if name == "srswor1" else {(False, True)})
    assert (False, False) not in verdicts(name, 9, BELOW)


def test_the_way_to_r_from_a_size_just_below():
    with pytest.warns(DiffersFromRWarning, match="62.99999999999999.*Pass 62") as caught:
        assert ps.srswor(BELOW, 90).sum() == 63
    assert caught[0].filename == __file__
    compare_with_r("sampling::srswor", lambda n, N: ps.srswor(62, N), [BELOW, 90]).check()


@pytest.mark.parametrize("method", ["srswor", "srswr", "systematic", "poisson"])
def test_sizes_of_strata_and_clusters(method):
    expected = {(False, True) if method.startswith("srs") else (True, False)}
    assert verdicts("strata", FRAME, "zone", [BELOW, 9, 9], method, FRAME.x) == expected
    assert verdicts("cluster", FRAME, "block", BELOW, method, np.arange(92) + 99) == expected


def test_the_floor_gives_the_units_of_r_and_their_true_probability():
    sizes = np.array([4.5, 3.9, 2])
    theirs = call_r("sampling::strata", [FRAME, "zone", sizes, "srswor"], seed=1)
    with pytest.raises(ValueError, match=r"np\.floor .* true Prob"):
        ps.strata(FRAME, "zone", sizes, "srswor")
    ours = ps.strata(FRAME, "zone", np.floor(sizes), "srswor", rng=1)
    assert ours.ID_unit.tolist() == theirs.ID_unit.tolist()
    assert (ours.Prob.iloc[0], theirs.Prob[0]) == (4 / 120, 4.5 / 120)


COUNTS = rcompat.table(FRAME.zone) / 3
CALLS = {
    "strata": lambda size: ("strata", FRAME, "zone", size, "srswor"),
    "mstage": lambda size: ("mstage", FRAME, RList(["stratified", "cluster"]), RList(["zone", "block"]), RList([size, [1, 1, 1]]), RList(["srswor"] * 2)),
    "cluster": lambda size: ("cluster", FRAME, "zone", 1, "systematic", size),
}  # fmt: skip


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("form", [pd.Series, dict])
def test_labels_in_another_order_than_that_of_r(call, form):
    ordered = COUNTS if call == "cluster" else COUNTS[::-1]
    name, *arguments = CALLS[call](form(ordered[::-1]))
    with pytest.warns(DiffersFromRWarning, match="by position.*plain list"):
        by_label = getattr(ps, name)(*arguments, rng=1)
    assert verdicts(*CALLS[call](ordered[::-1].tolist())) == {(True, False)}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        again = getattr(ps, name)(*CALLS[call](form(ordered))[1:], rng=1)
    assert repr(again) == repr(by_label)


def test_a_table_of_two_factors():
    sizes = np.ceil(rcompat.table(FRAME.zone, FRAME.sex) / 8)
    with pytest.warns(DiffersFromRWarning, match=r"\('south', 0\): 7.0.*plain list"):
        ps.strata(FRAME, ["zone", "sex"], sizes, "srswor")

    def port(frame, names, size, method):
        return ps.strata(frame, names, np.ravel(sizes, "F"), method)

    compare_with_r(
        "sampling::strata", port, [FRAME, ["zone", "sex"], sizes.to_numpy(), "srswor"]
    ).check()


def test_probabilities_by_stratum_in_another_order():
    with pytest.warns(DiffersFromRWarning, match="nh was read by label"):
        ps.inclusionprobastrata([1, 1, 2, 2], {2: 1, 1: 2})


def test_a_multinomial_whose_sum_falls_short():
    pik = shifted(-2e-15)
    with pytest.warns(DiffersFromRWarning, match=r"rmultinom\(1, 7, pik\)"):
        assert ps.UPmultinomial(pik).sum() == 8
    compare_with_r(
        "sampling::UPmultinomial", lambda pik: rcompat.rmultinom(1, 7, pik), [pik]
    ).check()


@pytest.mark.parametrize("name", WITH_EPS)
def test_a_smaller_eps_on_both_sides(name):
    pik = np.append(shifted(-4e-6), [5e-7] * 8)
    assert verdicts(name, pik, eps=1e-9) == {(True, False)}


def test_routes_that_r_lacks():
    with parity.version("2.9", live=False), pytest.warns(DiffersFromRWarning, match="wrong design"):
        ps.UPopips(PIK)
    with pytest.warns(DiffersFromRWarning, match="plain list with a size for each cluster"):
        ps.mstage(
            FRAME, ["cluster", "stratified"], ["zone", "sex"], [1, {0: 2, 1: 2}], ["srswor"] * 2
        )


@pytest.mark.parametrize("method", [1, 2])
def test_a_cube_with_nothing_to_decide(method):
    X, groups = FRAME.x.to_numpy()[:12, None], np.arange(12) % 3 + 1
    with parity.version("2.11"):
        for call in (
            ("samplecube", X, np.arange(12) % 2, 1, False, method),
            ("balancedstratification", X, groups, np.ones(12), False, method),
            ("balancedcluster", X, 3, groups, 1, False, method),
            ("balancedtwostage", X, 1, 2, 8, groups, False, method),
        ):
            assert verdicts(*call) == {(True, False)}, call[0]


def test_primary_units_with_gaps_in_their_codes():
    X, codes = np.sqrt(FRAME.x.to_numpy()[:60, None]), np.arange(60) % 4 * 2 + 1
    with parity.version("2.11"):
        assert verdicts("balancedtwostage", X, 2, 2, 6, codes, False) == {(False, True)}
        assert (True, False) in verdicts(
            "balancedtwostage", X, 2, 2, 6, ps.cleanstrata(codes), False
        )


def test_labels_that_r_prints_alike():
    frame = pd.DataFrame({"c": [0.3, 0.1 + 0.2, 0.5, 0.7]})
    assert verdicts("cluster", frame, "c", 1, "srswor") == {(False, True)}
    merged = frame.assign(c=rcompat.factor(frame.c))
    assert verdicts("cluster", merged, "c", 1, "srswor") == {(True, False)}
