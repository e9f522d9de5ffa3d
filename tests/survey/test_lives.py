"""Whole surveys against the true distribution of their estimates.

That distribution needs thousands of samples, which the designs and a few lines of NumPy give
quickly. A mean standard error needs far fewer, and those go through ``Sample``. Each of them must
have the probabilities and the estimates of the quick route. ``scripts/benchmark coverage`` takes
every survey through ``Sample``.
"""

import numpy as np
import pytest
from scipy import stats

from pysampling import designs
from rcompat import RRandom
from tests.survey import lives
from tests.survey.lives import ANSWERS, CHANCES, FRAME

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
SAMPLES = 2000
SURVEYS = 40
Y = ANSWERS.Airbat.to_numpy(float)
ROOT = FRAME.root.to_numpy()
MARGINS = np.column_stack([np.eye(4)[FRAME.band.to_numpy(int)], ROOT / ROOT.mean()])
MARGIN_TOTALS = MARGINS.sum(axis=0)


def by_size_within(groups, sizes):
    pik = np.zeros(len(FRAME))
    for label, units in FRAME.groupby(groups).indices.items():
        pik[units] = designs.inclusion_probabilities(ROOT[units], min(sizes[label], units.size))
    return pik


def max_entropy_within(groups, pik, stream):
    masks = np.zeros((SAMPLES, pik.size), dtype=bool)
    for units in FRAME.groupby(groups).indices.values():
        masks[:, units] = designs.MaxEntropy(pik[units]).draw(SAMPLES, rng=stream)
    return masks


def many_samples(name):
    """The inclusion probabilities, and a mask for each sample."""
    stream = RRandom(2)
    if name == "allocation":
        return lives.plan().pik, lives.plan().design.draw(SAMPLES, rng=stream)
    if name == "Poisson":
        pik = designs.inclusion_probabilities(ROOT, 300)
        return pik, designs.Poisson(pik).draw(SAMPLES, rng=stream)
    if name == "two stages":
        first = designs.inclusion_probabilities(FRAME.groupby("district").root.sum(), 75)
        second = by_size_within("district", np.full(first.size, 4))
        districts = designs.MaxEntropy(first).draw(SAMPLES, rng=stream)
        within = max_entropy_within("district", second, stream)
        return first[FRAME.district] * second, districts[:, FRAME.district] & within
    pik = by_size_within("REG", lives.DESIGNS[name](1).rows.REG.value_counts())
    if name == "balanced":
        cube = designs.Cube(pik, FRAME[["POPTOT", "HApoly"]], FRAME.REG)
        return pik, cube.draw(SAMPLES, rng=stream)
    return pik, max_entropy_within("REG", pik, stream)


def totals(pik, drawn, answered):
    """The plain total, and the respondents' total once raked. Raking on the bands leaves nothing
    of the adjustment by band."""
    x = MARGINS[answered]
    weights = 1 / pik[answered]
    while np.abs(misses := MARGIN_TOTALS - weights @ x).max() > 1e-6:
        step = x @ np.linalg.solve(x.T * weights @ x, misses)
        weights = weights * np.exp(step / max(np.abs(step).max(), 1))
    return (Y / pik)[drawn].sum(), weights @ Y[answered]


@pytest.mark.parametrize("name", lives.DESIGNS)
def test_standard_errors_and_intervals_are_honest_through_a_whole_survey(name):
    random = np.random.default_rng(1)
    chances = CHANCES.to_numpy()

    def answering(drawn):
        return drawn[random.random(drawn.size) < chances[drawn]]

    pik, masks = many_samples(name)
    estimates = np.array([totals(pik, s, answering(s)) for s in map(np.flatnonzero, masks)])
    true_errors = estimates.std(axis=0)
    assert (np.abs(estimates.mean(axis=0) - Y.sum()) < 0.15 * true_errors).all()

    stream = RRandom(1)
    surveys = []
    for _ in range(SURVEYS):
        sample = lives.DESIGNS[name](stream)
        drawn = sample.rows.index.to_numpy()
        answered = answering(drawn)
        plain, weighted = lives.treated(sample, drawn, answered)
        surveys.append([one.total("Airbat").to_numpy()[0, :4] for one in (plain, weighted)])
        assert np.array(surveys[-1])[:, 0] == pytest.approx(totals(pik, drawn, answered), rel=1e-6)
    estimate, se, lower, upper = np.transpose(surveys, (2, 0, 1))
    assert np.sqrt(np.mean(se**2, axis=0)) == pytest.approx(true_errors, rel=0.1)
    # These surveys come from that distribution. Each interval is tried on each of its errors.
    assert stats.ks_2samp(estimate[:, 0], estimates[:, 0]).pvalue > 1e-3
    reach = np.minimum(estimate - lower, upper - estimate)
    covered = np.abs(estimates - Y.sum())[:, None, :] <= reach
    assert (covered.mean(axis=(0, 1)) >= 0.93).all()
