"""Tables that take all levels in one pass equal those that take one at a time."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import survey
from pysampling.errors import TooLargeError
from pysampling.inputs import limits
from pysampling.survey import Sample
from pysampling.survey.estimates import cells

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")


def drawn(seed, rule):
    """Certain and lone clusters, a second stage and a calibration."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"psu": np.arange(600) // 10, "y": random.gamma(2, size=600)})
    frame = frame.assign(h=frame.psu % 5, level=random.integers(4, size=600))
    frame = frame.assign(part=random.integers(3, size=600), x=random.lognormal(0, 1, 60)[frame.psu])
    sample = survey.draw(frame, [1, 2, 3, 6, 9], strata="h", cluster="psu", size="x", rng=random)
    sample = sample.subsample(None, 6, rng=random)
    if seed % 2:
        sample = sample.calibrate({"y": frame.y.sum()}, "raking")
    return sample.lone_strata(rule) if rule else sample


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([None, "average", "adjust"]))
def test_against_one_level_at_a_time(seed, rule):
    sample = drawn(seed, rule)
    counts, shares = (
        table("level", "part", quality=True) for table in (sample.count, sample.proportion)
    )
    differences = sample.difference("y", "level", by="part", quality=True)
    for level in 1, 3:
        one = sample.assign(has=sample.rows.level == level)
        pair = one.difference(
            "y", "level", by="part", where=one.rows.level.isin([0, level]), quality=True
        )
        for found, expected in (
            (counts, one.total("has", "part", quality=True)),
            (shares, one.mean("has", "part", quality=True)),
            (differences, pair),
        ):
            columns = ["estimate", "se", "df", "effective_n"]
            np.testing.assert_allclose(
                found.xs(level, level="level")[columns], expected[columns], 1e-8
            )


def test_a_difference_has_the_degrees_of_freedom_of_both_groups_less_one():
    sample = Sample.from_weights(drawn(2, None).rows, "weight", strata="h", cluster="psu")
    sample = sample.assign(group=lambda rows: (rows.psu + (rows.y > 3)) % 7)
    differences = sample.difference("y", "group", quality=True)
    for group, df in differences.df.items():
        both = sample.mean("y", where=sample.rows.group.isin([0, group]), quality=True)
        assert df == max(both.df.item() - 1, 1)


def test_levels_in_batches(monkeypatch):
    sample = drawn(1, None)
    whole = sample.crosstab("level", "part", "h", normalize="index")
    monkeypatch.setattr(cells, "_BYTES_AT_ONCE", 1)
    pd.testing.assert_frame_equal(sample.crosstab("level", "part", "h", normalize="index"), whole)


def test_work_beyond_the_memory_is_refused(monkeypatch):
    rows = pd.DataFrame({"w": 1.0, "y": np.arange(30_000)})
    replicates = np.random.default_rng(1).choice([0.5, 1.5], (30_000, 300))
    sample = Sample.from_replicates(rows, "w", replicates, type="Fay", rho=0.5)
    monkeypatch.setattr(limits, "_usable_memory", lambda: 7e7)
    with pytest.raises(TooLargeError, match="a copy of 300 replicates for 30,000 rows"):
        Sample.from_replicates(rows, "w", replicates, type="Fay", rho=0.5)
    with pytest.raises(TooLargeError, match=r"a table of 10,000 cells.*in parts, with where"):
        sample.assign(area=rows.y // 3).total("y", "area")
