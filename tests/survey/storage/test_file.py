import datetime
import decimal
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from pysampling import data, survey
from pysampling.errors import InputError
from pysampling.survey.link import Link
from pysampling.survey.storage import schema
from tests.survey.common import catalogue
from tests.survey.selection import test_reserve as reserve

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


def every_step():
    sample = two_stages()
    rows = sample.rows[sample.rows.CL % 7 > 0]
    answers = rows[["code"]].assign(ok=rows.LABEL % 9 > 0, y=rows.RMT85.where(rows.LABEL % 4 > 0))
    answers["left"] = (rows.SS82 > 22).where(answers.y.notna() & (rows.LABEL % 5 > 0))
    done = sample.with_answers(answers, "ok").adjust(unit="CL").adjust()
    done = done.impute("left", "S82", rng=1).calibrate(FRAME[["P85"]], "raking", in_scope=False)
    return done.lone_strata(merge="pair")


def other_links():
    rows = FRAME[:60].assign(
        a=FRAME.ME84.mask(FRAME.LABEL % 5 == 0), b=FRAME.CS82.mask(FRAME.LABEL % 7 == 0)
    )
    replicates = rows[["P85"]].to_numpy() * (1 + np.sin(np.arange(600).reshape(60, 10)) / 2)
    done = survey.Sample.from_replicates(rows, "P85", replicates, 0.1).trim(upper=90)
    done = done.impute("a", "P75", method="ratio").impute("b", method="donor", rng=1)
    second = done.assign(both=lambda rows: rows.a + rows.b).second_phase(30, rng=1)
    return second.calibrate({"S82": 1e5}, same_within="CL", fixed=lambda rows: rows.CL == 1)


@pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
def test_the_other_links_of_version_2_keep_opening():
    loaded = survey.load(STORED.with_name("version-2-links.sample"))
    pd.testing.assert_frame_equal(loaded.rows, other_links().rows, rtol=1e-8)
    # The file does not tell how to redo its trimming or its ratio, so this is the figure of 0.3.0.
    assert loaded.total("both").se.item() == pytest.approx(803546.0206274252, rel=1e-8)


def predictions():
    rows = FRAME[:60].assign(
        a=FRAME.ME84.mask(FRAME.LABEL % 5 == 0), b=FRAME.CS82.mask(FRAME.LABEL % 7 == 0)
    )
    replicates = rows[["P85"]].to_numpy() * (1 + np.sin(np.arange(600).reshape(60, 10)) / 2)
    done = survey.Sample.from_replicates(rows, "P85", replicates, 0.1).trim(upper=90)
    done = done.impute("a", "P75", method="ratio").impute("b", "a", method="regression")
    return done.assign(both=lambda rows: rows.a - 9 * rows.b).trim(upper=80)


def test_version_3_keeps_opening():
    loaded = survey.load(STORED.with_name("version-3.sample"))
    pd.testing.assert_frame_equal(loaded.total("both"), predictions().total("both"), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
def test_version_2_keeps_opening():
    loaded, again = survey.load(STORED.with_name("version-2.sample")), every_step()
    assert loaded.verify(FRAME, None)
    pd.testing.assert_frame_equal(loaded.rows, again.rows, rtol=1e-8)
    pd.testing.assert_frame_equal(loaded.proportion("left"), again.proportion("left"), rtol=1e-8)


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
            json.dumps(json.loads(content) | {"version": 4}) if name == "sample.json" else content
        )

    with pytest.raises(InputError, match=r"format version 4.*upgrade"):
        survey.load(rewritten(tmp_path / "later", later))
    np.save(pickled := io.BytesIO(), np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="allow_pickle"):
        survey.load(
            rewritten(
                tmp_path / "pickle",
                lambda name, content: pickled.getvalue() if name == "0.npy" else content,
            )
        )


def zoned_times(zone):
    return pd.to_datetime(["2020-01-15 12:00", None, "2020-07-15 12:00"], utc=True).tz_convert(zone)


