"""A kernel gives the same bits as Python and compiled, so no sample depends on how warm a process is."""

import ast
import contextlib
import copy
import importlib
import inspect
import itertools
import os
import pkgutil
import subprocess
import sys
import textwrap
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysampling as ps
import rcompat
from pysampling import coordination, designs, imputation
from rcompat.jit import Kernel, foresee, kernel
from rcompat.kernels import interpreter
from rcompat.regression import ReferenceFile
from tests import test_seeds
from tests.checks import lognormal_pik
from tests.designs.catalogue import DESIGNS, SPREAD
from tests.designs.test_harsh_vectors import whole_vectors
from tests.r import parity

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.SamplingWarning")
for package in ps, rcompat:
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)
KERNELS = [k for k in Kernel.everyone if k.__module__.startswith(("pysampling", "rcompat"))]


def bits(value):
    if isinstance(value, tuple):
        return [*map(bits, value)]
    return (
        (value.dtype, value.shape, value.tobytes())
        if isinstance(value, np.ndarray)
        else (type(value), repr(value))
    )


@contextlib.contextmanager
def calling(call):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "__call__", call)
        patch.setattr(Kernel, "start_price", 0)
        yield


def compared(seen):
    """Every call of a kernel runs both ways; its result and its changes to its arguments must agree."""

    def call(self, *arguments):
        twins = copy.deepcopy(arguments)
        try:
            found = interpreter.run(self.interpreted, twins, 0.5)
        except interpreter.NeedsCompiling:
            assert bits(twins) == bits(arguments), f"{self.__name__} was not undone"
            return self.compiled(*arguments)
        expected = self.compiled(*arguments)
        assert bits((found, *twins)) == bits((expected, *arguments)), self.__name__
        seen.update(self._with_callees())
        return expected

    return calling(call)


def variables(pik, seed):
    return np.random.default_rng(seed).lognormal(size=(pik.size, 3)).round(seed % 3)


def draw_by_each_method(name, pik, seed):
    is_too_large = pik.size >= 14 and name in ("Enumerated", "BalancedByLP")
    design = designs.Poisson(pik) if is_too_large else DESIGNS[name](pik)
    for method in design.methods:
        if "rejective" not in method:
            design.draw(2, rng=seed, method=method)


def draw_spread(name, pik, seed):
    """Deep enough for a tree, with a third of the units on one spot."""
    rows = np.arange(130)[:, None]
    coordinates = np.resize(variables(pik, seed), (130, 2)) * (rows % 3 > 0) * rows
    SPREAD[name](np.resize(pik, 130), coordinates).draw(rng=seed)


def joint(name, pik, seed):
    DESIGNS[name](pik).joint()


def draw_simple(method, pik, seed):
    designs.SimpleRandom(1, pik.size).draw(rng=seed, method=method)


#: Calls that together reach every kernel. Each takes probabilities and a seed.
CALLS = {
    **{f"draw {name}": partial(draw_by_each_method, name) for name in DESIGNS},
    **{f"spread {name}": partial(draw_spread, name) for name in SPREAD},
    **{f"joint {name}": partial(joint, name) for name in ("Tille", "Systematic", "MaxEntropy", "Order")},
    **{f"SimpleRandom {method}": partial(draw_simple, method) for method in designs.SimpleRandom.methods},
    "a crowd": lambda pik, seed: designs.CorrelatedPoisson(np.resize(pik, 260) * 0.9 + 0.01, np.zeros(260)).draw(rng=seed),
    "Order.pik": lambda pik, seed: designs.Order(pik).pik,
    "joint after a shuffle": lambda pik, seed: designs.Systematic(pik[:6], shuffle=True).joint(),
    "samplecube": lambda pik, seed: ps.samplecube(variables(pik, seed), pik, comment=False, rng=seed),
    "UPminimalsupport": lambda pik, seed: ps.UPminimalsupport(pik, rng=seed),
    "UPMEsfromq": lambda pik, seed: ps.UPMEsfromq(ps.UPMEqfromw(pik + 0.01, 1), rng=seed),
    "UPMEpikfromq": lambda pik, seed: ps.UPMEpikfromq(ps.UPMEqfromw(pik + 0.01, 1)),
    "cluster": lambda pik, seed: ps.cluster({"g": np.arange(pik.size) % 3}, "g", 1, "systematic", np.ones(min(pik.size, 3)), rng=seed),
    "controlled_round": lambda pik, seed: imputation.controlled_round(variables(pik, seed), rng=seed),
    "ohlsson": lambda pik, seed: coordination.ohlsson(pik, pik + 0.01),
    "rbinom": lambda pik, seed: rcompat.rbinom(40, [3, 90, 10**5, 10**7], pik * [1, 1e-5][seed % 2], rng=seed),
    "rgamma": lambda pik, seed: rcompat.rgamma(40, (pik + 0.01) * 9, rng=seed),
    "rchisq": lambda pik, seed: rcompat.rchisq(40, pik + 0.01, (pik + 0.01) * 40, rng=seed),
    "rpois": lambda pik, seed: rcompat.rpois(40, (pik + 0.01) * 30, rng=seed),
    "rlnorm": lambda pik, seed: rcompat.rlnorm(9, rng=seed),
    "rexp": lambda pik, seed: rcompat.rexp(9, rng=seed),
    "sample_int of many": lambda pik, seed: rcompat.sample_int(10**8, 3, rng=seed),
    "sample_int with replacement": lambda pik, seed: rcompat.sample_int(9, 3, True, rng=seed),
    "sample_int by weights": lambda pik, seed: rcompat.sample_int(pik.size, 1, prob=pik + 0.01, rng=seed),
    "sample_int by Walker's table": lambda pik, seed: rcompat.sample_int(300, 9, True, np.resize(pik + 1.01, 300), rng=seed),
    "tapply": lambda pik, seed: rcompat.tapply(pik + 0.01, pik >= 0, sum),
}  # fmt: skip


