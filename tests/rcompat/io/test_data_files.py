"""Files from R's save and saveRDS."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
import rcompat
from rcompat.io.objects import moments
from rcompat.regression import call_r, find_differences

SOURCE = Path(__file__).with_name("files.R")


@pytest.mark.live_r
def test_data_files(tmp_path):
    expected = call_r("write_files", [str(tmp_path)], source=SOURCE)
    for path in tmp_path.glob("*.rds"):
        frame = rcompat.read_rds(path)
        assert not find_differences(expected, frame), path
        assert frame.index.tolist() == [0, 1, 2] and str(frame["count"].dtype) == "Int64"
        assert frame["at"][0].isoformat() == "2020-06-01T12:00:00.500000+02:00"
    with pytest.warns(UserWarning, match="helper was left out"):
        objects = rcompat.load(tmp_path / "all.RData")
    assert objects["part"].row.to_dict() == {2: 3, 0: 1}
    assert list(objects["sizes"].items()) == [("south", 2), ("north", 1)]
    assert objects["counts"].stack().to_dict() == {
        ("1", "u"): 1,
        ("1", "v"): 1,
        ("2", "u"): 0,
        ("2", "v"): 1,
    }
    assert (
        objects["nested"]["x"].tolist() == [[1, 3, 5], [2, 4, 6]]
        and objects["nested"]["y"][0] is None
    )
    (tmp_path / "cut.rds").write_bytes(path.read_bytes()[:50])
    for read, name, message in (
        (rcompat.load, path.name, "read_rds"),
        (rcompat.read_rds, "all.RData", "with load"),
        (rcompat.read_rds, "cut.rds", "damaged"),
    ):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / name)


@pytest.mark.live_r
@pytest.mark.parametrize("name", ["MU284", "swissmunicipalities", "belgianmunicipalities", "rec99"])
def test_the_data_files_of_rs_package(name):
    path = call_r("system.file", ["data", f"{name}.rda"], {"package": "sampling"})
    assert not find_differences(ps.data(name), rcompat.load(path, "cp1252")[name], rtol=0, atol=0)


@pytest.fixture(params=["binary", "ascii"])
def saved(request, tmp_path):
    """Save what a function of files.R makes. Gives the file, and what R says that it holds."""

    def save(maker):
        path = tmp_path / "saved.rda"
        arguments = [maker, str(path), request.param == "ascii"]
        return path, call_r("save_made", arguments, source=SOURCE)

    return save


@pytest.mark.live_r
def test_numbers_as_text_keep_the_options_of_their_time(saved):
    path, expected = saved("texts")
    objects = rcompat.load(path)
    assert objects["plain"][:2].tolist() == ["1e+05", "1234567890123456"]
    assert objects["fixed"][0] == "100000"
    for name, texts in expected.items():
        assert objects[name].tolist() == texts.tolist()


@pytest.mark.live_r
def test_gaps_of_every_type(saved):
    path, expected = saved("gaps")
    objects = rcompat.load(path)
    assert not find_differences(expected, objects["frame"], rtol=0, atol=0)
    with np.errstate(all="raise"):
        np.testing.assert_array_equal(objects["frame"]["size"].to_numpy() * 2, [np.nan, 0.2])
    np.testing.assert_array_equal(objects["roots"], [1 + 2j, np.nan])


@pytest.mark.live_r
def test_broken_down_times(saved):
    path, expected = saved("clocks")
    objects = rcompat.load(path)
    frame = objects["frame"]
    assert not find_differences(expected, frame[list(expected)])
    assert not find_differences(expected[:2], objects["short"][list(expected)])
    assert frame.zurich[0].isoformat() == "2020-06-01T12:00:00.500000+02:00"
    assert frame.local[0].isoformat() == "2020-06-01T12:00:00.500000"
    assert objects["alone"].equals(frame.zurich.array)


@pytest.mark.live_r
def test_raw_vectors_and_the_code_of_packages_spoil_nothing(saved):
    path, _ = saved("oddities")
    with pytest.warns(UserWarning, match="left out") as caught:
        objects = rcompat.load(path)
    left_out = [str(warning.message).split()[0] for warning in caught]
    assert left_out == ["code", "compiled", "package", "records"]
    assert objects["bytes"].to_dict() == {"a": 0, "b": 16, "c": 255}
    assert objects["frame"].to_dict("list") == {"byte": [1, 2], "size": [3, 4]}
    assert objects["empty"].size == 0
    assert objects["last"].to_dict() == {"z": "why? \\?"}


@pytest.mark.live_r
def test_a_cut_file_with_a_raw_vector_is_damaged(saved):
    path, _ = saved("oddities")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ValueError, match="damaged"):
        rcompat.load(path)


@pytest.mark.live_r
def test_labelled_columns(saved):
    path, _ = saved("from_haven")
    frame = rcompat.load(path)["frame"]
    np.testing.assert_array_equal(frame.sex, [2, 1, np.nan, 5])
    assert frame.attrs == {
        "value_labels": {
            "sex": {2: "female", 1: "male", 9: "refused"},
            "zone": {"n": "north"},
            "band": {1: "low", 2: "low"},
        },
        "variable_labels": {"sex": "Sex of the head"},
    }
    # These are the factors that as_factor of haven 2.5.1 makes.
    expected = {
        "sex": pd.Categorical(["female", "male", None, "5"], ["male", "female", "5", "refused"]),
        "zone": pd.Categorical(["S", "north", "north", "a"], ["a", "north", "S"]),
        "band": pd.Categorical(["low", "low", "3", None], ["low", "3"]),
    }
    found = rcompat.load(path, as_factor=True)["frame"]
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))


def test_dates_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert moments(np.array([86400, np.nan]), "s").astype(str).tolist() == [
            "1970-01-02T00:00:00",
            "NaT",
        ]


@pytest.mark.live_r
def test_user_missing_codes_are_kept_and_announced(tmp_path):
    call_r("save_with_missing_codes", [str(tmp_path / "a.rds")], source=SOURCE)
    with pytest.warns(UserWarning, match="declares as missing") as said:
        frame = rcompat.read_rds(tmp_path / "a.rds")
    assert ["[999.0]" in str(said[0].message), "[-8.0]" in str(said[1].message)] == [True, True]
    assert frame.attrs == {"missing_values": {"pay": [999]}, "missing_ranges": {"age": [-9, -1]}}
