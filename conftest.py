"""Settings for the tests, and for the examples in the docstrings and the docs."""

import gc
import os
import sys
from collections.abc import Iterator

import numpy as np
import pytest
from hypothesis import settings

import pysampling
import rcompat
from rcompat.regression import r_available

os.environ["MPLBACKEND"] = "agg"
if sys.platform == "linux":  # in the plain C locale R would sort text by code point
    os.environ["LC_ALL"] = "C.UTF-8"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

_EXAMPLES_THAT_CALL_R = (
    "call_r",
    "r_versions",
    "compare_with_r",
    "compare_scripts",
    "testing-against-r.md",
)
#: These follow a sound survey from its frame to its tables.
_EXAMPLES_WITHOUT_WARNINGS = ("tutorial.md", "household-survey.md", "business-survey.md")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if isinstance(item, pytest.DoctestItem) and item.name.endswith(_EXAMPLES_THAT_CALL_R):
            item.add_marker(pytest.mark.live_r)
        if item.name.endswith(_EXAMPLES_WITHOUT_WARNINGS):
            item.add_marker(pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning"))


def pytest_collection_finish() -> None:
    # Otherwise the collector searches all libraries and tests for cycles, again and again.
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.get_closest_marker("live_r"):
        has_r = r_available() and rcompat.regression.call_r(
            "requireNamespace", ["sampling"], {"quietly": True}
        )
        if not has_r and os.environ.get("REQUIRE_R"):
            pytest.fail("R, its sampling package and rpy2 are required here")
        if not has_r:
            pytest.skip("needs R, its sampling package and rpy2")


@pytest.fixture(autouse=True)
def _fresh_settings(
    doctest_namespace: dict[str, object], request: pytest.FixtureRequest
) -> Iterator[None]:
    doctest_namespace["np"] = np
    rcompat.set_seed(20, "Rejection")
    # Every public call has an example, and must work however strict its caller is with NumPy.
    is_example = isinstance(request.node, pytest.DoctestItem) and request.path.suffix == ".py"
    with np.errstate(all="raise" if is_example else None):
        yield
    pysampling.set_sampling_version("2.11")
    rcompat.set_collation("icu")
    rcompat.set_extended_precision(True)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
