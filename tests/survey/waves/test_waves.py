"""Series, combinations, indices and covariances of several waves."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import coordination, survey
from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample, Waves, figures

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(3)
ROWS = pd.DataFrame({"firm": range(120), "trade": [*"abc"] * 40, "x": RANDOM.uniform(1, 9, 120)})
LABELS = ["Q1", "Q2", "Q3"]
for label in LABELS:
    ROWS[label] = ROWS.x * RANDOM.lognormal(0, 0.2, 120)
PANEL = Sample.from_rows(ROWS, 0.2, id="firm", strata="trade").calibrate({"x": 3100})
SAMPLES = {label: PANEL.assign(y=ROWS[label]) for label in LABELS}
YEAR = Waves(SAMPLES)
NUMBERS = ["estimate", "se", "lower", "upper"]


def test_the_series_has_each_waves_own_table():
    for figure in figures.Total("y"), figures.Quantile("y", [0.2, 0.5]):
        table = YEAR.estimate(figure, "trade", margins=True, quality=True)
        for label, sample in SAMPLES.items():
            expected = sample.estimate(figure, "trade", margins=True, quality=True)
            pd.testing.assert_frame_equal(table.xs(label, level="wave"), expected)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3).filter(any))
def test_a_panels_combination_is_the_total_of_the_combined_column(factors):
    found = YEAR.combine("y", "trade", weights=dict(zip(LABELS, factors, strict=True)))
    expected = PANEL.assign(y=ROWS[LABELS] @ factors).total("y", "trade")
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS])
    assert ("cv" in found) == (min(factors) >= 0)
    matrices = YEAR.covariance("y", "trade").to_numpy().reshape(3, 3, 3)
    np.testing.assert_allclose(matrices @ factors @ factors, expected.se**2)


@pytest.mark.parametrize("base", ["Q2", ["Q1", "Q3"]])
def test_a_panels_index_is_a_ratio(base):
    table = YEAR.estimate("y", "trade", base=base)
    sample = PANEL.assign(base=ROWS[np.ravel(base)].mean(axis=1) / 100)
    for label in LABELS:
        expected = sample.ratio(label, "base", "trade")[NUMBERS]
        np.testing.assert_allclose(table.xs(label, level="wave")[NUMBERS], expected, atol=1e-9)


def rotating(seed, frame, count=3):
    register, samples = coordination.PermanentNumbers(frame.firm, rng=seed), {}
    for t in range(count):
        register = register.rotated(0.25, survey.probabilities(frame, 40, id="firm"))
        samples[t] = survey.draw(frame.assign(y=frame[LABELS[t]]), 40, id="firm", prn=register)
    return samples


def test_a_change_is_the_case_of_two_waves():
    samples = rotating(1, ROWS)
    year = Waves(samples)
    for s, t in itertools.combinations(samples, 2):
        change = survey.change(samples[s], samples[t], "y", "mean")
        found = year.combine("y", statistic="mean", weights={s: -1, t: 1})
        np.testing.assert_allclose(found[[*NUMBERS, "p"]], change[[*NUMBERS, "p"]])
        growth = survey.change(samples[s], samples[t], "y", relative=True)[NUMBERS]
        index = year.estimate("y", base=s).loc[[t], NUMBERS]
        np.testing.assert_allclose(index, 100 * (growth + np.array([1, 0, 1, 1])))


def test_rotating_samples_have_their_true_covariances():
    totals, matrices = [], []
    for seed in range(600):
        samples = rotating(seed, ROWS)
        totals.append([3 * sample.rows.y.sum() for sample in samples.values()])
        if seed < 60:
            matrices.append(Waves(samples).covariance("y"))
    truth = np.cov(np.transpose(totals))
    np.testing.assert_allclose(np.mean(matrices, axis=0), truth, atol=0.12 * truth.max())
    assert truth[0, 2] < 0.6 * truth[0, 1] < 0.6 * truth[0, 0]


@pytest.mark.parametrize("link", [None, "independent"])
def test_plausible_values_are_pooled_in_every_table(link):
    samples = {}
    for t, label in enumerate(LABELS):
        draws = {f"v{k}": ROWS[label] + RANDOM.normal(0, 2, 120) for k in range(4)}
        rows = ROWS.assign(firm=ROWS.firm + 1000 * t * (link is not None), **draws)
        samples[label] = Sample.from_rows(rows, 0.2, id="firm").plausible_values(y=[*draws])
    year = Waves(samples, link)
    matrix = year.covariance("y").to_numpy()
    np.testing.assert_allclose(matrix.diagonal(), year.estimate("y").se ** 2)
    average = year.combine("y")
    assert average.se.item() ** 2 == pytest.approx(matrix.mean())
    assert list(average) == [*NUMBERS, "p", "n", "cv"]


def test_a_base_of_zero():
    samples = SAMPLES | {"Q1": PANEL.assign(y=ROWS.Q1 * (ROWS.trade != "b"))}
    with pytest.warns(ApproximationWarning, match=r"\['b'\], the figure of base is 0"):
        table = Waves(samples).estimate("y", "trade", base="Q1")
    assert table.estimate.isna().tolist() == [False] * 3 + [True] * 3 + [False] * 3
    with pytest.raises(InputError, match="choose another base"):
        Waves(SAMPLES | {"Q1": PANEL.assign(y=0)}).estimate("y", base="Q1")


def test_a_wave_without_a_weight_needs_no_column():
    year = Waves(SAMPLES | {"Q4": PANEL})
    found = year.combine("y", weights=pd.Series({"Q2": 1, "Q4": 0}))
    np.testing.assert_allclose(found[NUMBERS], SAMPLES["Q2"].total("y")[NUMBERS])
    with pytest.raises(InputError, match="in the wave 'Q4', y names"):
        year.estimate("y")


OTHER = Sample.from_rows(ROWS[:60].assign(y=1.0), 0.2, id="firm")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Waves([PANEL, PANEL]), "must map each wave's label"),
        (lambda: Waves({"Q1": ROWS}), "the wave 'Q1' must be a Sample"),
        (lambda: Waves(SAMPLES, "panel"), "link"),
        (lambda: YEAR.estimate("y", base="Q5"), "base must name some of the waves"),
        (lambda: YEAR.estimate("y", "wave"), "by names 'wave'"),
        (lambda: YEAR.combine("y", weights={"Q1": 1, "q2": 1}), "not \\['q2'\\]"),
        (lambda: YEAR.combine("y", weights=[1, 1, 1]), "weights must map"),
        (lambda: YEAR.combine("y", weights={"Q1": np.nan}), "weights"),
        (lambda: YEAR.combine("y", weights={"Q1": 0}), "all 0"),
        (lambda: Waves(SAMPLES | {4: OTHER}).combine("y"), "'Q1' as before and the wave 4.*link="),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_average_of_equal_waves_is_the_waves_own_table():
    sample = Sample.from_rows(ROWS.assign(rare=ROWS.firm % 29 == 0), 0.2, id="firm")
    columns = [*NUMBERS, "cv", "flag"]
    found = Waves({1: sample, 2: sample}).combine(
        "rare", "trade", statistic="proportion", quality=True
    )
    expected = sample.proportion("rare", "trade", quality=True)
    pd.testing.assert_frame_equal(found[columns], expected[columns])
    assert "suppress" in set(found.flag)
