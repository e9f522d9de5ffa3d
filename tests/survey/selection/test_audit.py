"""``verify`` refuses a sample that was changed, and accepts an honest copy of its frame."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pysampling import data, survey
from pysampling.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.InputWarning")
FRAME = data("MU284")
SAMPLE = survey.draw(FRAME, 40, id="LABEL", size="P75", strata="REG", rng=987)


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False, float_format="%.15g")), **options)


@pytest.mark.parametrize("changes", [['"seed", 987'], ["seed 987"], ['"seed", 987', "seed 987"]])
def test_another_seed_in_the_file_is_refused(tmp_path, changes):
    SAMPLE.save(tmp_path / "a")
    with zipfile.ZipFile(tmp_path / "a") as old, zipfile.ZipFile(tmp_path / "b", "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for change in changes if name == "sample.json" else ():
                assert change.encode() in content
                content = content.replace(change.encode(), change.replace("987", "1").encode())
            new.writestr(name, content)
    assert survey.load(tmp_path / "a").verify(FRAME)
    with pytest.raises(InputError, match="not drawn with the seed"):
        survey.load(tmp_path / "b").verify(FRAME)


def changed(**fields):
    return survey.Sample(replace(SAMPLE._chain, **fields))


def test_changed_rows_and_strata_are_refused():
    table, (link,) = SAMPLE._chain.table, SAMPLE._chain.links
    stage = replace(link.stage, strata=link.stage.strata // 2)
    with pytest.raises(InputError, match=r"columns \['P75'\] are not the frame's"):
        changed(table=table.assign(P75=2 * table.P75)).verify(FRAME)
    with pytest.warns(InputWarning, match=r"columns \['P85'\] are not the frame's"):
        changed(table=table.assign(P85=2 * table.P85)).verify(FRAME)
    with pytest.raises(InputError, match="strata or design were changed"):
        changed(links=(replace(link, stage=stage),)).verify(FRAME)


@pytest.mark.parametrize("seed", range(3))
def test_a_copy_with_15_digits_passes_and_one_changed_value_does_not(seed):
    frame = pd.DataFrame({"x": np.random.default_rng(seed).lognormal(size=100_000)})
    sample, copy = survey.draw(frame, 200, size="x", method="Order", rng=1), through_csv(frame)
    assert sample.verify(copy)
    copy.loc[77, "x"] *= 1 + 1e-8
    with pytest.raises(InputError, match="another fingerprint"):
        sample.verify(copy)


def test_values_on_a_boundary_of_the_rounding_pass():
    frame = pd.DataFrame({"x": 2 ** ((np.arange(1000) * 10**6 + 0.5) / 2**30)})
    assert survey.draw(frame, 20, size="x", rng=1).verify(through_csv(frame))


TYPED = FRAME.assign(
    single=np.sqrt(FRAME.P75).astype(np.float32),
    day=pd.Timestamp("2020-01-01") + pd.to_timedelta(FRAME.REG, "D"),
    band=pd.cut(FRAME.P75, [0, 10, 30, 999], labels=["small", "medium", "large"]),
)


@pytest.mark.parametrize(
    "design",
    [
        {"size": "single"},
        {"strata": "day"},
        {"sort": ["band", "P75"]},
        {"balance": ["band", "P75"]},
    ],
)
def test_a_copy_that_lost_its_types_passes(design, tmp_path):
    survey.draw(TYPED, 40, id="LABEL", rng=1, **design).save(tmp_path / "a")
    for copy in TYPED, through_csv(TYPED), pd.read_csv(io.StringIO(TYPED.to_csv(index=False))):
        assert survey.load(tmp_path / "a").verify(copy)
