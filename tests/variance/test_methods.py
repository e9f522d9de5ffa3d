"""The variance methods that designs name."""

import numpy as np
import pytest

from pysampling import designs, survey
from pysampling.errors import InputError
from pysampling.survey import Sample
from pysampling.variance import methods

PIK = np.linspace(0.1, 0.5, 40)
FRAME = {"y": np.arange(40.0) ** 2, "size": PIK}


def shown(sample):
    return next(line for line in repr(sample).splitlines() if "variance" in line).split(None, 1)[1]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "Deville"),
        ({"size": "size"}, "Sen-Yates-Grundy"),
        ({"method": "Poisson"}, "Horvitz-Thompson"),
        ({"balance": "y"}, "Deville-Tillé"),
        ({"spread": "y"}, "local means"),
        ({"sort": "y"}, "successive differences"),
    ],
)
def test_a_sample_shows_its_method(options, name):
    assert shown(survey.draw(FRAME, 12, rng=1, **options)) == name


def test_a_subclass_inherits_it_or_names_another():
    class Plain(designs.Poisson):
        pass

    class Cautious(designs.Brewer):
        variance_method = "Hansen-Hurwitz"

    class Unknown(designs.Brewer):
        variance_method = "Smith"

    drawn = designs.Brewer(PIK).draw(rng=1)
    assert shown(Sample.from_design(FRAME, Plain(PIK), drawn)) == "Horvitz-Thompson"
    expanded = (FRAME["y"] / PIK)[np.flatnonzero(drawn)]
    table = Sample.from_design(FRAME, Cautious(PIK), drawn).total("y")
    assert table.se.item() == pytest.approx(np.sqrt(12 * expanded.var(ddof=1)))
    with pytest.raises(InputError, match="variance_method"):
        Sample.from_design(FRAME, Unknown(PIK), drawn)


def test_nearly_certain_units_halve_the_first_factor_and_not_the_second():
    """Two of 200 units are drawn beside 30 that are all but certain, so n / (n - 1) should be 2."""
    fpc, stratum = np.append([0.99, 0.99], np.full(30, 1e-6)), np.zeros(32, dtype=np.int64)
    assert methods.first_factors(np.ones(32)) == pytest.approx(32 / 31)
    assert methods.second_factors(fpc) == pytest.approx(2, rel=1e-4)
    assert methods.deville_factors(fpc, stratum) == pytest.approx(1.8, rel=1e-4)
    assert methods.deville_factors(1 - PIK[:32], stratum) == pytest.approx(32 / 31)
