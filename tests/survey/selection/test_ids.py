"""Ids and labels that look alike, and permanent random numbers that must stay with their units."""

import numpy as np
import pandas as pd
import pytest

from pysampling import coordination as co
from pysampling import survey
from pysampling.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
AREAS = survey.draw({"area": ["a1", "b2"]}, 2, id="area")


def test_rows_of_a_listing_that_look_like_a_selected_unit_are_named():
    listing = {"area": ["a1", "a1", "a1 ", "A1", "b2", "b2", "c3"]}
    with pytest.warns(InputWarning, match="'a1 ' beside 'a1', 'A1' beside 'a1'"):
        AREAS.subsample(listing, 2)


def test_blank_rows_of_a_listing_are_passed_over():
    listing = {"area": ["a1", "a1", None, "b2", "b2", ""], "home": [1, 2, None, 3, 4, None]}
    assert AREAS.subsample(listing, 2, id="home").rows.home.tolist() == [1, 2, 3, 4]


def test_subsample_is_no_second_phase():
    sample = survey.draw({"code": range(50)}, 20, id="code", rng=1)
    with pytest.raises(InputError, match="For a second phase"):
        sample.subsample(sample.rows.drop(columns=["pik", "weight"]), 5)
    with pytest.raises(InputError, match="For a second phase"):
        sample.subsample(sample.rows, 5)


def test_births_that_look_like_registered_units_are_named():
    register = co.PermanentNumbers(["A1", "007"], rng=1)
    with pytest.raises(InputError, match="'7' beside '007'"):
        register[["7"]]
    with pytest.warns(InputWarning, match="'A1 ' beside 'A1', '7' beside '007'"):
        register.update(["A1 ", "7", "8"], rng=2)


FRAME = pd.DataFrame({"code": [f"u{k}" for k in range(1000)]})
REGISTER = co.PermanentNumbers(FRAME.code, rng=1)


@pytest.mark.parametrize("turn", [co.negative, lambda prn: co.shift(prn, 0.5)])
@pytest.mark.parametrize("prn", [REGISTER, REGISTER.to_series()])
def test_turned_numbers_stay_with_their_units(turn, prn):
    first = survey.draw(FRAME, 300, id="code", prn=prn)
    resorted = FRAME.sample(frac=1, random_state=1).reset_index(drop=True)
    second = survey.draw(resorted, 300, id="code", prn=turn(prn))
    assert not set(first.rows.code) & set(second.rows.code)


def test_turned_numbers_keep_their_index_and_say_when_it_goes_unused():
    numbers = pd.Series([0.25, 0.5], ["b", "a"])
    assert co.negative(numbers).to_dict() == {"b": 0.75, "a": 0.5}
    with pytest.warns(InputWarning, match="paired by position"):
        assert co.poisson(co.negative(numbers), pd.Series([0.6, 0.6])).sample.tolist() == [0, 1]
    with pytest.raises(InputError, match="index"):
        co.poisson(co.negative(numbers), pd.Series([0.6, 0.6], ["a", "b"]))


def test_classes_numbered_within_schools_cannot_share_a_register():
    schools = survey.draw({"school": range(40)}, 10, id="school", rng=1)
    pupils = pd.DataFrame({"school": np.arange(720) // 18, "room": np.arange(720) // 3 % 6 + 1})
    register = co.PermanentNumbers(range(1, 7), rng=1)
    with pytest.raises(InputError, match="one number for all of them"):
        schools.subsample(pupils, 2, cluster="room", prn=register)
    with pytest.warns(InputWarning, match="only 6 different numbers for 60 units"):
        schools.subsample(pupils.assign(u=pupils.room / 7), 2, cluster="room", prn="u")


def test_counts_whose_label_only_looks_like_a_level_are_named():
    sample = survey.draw({"area": ["a1", "b2"] * 5}, {"a1": 2, "b2": 2}, strata="area", rng=1)
    with (
        pytest.warns(InputWarning, match="'A1' beside 'a1'"),
        pytest.raises(ValueError, match="A1"),
    ):
        sample.calibrate({"area": {"a1": 4, "A1": 1, "b2": 5}})


@pytest.mark.parametrize("blank", ["", " ", None])
def test_a_listing_without_its_unit_in_some_rows_is_refused(blank):
    with pytest.raises(InputError, match=r"no \['area'\] at position 1"):
        AREAS.subsample({"area": ["a1", blank, "b2", blank], "home": range(4)}, 2)


@pytest.mark.parametrize("argument", ["strata", "cluster"])
def test_a_blank_label_is_announced(argument):
    with pytest.warns(InputWarning, match=f"{argument} has blank text"):
        survey.Sample.from_rows({"h": ["a", "a", "", ""]}, 0.1, **{argument: "h"})


@pytest.mark.parametrize("ids", [["a", "a "], ["B1", "B01"], ["7", "7.0"], ["x", "X"], [7, "007"]])
def test_a_unit_that_stands_twice_in_two_spellings_is_named(ids):
    with pytest.warns(InputWarning, match="the id of frame has labels that differ only"):
        survey.draw({"code": pd.Series([*ids, "z"], dtype=object)}, 2, id="code")


def test_decimals_do_not_look_alike():
    survey.draw({"code": ["1.5", "1.05", "15", "150", "10.5", "z z"]}, 2, id="code")


def test_a_register_is_not_read_as_its_ids():
    with pytest.raises(InputError, match=r"register\[ids\]"):
        co.poisson(co.PermanentNumbers([0, 1], rng=1), [0.5, 0.5])
    with pytest.raises(InputError, match="prn"):  # a birth has no turned number yet
        survey.draw({"code": [*FRAME.code, "new"]}, 300, id="code", prn=co.negative(REGISTER))
