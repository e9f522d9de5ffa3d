"""What must not change a figure, on generated samples with lone strata, scope and nonresponse."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import survey

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
FIGURES = ["estimate", "se", "lower", "upper"]
few = settings(max_examples=25)


@st.composite
def fields(draw):
    """Homes in areas in strata. Stratum 0 has several areas, and others may have one."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    strata = np.repeat(np.arange(4), [random.integers(2, 5), *random.integers(1, 4, 3)])
    areas = np.repeat(np.arange(strata.size), random.integers(4, 8, strata.size))
    rows = pd.DataFrame({"h": strata[areas], "area": areas, "home": np.arange(areas.size)})
    rows["p1"] = random.uniform(0.05, 0.6, strata.size)[areas]
    rows["p2"] = random.uniform(0.2, 0.9, strata.size)[areas]
    rows["y"], rows["sex"] = random.lognormal(size=areas.size), rows.home % 2
    is_kept = rows.groupby("area").cumcount() < 3
    rows["ok"] = is_kept | (random.random(areas.size) < 0.7)
    rows["answers"] = is_kept | (random.random(areas.size) < 0.5)
    return rows


def weighted(rows):
    design = rows[["h", "area", "home", "p1", "p2", "sex"]]
    sample = survey.Sample.from_rows(design, ["p1", "p2"], "home", strata="h", cluster="area")
    answers = rows.loc[rows.answers, ["home", "ok", "y"]]
    return sample.with_answers(answers.assign(women=answers.y * rows.sex), "ok").adjust("h")


def same(one, other, rel=1e-8):
    assert np.ravel(one[FIGURES]) == pytest.approx(np.ravel(other[FIGURES]), rel, nan_ok=True)


@few
@given(fields())
def test_other_strata_do_not_change_a_stratums_figure(rows):
    same(weighted(rows).total("y", "h").loc[0], weighted(rows[rows.h == 0]).total("y"))


@few
@given(fields())
def test_order_labels_and_units_of_measurement_do_not_matter(rows):
    other = rows.assign(h=rows.h.map(dict(enumerate("zxwy"))), area=99 - rows.area, y=rows.y * 1e6)
    other = weighted(other.sample(frac=1, random_state=1))
    for figure in "total", "mean", "quantile":
        expected = getattr(weighted(rows), figure)("y", by="sex") * 1e6
        same(expected, getattr(other, figure)("y", by="sex"))


@few
@given(fields())
def test_a_small_change_of_one_probability_moves_a_standard_error_a_little(rows):
    moved = rows.assign(p2=rows.p2 * np.where(rows.index == 0, 0.999, 1))
    assert weighted(moved).total("y").se.item() == pytest.approx(
        weighted(rows).total("y").se.item(), rel=0.005
    )


@few
@given(fields())
def test_a_domains_total_is_that_of_a_derived_column(rows):
    sample = weighted(rows)
    by_domain = sample.total("y", "sex").loc[1, ["estimate", "se"]].tolist()
    assert by_domain == pytest.approx(sample.total("women").iloc[0, :2].tolist(), rel=1e-9)


@few
@given(rows=fields(), rule=st.sampled_from(["adjust", "certainty", "average"]))
def test_saving_changes_nothing(tmp_path_factory, rows, rule):
    sample, path = weighted(rows).lone_strata(rule), tmp_path_factory.getbasetemp() / "invariant"
    sample.save(path)
    pd.testing.assert_frame_equal(survey.load(path).mean("y"), sample.mean("y"), check_exact=True)
