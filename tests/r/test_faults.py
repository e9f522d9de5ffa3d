"""The right answer wherever R's is wrong. docs/r/differences-from-r.md lists the same cases."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import pysampling as ps
from pysampling.errors import CalibrationWarning, InputError, InputWarning, LandingWarning
from rcompat import RRandom
from tests.checks import assert_fits, assert_means, joint_of, lognormal_pik, subsets

BELGIAN = ps.data("belgianmunicipalities")
Y, X, Z = np.array([[3.0, 5, 4, 9, 7, 12, 8], [1, 2, 2, 4, 3, 6, 5], [2, 1, 5, 3, 3, 1, 4]])
PIK = np.array([0.2, 0.3, 0.25, 0.5, 0.4, 0.6, 0.45])
JOINT = 0.95 * np.outer(PIK, PIK) + np.diag(PIK - 0.95 * PIK**2)


def draws(function, *arguments, count=3000, **options):
    stream = RRandom(1)
    return np.array([function(*arguments, **options, rng=stream) for _ in range(count)])


def test_order_sampling_selects_by_rank():
    targets = np.array([0.2, 0.7, 0.8, 0.5, 0.4, 0.4])
    u = np.random.default_rng(1).random((400_000, 6))
    ranked = (u / (1 - u) * (1 - targets) / targets).argsort(axis=1).argsort(axis=1) < 3
    assert_means(draws(ps.UPopips, targets, count=8000), ranked.mean(axis=0))


@pytest.mark.parametrize(
    ("function", "pik"),
    [
        (ps.UPpivotal, ps.inclusionprobabilities(BELGIAN.Tot04, 200)),
        (ps.UPsystematic, [5e-7, 0.5, 0.5 - 5e-7]),
        (ps.UPsampford, ps.inclusionprobabilities(BELGIAN.Tot04, 50)),
        (ps.UPmaxentropy, lognormal_pik(10_000, 500)),
        *(
            (ps.UPmaxentropy, pik)
            for pik in ([0.5, 0.5, 0.3, 0.7, 0, 0], [1, 0.2, 0.3, 0.5], [1, 1, 0])
        ),
        *(
            (function, [1, 1, 0])
            for function in (ps.UPtille, ps.UPbrewer, ps.UPmidzuno, ps.UPsampford)
        ),
        (ps.UPpivotal, [1]),
    ],
)
def test_exact_samples_where_r_fails_or_leaves_fractions(function, pik):
    pik = np.array(pik, dtype=float)
    samples = draws(function, pik, count=60 if pik.size > 9 else 2000)
    assert np.isin(samples, [0, 1]).all()
    assert (samples.sum(axis=1) == round(pik.sum())).all()
    larger = pik > np.median(pik)
    assert_means(samples @ larger, pik @ larger, pik * (1 - pik) @ larger)


def test_sampford_stays_exact_when_the_attempts_run_out():
    pik, samples = np.array([0.9, 0.85, 0.8, 0.3, 0.15]), subsets(5, 3)
    weights = np.where(samples, pik / (1 - pik), 1).prod(axis=1) * (samples @ (1 - pik))
    assert_fits(draws(ps.UPsampford, pik, max_iter=1, count=8000), samples, weights / weights.sum())
    with_certain = ps.UPsampfordpi2(np.append(pik, 1))
    assert with_certain[:5, :5] == pytest.approx(joint_of(samples, weights / weights.sum()))
    assert with_certain[5, :5] == pytest.approx(pik)
    belgian = ps.inclusionprobabilities(BELGIAN.Tot04, 50)
    assert ps.UPsampfordpi2(belgian).sum(axis=1) == pytest.approx(50 * belgian)


def test_maximum_entropy_at_a_near_tie():
    pik, samples = np.array([0.3, 0.1 + 0.2, 0.6, 0.8]), subsets(4, 2)

    def design(logs):
        return np.exp(samples @ logs) / np.exp(samples @ logs).sum()

    logs = optimize.least_squares(
        lambda logs: design(logs) @ samples - pik, np.zeros(4), gtol=1e-15
    ).x
    assert ps.UPmaxentropypi2(pik) == pytest.approx(joint_of(samples, design(logs)), abs=1e-8)
    assert ps.UPmaxentropypi2(pik)[0, 1] == pytest.approx(0.03472, abs=5e-6)


def test_joint_rows_of_certain_and_null_units():
    assert ps.UPtillepi2([1, 0.5, 0.5, 0.3, 0.7])[0] == pytest.approx([1, 0.5, 0.5, 0.3, 0.7])
    assert (ps.UPmidzunopi2([0, 0.5, 0.5, 0.3, 0.7])[0] == 0).all()


def test_systematic_joint_for_a_sum_that_is_not_whole():
    pik, starts = np.array([0.2, 0.5, 0.9, 0.35, 0.6]), (np.arange(1000) + 0.5) / 1000
    samples = np.diff(np.floor(np.append(0, pik.cumsum()) - starts[:, None]), axis=1)
    assert ps.UPsystematicpi2(pik) == pytest.approx(joint_of(samples, np.full(1000, 1e-3)))


def test_small_calls_on_which_r_fails():
    assert ps.UPmultinomial([0.5, 0.5 - 1e-16 * 2]).sum() == 1
    assert ps.srswr(0, 3).tolist() == [0, 0, 0]
    assert ps.UPMEqfromw([1, 3], 1).ravel() == pytest.approx([0.25, 1])
    assert ps.inclusionprobastrata([10, 10, 30], [1, 1]).tolist() == [0.5, 0.5, 1]
    assert ps.varest(Y, X, PIK) == pytest.approx(
        ps.varest(Y - X * (X @ (Y / PIK)) / (X @ (X / PIK)), pik=PIK)
    )


def test_thirty_balancing_variables_land():
    pik, variables = np.full(400, 0.25), np.random.default_rng(1).random((400, 30))
    with pytest.warns(LandingWarning):
        sample = ps.samplecube(np.column_stack([pik, variables]), pik, comment=False, rng=1)
    assert sample.sum() == 100
    assert sample / pik @ variables == pytest.approx(variables.sum(axis=0), rel=0.1)


def test_landing_by_suppression_when_the_sum_is_not_whole():
    assert_means(draws(ps.samplecube, np.column_stack([PIK, X]), PIK, 1, False, 2), PIK)
    assert_means(draws(ps.balancedstratification, X, np.ones(7), PIK, False, 2), PIK)


def test_hajek_means():
    mean = (Y / PIK).sum() / (1 / PIK).sum()
    assert ps.Hajekestimator(Y, PIK, N=10, type="mean") == pytest.approx(mean)
    assert ps.Hajekstrata(Y, PIK, [1, 1, 1, 2, 2, 2, 2], type="mean") == pytest.approx(mean)


@pytest.mark.parametrize("labels", [list("bbbaaaa"), [6, 6, 6, 3, 3, 3, 3]])
def test_strata_with_any_labels(labels):
    b, a = slice(3), slice(3, None)
    assert ps.HTstrata(Y, PIK, labels) == pytest.approx((Y / PIK).sum())
    assert ps.Hajekstrata(np.ones(7), PIK, labels, [10, 20], "total") == pytest.approx(30)
    ratios = [(Y / PIK)[part].sum() / (X / PIK)[part].sum() for part in (a, b)]
    assert ps.ratioest_strata(Y, X, [10, 40], PIK, labels) == pytest.approx(
        np.dot(ratios, [10, 40])
    )
    totals = [[10, 20], [40, 30]]
    assert ps.regest_strata(
        "I(2 * X + Z) ~ X + Z - 1", 1 / PIK, totals, labels, JOINT
    ) == pytest.approx(150)


def test_poststratification_within_strata_counts_each_unit_once():
    sample = pd.DataFrame({"Stratum": [1, 1, 2, 2], "poststratum": [1, 2, 1, 2]})
    assert ps.postest(sample, np.ones(4), np.full(4, 0.1), np.full((2, 2), 10)) == pytest.approx(40)


def test_raking_to_a_negative_total():
    variables, d = np.column_stack([np.ones(589), BELGIAN.Diffmen])[::3], np.full(197, 3)
    g = ps.calib(variables, d, [589, -405], method="raking")
    assert (g * d) @ variables == pytest.approx([589, -405], rel=1e-10)
    assert np.linalg.lstsq(variables, np.log(g), rcond=None)[1] < 1e-18


@pytest.mark.parametrize(
    ("method", "total", "bounds"),
    [
        ("truncated", [620, 63], (0.9, 1.1)),
        ("logit", [62, 63], (0.999, 1.001)),
        ("raking", [-62, -63], (0, 10)),
    ],
)
def test_no_weights_are_returned_that_miss_the_totals_or_the_bounds(method, total, bounds):
    with pytest.warns(CalibrationWarning, match="column 1"):
        assert (
            ps.calib(np.column_stack([X, Z]), 1 / PIK, total, method=method, bounds=bounds) is None
        )


def test_a_change_of_units_changes_nothing():
    def results(scale):
        variables, total = np.column_stack([X, -Z * scale]), np.array([62, -63 * scale])
        g = ps.calib(variables, 1 / PIK, total, method="linear")
        assert ps.checkcalibration(variables, 1 / PIK, total, g).result
        return [
            *g,
            ps.calibev(Y, variables, total, JOINT, 1 / PIK, g).evar,
            ps.varest(Y, variables, PIK, g / PIK),
        ]

    for scale in 1e-9, 1e6, 1e13:
        assert results(scale) == pytest.approx(results(1), rel=1e-9)


def test_regression_with_a_negative_coefficient_or_a_known_population_size():
    fit = ps.regest("I(-Y) ~ X - 1", 50, 1 / PIK, JOINT, 7)
    assert fit.p_value == pytest.approx(2 * stats.t.sf(np.abs(fit.t_value), 6))
    assert ps.regest("I(3 + 2 * X) ~ X", [20, 50], 1 / PIK, JOINT, 7).regest == pytest.approx(160)


def test_an_empty_stratum_or_sample():
    frame = pd.DataFrame({"h": [1, 1, 2, 2]})
    assert ps.strata(frame, "h", [0, 2], "srswor").ID_unit.tolist() == [3, 4]
    assert ps.strata(frame, "h", [1e-9, 1e-9], "poisson", np.ones(4)).empty


def test_response_groups_on_three_columns_and_unsorted_strata():
    random = np.random.default_rng(1)
    sample = pd.DataFrame(
        random.integers(2, size=(80, 5)), columns=["a", "b", "c", "Stratum", "status"]
    ).assign(ID_unit=range(80))
    for function, keys in (ps.rhg, ["a", "b", "c"]), (ps.rhg_strata, ["a", "b", "c", "Stratum"]):
        rates = sample.groupby(keys).status.transform("mean") * sample.status
        assert function(sample, ["a", "b", "c"]).prob_resp.tolist() == pytest.approx(rates.tolist())


def test_the_response_model_ignores_the_scale_of_the_weights():
    sample = pd.DataFrame({"status": [1, 0, 1, 0, 1, 0, 1], "y": Y})
    for scale in 1, 1e6:
        fitted = ps.rmodel("status ~ y", scale / PIK, sample).prob_resp
        assert ((sample.status - fitted) / PIK) @ np.column_stack([Y**0, Y]) == pytest.approx(
            0, abs=1e-8
        )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.UPtille([1.5, 0.5]), r"pik\[0\] is 1.5"),
        (lambda: ps.UPpoisson([0.5, -0.1]), r"pik\[1\] is -0.1"),
        (lambda: ps.inclusionprobabilities([1, 2], 3), "n is 3, but a has only 2"),
        (lambda: ps.srswor(5, 4), "n is 5"),
        (lambda: ps.strata({"h": [1] * 4}, "h", [2.5], "srswor"), r"size\[0\].* is 2.5.*whole"),
        (lambda: ps.strata({"h": [1, 2]}, "h", [1], "srswor"), "size has 1 values for 2"),
        (lambda: ps.strata({"h": [1, 2]}, "h", [1, 1, 1], "srswor"), "size has 3 values for 2"),
        (lambda: ps.strata({"h": [1, None]}, "h", [1], "srswor"), "missing label.*position 1"),
        (lambda: ps.UPbrewer([0.5, 0.7]), "pik sums to 1.2"),
        (lambda: ps.UPmultinomial([0.5, 0.7]), "pik sums to 1.2"),
        (lambda: ps.getdata({"x": [1, 2, 3]}, [2, 3]), "m has length 2"),
        (lambda: ps.UPMEpik2frompikw([0.6, 0.6, 0.8], [1, 1, 9]), "w gives another"),
    ],
)
def test_nonsense_that_r_accepts(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_rounded_sum_is_rescaled_and_any_sum_suits_a_list_method():
    with pytest.warns(InputWarning, match="rescaled to 1"):
        assert ps.UPtille([0.3333, 0.3333, 0.3333]).sum() == 1
    for function in ps.UPpivotal, ps.UPrandompivotal, ps.UPsystematic:
        assert_means(draws(function, [0.2, 0.5, 0.9]), [0.2, 0.5, 0.9])


def test_a_large_eps_does_not_bias_the_sample():
    assert_means(draws(ps.UPtille, [0.04, 0.96, 0.5, 0.5], eps=0.05), [0.04, 0.96, 0.5, 0.5])
