"""The ``same_as_r`` fixture and the ``--record-r`` option. pytest loads this by itself."""

from __future__ import annotations

import itertools
import os
import re
import zlib
from collections.abc import Callable
from typing import Any

import pytest

_SCRIPTS = ("r_script", "python_script")


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--record-r",
        action="store_true",
        help="run R and rewrite the answers that the same_as_r fixture checks against",
    )


@pytest.fixture
def same_as_r(request: pytest.FixtureRequest) -> Callable[..., None]:
    """Assert that Python gives R's recorded answer.

    It takes the arguments of ``compare_with_r``, or those of ``compare_scripts``, whose paths start
    from the test's folder. Each test has a file of its own in ``r_references/`` there.
    """
    # Not before, since every run of pytest loads this module.
    from .kit import compare_with_r
    from .whole_scripts.compare import compare_scripts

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
        options = defaults | options
        scripts = [*args[:2], *(options.pop(key) for key in _SCRIPTS if key in options)]
        if len(scripts) == 2 and isinstance(scripts[1], (str, os.PathLike)):
            paths = [request.path.parent / script for script in scripts]
            compare_scripts(paths[0], paths[1], *args[2:], **options).check()
        else:
            compare_with_r(*args, **options).check()

    return check
