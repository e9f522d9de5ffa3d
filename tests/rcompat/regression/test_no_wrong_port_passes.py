"""Wrong ports that look right, each beside the right one."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysampling as ps
from pysampling.survey import Sample
from rcompat import sample_int, set_seed
from rcompat.regression import ReferenceFileError, RError, call_r, compare_with_r, find_differences

pytestmark = pytest.mark.live_r


@pytest.fixture
def compare(tmp_path):
    def compare(code, port, *arguments, **options):
        (tmp_path / "script.R").write_text(code)
        return compare_with_r("f", port, arguments, source=tmp_path / "script.R", **options)

    return compare


@pytest.mark.parametrize("first", [1, 35485000501, 354850005000001, 2**53 - 30, 2**62 + 1])
def test_ids_compare_exactly_at_any_tolerance(compare, first, tmp_path):
    code, ids = "f <- function(id) id[sampling::srswor(3, 20) == 1]", first + np.arange(20)
    options = {"rtol": 0.5, "atol": 100, "reference": tmp_path / "r.json"}
    assert compare(code, lambda id: id[ps.srswor(3, 20) == 1], ids, record=True, **options)
    assert not compare(code, lambda id: id[::-1][ps.srswor(3, 20) == 1], ids, **options)
    with pytest.raises(ReferenceFileError, match="other arguments"):
        compare(code, lambda id: (id - 1)[ps.srswor(3, 20) == 1], ids + 1, **options)


@given(
    st.integers(-(2**63) + 2, 2**63 - 2),
    st.sampled_from([list, lambda ids: pd.Series(ids, dtype="Int64"), pl.Series]),
)
def test_any_whole_number_survives_the_trip(number, vector):
    def verdict(returned):
        return compare_with_r("identity", lambda _: vector(returned), [vector([number, None])])

    assert verdict([number, None])
    assert not verdict([number + 1, None])


def test_integer64_from_r(compare):
    code = 'f <- function() data.frame(id = bit64::as.integer64(c("9007199254740993", "-5", NA)))'
    for first, agrees in (2**53 + 1, True), (2**53, False):
        frame = pd.DataFrame({"id": pd.array([first, -5, None], "Int64")})
        assert bool(compare(code, lambda frame=frame: frame)) == agrees


def test_computed_numbers_keep_their_tolerance():
    assert not find_differences(np.array([1e17, 2.0, 0.5]), [1e17 + 16, 2 + 1e-13, 0.5 + 1e-13])


@pytest.mark.parametrize("choice", ['RNGversion("3.5.0")', 'RNGkind(sample.kind = "Rounding")'])
def test_the_sample_kind_of_the_script_is_followed(compare, choice, tmp_path):
    code, record = f"{choice}\nf <- function() sample(20, 3)", tmp_path / "r.json"
    for again in True, False:
        report = compare(code, lambda: sample_int(20, 3), reference=record, record=again)
        assert report and "'Rounding'" in repr(report)
    # Rscript -e 'RNGversion("3.5.0"); set.seed(1); sample(20, 3)'
    assert call_r("f", seed=1, source=tmp_path / "script.R").tolist() == [6, 8, 11]
    assert json.loads(record.read_text())["cases"]["f"]["runs"][0]["result"]["values"] == [6, 8, 11]
    with pytest.raises(ValueError, match="chooses 'Rounding'"):
        compare(code, lambda: sample_int(20, 3), sample_kind="Rejection")
    assert "Rounding" not in repr(
        compare("f <- function() sample(20, 3)", lambda: sample_int(20, 3))
    )


@pytest.mark.parametrize("choice", ['"L\'Ecuyer-CMRG"', 'normal.kind = "Box-Muller"'])
def test_another_generator_is_refused(compare, choice):
    with pytest.raises(ValueError, match=r"script\.R chooses the generator"):
        compare(f"RNGkind({choice}); f <- function() sample(20, 3)", lambda: sample_int(20, 3))


@pytest.mark.parametrize("result", ["write.csv(sample(9), tempfile())", "list(a = NULL)"])
def test_no_result_is_no_agreement(compare, result, tmp_path):
    with pytest.raises(ValueError, match="nothing to compare"):
        compare(f"f <- function() {result}", lambda: None, reference=tmp_path / "r", record=True)
    assert not (tmp_path / "r").exists()


def test_data_that_have_changed_are_read_again(tmp_path):
    script, data = tmp_path / "main.R", tmp_path / "data.txt"
    script.write_text('value <- scan("data.txt", quiet = TRUE)\nf <- function() value')
    options = {"source": script, "reference": tmp_path / "r.json", "record": True}
    for value in 1, 2:
        data.write_text(str(value))
        assert call_r("f", source=script) == value
        assert bool(compare_with_r("f", lambda: 1, **options)) == (value == 1)


def test_a_replay_needs_the_source_that_it_names(compare, tmp_path):
    assert compare("f <- function() 1", lambda: 1, reference=tmp_path / "r.json", record=True)
    with pytest.raises(FileNotFoundError, match=r"gone\.R"):
        compare_with_r("f", lambda: 1, source=tmp_path / "gone.R", reference=tmp_path / "r.json")


def test_the_function_comes_from_the_source(compare, tmp_path):
    one, other = tmp_path / "one.R", tmp_path / "other.R"
    (tmp_path / "helper.R").write_text("inner <- function() 1")
    one.write_text('library(sampling); source("helper.R")')
    other.write_text("outer_one <- function() inner()")
    assert compare_with_r("inner", lambda: 1, source=one)
    assert compare_with_r("srswor", ps.srswor, [2, 5], source=one)
    for name in "inner", "srswor", "sum", "runif":
        with pytest.raises(RError, match=f"does not define the function '{name}'"):
            compare_with_r(name, lambda *_: 1, [1], source=other)
    for name, source in ("outer_one", other), ("inner", None):
        call_r("inner", source=one)
        with pytest.raises(RError, match="inner"):
            compare_with_r(name, lambda: 1, source=source)


def test_a_seed_of_the_function_itself(compare):
    def seeded():
        set_seed(1)
        return sample_int(20, 3)

    plain, own = "f <- function() sample(20, 3)", "f <- function() {set.seed(1); sample(20, 3)}"
    assert "sets itself: R has None, Python has 1" in repr(compare(plain, seeded))
    assert not compare(own, lambda: sample_int(20, 3))
    assert compare(own, seeded)


def test_rows_that_only_their_names_tell_apart(compare):
    code = "f <- function(d) d[sample(nrow(d) - 1, 4, TRUE), , drop = FALSE]"
    frame = pd.DataFrame({"sex": ["f"] * 4})
    report = compare(code, lambda d: d.iloc[sample_int(3, 4, True) - 1], frame)
    assert report and not report.not_compared
    assert "row names" in repr(
        report := compare(code, lambda d: d.iloc[sample_int(3, 4, True)], frame)
    )
    assert not report
    report = compare(code, lambda d: d.iloc[sample_int(3, 4, True)].reset_index(drop=True), frame)
    assert report and "Not compared: the row names of result" in repr(report)
    # R does not see this index, so its row numbers say nothing of it.
    assert compare(code, lambda d: d.iloc[sample_int(3, 4, True) - 1], frame.set_axis([9, 8, 7, 6]))


def test_an_id_overrules_the_row_names(compare):
    code = "f <- function(d) d[3:1, ][2:3, ]"
    frame = pd.DataFrame({"firm_id": [7, 8, 9], "one": 1})
    assert compare(code, lambda d: d[::-1].reset_index(drop=True)[1:], frame)


def test_an_estimate_needs_its_standard_error(compare):
    code = "f <- function(d) survey::svymean(~y, survey::svydesign(~1, weights = ~w, data = d))"
    frame = pd.DataFrame({"y": [1.0, 4, 2, 8], "w": [2, 3, 4, 5]})
    report = compare(code, lambda d: np.average(d.y, weights=d.w), frame)
    assert not report and "standard error" in repr(report)
    assert compare(code, lambda d: Sample.from_weights(d, "w").mean("y"), frame)
    assert not compare(code, lambda d: Sample.from_weights(d, "w").mean("y").assign(se=1.0), frame)


def test_what_was_not_compared_is_listed(compare):
    code = 'f <- function() list(a = scale(1:3), b = c(x = 1), c = factor("u"))'
    report = compare(code, lambda: {"a": [-1, 0, 1], "b": 1, "c": ["u"]})
    assert report.not_compared == [
        "the attribute 'scaled:center' of result['a']",
        "the attribute 'scaled:scale' of result['a']",
        "the names of result['b']",
        "the levels of result['c']",
    ]
    assert report


def test_figures_on_the_wrong_labels(compare):
    code = "f <- function() data.frame(mean = c(H = 1.5, M = 2.5))"
    assert compare(code, lambda: pd.DataFrame({"mean": [1.5, 2.5]}, ["H", "M"]))
    assert not compare(code, lambda: pd.DataFrame({"mean": [1.5, 2.5]}, ["M", "H"]))
    code = "f <- function(d) survey::svytotal(~g, survey::svydesign(~1, weights = ~w, data = d))"
    frame = pd.DataFrame({"g": list("HMHM"), "w": [2, 3, 4, 5]})
    table = Sample.from_weights(frame, "w").count("g")
    assert compare(code, lambda d: table, frame)
    assert not compare(code, lambda d: table.set_axis(["M", "H"]), frame)


def test_other_spellings_of_a_quantile_and_a_formula(compare):
    code = "f <- function() list(q = quantile(1:5, 0.25), model = y ~ x - 1)"
    assert compare(code, lambda: {"q": pd.Series(range(1, 6)).quantile([0.25]), "model": "y~x-1"})
