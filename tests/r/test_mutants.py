"""Faults planted in ported scripts: the kit catches each, and names the first call that it reached.

The whole scripts are the bodies of the functions in test_scripts.py and test_workflows.py, and of
their twins in R. What a fault changes is found apart from the kit, by running the port with it and
without it.
"""

import inspect
import re
import sys
import textwrap
import warnings

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
import rcompat
from rcompat.regression import ScriptError, call_r, compare_scripts
from tests.r import parity, test_scripts, test_workflows

pytestmark = pytest.mark.live_r
PORTS = {
    **{f.__name__: (f, "scripts.R") for f in (test_scripts.businesses, test_scripts.households, test_scripts.tied_sizes)},
    **{f.__name__: (f, "workflows.R") for f in (test_workflows.stratified, test_workflows.multistage, test_workflows.balanced)},
}  # fmt: skip
HEAD = f"""from pathlib import Path
import os, numpy as np, pandas as pd, pysampling as ps
from rcompat import *
folder = {str(parity.HERE / "frames")!r}
ps.set_sampling_version(os.environ["SAMPLING_VERSION"])
set_seed(7)
"""
FRAME = r"(?m)^(\w+) = ((?:read_rds|merge|ps\.data|ps\.getdata|\w+\.iloc).*[)\]])$"
#: A pattern, and what takes its place.
FAULTS = {
    "seed": [(r"set_seed\(7\)", "set_seed(8)")],
    "design": [
        ("UPtille", "UPbrewer"), ("UPsystematic", "UPrandomsystematic"), (r"srswor\(", "srswor1("),
        ('"systematic"', '"poisson"'), ('"srswor"', '"srswr"'), ("comment=False", "comment=False, method=2"),
        (r"rexp\(5", "rchisq(5"),
    ],
    "sort": [(FRAME, r"\1 = \2.iloc[::-1]"), ("decreasing=True", "decreasing=False"), (r"merge\(firms, cells, by", "pd.merge(firms, cells, on")],
    "index": [(r"\[1:\]", "[:-1]"), (r"\[2\]\n", "[1]\n"), (r"(ps\.(?:UP\w+|srswor|samplecube)\(.*\)) == 1", r"np.roll(\1, 1) == 1"), (r"flatnonzero\(s\) \+ 1", "flatnonzero(s)")],
    "column": [
        ("s.sales", "s.staff"), ("first.block, first.built", "first.built, first.block"), ("MU284.CS82, MU284.SS82", "MU284.SS82, MU284.CS82"),
        ("s.TaxableIncome, s.Tot04", "s.Tot04, s.TaxableIncome"), (r"swiss\.POPTOT\*\*", "swiss.HApoly**"), (r"\[rest.town, rest.sector\]", "[rest.sector, rest.town]"),
    ],
    "row": [(FRAME, r"\1 = \2.iloc[1:]")],
}  # fmt: skip


def python_script(name):
    body = textwrap.dedent(inspect.getsource(PORTS[name][0]).partition(":\n")[2])

    return HEAD + body.replace("return ", "outcome = ")


def r_script(name):
    text = (parity.HERE / PORTS[name][1]).read_text(encoding="utf-8")
    body = re.search(rf"(?ms)^{name} <- function\(\w*\) {{\n(.*?)^}}", text)[1]
    head = f'source("{parity.ORACLE.as_posix()}")\n'
    head += f'folder <- "{(parity.HERE / "frames").as_posix()}"\nset.seed(7)\n'
    return head + body.replace("\n  list(", "\n  outcome <- list(")


def mutants():
    for name in PORTS:
        text = python_script(name)
        for kind, faults in FAULTS.items():
            places = [(m, new) for old, new in faults for m in re.finditer(old, text)]
            for number, (match, new) in enumerate(places):
                mutant = text[: match.start()] + match.expand(new) + text[match.end() :]
                yield pytest.param(name, mutant, id=f"{name}-{kind}-{number}")


def content(value):
    """What R would see of a value: no index, and no last bits."""
    if isinstance(value, pd.DataFrame):
        return [(name, content(column)) for name, column in value.items()]
    if isinstance(value, (dict, list, tuple)):
        return [*map(content, value.values() if isinstance(value, dict) else value)]
    return [f"{x:.11g}" if isinstance(x, float) else repr(x) for x in np.ravel(value).tolist()]


def run(text):
    """The outcome, and the line, arguments, result and stream of each call that R could part at."""
    calls, variables = [], {}

    def noting(function):
        def call(*args, **kwargs):
            result = function(*args, **kwargs)
            stream = rcompat.global_stream().random_seed.tolist()
            calls.append(
                (
                    sys._getframe(1).f_lineno,
                    function.__name__,
                    content([args, kwargs, result]),
                    stream,
                )
            )
            return result

        return call

    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name in parity.NAMES:
            patch.setattr(ps, name, noting(getattr(ps, name)))
        for name in "set_seed", "jitter", "rbinom", "rchisq", "rexp", "rgamma", "rlnorm", "rpois":
            patch.setattr(rcompat, name, noting(getattr(rcompat, name)))
        exec(text, variables)
    return content(variables["outcome"]), calls


@pytest.fixture(autouse=True)
def _version_of_r(monkeypatch):
    version = call_r("packageDescription", ["sampling"], {"fields": "Version"})
    monkeypatch.setenv("SAMPLING_VERSION", version)


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    folder, recorded = tmp_path_factory.mktemp("scripts"), set()

    def compare(name, text):
        (folder / f"{name}.R").write_text(r_script(name), encoding="utf-8")
        (folder / "port.py").write_text(text, encoding="utf-8")
        options = {"reference": folder / f"{name}.json", "record": name not in recorded}
        recorded.add(name)
        return compare_scripts(folder / f"{name}.R", folder / "port.py", ["outcome"], **options)

    return compare


@pytest.mark.parametrize("name", PORTS)
def test_the_port_agrees(compare, name):
    compare(name, python_script(name)).check()


@pytest.mark.parametrize(("name", "mutant"), list(mutants()))
def test_a_planted_fault(compare, name, mutant):
    outcome, calls = run(python_script(name))
    try:
        found, own_calls = run(mutant)
    except (ValueError, KeyError, AttributeError):
        with pytest.raises(ScriptError, match="Error"):
            compare(name, mutant)
        return
    report = compare(name, mutant)
    assert bool(report) == (found == outcome and calls[-1][3] == own_calls[-1][3])
    reached = next(
        (own[:2] for call, own in zip(calls, own_calls, strict=True) if call != own), None
    )
    if not report:
        named = report.parting and report.parting.python
        assert (named and (named.line, named.function.replace(".", "_"))) == reached, report
