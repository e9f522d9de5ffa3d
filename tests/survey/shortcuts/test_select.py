import numpy as np
import pandas as pd
import pytest

from pysampling import data, designs, survey
from pysampling.errors import ApproximationWarning, InputError, InputWarning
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


ROOTED = FRAME.assign(root=FRAME.P75**0.5)
#: The strata and the balancing columns.
CASES = [(None, None), ("REG", None), (None, ["S82", "side"]), ("REG", ["S82", "CS82"])]
TRUE_TOTALS = FRAME.groupby("large").SS82.sum().to_numpy()


def selected(strata, balance, rng):
    return survey.select(ROOTED, "root", 80, strata, balance, rng=rng)


def many_samples(strata, balance):
    """The inclusion probabilities and 3,000 masks, from the designs themselves."""
    labels = FRAME.REG.to_numpy() if strata else np.zeros(len(FRAME), dtype=int)
    sizes = np.bincount(labels[selected(strata, balance, 1).index])
    members = [labels == label for label in np.unique(labels)]
    pik = np.zeros(len(FRAME))
    for units in members:
        pik[units] = designs.inclusion_probabilities(ROOTED.root[units], sizes[labels[units][0]])
    if balance:
        return pik, designs.Cube(pik, pd.get_dummies(FRAME[balance]), labels).draw(3000, rng=2)
    stream = RRandom(2)
    masks = np.zeros((3000, len(FRAME)), dtype=bool)
    for units in members:
        masks[:, units] = designs.MaxEntropy(pik[units]).draw(3000, rng=stream)
    return pik, masks


@pytest.mark.parametrize(("strata", "balance"), CASES)
def test_totals_are_unbiased_and_their_errors_honest(strata, balance):
    """The true errors come from many samples, and the stated ones from a few, which vary far less.

    ``scripts/benchmark select-coverage`` takes every sample through ``select``.
    """
    pik, masks = many_samples(strata, balance)
    expanded = pd.get_dummies(FRAME.large).to_numpy() * (FRAME.SS82.to_numpy() / pik)[:, None]
    errors = masks @ expanded - TRUE_TOTALS
    assert_means(errors, np.zeros(2), errors.var(axis=0))

    stream = RRandom(1)
    tables = []
    for _ in range(60):
        sample = selected(strata, balance, stream)
        tables.append(survey.estimate(sample, "SS82", by="large").to_numpy())
        assert tables[-1][:, 0] == pytest.approx(expanded[sample.index].sum(axis=0))
    estimate, se, lower, upper, n = np.transpose(tables, (2, 0, 1))
    assert_means(estimate, TRUE_TOTALS, errors.var(axis=0))
    assert (se**2).mean(axis=0) == pytest.approx(errors.var(axis=0), rel=0.2)
    # Each interval is tried on each of the errors.
    covered = (estimate - upper < errors[:, None]) & (errors[:, None] < estimate - lower)
    assert covered.mean() == pytest.approx(0.95, abs=0.03)
    assert (n.sum(axis=1) == 80).all()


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


def test_a_frame_that_lost_its_design_gets_a_warning():
    sample = survey.select(FRAME, "P75", 30, rng=1)
    merged = sample.merge(pd.DataFrame({"LABEL": sample.LABEL[:20], "y": 1}))
    with pytest.warns(InputWarning, match="If rows are missing, a total is too low"):
        survey.estimate(merged, "y")


def test_changed_weights_or_probabilities_are_objected_to():
    sample = survey.select(FRAME, "P75", 30, rng=1)
    with pytest.warns(InputWarning, match=r"'weight' that is not 1 / pik.*Sample\.adjust"):
        survey.estimate(sample.assign(weight=sample.weight * 1.2), "SS82")
    with pytest.raises(InputError, match="have changed since the draw"):
        survey.estimate(sample.assign(pik=sample.pik / 2), "SS82")


def test_the_units_of_a_balancing_column_do_not_matter():
    sample = survey.select(FRAME, "P75", 60, balance=["S82", "side"], rng=1)
    expected = survey.estimate(sample, "SS82").to_numpy()
    assert survey.estimate(
        sample.assign(S82=sample.S82 / 1000), "SS82"
    ).to_numpy() == pytest.approx(expected)
    with pytest.raises(InputError, match="balancing columns"):
        survey.estimate(sample.assign(S82=np.log(sample.S82)), "SS82")


def test_a_domain_of_one_unit_has_no_standard_error():
    sample = survey.select(FRAME, None, 30, rng=1).assign(domain=["alone"] + ["rest"] * 29)
    with pytest.warns(ApproximationWarning, match="'alone'"):
        assert survey.estimate(sample, "SS82", "mean", "domain").se.isna().tolist() == [True, False]


@pytest.mark.parametrize(("n", "balance"), [(16, None), (120, None), (80, ["S82", "side"])])
def test_draw_picks_the_same_units_and_gives_the_same_figures(n, balance):
    frame = survey.select(FRAME, "P75", n, "REG", balance, rng=3)
    sample = survey.draw(FRAME, n, size="P75", strata="REG", balance=balance, rng=3)
    pd.testing.assert_frame_equal(sample.rows, frame.drop(columns="stratum"))
    expected = sample.mean("SS82", "side").iloc[:, :5]
    pd.testing.assert_frame_equal(survey.estimate(frame[::-1], "SS82", "mean", "side"), expected)


@pytest.mark.filterwarnings("error::pysampling.errors.InputWarning")
@pytest.mark.parametrize("options", [{}, {"strata": "REG"}, {"balance": ["root", "S82"]}])
def test_what_the_first_release_answered_is_still_answered(options):
    frame = data("MU284").assign(root=lambda towns: towns.P85**0.5)
    sample = survey.select(frame, "P75", 40, rng=1, **options)
    expected = survey.estimate(sample, "SS82").to_numpy()
    assert np.array_equal(survey.estimate(sample.assign(weight=sample.SS82), "weight"), expected)
    assert np.array_equal(survey.estimate(sample.astype({"SS82": "category"}), "SS82"), expected)
    assert survey.estimate(sample.round(3), "SS82").to_numpy() == pytest.approx(expected, rel=1e-3)
    with pytest.warns(InputWarning, match="'weight' that is not 1 / pik"):
        assert np.array_equal(survey.estimate(sample.assign(weight=70), "SS82"), expected)


def test_rounding_cannot_turn_a_sample_into_a_census():
    sample = survey.select(FRAME[:251], None, 250, rng=1)
    with pytest.raises(InputError, match="rounded too far"):
        survey.estimate(sample.round(2), "SS82")
