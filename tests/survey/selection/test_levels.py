"""Answers and weighting at every stage, and a second phase, over all outcomes."""

import itertools

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import InputError, InputWarning
from pysampling.survey import Sample
from tests.survey.enumeration import moments

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
RANDOM = np.random.default_rng(1)


def subsets(items, size):
    return list(itertools.combinations(items, size))


def assert_unbiased(table, total):
    figures = table[["estimate", "se"]].to_numpy()
    mean, variance, estimated = moments(np.full(len(table), 1 / len(table)), figures)
    assert (mean, estimated) == pytest.approx((total, variance), rel=1e-9)


def test_areas_homes_and_persons_each_with_nonresponse():
    """3 of 4 areas, of which 2 are reached. In area 0, 3 of 4 homes, of which 2 answer; its home 3
    is a pair of persons, and home 0 has three, of whom two answer."""
    sizes = {(area, home): 1 for area in range(4) for home in range(2 + 2 * (area == 0))}
    sizes |= {(0, 3): 2, (0, 0): 3}
    people = pd.DataFrame(
        [(*key, k) for key, size in sizes.items() for k in range(size)],
        columns=["area", "home", "person"],
    )
    people["y"] = RANDOM.integers(1, 40, len(people))
    areas, homes, persons = [], [], []
    outcomes = itertools.product(
        subsets(range(4), 3),
        subsets(range(3), 2),
        subsets(range(4), 3),
        subsets(range(3), 2),
        range(3),
    )
    for outcome, (drawn, reached, drawn_homes, answering, absent) in enumerate(outcomes):
        for place, area in enumerate(drawn):
            areas.append((outcome, area, place in reached))
        for area, home in sizes:
            if area in np.take(drawn, reached):
                answers = area > 0 or home in np.take(drawn_homes, answering)
                homes.append(
                    (
                        outcome,
                        area,
                        home,
                        0.1 + 0.8 * (area == 0 and home not in drawn_homes),
                        answers,
                    )
                )
        persons.append(
            people.assign(
                outcome=outcome, there=(people.area + people.home > 0) | (people.person != absent)
            )
        )
    areas = pd.DataFrame(areas, columns=["outcome", "area", "reached"])
    homes = pd.DataFrame(homes, columns=["outcome", "area", "home", "prn", "answers"])
    homes["prn"] += RANDOM.random(len(homes)) / 100
    keys = ["outcome", "area", "home"]
    persons = pd.concat(persons).merge(homes.loc[homes.answers, keys])
    done = (
        Sample.from_rows(areas[keys[:2]], 0.75, keys[:2], strata="outcome")
        .with_answers(areas[areas.reached])
        .adjust("outcome")
        .subsample(homes.drop(columns="answers"), 3, id=keys, prn="prn")
        .with_answers(homes.loc[homes.answers, [*keys, "answers"]])
        .adjust(keys[:2])
        .subsample(persons[[*keys, "person"]], "all", id=[*keys, "person"])
        .with_answers(persons[persons.there])
        .adjust(keys)
    )
    assert_unbiased(done.total("y", "outcome"), people.y.sum())


