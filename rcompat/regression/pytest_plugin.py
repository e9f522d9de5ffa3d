"""The ``same_as_r`` fixture and the ``--record-r`` option. pytest loads this by itself."""

from __future__ import annotations

import itertools
import re
import zlib
from collections.abc import Callable
from typing import Any

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--record-r",
        action="store_true",
        help="run R and rewrite the answers that the same_as_r fixture checks against",
    )


@pytest.fixture
def same_as_r(request: pytest.FixtureRequest) -> Callable[..., None]:
    """Assert that Python gives R's recorded answer; takes the arguments of ``compare_with_r``.

    Each test has a file of its own in ``r_references/`` beside its module.
    """
    from .kit import compare_with_r  # not before, since every run of pytest loads this module

    test = request.node.nodeid.partition("::")[2]
    name = re.sub(r"[^\w.-]", "_", test)[:100]
    if name != test:  # two tests must never share a file
        name += f"{zlib.crc32(test.encode()):08x}"
    file = request.path.parent / "r_references" / request.path.stem / f"{name}.json"
    calls = itertools.count(1)

    def check(*args: Any, **options: Any) -> None:
        __tracebackhide__ = True
        record = request.config.getoption("--record-r")
        defaults = {"reference": file, "case": f"call {next(calls)}", "record": record}
        compare_with_r(*args, **(defaults | options)).check()

    return check
