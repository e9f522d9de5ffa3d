"""Steps after given replicates, against the same steps on each replicate as a sample."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning, InfeasibleError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(4)
ROWS = pd.DataFrame({"x": RANDOM.gamma(4, size=150), "w": RANDOM.uniform(5, 15, 150)})
ANSWERS = pd.DataFrame({"y": ROWS.x * RANDOM.gamma(3, size=150), "visits": 1})
ANSWERS = ANSWERS.assign(y=ANSWERS.y.mask(RANDOM.random(150) < 0.3))[RANDOM.random(150) < 0.8]
REPLICATES = ROWS[["w"]].to_numpy() * RANDOM.choice([0.5, 1.5], (150, 12))
GIVEN = Sample.from_replicates(ROWS, "w", REPLICATES, 1 / 3)


def finished(sample):
    done = sample.with_answers(ANSWERS).adjust(model="x").impute("y", "x", method="regression")
    return done.calibrate({"x": 6000}, "raking", population_size=1500)


def mean_of_y(rows, weights):
    return np.average(rows.y, weights=weights)


def test_figures_functions_and_exports_have_each_replicates_own_result(tmp_path):
    each = [finished(Sample.from_weights(ROWS, weights)).rows for weights in REPLICATES.T]
    finished(GIVEN).save(tmp_path / "a")
    done = survey.load(tmp_path / "a")
    mean, total = done.mean("y"), done.total("y")
    changes = [mean_of_y(rows, rows.weight) - mean.estimate.item() for rows in each]
    expected = np.sqrt(np.sum(np.square(changes)) / 3)
    assert mean.se.item() == pytest.approx(expected, rel=1e-6)
    assert done.statistic(mean_of_y).se.item() == pytest.approx(expected, rel=1e-6)
    exported = done.replicate_weights(300, imputed="y", rng=1)
    changes = done.rows.y @ exported.weights - total.estimate.item()
    assert np.sqrt(exported.scale * changes @ changes) == pytest.approx(total.se.item(), rel=1e-6)


def test_donors_keep_their_linearised_effect():
    """The jackknife of a total is the variance with replacement."""
    rows = ROWS.assign(y=ANSWERS.y, psu=np.arange(150) // 5)
    factors = (rows.psu.to_numpy()[:, None] != np.arange(30)) * 30 / 29
    samples = (
        Sample.from_replicates(rows, "w", rows[["w"]].to_numpy() * factors, 29 / 30),
        Sample.from_weights(rows, "w", cluster="psu"),
    )
    found = []
    for sample in samples:
        done = sample.impute("y", method="donor", rng=1).assign(high=lambda rows: rows.y > 9)
        done = done.sum_within("psu", highs="high")
        found.append(done.total(["y", "high", "highs"]).se.to_numpy())
    assert found[0] == pytest.approx(found[1], rel=1e-9)


def test_a_step_that_a_replicate_cannot_bear():
    rows = ROWS.assign(rare=ROWS.index < 2)
    replicates = REPLICATES.copy()
    replicates[:2, 3] = 0
    given = Sample.from_replicates(rows, "w", replicates, 1 / 3)
    totals = {"rare": {True: 20, False: 1480}}
    with pytest.raises(InfeasibleError, match="in replicate 4"):
        given.calibrate(totals)
    adjusted = given.with_answers(rows[["x"]].add_prefix("q")[:140]).adjust()
    with pytest.warns(ApproximationWarning, match="in replicate 4.*linearised"):
        done = adjusted.calibrate(totals)
    assert "linearised on the replicates" in repr(done.trim(upper=99))
    assert done.total("x").se.item() > 0
