"""Figures on data that no textbook has: heaps, constants, and probabilities that nearly agree."""

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import ApproximationWarning, InputWarning
from pysampling.survey import Sample
from tests.survey.enumeration import Stratum, moments, selections
from tests.survey.test_against_r import in_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
HEAPS = pd.DataFrame({"y": np.repeat([1, 2, 3], [196, 120, 84])})


def test_the_median_of_heaped_values():
    table = Sample.from_rows(HEAPS, 0.001).quantile("y")
    assert table[["estimate", "lower", "upper"]].iloc[0].tolist() == [2, 1, 2]


@pytest.mark.parametrize("constant", [0.09, 1 / 3, 1e9 + 0.1])
def test_a_constant_has_no_design_effect(constant):
    sample = Sample.from_rows({"y": [constant] * 50}, np.linspace(0.1, 0.3, 50))
    assert np.isnan(sample.total("y").deff.item()) and np.isnan(sample.mean("y").deff.item())
    assert sample.mean("y").se.item() == 0


def test_one_rows_probability_does_not_undo_poisson_clusters():
    rows = pd.DataFrame({"cluster": np.arange(600) // 30, "y": np.arange(600) % 7, "p": 0.1})

    def error(rows):
        return Sample.from_rows(rows, "p", cluster="cluster", fixed_size=False).total("y").se.item()

    expected = np.sqrt(0.9 * ((rows.groupby("cluster").y.sum() / 0.1) ** 2).sum())
    assert error(rows) == pytest.approx(expected)
    with pytest.warns(ApproximationWarning, match="drawn independently"):
        assert error(rows.assign(p=[0.0999] + [0.1] * 599)) == pytest.approx(
            expected / 0.9**0.5, 1e-4
        )


@pytest.mark.filterwarnings("ignore:.*rests")
@pytest.mark.parametrize("fixed_size", [True, False])
def test_one_probability_for_two_stages_overstates(fixed_size):
    clusters = [[Stratum([y, 2 * y, 9], 2, (4,))] for y in (1, 7, 3)]
    outcomes = selections([Stratum(clusters, 2)], (not fixed_size, False))
    figures = []
    for _, listed in outcomes:
        rows = pd.DataFrame([{"p2": 1} | row for row in listed])
        rows = pd.concat([rows, rows[:1].assign(y=0, p2=0.5)])  # so that pik always differs
        with pytest.warns(ApproximationWarning, match="overstates"):
            sample = Sample.from_rows(
                rows.reset_index(),
                (rows.p1 * rows.p2).to_numpy(),
                cluster="u1",
                fixed_size=fixed_size,
            )
        figures.append(sample.total("y").to_numpy()[0, :2])
    _, variance, estimated = moments([p for p, _ in outcomes], figures)
    assert estimated > variance


def test_a_census_raked_to_fifty_times_its_size_is_a_sample():
    rows = pd.DataFrame({"sex": ["f", "m"] * 200, "y": np.random.default_rng(1).normal(size=400)})
    with pytest.warns(ApproximationWarning, match="50 times as many units"):
        done = Sample.from_rows(rows, 1).calibrate({"sex": {"f": 10_000, "m": 10_000}}, "raking")
    as_sample = Sample.from_rows(rows, 0.02).calibrate({"sex": {"f": 10_000, "m": 10_000}})
    pd.testing.assert_frame_equal(done.mean("y"), as_sample.mean("y"))


def test_a_census_that_meets_its_own_counts_stays_one():
    rows = pd.DataFrame({"sex": ["f", "m"] * 20, "y": range(40)})
    assert Sample.from_rows(rows, 1).calibrate(rows[["sex"]]).mean("y").se.item() == 0


TWELVE = Sample.from_rows(
    {"school": np.arange(120) // 10, "y": np.random.default_rng(1).normal(size=120)},
    0.1,
    cluster="school",
)


def test_replicates_carry_the_degrees_of_freedom():
    assert TWELVE.replicate_weights(500, rng=1).df == 11
    assert TWELVE.replicate_weights(5, rng=1).df == 5


@pytest.mark.live_r
def test_the_hand_over_gives_r_our_mean_and_interval():
    rows = TWELVE.rows
    done = TWELVE.with_answers(pd.DataFrame({"ok": rows.index % 5 > 0, "z": rows.y + 5}), "ok")
    replicates = done.replicate_weights(100, rng=1)
    theirs = in_r("handed_over", done.rows, replicates.weights, replicates.scale, replicates.df)
    ours = done.mean("z")[["estimate", "lower", "upper"]].iloc[0].tolist()
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_many_totals_for_few_clusters_are_warned_of():
    rows = pd.DataFrame({"area": np.arange(600) // 20, "age": np.arange(600) % 10})
    rows["region"] = rows.area % 8
    counts = {name: rows[name].value_counts() * 10 for name in ("region", "age")}
    with pytest.warns(ApproximationWarning, match="takes 7 of the 29 degrees"):
        Sample.from_rows(rows, 0.1, cluster="area").calibrate(counts)
    Sample.from_rows(rows, 0.1, cluster="area").calibrate({"age": counts["age"]})
    Sample.from_rows(rows, 0.1, strata="region", cluster="area").calibrate(counts)


def test_shares_in_place_of_counts_are_warned_of():
    with pytest.warns(InputWarning, match="If those are shares"):
        Sample.from_rows({"sex": ["f", "m"] * 20}, 0.1).calibrate({"sex": {"f": 0.5, "m": 0.5}})