ZONES = st.one_of(
    st.sampled_from(["UTC", "Europe/Zurich", tz.tzutc(), tz.tzlocal(), tz.gettz("Asia/Kolkata")]),
    st.builds(tz.tzoffset, st.sampled_from([None, "CET", "it's"]), st.integers(-720, 720).map(60 .__mul__)),
    st.builds(datetime.timezone, st.integers(-11, 11).map(lambda hours: datetime.timedelta(hours=hours)), st.sampled_from(["CET", "Mitteleuropäische Zeit", ""])),
    st.just(datetime.datetime(2020, 1, 1).astimezone().tzinfo),
)  # fmt: skip
CELLS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.binary(), st.dates(),
    st.datetimes(timezones=st.none() | st.timezones()), st.timedeltas(), st.decimals(allow_nan=False),
)  # fmt: skip
COLUMNS = st.one_of(
    ZONES.map(zoned_times),
    ZONES.map(zoned_times).map(pd.Categorical),
    ZONES.map(lambda zone: zoned_times(zone).astype(object)),
    st.lists(CELLS, min_size=3, max_size=3).map(lambda cells: pd.Series(cells, dtype=object)),
    st.lists(st.none() | st.text(), min_size=3, max_size=3).map(pd.Categorical),
    hnp.arrays(hnp.scalar_dtypes().filter(lambda kind: kind.kind in "biuf" and kind.isnative), 3),
)


@given(columns=st.dictionaries(st.text() | st.integers(), COLUMNS, min_size=1, max_size=4))
def test_what_is_saved_loads(tmp_path_factory, columns):
    sample = survey.Sample.from_rows(pd.DataFrame(columns), 0.5)
    loaded = reloaded(sample, tmp_path_factory.getbasetemp())
    # Zones of different libraries are not equal as objects, so compare the instants and the clocks.
    assert loaded.rows.map(str).to_dict() == sample.rows.map(str).to_dict()


def test_zones_that_version_1_could_not_read_back():
    rows = survey.load(STORED.with_name("version-1-zones.sample")).rows
    for name, zone in {"dateutil": "Europe/Zurich", "offset": "+01:00", "utc": "UTC"}.items():
        assert rows[name].map(str).tolist() == zoned_times(zone).to_series().map(str).tolist()


def test_too_little_memory_is_not_damage(monkeypatch):
    def exhausted(*arguments, **options):
        raise MemoryError

    monkeypatch.setattr(np, "load", exhausted)
    with pytest.raises(MemoryError):
        survey.load(STORED)


def test_an_auditor_draws_the_sample_again(tmp_path):
    loaded = reloaded(two_stages(), tmp_path)
    assert [record["seed"] for record in loaded.records] == [1, None]
    assert loaded.verify(pd.read_csv(io.StringIO(FRAME.to_csv()), dtype={"code": str}), None)
    for other in FRAME[::-1], FRAME.assign(P75=FRAME.P75 + (FRAME.LABEL == 9)):
        with pytest.raises(InputError, match="another fingerprint"):
            loaded.verify(other, None)


@pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
def test_the_manual_names_every_kind_and_key():
    page = (Path(__file__).parents[3] / "docs" / "project" / "sample-file.md").read_text("utf-8")
    sites = reserve.draw({"shore": 10, "inland": 10}, reserve=20)
    sheet = reserve.until_enough(sites, reserve.FACTS, 10, "side")
    samples = [every_step(), other_links(), predictions(), survey.Sample.from_weights(FRAME, "P85")]
    samples.append(sites.with_answers(sheet, eligible="wet"))
    steps = catalogue.STEPS["z from the last wave"], catalogue.STEPS["a chosen cutoff"]
    samples += [step.apply(catalogue.from_rows(catalogue.rows())) for step in steps]
    records = [schema.as_record(sample._chain) for sample in samples]
    assert [key for key in [*records[0], *records[0]["answers"]] if f"`{key}`" not in page] == []
    rows = {line.split("`")[1]: line for line in page.splitlines() if line.startswith("| `")}
    links = [link for record in records for link in record["links"]]
    assert {link["kind"] for link in links} == {
        name for name, kind in Link.kinds.items() if kind.__module__.startswith("pysampling")
    }
    for link in links:
        assert [key for key in link.keys() - {"kind"} if f"`{key}`" not in rows[link["kind"]]] == []
