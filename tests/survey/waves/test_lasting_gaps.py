"""Two censuses in which the same units tend to lack an answer."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")


@pytest.mark.parametrize("methods", [("mean", "mean"), ("mean", "donor")])
def test_the_change_has_its_true_error(methods):
    found = []
    for seed in range(400):
        rng = np.random.default_rng(seed)
        years = rng.normal(size=200) + 0.3 * rng.normal(size=(2, 200))
        gaps = np.where(rng.random((2, 200)) < 0.9, rng.random(200), rng.random((2, 200))) < 0.3
        waves = [
            Sample.from_rows(
                pd.DataFrame({"id": range(200), "y": np.where(lacks, np.nan, y)}), 1, id="id"
            ).impute("y", method=method, rng=rng)
            for y, lacks, method in zip(years, gaps, methods, strict=True)
        ]
        table = survey.change(*waves, "y")
        found.append([table.estimate.item() - (years[1] - years[0]).sum(), table.se.item()])
    true, claimed = np.sqrt(np.mean(np.square(found), axis=0))
    assert claimed == pytest.approx(true, rel=0.1)
