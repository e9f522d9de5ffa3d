"""Standard errors of spread and sorted samples, on a simulated field."""

import numpy as np
import pandas as pd
import pytest

from pysampling import designs, survey, variance
from pysampling.errors import InputError

RANDOM = np.random.default_rng(1)
FIELD = pd.DataFrame(RANDOM.random((3000, 3)), columns=["east", "north", "soil"])
FIELD["y"] = (
    5 + 2 * np.sin(4 * FIELD.east) + 2 * FIELD.north + 2 * FIELD.soil + RANDOM.normal(0, 0.7, 3000)
)
FIELD["strip"] = (FIELD.east * 10).astype(int)


@pytest.mark.parametrize(
    "options",
    [
        {"spread": ["east", "north"]},
        {"spread": ["east", "north"], "balance": "soil"},
        {"spread": ["east", "north"], "method": "GRTS"},
        {"sort": ["strip", "north"]},
    ],
)
def test_standard_errors_take_the_spread_into_account(options):
    estimate, se, lower, upper = np.array(
        [survey.draw(FIELD, 200, rng=seed, **options).mean("y").iloc[0, :4] for seed in range(400)]
    ).T
    assert np.sqrt(np.mean(se**2)) == pytest.approx(estimate.std(), rel=0.12)
    assert ((lower < FIELD.y.mean()) & (FIELD.y.mean() < upper)).mean() > 0.93
    assert se.mean() < 0.7 * survey.draw(FIELD, 200, rng=1).mean("y").se.item()


def test_columns_are_standardised_unless_they_are_coordinates():
    stretched, options = (
        FIELD.assign(east=1024 * FIELD.east),
        {"spread": ["east", "north"], "rng": 1},
    )
    assert survey.draw(stretched, 50, **options).rows.index.equals(
        survey.draw(FIELD, 50, **options).rows.index
    )
    rows = (sample := survey.draw(stretched, 50, coordinates=True, **options)).rows
    assert np.diff(np.sort(rows.east)).max() < 3 * 1024 / 50
    expected = variance.estimate_spread(rows.y, rows.pik, rows[["east", "north"]]) * (1 - 50 / 3000)
    assert sample.total("y").se.item() ** 2 == pytest.approx(expected)


def test_a_sorted_sample_gets_successive_differences(tmp_path):
    survey.draw(FIELD, 30, sort="east", method="Systematic", rng=1).save(tmp_path / "a")
    sample = survey.load(tmp_path / "a")
    steps = np.diff(sample.rows.sort_values("east").y)
    squares = (15 - 1 / 12) / 29 * steps @ steps + steps.sum() ** 2 / 12
    assert sample.mean("y").se.item() ** 2 == pytest.approx(0.99 * squares / 30**2)
    assert sample.verify(FIELD)


@pytest.mark.parametrize("method", ["Chromy", "Systematic"])
def test_a_trend_along_the_list_is_in_the_variance(method):
    """Successive differences alone give less than half of this standard error."""
    frame = pd.DataFrame({"y": np.arange(2000.0)})
    totals = getattr(designs, method)(np.full(2000, 0.02)).draw(4000, rng=1) @ frame.y * 50
    errors = [
        survey.draw(frame, 40, sort="y", method=method, rng=seed).total("y").se.item()
        for seed in range(5)
    ]
    assert errors == pytest.approx([totals.std()] * 5, rel=0.15)


def test_a_design_of_the_users_own_brings_its_coordinates():
    design = designs.LocalPivotal(np.full(3000, 0.02), FIELD[["east", "north"]])
    rows = (sample := survey.Sample.from_design(FIELD, design, design.draw(rng=1))).rows
    assert sample.total("y").se.item() ** 2 == pytest.approx(
        0.98 * variance.estimate_spread(rows.y, rows.pik, rows[["east", "north"]])
    )


def test_sort_and_spread_are_used_or_refused():
    for options in (
        {"sort": "east", "method": "Poisson"},
        {"spread": "east", "method": "Tille"},
        {"spread": "east", "sort": "north"},
    ):
        with pytest.raises(InputError, match="goes with one of"):
            survey.draw(FIELD, 9, **options)


def test_a_subclass_has_the_variance_of_its_design():
    class Mine(designs.Chromy):
        pass

    rows, pik = {"y": np.arange(500.0)}, np.full(500, 0.04)
    drawn = designs.Chromy(pik).draw(rng=1)
    plain, own = (
        survey.Sample.from_design(rows, kind(pik), drawn) for kind in (designs.Chromy, Mine)
    )
    assert own.total("y").se.item() == plain.total("y").se.item()
