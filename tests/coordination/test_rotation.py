"""Rotation by a share, with the register as the only thing that is carried on."""

import numpy as np
import pandas as pd
import pytest

from pysampling import coordination as co
from pysampling import survey
from pysampling.errors import InputError, InputWarning


def test_poisson_sampling_keeps_its_probabilities_and_rotates_the_share_exactly():
    """Each probability has a unit on every point of a fine grid, so counts are probabilities."""
    grid = (np.arange(1000) + 0.5) / 1000
    sizes = [0.01, 0.1, 0.5, 0.8, 0.9, 1]
    pik = pd.Series(np.repeat(sizes, 1000))
    register = co.PermanentNumbers.from_numbers(pik.index, np.tile(grid, len(sizes)))
    last = co.poisson(register[pik.index], pik).sample
    for _ in range(10):
        register = register.rotated(0.2, pik)
        sample = co.poisson(register[pik.index], pik).sample
        assert sample.reshape(-1, 1000).mean(axis=1) == pytest.approx(sizes)
        stayed = (sample & last).reshape(-1, 1000).mean(axis=1)
        assert stayed == pytest.approx([0.008, 0.08, 0.4, 0.64, 0.8, 1])
        last = sample


@pytest.mark.parametrize("size", [None, "staff"])
def test_ten_years_with_births_deaths_and_growth(size, tmp_path):
    random = np.random.default_rng(1)
    firms = pd.DataFrame({"firm": range(12_000), "staff": random.uniform(1, 6, 12_000)})
    firms["band"] = firms.firm % 3
    plan = {"n": [100, 200, 400], "id": "firm", "strata": "band", "size": size}
    co.PermanentNumbers().save(tmp_path / "register.csv")
    stayed, estimates, last = [], [], None
    for year in range(11):
        frame = firms[150 * year : 9000 + 150 * year]
        frame = frame.assign(staff=frame.staff * 1.03**year)
        register = co.PermanentNumbers.load(tmp_path / "register.csv")
        register.update(frame.firm, rng=1)
        register = register.rotated(1 / 5, survey.probabilities(frame, **plan))
        register.save(tmp_path / "register.csv")
        sample = survey.draw(frame, prn=register, **plan)
        if last is not None:
            stayed.append(last[last.isin(frame.firm)].isin(sample.rows.firm).mean())
        last = sample.rows.firm
        table = sample.assign(old=lambda rows: rows.firm < 6000).total("old")
        estimates.append((table.estimate.item() - (frame.firm < 6000).sum()) / table.se.item())
    assert np.mean(stayed) == pytest.approx(0.8, abs=0.015)
    assert np.abs(np.array(stayed) - 0.8).max() < 0.055
    assert np.abs(estimates).max() < 3


def test_the_old_register_and_absent_units_stay_as_they_were():
    register = co.PermanentNumbers.from_numbers(["a", "b"], [0.25, 0.5])
    later = register.rotated(0.5, {"a": 0.2})
    later.update(["c"], rng=1)
    assert later[["a", "b"]].tolist() == [0.15, 0.5]
    assert register.to_series().to_dict() == {"a": 0.25, "b": 0.5}


def test_probabilities_are_those_of_the_draw():
    frame = pd.DataFrame({"street": np.arange(60) // 3, "staff": np.arange(1.0, 61)})
    plan = {"n": 6, "cluster": "street", "size": "staff"}
    rows = survey.draw(frame, rng=1, **plan).rows
    pik = survey.probabilities(frame, **plan)
    assert pik.to_numpy() == pytest.approx(6 * frame.groupby("street").staff.sum() / 1830)
    assert pik[rows.street].tolist() == rows.pik.tolist()


def test_errors():
    register = co.PermanentNumbers(range(500), rng=1)
    sample = survey.draw({"firm": range(500)}, 40, id="firm", prn=register)
    with pytest.raises(InputError, match="sampled units alone"):
        register.rotated(0.2, sample.rows.set_index("firm").pik)
    with pytest.raises(InputError, match="share"):
        register.rotated(20, {1: 0.1})
    with pytest.raises(InputError, match="must have the units' ids"):
        register.rotated(0.2, np.full(500, 0.1))
    with pytest.raises(InputError, match="call update first"):
        register.rotated(0.2, {777: 0.1})


def test_the_numbers_of_rows_do_not_pass_for_ids():
    frame = pd.DataFrame({"firm": range(99, -1, -1), "staff": range(1, 101)})
    register = co.PermanentNumbers(frame.firm, rng=1)
    with pytest.warns(InputWarning, match="numbers of its rows"):
        register.rotated(0.2, survey.probabilities(frame, 10, size="staff"))
