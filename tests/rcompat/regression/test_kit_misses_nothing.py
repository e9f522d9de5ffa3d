"""The kit reports every difference, and none that is not there."""

import datetime
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rcompat
from rcompat.arithmetic import is_extended
from rcompat.regression import (
    ReferenceFileError,
    RError,
    RWarning,
    bridge,
    call_r,
    compare_scripts,
    compare_with_r,
)

STORED = Path(__file__).with_name("stored")
MATRIX = "matrix(1:4, 2, dimnames = list(c('a', 'b'), c('u', 'v')))"
NOON = "as.POSIXct('2020-06-01 12:00', tz = 'Europe/Zurich')"


def agrees(code, value, folder):
    (folder / "value.R").write_text(f"value <- function() {code}")
    return bool(compare_with_r("value", lambda: value, source=folder / "value.R"))


@pytest.mark.live_r
@pytest.mark.parametrize(
    ("code", "same", "other"),
    [
        ("c(north=1, south=2)", pd.Series({"north": 1, "south": 2}), pd.Series({"south": 1, "north": 2})),
        ("c(north=1, south=2)", {"south": 2, "north": 1}, {"south": 1, "north": 2}),
        ("c(north=1)", 1, pd.Series({"south": 1})),
        (MATRIX, pd.DataFrame([[1, 3], [2, 4]], ["a", "b"], ["u", "v"]), pd.DataFrame([[1, 3], [2, 4]], ["u", "v"], ["a", "b"])),
        (MATRIX, [[1, 3], [2, 4]], pd.DataFrame([[1, 3], [2, 4]], columns=["v", "u"])),
        ("table(c(1, 2), c(1, 1), c('a', 'b'))", rcompat.table([1, 2], [1, 1], ["a", "b"]), rcompat.table([1, 2], [1, 1], ["a", "c"])),
        ("factor('a', c('a', 'b'))", pd.Categorical(["a"], ["a", "b"]), pd.Categorical(["a"], ["b", "a"])),
        ("factor('a', c('a', 'b'))", ["a"], pd.Categorical(["a"], ["a", "c"])),
        ("ordered(1:2)", pd.Categorical([1.0, 2.0], ordered=True), pd.Categorical([1, 2])),
        ("as.Date('2020-01-02')", datetime.date(2020, 1, 2), datetime.date(2020, 1, 3)),
        ("as.Date(c('2020-01-02', NA))", [datetime.date(2020, 1, 2), None], [datetime.date(2020, 1, 2)] * 2),
        (NOON, pd.Timestamp("2020-06-01 10:00", tz="UTC"), pd.Timestamp("2020-06-01 12:00", tz="UTC")),
        ("data.frame(x = c(1L, NA))", pl.DataFrame({"x": [1, None]}), pl.DataFrame({"x": [1, 0]})),
    ],
)  # fmt: skip
def test_labels_levels_and_times(code, same, other, tmp_path):
    assert agrees(code, same, tmp_path)
    assert not agrees(code, other, tmp_path)


@pytest.mark.live_r
@pytest.mark.parametrize(
    ("value", "classes"),
    [
        (pl.DataFrame({"x": [1], "y": ["a"]}), ["data.frame"]),
        (pd.Timestamp("2020-01-02"), ["POSIXct", "POSIXt"]),
        (pd.to_datetime(["2020-01-02 03:04"]), ["POSIXct", "POSIXt"]),
        (datetime.date(2020, 1, 2), ["Date"]),
        (pd.Categorical(["a"], ordered=True), ["ordered", "factor"]),
    ],
)
def test_what_r_receives(value, classes):
    assert np.ravel(call_r("class", [value])).tolist() == classes


TEXT = st.text('abé "\\\n', min_size=1, max_size=3)
MOMENTS = st.datetimes(datetime.datetime(1950, 1, 1), datetime.datetime(2100, 1, 1)).map(
    lambda t: t.replace(microsecond=0)
)
ELEMENTS = {
    "Int64": st.integers(-(2**31) + 1, 2**31 - 1),
    "float64": st.floats(allow_nan=False),
    "boolean": st.booleans(),
    "string": TEXT,
    "category": TEXT,
    "object": st.dates(datetime.date(1700, 1, 1), datetime.date(2200, 1, 1)),
    "datetime64[us]": MOMENTS,
    "datetime64[us, UTC]": MOMENTS.map(lambda t: t.replace(tzinfo=datetime.timezone.utc)),
}
WRAPPERS = [lambda s: s, lambda s: s.to_frame("x"), lambda s: {"a": [s, None]}]


@pytest.mark.live_r
@given(
    st.data(),
    st.sampled_from(list(ELEMENTS)),
    st.sampled_from(WRAPPERS),
    st.sampled_from(["value", "gap", "name", "length"]),
)
def test_values_survive_the_trip_and_any_planted_change_is_reported(data, dtype, wrap, change):
    items = data.draw(st.lists(ELEMENTS[dtype], min_size=2, max_size=5, unique=True))
    names = [f"n{k}" for k in range(len(items) + 1)]
    series = pd.Series([*items, None], names, dtype)
    changed = {
        "value": pd.Series([items[1], *items[1:], None], names, dtype),
        "gap": pd.Series([*items, items[0]], names, dtype),
        "name": series.rename({"n1": "other"}) if wrap is not WRAPPERS[1] else series[::-1],
        "length": series[:-1],
    }[change]
    assert compare_with_r("identity", lambda value: value, [wrap(series)], rtol=0, atol=0)
    assert not compare_with_r(
        "identity", lambda value: wrap(changed), [wrap(series)], rtol=0, atol=0
    )


