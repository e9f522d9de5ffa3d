"""An exported table gives our figures in R, in svy and here."""

import csv

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import InputError
from pysampling.survey import Sample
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
