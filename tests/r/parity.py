"""What the stored, live and replayed comparisons with R share."""

import functools
import warnings
from contextlib import contextmanager
from inspect import signature
from pathlib import Path

import pysampling
from pysampling.errors import SamplingWarning
from rcompat.regression import Formula, call_r
from rcompat.regression.bridge import load_script, run_in_r
from rcompat.regression.kit import check_case, record_case
from rcompat.regression.values import decode

HERE = Path(__file__).parent
ORACLE, CASES = HERE / "oracle.R", HERE / "cases.R"
REFERENCES = HERE.parents[1] / "reference_outputs"
NAMES = sorted(set(pysampling.__all__) - {"data", "set_seed"})
RANDOM = [name for name in NAMES if "rng" in signature(getattr(pysampling, name)).parameters]
#: The functions whose answer depends on the version of R's package.
VERSIONED = ["writesample", "samplecube", "landingcube"]
VERSIONED += ["balancedcluster", "balancedstratification", "balancedtwostage"]
#: Relative and absolute tolerances, where R's own stopping rule is coarser than 1e-10.
TOLERANCES = {
    **dict.fromkeys(["UPMEpiktildefrompik", "UPmaxentropypi2", "rmodel"], (0, 2e-6)),
    **dict.fromkeys(["calib", "gencalib"], (1e-5, 0)),
    # R leaves a settled unit within eps of 0 or 1; a wrong unit would differ by 1.
    **{name: (0, 1e-3) for name in RANDOM if name.startswith("UP")},
    # Each step of the flight passes its rounding errors on to the next.
    "fastflightcube": (0, 1e-7),
}


#: These scripts read no data of the user's, so once is enough.
script = functools.cache(load_script)


@contextmanager
def version(number, live=True):
    """Both sides follow one version of R's package."""
    if live:
        call_r("use_version", [number], source=ORACLE)
    pysampling.set_sampling_version(number)
    try:
        yield
    finally:
        pysampling.set_sampling_version("2.11")


def call(name, arguments):
    """Call our function with R's encoded arguments."""
    given = decode(arguments)
    given = {f"{key}_" if key in ("lambda", "with") else key: given[key] for key in given}
    if isinstance(given.get("formula"), Formula):
        given["data"] = given["formula"].variables
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        return getattr(pysampling, name)(**given)


def cases_of(name):
    """The encoded arguments of each case, by its name."""
    argument = {"type": "list", "items": [{"type": "character", "values": [name]}]}
    listed = run_in_r("cases_of", argument, None, script(CASES))["result"]
    return dict(zip(listed["names"], listed["items"], strict=True))


def record(name, arguments, seeds):
    seeds = seeds if name in RANDOM else [1]
    return record_case(name, arguments, seeds, script(ORACLE), folder=REFERENCES)


def check(case):
    name = case["function"]
    return check_case(case, lambda: call(name, case["arguments"]), *TOLERANCES.get(name, ()))


def versions_of(name):
    return ("2.11", "2.9") if name in VERSIONED else ("2.11",)