@pytest.mark.parametrize("name", CALLS)
@settings(max_examples=20)
@given(
    pik=whole_vectors().map(np.array)
    | st.builds(lognormal_pik, st.integers(8, 40), st.integers(1, 7), st.integers(0, 99)),
    seed=st.integers(0, 10**6),
)
def test_a_call_agrees_on_generated_input(name, pik, seed):
    with compared(set()):
        CALLS[name](pik, seed)


def test_those_calls_reach_every_kernel():
    pik = np.append(lognormal_pik(11, 4), 1)
    seen = set()
    for name, call in CALLS.items():
        try:
            with compared(seen):
                call(pik, 2)
        except AssertionError as error:
            raise AssertionError(f"the two ways differ in the call {name!r}") from error
    assert [k.__name__ for k in KERNELS if k not in seen] == []


@pytest.mark.parametrize("name", parity.NAMES)
def test_the_stored_references_both_ways(name):
    with compared(set()):
        for label, case in ReferenceFile(parity.REFERENCES / f"{name}.json").cases.items():
            with parity.version(label.split(":")[0], live=False):
                parity.check(case | {"runs": case["runs"][:2]}).check()


@pytest.mark.parametrize("name", test_seeds.CASES)
def test_the_pinned_seeds_both_ways_and_with_a_switch_at_every_call(name):
    turns = itertools.count()

    def by_turns(self, *arguments):
        with contextlib.suppress(interpreter.NeedsCompiling):
            return interpreter.run(self.interpreted, arguments, 0.3 * (next(turns) % 2))
        return self.compiled(*arguments)

    for way in compared(set()), calling(by_turns):
        with way:
            test_seeds.test_the_sample_of_a_seed_stays(name)


@pytest.mark.parametrize("each_kernel", KERNELS, ids=lambda k: k.__name__)
def test_no_kernel_uses_what_numpy_and_numba_evaluate_differently(each_kernel):
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(each_kernel.function)))):
        if isinstance(node, ast.BinOp) and isinstance(node.op, (ast.Pow, ast.MatMult)):
            assert ast.unparse(node.left) in ("2", "2.0"), ast.unparse(node)
        if isinstance(node, ast.Attribute):
            assert node.attr not in (
                "sum",
                "mean",
                "dot",
                "prod",
                "cumsum",
                "sort",
                "argsort",
                "linalg",
            )
            assert ast.unparse(node) not in ("np.exp", "np.log", "np.power", "np.log1p", "np.expm1")


@kernel
def counted(values, divisor):
    for k in range(values.size):
        values[k] += 1
    return 1 / divisor


def test_a_call_that_python_cannot_finish_is_undone_and_compiled():
    values = np.zeros(3)
    assert (counted(values, 0), values.tolist()) == (np.inf, [1, 1, 1])


@pytest.mark.parametrize("seconds", [0.01, 100])
def test_only_long_work_that_is_foreseen_is_compiled_at_once(seconds, monkeypatch):
    monkeypatch.setattr(Kernel, "way", "")
    monkeypatch.setattr(Kernel, "start_price", 0.35)
    monkeypatch.setattr(interpreter, "run", lambda *_: "as Python")
    counted.reset()
    foresee(counted, seconds)
    assert counted(np.zeros(3), 2) == (0.5 if seconds > 1 else "as Python")
    counted.reset()


def loads_numba(code, **environment):
    script = f"from pysampling import *; from pysampling import designs; import sys, numpy as np; {code}; print(sorted({{'numba', 'scipy'}} & set(sys.modules)))"
    settings = {
        key: value for key, value in os.environ.items() if key != "RCOMPAT_KERNELS"
    } | environment
    return (
        subprocess.run(
            [sys.executable, "-c", script], env=settings, capture_output=True, text=True, check=True
        ).stdout.strip()
        != "[]"
    )


def test_small_jobs_need_neither_numba_nor_scipy(tmp_path):
    cube = "X = data('MU284')[['P75', 'CS82', 'SS82']]; designs.Cube(inclusionprobabilities(X.P75, 50), X).draw(5, rng=1)"
    assert not loads_numba(cube, NUMBA_CACHE_DIR=str(tmp_path))
    assert loads_numba("srswor(2, 5)", RCOMPAT_KERNELS="compiled")
    assert loads_numba("UPpivotal(np.full(10**7, 0.5))")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_compilation_tells_a_terminal(tmp_path):
    code = "import rcompat.kernels.compiler as c; c._Notice.quiet_seconds = 0; import rcompat; rcompat.rgamma(1, 1)"
    screen, terminal = os.openpty()
    subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "RCOMPAT_KERNELS": "compiled"},
        stderr=terminal,
        check=True,
    )
    os.close(terminal)
    assert b"Compiling" in os.read(screen, 1000)
    os.close(screen)
