"""An exported table gives our figures in R, in svy and here."""

import csv
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import survey
from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample
from tests.survey.common import catalogue
from tests.survey.common.exceptions import CUTS, REFUSED
from tests.survey.test_questionnaire_against_r import in_r

NOTES = ["=1+1", "007", "15-24", "NA", "'quoted", "a;=1+1", "plain, é", "TRUE", "@x", "mar 3"]
ROWS = pd.DataFrame({"area": np.arange(120) // 10, "note": NOTES * 12, "sex": ["f", "m"] * 60})
ANSWERS = pd.DataFrame({"ok": ROWS.index % 7 > 0, "y": np.random.default_rng(1).gamma(3, size=120)})
DONE = (
    Sample.from_rows(ROWS, 0.1, cluster="area")
    .with_answers(ANSWERS[ROWS.index % 9 > 0], "ok")
    .adjust()
    .calibrate({"sex": {"f": 500, "m": 520}}, in_scope=True)
)


def figures(sample):
    total, mean = sample.total("y").iloc[0], sample.mean("y").iloc[0]
    return [total.estimate, total.se, mean.estimate, mean.se, mean.lower, mean.upper]


def opened(lines, folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    exec(lines, names)
    return names["sample"]


@pytest.mark.parametrize("name", ["public.csv", "public.parquet"])
def test_here(name, tmp_path, monkeypatch):
    done = DONE.export(tmp_path / name, rng=1)
    sample = opened(done.python, tmp_path, monkeypatch)
    assert figures(sample) == pytest.approx(figures(DONE), rel=1e-8)
    assert sample.rows.note.tolist() == DONE.rows.note.tolist()
    assert done.r in (tmp_path / f"{name}.txt").read_text()


@pytest.mark.live_r
def test_in_r(tmp_path):
    theirs = in_r("opened", str(tmp_path), DONE.export(tmp_path / "public.csv", rng=1).r)
    assert theirs["figures"] == pytest.approx(figures(DONE), rel=1e-8)
    assert list(theirs["text"]) == DONE.rows.query("in_scope").note.tolist()


@pytest.mark.parametrize("name", ["public.csv", "public.parquet"])
def test_in_svy(name, tmp_path, monkeypatch):
    pytest.importorskip("svy")
    sample = opened(DONE.export(tmp_path / name, rng=1).svy, tmp_path, monkeypatch)
    options = {"method": "replication", "variance_center": "estimate"}
    total, mean = (
        call("y", **options).to_polars()
        for call in (sample.estimation.total, sample.estimation.mean)
    )
    found = [*total.select("est", "se").row(0), *mean.select("est", "se", "lci", "uci").row(0)]
    assert found == pytest.approx(figures(DONE), rel=1e-8)


def test_text_stays_text_for_a_spreadsheet(tmp_path):
    DONE.assign(**{"=name": 1}).export(tmp_path / "public.csv", 2, columns=["note", "=name"])
    with (tmp_path / "public.csv").open(encoding="utf-8") as file:
        heading, *lines = csv.reader(file)
    assert heading == ["note", "'=name", "in_scope", "weight", "rep1", "rep2"]
    assert {line[0] for line in lines if line[0][0] != "'"} == {"a;=1+1", "plain, é"}
    assert '"a;=1+1"' in (tmp_path / "public.csv").read_text(encoding="utf-8")


def test_mistakes_are_named(tmp_path):
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        DONE.export(tmp_path / "public.xlsx")
    with pytest.raises(InputError, match="rep1"):
        DONE.assign(rep1=1).export(tmp_path / "public.csv")
    with pytest.raises(InputError, match="from_weights"):
        Sample.from_rows(DONE.rows, "weight")
    with pytest.raises(InputError, match="If they are factors"):
        Sample.from_replicates({"w": [9, 9], "a": [0, 2], "b": [2, 0]}, "w", ["a", "b"], 0.5)


def test_parquet_takes_classes_from_cut(tmp_path):
    DONE.assign(band=lambda rows: pd.cut(rows.area, [-1, 5, 20])).export(tmp_path / "a.parquet", 2)
    assert set(pd.read_parquet(tmp_path / "a.parquet").band) == {"(-1, 5]", "(5, 20]"}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("kind", ["category", "index", "arrow"])
def test_no_byte_names_a_unit_that_has_no_row(suffix, kind, tmp_path):
    import pyarrow.parquet

    names = pd.Series([f"firm{k:02}x" for k in range(30)], dtype="category")
    if kind == "arrow":
        names = pd.Series(pd.arrays.ArrowExtensionArray(pyarrow.array(names)))
    frame = pd.DataFrame({"name": names})
    frame.attrs = {"all": names.tolist()}
    drawn = survey.draw(frame.set_index("name") if kind == "index" else frame, 10, rng=1)
    done = drawn.with_answers(drawn.rows[:6].assign(y=1)[["y"]]).adjust()
    path = done.export(tmp_path / f"a.{suffix}", 5, rng=1).path
    content = b"".join(file.read_bytes() for file in tmp_path.iterdir())
    if suffix == "parquet":  # its pages are compressed
        table = pyarrow.parquet.read_table(path)
        content += str([table.schema.metadata, table.to_string(preview_cols=9)]).encode()
        content += str(pd.read_parquet(path).name.dtype.categories.tolist()).encode()
    assert sum(name.encode() in content for name in names.tolist()) == 6


def test_imputed_values_that_are_not_carried_are_announced(tmp_path):
    done = DONE.assign(y=lambda rows: rows.y.where(rows.index % 3 > 0)).impute("y", method="mean")
    done = done.assign(twice=lambda rows: 2 * rows.y)
    with pytest.warns(ApproximationWarning, match=r"\['y', 'twice'\].*too low"):
        note = repr(done.export(tmp_path / "a.csv", 5, imputed=[]))
    assert "do not carry the imputation of ['y', 'twice']" in note
    assert "do not" not in repr(done.export(tmp_path / "a.csv", 5, imputed="y"))
    assert "imputation" not in repr(done.export(tmp_path / "a.csv", 5, columns="sex", imputed=[]))


ODD = DONE.assign(
    owner=lambda rows: pd.Series(rows.area < 5, dtype=object).where(rows.area > 0),
    size=lambda rows: pd.cut(rows.area, [-1, 3, 8, 20], labels=["small", "medium", "large"]),
    code=lambda rows: pd.Series(rows.index + 2**60 + 1, rows.index, "Int64").where(rows.area > 0),
)


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_types_come_back(name, tmp_path, monkeypatch):
    rows = opened(ODD.export(tmp_path / name, 5).python, tmp_path, monkeypatch).rows
    assert rows["size"].dtype == ODD.rows["size"].dtype
    for column in "owner", "code":
        assert rows[column].dropna().tolist() == ODD.rows[column].dropna().tolist()


@pytest.mark.live_r
def test_types_reach_r(tmp_path):
    theirs = in_r("types_of", str(tmp_path), ODD.export(tmp_path / "a.csv", 5).r)
    assert theirs["owner"] == "logical" and list(theirs["levels"]) == ["small", "medium", "large"]
    assert theirs["code"] == str(ODD.rows.query("in_scope").code.max())


def test_a_heading_is_quoted_and_has_no_line_break(tmp_path):
    numbers = Sample.from_rows({"a;=1+1": [1, 2], "b\r": [3, 4]}, 0.5)
    numbers.export(tmp_path / "a.csv", 2, columns="a;=1+1")
    assert (tmp_path / "a.csv").read_text().startswith('"a;=1+1","weight"')
    with pytest.raises(InputError, match="line break"):
        numbers.export(tmp_path / "a.csv", 2)


@pytest.mark.parametrize("failing", ["fsync 2", "replace 1", "replace 2", "replace 3"])
def test_a_table_never_stands_beside_another_tables_note(failing, tmp_path, monkeypatch):
    DONE.export(tmp_path / "a.csv", 5, rng=1)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    name, turn = failing.split()
    calls, works = [], getattr(os, name)

    def fails_once(*arguments):
        calls.append(arguments)
        if len(calls) == int(turn):
            raise OSError("the disk is full")
        return works(*arguments)

    monkeypatch.setattr(os, name, fails_once)
    with pytest.raises(OSError, match="full"):
        DONE.export(tmp_path / "a.csv", 9, rng=2)
    after = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    assert after == before or list(after) == ["a.csv"]


#: Weights cannot carry a cutoff, and the export warns of that.
CARRIED = [step for step in catalogue.STEPS if step not in CUTS]


@pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
@settings(max_examples=25, deadline=None)
@given(
    start=st.sampled_from([catalogue.from_rows, *catalogue.OTHER_STARTS[:2]]),
    steps=st.tuples(*[st.sampled_from(CARRIED)] * 2).filter(lambda p: p not in REFUSED),
    suffix=st.sampled_from(["csv", "parquet"]),
)
def test_any_sample_is_reopened_with_its_standard_errors(tmp_path_factory, start, steps, suffix):
    """With more replicates than random choices, a total's standard error is exact."""
    sample = start(catalogue.rows())
    for step in steps:
        sample = catalogue.STEPS[step].apply(sample)
    folder = tmp_path_factory.mktemp("export")
    imputed = ["y"] if "y_imputed" in sample.rows else []
    done = sample.export(folder / f"a.{suffix}", 1200, columns="y", imputed=imputed, rng=1)
    names = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(done.python, names)
    expected = sample.total("y").iloc[0, :2].tolist()
    assert names["sample"].total("y").iloc[0, :2].tolist() == pytest.approx(expected, rel=1e-6)


def test_plausible_values_and_line_breaks_in_text(tmp_path, monkeypatch):
    rows = ANSWERS.assign(z=ANSWERS.y + ROWS.area, text=['a\n"b', "c\r\n,"] * 60)
    sample = Sample.from_rows(rows, 0.1).plausible_values(score=["y", "z"])
    done = sample.export(tmp_path / "public.csv", rng=1)
    again = opened(done.python, tmp_path, monkeypatch)
    assert again.total("score").se.item() == pytest.approx(sample.total("score").se.item())
    assert again.rows.text.tolist() == rows.text.tolist() and "Rubin" in done.r
