import numpy as np
import pytest

from pysampling import data, survey
from pysampling.errors import ApproximationWarning, InputError
from rcompat import RRandom
from tests.checks import assert_means

FRAME = data("MU284").assign(
    large=lambda frame: frame.P75 > 20, side=lambda frame: np.where(frame.CS82 > 8, "right", "left")
)


def test_stratified_simple_random_sampling_gives_the_textbook_figures():
    sample = survey.select(FRAME, None, dict.fromkeys(range(1, 9), 5), "REG", rng=1)
    sizes, groups = FRAME.groupby("REG").size(), sample.groupby("REG").SS82
    total, error = sizes @ groups.mean(), np.sqrt((sizes**2 * (1 - 5 / sizes)) @ groups.var() / 5)
    reach = 2.036933 * error  # Student's t with 40 - 8 degrees of freedom
    assert survey.estimate(sample, "SS82").iloc[0].tolist() == pytest.approx(
        [total, error, total - reach, total + reach, 40]
    )
    assert survey.estimate(sample, "SS82", "mean").iloc[0, :2].tolist() == pytest.approx(
        [total / 284, error / 284]
    )


@pytest.mark.parametrize(
    ("strata", "balance"),
    [(None, None), ("REG", None), (None, ["S82", "side"]), ("REG", ["S82", "CS82"])],
)
def test_totals_are_unbiased_and_their_errors_honest(strata, balance):
    frame, stream = FRAME.assign(root=FRAME.P75**0.5), RRandom(1)
    figures = np.array(
        [
            survey.estimate(
                survey.select(frame, "root", 80, strata, balance, rng=stream), "SS82", by="large"
            )
            for _ in range(500)
        ]
    )
    true, estimates = FRAME.groupby("large").SS82.sum().to_numpy(), figures[:, :, 0]
    assert_means(estimates, true, estimates.var(axis=0))
    assert (figures[:, :, 1] ** 2).mean(axis=0) == pytest.approx(estimates.var(axis=0), rel=0.2)
    assert ((figures[:, :, 2] < true) & (true < figures[:, :, 3])).mean() == pytest.approx(
        0.95, abs=0.03
    )
    assert (figures[:, :, 4].sum(axis=1) == 80).all()


def test_one_size_is_shared_with_two_units_in_every_stratum():
    sample = survey.select(FRAME, "P75", 20, "REG", rng=1)
    assert (len(sample), sample.groupby("stratum").size().min()) == (20, 2)
    assert sample.drop(columns=["pik", "weight", "stratum"]).equals(FRAME.loc[sample.index])


def test_strata_with_one_unit_are_merged():
    with pytest.warns(ApproximationWarning, match="8 strata"):
        assert survey.estimate(survey.select(FRAME, None, 8, "REG", rng=1), "SS82").se.item() > 0


def test_a_part_of_the_sample_is_refused():
    sample = survey.select(FRAME, "P75", 30, rng=1)
    with pytest.raises(InputError, match="name domains in by"):
        survey.estimate(sample[sample.large], "SS82")