@pytest.mark.parametrize("strata", [None, "half"])
def test_a_second_phase(strata):
    """6 of 7 units; then 4 of those, or 2 of each half."""
    units = pd.DataFrame({"y": RANDOM.integers(1, 40, 7), "half": np.arange(7) < 4})
    chances, figures = [], []
    for first in subsets(range(7), 6):
        sample, found = Sample.from_rows(units.loc[list(first)], 6 / 7), {}
        for seed in range(120):
            done = sample.second_phase(4, strata=strata, rng=seed)
            if (key := tuple(done.rows.index)) not in found:
                found[key] = done.total("y").iloc[0, :2].tolist()
        sizes = units.half[list(first)].value_counts()
        assert len(found) == (np.prod(sizes * (sizes - 1) // 2) if strata else 15)
        chances += [1 / 7 / len(found)] * len(found)
        figures += found.values()
    mean, variance, estimated = moments(chances, figures)
    assert (mean, estimated) == pytest.approx((units.y.sum(), variance), rel=1e-9)


def test_a_second_phase_within_strata_has_raos_variance():
    """Cochran (1977), Section 12.4. R's twophase gives a negative first phase here."""
    rows = pd.DataFrame(
        {"h": np.arange(90) % 2, "g": RANDOM.choice([*"abc"], 90), "y": RANDOM.gamma(3, size=90)}
    )
    done = Sample.from_rows(rows, 0.15, strata="h").second_phase(24, strata=["h", "g"], rng=1)
    expected, n, N = 0, 45, 300
    for h, own in done.rows.groupby("h"):
        w, cells = rows[rows.h == h].g.value_counts(normalize=True), own.groupby("g").y
        within = (
            ((n * w - 1) / (n - 1) - (cells.size() - 1) / (N - 1)) * w * cells.var() / cells.size()
        )
        between = w @ (cells.mean() - w @ cells.mean()) ** 2
        expected += N * (N - 1) * within.sum() + N * (N - n) / (n - 1) * between
    assert done.total("y").se.item() ** 2 == pytest.approx(expected, rel=1e-9)


AREAS = pd.DataFrame({"area": range(40), "region": ["n", "s"] * 20})
LISTING = pd.DataFrame({"area": np.arange(400) // 10, "home": range(400), "one": 1})
DRAWN = survey.draw(AREAS, 10, id="area", rng=1)
LOST = DRAWN.rows.area.iloc[0]


def test_an_area_that_was_never_listed_is_a_nonrespondent():
    with pytest.warns(InputWarning, match=rf"\[{LOST}\]\. They count as nonrespondents"):
        homes = DRAWN.subsample(LISTING[LISTING.area != LOST], 5, id="home", rng=2)
    assert homes.total("one").estimate.item() == pytest.approx(400)
    assert homes.verify(AREAS, LISTING[LISTING.area != LOST])
    visits = DRAWN.rows[["area"]].assign(lived_in=lambda rows: rows.area != LOST)
    homes = DRAWN.with_answers(visits, "lived_in").subsample(
        LISTING[LISTING.area != LOST], 5, rng=2
    )
    assert homes.total("one").estimate.item() == pytest.approx(360)


def test_a_listing_follows_the_answers():
    answered = DRAWN.with_answers(DRAWN.rows[["area"]][1:].assign(listed=True))
    with pytest.raises(InputError, match="call adjust"):
        answered.subsample(LISTING, 5)
    with pytest.warns(InputWarning, match=rf"did not respond, such as \[{LOST}\]"):
        homes = answered.adjust().subsample(LISTING, 5, id="home", rng=2)
    assert LOST not in homes.rows.area.tolist() and homes.verify(AREAS, LISTING)
    with pytest.raises(InputError, match="at its own stage"):
        homes.with_answers(homes.rows[["home"]][:30]).adjust(unit="region")


def test_a_second_phase_takes_answers_of_its_own_and_keeps_the_scope():
    first = Sample.from_rows({"code": range(100)}, 0.1, "code")
    first = first.with_answers({"code": range(100), "ok": np.arange(100) >= 20, "a": 1}, "ok")
    second = first.second_phase(40, rng=1)
    with pytest.raises(InputError, match="no answers yet"):
        second.adjust()
    done = second.with_answers(second.rows.query("in_scope")[["code"]][:30].assign(b=1)).adjust()
    assert done.total("b").iloc[0, :2].tolist() == pytest.approx(
        first.total("a").iloc[0, :2].tolist()
    )
    assert done.rows.weight.sum() == pytest.approx(1000)
    with pytest.raises(InputError, match="one drawn row"):
        first.second_phase(1)


def test_all_takes_a_stratum_whole():
    for n in {"n": "all", "s": 3}, pd.Series({"s": 3, "n": "all"}), ["all", 3]:
        sample = survey.draw(AREAS, n, strata="region", rng=1)
        assert sample.rows.region.value_counts().to_dict() == {"n": 20, "s": 3}
        assert sample.verify(AREAS)
