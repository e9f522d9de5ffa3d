"""The variance of a change, against every outcome of small repeated surveys."""

import itertools
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pysampling import coordination as co
from pysampling import survey
from pysampling.errors import ApproximationWarning, SamplingWarning
from pysampling.survey.estimates.domains import Domains

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")


def poisson_outcomes(first, second, turn, edges):
    """Each unit's number in each arc between ``edges``, on which both selections are constant.
    A certain unit keeps the samples from being empty."""
    firms = first.index.union(second.index).drop("giant")
    arcs = [list(itertools.pairwise(sorted({0, 1, *edges(firm)}))) for firm in firms]
    for choice in itertools.product(*arcs):
        numbers = pd.Series([0.6 * a + 0.4 * b for a, b in choice] + [0.5], [*firms, "giant"])
        waves = [
            survey.Sample.from_design(
                frame.reset_index(), co.poisson(own[frame.index], frame.p), id="firm"
            )
            for frame, own in ((first, numbers), (second, turn(numbers)))
        ]
        yield np.prod([b - a for a, b in choice]), survey.change(*waves, "y").iloc[0]


def frame_of(**firms):
    table = pd.DataFrame.from_dict(firms, "index", columns=["p", "y"])
    return table.rename_axis("firm")


FIRST = frame_of(giant=(1, 90), dead=(0.4, 7), a=(0.6, 12), b=(0.7, 30), shrunk=(1, 55))
SECOND = frame_of(shrunk=(0.8, 41), b=(0.5, 26), a=(0.75, 17), born=(0.3, 4), giant=(1, 99))


@pytest.mark.parametrize("start", [0, 0.125, 0.875, "negative"])
def test_poisson_sampling_is_exact(start, monkeypatch):
    # A sample with one random unit gets no standard error, and the expectation needs them all.
    monkeypatch.setattr(Domains, "_has_one_source", np.array([False]))

    def edges(firm):
        later = SECOND.p.get(firm, 0)
        ends = [1 - later] if start == "negative" else [start, (start + later) % 1]
        return [FIRST.p.get(firm, 0), *ends] if later else [FIRST.p[firm]]

    turn = co.negative if start == "negative" else lambda numbers: co.shift(numbers, start)
    chances, tables = zip(*poisson_outcomes(FIRST, SECOND, turn, edges), strict=True)
    chances, tables = np.array(chances), pd.DataFrame(tables)
    truth = SECOND.y.sum() - FIRST.y.sum()
    assert chances @ tables.estimate == pytest.approx(truth, rel=1e-9)
    assert chances @ tables.se**2 == pytest.approx(chances @ (tables.estimate - truth) ** 2)


def test_units_that_are_never_in_both_get_the_worst_case_and_a_warning():
    frame = pd.DataFrame({"firm": range(400), "y": np.random.default_rng(1).gamma(9, size=400)})
    numbers = np.random.default_rng(2).random(400)
    waves = [
        survey.draw(frame, 200, id="firm", prn=own, method="Poisson")
        for own in (numbers, 1 - numbers)
    ]
    with pytest.warns(ApproximationWarning, match="worst case"):
        table = survey.change(*waves, "y")
    # Each unit adds ±2 y, with equal chances.
    assert table.se.item() ** 2 == pytest.approx(4 * (frame.y**2).sum(), rel=0.01)


def test_rotation_of_a_simple_random_sample_is_nearly_unbiased():
    """Four of six units, of which three stay."""
    y = np.array([[3, 9, 4, 14, 6, 11], [8, 5, 3, 15, 12, 9]], dtype=float)
    figures = []
    for kept in itertools.combinations(range(6), 3):
        for others in itertools.permutations(sorted({*range(6)} - {*kept}), 2):
            waves = [
                survey.Sample.from_rows({"id": units, "y": own[units]}, 4 / 6, id="id")
                for own, units in zip(y, ([*kept, other] for other in others), strict=True)
            ]
            figures.append(survey.change(*waves, "y", link="overlap").iloc[0])
    figures = pd.DataFrame(figures)
    assert np.mean(figures.se**2) == pytest.approx(figures.estimate.var(ddof=0), rel=0.05)


def firms(count, random):
    staff = random.uniform(2, 16, count)
    first = pd.DataFrame({"firm": range(count), "staff": staff, "band": staff > 9})
    first["y"] = staff * random.uniform(0.5, 1.5, count)
    second = first.assign(staff=staff * random.lognormal(0, 0.1, count))
    second = second.assign(y=first.y * random.lognormal(0, 0.1, count), band=second.staff > 9)
    return first[: -count // 20], second[count // 20 :]


def simple(numbers, frame):
    return co.simple_random(numbers, {False: 60, True: 90}, frame.band)


def sizes(frame):
    return 150 * (frame.band + 1) / (frame.band + 1).sum()


SCHEMES = {
    "simple": simple,
    "synchronized": lambda numbers, frame: co.synchronized(numbers, 150),
    "order": lambda numbers, frame: co.order(numbers, sizes(frame)),
    "collocated": lambda numbers, frame: co.collocated(numbers, sizes(frame), rng=1),
    "bernoulli": lambda numbers, frame: co.bernoulli(numbers, 0.2),
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_has_the_variance_that_it_shows(scheme):
    """The truth takes 2,000 plain draws, and the far steadier estimate of it 25."""
    random = np.random.default_rng(5)
    frames = firms(800, random)
    changes, variances = [], []
    for repeat in range(2000):
        numbers = random.random(800)
        drawn = [
            SCHEMES[scheme]((numbers[frame.firm] - start) % 1, frame)
            for frame, start in zip(frames, (0, 0.04), strict=True)
        ]
        if repeat == 0:
            piks = [own.pik for own in drawn]
        means = [
            np.average(frame.y.to_numpy(), weights=own.sample / pik)
            for frame, own, pik in zip(frames, drawn, piks, strict=True)
        ]
        changes.append(means[1] - means[0])
        if repeat < 25:
            waves = map(partial(survey.Sample.from_design, id="firm"), frames, drawn)
            variances.append(survey.change(*waves, "y", "mean").se.item() ** 2)
    ratio = np.sqrt(np.mean(variances)) / np.std(changes)
    if scheme == "collocated":  # it is steadier than Poisson sampling, whose estimator it gets
        assert 1 < ratio < 1.15
    else:
        assert ratio == pytest.approx(1, abs=0.06)


def test_refusals_that_persist_cancel():
    """A census in which nine of ten firms do as they did the year before."""
    random = np.random.default_rng(3)
    frame = firms(400, random)[0]
    census = survey.Sample.from_rows(frame[["firm"]], 1, id="firm")
    changes, variances = [], []
    for repeat in range(4000):
        first, fresh = random.random((2, len(frame))) < 0.7
        second = np.where(random.random(len(frame)) < 0.8, first, fresh)
        y = frame.y.to_numpy()
        changes.append(y[second].mean() - y[first].mean())
        if repeat < 40:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SamplingWarning)
                waves = [census.with_answers(frame[own]).adjust() for own in (first, second)]
            variances.append(survey.change(*waves, "y", "mean").se.item() ** 2)
    assert np.sqrt(np.mean(variances)) == pytest.approx(np.std(changes), rel=0.08)
