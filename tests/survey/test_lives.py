import pytest

from tests.survey import lives


@pytest.mark.parametrize("design", lives.DESIGNS)
def test_standard_errors_and_intervals_are_honest_through_a_whole_survey(design):
    for ratio, coverage, bias in lives.simulate(design, 600, ["total"]).values():
        assert ratio == pytest.approx(1, abs=0.1)
        assert coverage >= 0.93
        assert abs(bias) < 0.15