@pytest.mark.live_r
def test_edits_of_the_source_and_of_its_helpers_are_noticed(tmp_path):
    script, helper, record = (
        tmp_path / "main.R",
        tmp_path / "helper.R",
        tmp_path / "records" / "r.json",
    )
    script.write_text('source("helper.R")\nvalue <- function() inner()')
    helper.write_text("inner <- function() 1")
    assert compare_with_r("value", lambda: 1, source=script, reference=record, record=True)
    for file in helper, script:
        before = file.read_text()
        file.write_text(before + " + 1")
        assert not compare_with_r("value", lambda: 1, source=script)
        for source in script, None:
            with pytest.raises(ReferenceFileError, match=f"{file.name} changed"):
                compare_with_r("value", lambda: 1, source=source, reference=record)
        file.write_bytes(before.replace("\n", "\r\n").encode())
        assert compare_with_r("value", lambda: 1, source=script, reference=record)


@pytest.mark.live_r
def test_a_record_needs_none_of_the_packages_that_its_script_used(tmp_path):
    package, library = tmp_path / "seven", tmp_path / "library"
    for folder in package / "R", package / "inst", library:
        folder.mkdir(parents=True)
    (package / "DESCRIPTION").write_text("Package: seven\nVersion: 1.0\n")
    (package / "NAMESPACE").write_text("export(three)\n")
    (package / "R" / "three.R").write_text("three <- function() 3\n")
    (package / "inst" / "four.R").write_text("four <- 4\n")
    subprocess.run(["R", "CMD", "INSTALL", "--no-test-load", "-l", library, package], check=True)
    script, record = tmp_path / "main.R", tmp_path / "r.json"
    script.write_text(
        f"""value <- function() {{
          library(seven, lib.loc = "{library.as_posix()}")
          on.exit(unloadNamespace("seven"))
          source(system.file("four.R", package = "seven"), local = TRUE)
          three() + four
        }}"""
    )
    assert compare_with_r("value", lambda: 7, source=script, reference=record, record=True)
    shutil.rmtree(library)
    assert compare_with_r("value", lambda: 7, source=script, reference=record)
    assert list(json.loads(record.read_text())["cases"]["value"]["scripts"]) == ["main.R"]


@pytest.mark.live_r
def test_warnings_and_the_causes_of_errors(tmp_path):
    with pytest.warns(RWarning, match="NaNs produced"):
        call_r("sqrt", [-1.0])
    script = tmp_path / "main.R"
    for content, message in (
        (b'source("gone.R")', "gone.R, which does not exist"),
        (b"x <- 1\n# Z\xfcrich\nf <- sum", "not in UTF-8 on line 2"),
    ):
        script.write_bytes(content)
        with pytest.raises(RError, match=message):
            call_r("f", source=script)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_version_of_a_record_keeps_working(version):
    value = pd.DataFrame(
        {
            "f": pd.Categorical(["b", "a"], ordered=True),
            "t": pd.to_datetime(["2020-01-02 03:04", None]),
        }
    )
    assert compare_with_r(
        "identity", lambda x: x, [value], reference=STORED / f"version-{version}.json"
    )


def test_a_stored_record_of_a_script_keeps_working():
    paths = STORED / "draw.R", STORED / "draw.py"
    assert compare_scripts(*paths, reference=STORED / "version-3.json")


def edited(folder, change):
    content = json.loads((STORED / "version-2.json").read_text())
    change(content["cases"]["sum"])
    (folder / "edited.json").write_text(json.dumps(content))
    return folder / "edited.json"


def test_a_damaged_value_is_named(tmp_path):
    path = edited(tmp_path, lambda case: case["runs"][0]["result"].pop("type"))
    with pytest.raises(ReferenceFileError, match="case 'sum' has a damaged value"):
        compare_with_r("sum", sum, [[1, 2]], reference=path)


def test_the_kit_follows_an_r_without_extended_precision(tmp_path):
    path = edited(tmp_path, lambda case: case["versions"].update(precision="53"))
    with pytest.warns(RWarning, match=r"set_extended_precision\(False\)"):
        assert compare_with_r("sum", lambda x: 3 + is_extended(), [[1, 2]], reference=path)
    assert is_extended()


@pytest.mark.live_r
def test_on_windows_r_is_found_through_the_registry(monkeypatch):
    from rpy2 import situation

    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(bridge.shutil, "which", lambda name: None)
    monkeypatch.setattr(sys, "platform", "win32")
    for home in "C:/Program Files/R/R-4.4.1", None:
        monkeypatch.setattr(situation, "r_home_from_registry", lambda home=home: home)
        assert bridge._r_is_installed() == bool(home)


def test_the_plugin_loads_nothing_heavy(tmp_path):
    (tmp_path / "test_other.py").write_text(
        "import sys\ndef test_it():\n    assert 'rcompat.regression.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'scipy', 'numba', 'pandas'} & set(sys.modules)\n"
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
