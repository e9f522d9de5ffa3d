import datetime
import decimal
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pysampling import data, survey
from pysampling.errors import InputError

FRAME = data("MU284").assign(code=lambda frame: frame.LABEL.map("{:04}".format))
STORED = Path(__file__).with_name("stored") / "version-1.sample"


def two_stages():
    clusters = survey.draw(FRAME, 24, id="code", size="P75", cluster="CL", balance="S82", rng=1)
    return clusters.subsample(None, 3, size="S82", rng=np.random.default_rng(1))


def whole_life():
    sample = two_stages()
    answers = sample.rows[sample.rows.LABEL % 4 > 0][["code", "RMT85"]]
    return sample.with_answers(answers).adjust(model="log(P75)").calibrate(FRAME[["P85"]], "raking")


def reloaded(sample, folder):
    sample.save(folder / "a.sample")
    return survey.load(folder / "a.sample")


def test_a_sample_comes_back_with_its_design_and_steps(tmp_path):
    loaded = reloaded(sample := whole_life(), tmp_path)
    pd.testing.assert_frame_equal(loaded.rows, sample.rows, check_exact=True)
    pd.testing.assert_frame_equal(loaded.mean("RMT85"), sample.mean("RMT85"), check_exact=True)
    assert str(loaded) == str(sample)


def test_version_1_keeps_opening():
    loaded = survey.load(STORED)
    assert loaded.verify(FRAME, None)
    assert loaded.rows.code.tolist() == whole_life().rows.code.tolist()
    pd.testing.assert_frame_equal(loaded.total("RMT85"), whole_life().total("RMT85"), rtol=1e-8)


def test_every_kind_of_column_is_exact(tmp_path):
    moments = pd.to_datetime(["2020-06-01 12:00:00.123456789", None])
    frame = pd.DataFrame(
        {
            "id": ["007", "=1+1"],
            "large": [2**63 - 1, -1],
            "double": [0.1 + 0.2, -np.inf],
            "gaps": pd.array([12345678901234567, None], "Int64"),
            "flags": pd.array([True, None], "boolean"),
            "text": pd.array(["é\n", None], "string"),
            "levels": pd.Categorical(["b", None], ["z", "b"], ordered=True),
            "bands": pd.cut([1, 5], [0, 2, 9]),
            "moments": moments,
            "zoned": moments.tz_localize("Europe/Zurich"),
            "spans": pd.to_timedelta([1, None], "h"),
            "months": pd.PeriodIndex(["2020-01", None], freq="M"),
            "arrow": pd.array([1, None], "int64[pyarrow]"),
            "objects": [decimal.Decimal("0.10"), {"a": (datetime.date(2020, 1, 2), b"x", 2**70)}],
            7: np.array([1, 2], np.uint8),
        },
    ).set_axis(pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["k", None]))
    sample = survey.draw(frame, 2, id="id")
    pd.testing.assert_frame_equal(reloaded(sample, tmp_path).rows, sample.rows, check_exact=True)
    with pytest.raises(InputError, match="column 'odd' holds a set"):
        survey.draw(frame.assign(odd=[{1}, {2}]), 2).save(tmp_path / "b.sample")


@given(
    place=st.integers(0, STORED.stat().st_size - 1),
    cut=st.booleans(),
)
def test_damage_is_refused_or_harmless(tmp_path_factory, place, cut):
    content, file = (
        bytearray(STORED.read_bytes()),
        tmp_path_factory.getbasetemp() / "damaged.sample",
    )
    content[place] ^= 0x55
    file.write_bytes(content[:place] if cut else content)
    try:
        loaded = survey.load(file)
    except InputError as error:
        assert "is damaged" in str(error)
    else:  # a date or a name in the archive's own headers
        assert loaded.total("RMT85").equals(survey.load(STORED).total("RMT85"))


def rewritten(path, change):
    with zipfile.ZipFile(STORED) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


def test_a_later_version_and_a_pickle_are_refused(tmp_path):
    def later(name, content):
        return (
            json.dumps(json.loads(content) | {"version": 2}) if name == "sample.json" else content
        )

    with pytest.raises(InputError, match=r"format version 2.*upgrade"):
        survey.load(rewritten(tmp_path / "later", later))
    np.save(pickled := io.BytesIO(), np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="allow_pickle"):
        survey.load(
            rewritten(
                tmp_path / "pickle",
                lambda name, content: pickled.getvalue() if name == "0.npy" else content,
            )
        )


def test_an_auditor_draws_the_sample_again(tmp_path):
    loaded = reloaded(two_stages(), tmp_path)
    assert [record["seed"] for record in loaded.records] == [1, None]
    assert loaded.verify(pd.read_csv(io.StringIO(FRAME.to_csv()), dtype={"code": str}), None)
    for other in FRAME[::-1], FRAME.assign(P75=FRAME.P75 + (FRAME.LABEL == 9)):
        with pytest.raises(InputError, match="another fingerprint"):
            loaded.verify(other, None)
