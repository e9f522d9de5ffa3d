"""A second visit to the sites of a sample and its reserve."""

import pickle

import pytest

from pysampling import survey
from pysampling.errors import ApproximationWarning, InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
SITES = survey.draw({"site": range(700)}, 4, id="site", reserve=10, rng=1)
TRIED = [*SITES.rows.site, *SITES.reserve.site[:4]]
IN_SCOPE = [True] * 4 + [False] * 3 + [True]


def visit(sample, lengths):
    answers = {"site": TRIED, "in": IN_SCOPE, "km": [*lengths[:3], *[None] * 4, lengths[3]]}
    return sample.with_answers(answers, eligible="in").adjust()


FIRST = visit(SITES, [1, 1, 1, 1])


def test_it_keeps_the_weights_of_the_first():
    second = visit(SITES.use_reserve(pickle.loads(pickle.dumps(FIRST))), [None, 1, 1, 1])
    # Haldane's share: four of the first seven sites were in scope.
    assert second.total("km").estimate.item() == pytest.approx(700 * 4 / 7)
    assert survey.change(FIRST, second, "km").estimate.item() == pytest.approx(0, abs=1e-9)


def test_a_change_gives_them_to_a_visit_that_lacks_them():
    lengths = [None, 2, 3, 7]
    expected = survey.change(FIRST, visit(SITES.use_reserve(FIRST), lengths), "km")
    with pytest.warns(ApproximationWarning, match=r"use_reserve\(first_visit\)"):
        found = survey.change(FIRST, visit(SITES, lengths), "km")
    assert found.to_numpy() == pytest.approx(expected.to_numpy())
    with pytest.raises(InputError, match=r"use_reserve\(first_visit\)"):
        survey.change(FIRST, visit(SITES, lengths).trim(upper=900), "km")


def test_a_first_visit_without_a_quota_lets_the_second_have_none():
    first = visit(SITES, [None, 1, 1, 1])
    second = visit(SITES.use_reserve(first), [1, 1, 1, 1])
    assert survey.change(first, second, "km").estimate.item() == pytest.approx(0, abs=1e-9)


def test_another_draw_is_refused():
    with pytest.raises(InputError, match="another draw"):
        survey.draw({"site": range(700)}, 4, id="site", reserve=10, rng=2).use_reserve(FIRST)


def test_a_visit_to_the_good_sites_alone_is_told_of_the_others():
    answers = FIRST.rows.query("in_scope")[["site", "km"]]
    with pytest.warns(InputWarning, match="4 rows that failed in the first visit"):
        SITES.use_reserve(FIRST).with_answers(answers)
