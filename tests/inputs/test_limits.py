"""Large work fits in 2 GB or is refused, and long work yields to Ctrl-C."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
SETUP = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)
import numpy as np
from pysampling import *
from pysampling import coordination, designs, errors
random = np.random.default_rng(1)
pik = inclusionprobabilities(random.lognormal(size=10**6), 10**4)
"""
REFUSED = {
    "UPtillepi2(pik)": "design.joint(sample)",
    "designs.MaxEntropy(pik).joint()": "design.joint(sample)",
    "designs.approximate_joint(pik)": "design.joint(sample)",
    "writesample(30, 60)": "draw samples",
    "designs.Sampford(pik).enumerate()": "draw samples",
    "designs.Tille(pik).enumerate()": "draw samples",
    "designs.Poisson(pik).enumerate()": "draw samples",
    "designs.Systematic(pik).enumerate()": "draw samples",
    "designs.Pivotal(pik).draw(10**6)": "batches",
    "UPMEqfromw(pik, 10**4)": "UPmaxentropy",
    "disjunctive(np.arange(10**6))": "labels",
    "srswor(5, 10**12)": "sample_int",
    "coordination.coordinate(designs.Order(pik), designs.Tille(pik))": "permanent random numbers",
}


def command(code):
    # Every BLAS thread reserves address space of its own, which the cap would count.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
    return {"args": [sys.executable, "-c", SETUP + code], "env": environment, "text": True}


def test_a_million_units_within_two_gigabytes():
    code = """
for function in UPmaxentropy, UPsampford, UPtille:
    print(function(pik).sum())
print(samplecube(np.column_stack([pik, random.random((10**6, 9))]), pik, comment=False).sum())
design = designs.MaxEntropy(pik / 2)
print(len(design.joint(design.draw())))
"""
    outcome = subprocess.run(**command(code), capture_output=True)
    assert outcome.stdout.split() == ["10000"] * 4 + ["5000"], outcome.stderr


def test_what_cannot_fit_is_refused_with_an_alternative():
    code = "".join(
        f"try: {call}\nexcept errors.TooLargeError as error: print(error)\n" for call in REFUSED
    )
    outcome = subprocess.run(**command(code), capture_output=True)
    assert outcome.returncode == 0, outcome.stderr
    for alternative, message in zip(REFUSED.values(), outcome.stdout.splitlines(), strict=True):
        assert alternative in message


@pytest.mark.parametrize(
    "function", ["UPminimalsupport", "lambda pik: UPbrewer(inclusionprobabilities(pik, 3 * 10**5))"]
)
def test_work_of_minutes_yields_to_an_interrupt(function):
    code = f"import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\ndraw = {function}\nUPbrewer([.5, .5]), UPminimalsupport([.5, .5])\nprint(flush=True)\ndraw(pik)"
    with subprocess.Popen(
        **command(code), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        try:
            assert "KeyboardInterrupt" in process.communicate(timeout=20)[1]
        finally:
            process.kill()
