"""Every function against R's recorded answers. This needs no R."""

import pytest

from rcompat.regression import ReferenceFile
from tests.r import parity


@pytest.mark.parametrize("name", parity.NAMES)
def test_recorded_answers(name):
    cases = ReferenceFile(parity.REFERENCES / f"{name}.json").cases
    assert cases
    for label, case in cases.items():
        with parity.version(label.partition(":")[0], live=False):
            assert (report := parity.check(case)), f"{label}: {report!r}"
