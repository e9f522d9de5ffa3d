import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rcompat import runif
from rcompat.regression import (
    ReferenceFile,
    ReferenceFileError,
    RError,
    RList,
    call_r,
    compare_with_r,
    find_differences,
)

FRAME = pd.DataFrame(
    {
        "n": [1, 2],
        "x y": [0.1, np.nan],
        "text": ["é", None],
        "f": pd.Categorical(["b", "a"], ["b", "a", "c"]),
        "day": pd.to_datetime(["2020-01-02", None]),
    }
)
CODE = '"); stop("ran"); ("'


@pytest.mark.live_r
@pytest.mark.parametrize(
    "value",
    [
        1 / 3,
        np.array([np.inf, 5e-324]),
        np.arange(6).reshape(2, 3),
        FRAME,
        {"a": True, "b": RList([1, "x"])},
        CODE,
        None,
    ],
)
def test_values_go_to_r_and_back_as_data(value):
    assert not find_differences(call_r("identity", [value]), value, rtol=0, atol=0)


def test_differences_are_placed_by_column_and_row():
    (found,) = find_differences({"sample": FRAME}, {"sample": FRAME.assign(n=[1, 3])})
    assert (found.where, found.r, found.python) == ("result['sample']['n'], row 1", 2, 3)
    assert "columns" in find_differences(FRAME, FRAME.iloc[:, ::-1])[0].where
    assert "shape" in find_differences(np.ones(2), np.ones(3))[0].where


@pytest.mark.live_r
def test_a_wrong_result_or_stream_is_reported():
    assert "result[0]" in repr(compare_with_r("runif", lambda n: 1 - runif(n), [2]))
    assert "the next runif" in repr(compare_with_r("runif", lambda n: runif(n + 1)[:n], [2]))
    with pytest.raises(RError, match="no luck"):
        call_r("stop", ["no luck"])


@pytest.fixture(autouse=True)
def _children_start_without_numba(monkeypatch):
    monkeypatch.delenv("RCOMPAT_KERNELS", raising=False)


def without_r(code, *arguments, folder):
    environment = {key: value for key, value in os.environ.items() if key != "R_HOME"} | {
        "PATH": ""
    }
    return subprocess.run(
        [sys.executable, code, *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )


@pytest.mark.live_r
def test_the_fixture_records_with_r_and_checks_without(tmp_path):
    (tmp_path / "mine.R").write_text("noisy <- function(x) x + runif(length(x))")
    test = "from rcompat import runif\ndef test_it(same_as_r):\n    same_as_r('noisy', lambda x: x + runif(2), [[1, 2]], source='mine.R')\n"
    (tmp_path / "test_mine.py").write_text(test)
    assert "--record-r" in without_r("-m", "pytest", folder=tmp_path).stdout
    subprocess.run(
        [sys.executable, "-m", "pytest", "--record-r"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert without_r("-m", "pytest", folder=tmp_path).returncode == 0
    (tmp_path / "test_mine.py").write_text(test.replace("x + runif(2)", "x - runif(2)"))
    assert "Python differs from R's noisy" in without_r("-m", "pytest", folder=tmp_path).stdout
    (tmp_path / "test_mine.py").write_text(test.replace("[1, 2]", "[1, 3]"))
    assert "recorded with other arguments" in without_r("-m", "pytest", folder=tmp_path).stdout


def test_without_r_the_error_says_what_to_install(tmp_path):
    outcome = without_r(
        "-c", "from rcompat.regression import call_r; call_r('sum')", folder=tmp_path
    )
    assert "pip install rpy2" in outcome.stderr


@pytest.mark.parametrize(
    "content",
    [
        "",
        "[]",
        '{"format": "rcompat-reference", "version": 9}',
        json.dumps({"format": "rcompat-reference", "version": 1, "cases": {"a": {"runs": []}}}),
    ],
)
def test_a_damaged_reference_is_refused(tmp_path, content):
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(ReferenceFileError, match="not a usable reference"):
        ReferenceFile(tmp_path / "bad.json")
