"""Faults of the cache cost only a compilation, and Ctrl-C stays Ctrl-C."""

import os
import subprocess
import sys

import pytest

DRAW = "from rcompat import runif; print(runif(10**6, rng=42)[0].round(6))"
FULL_DISK = """
import errno, numba.core.caching as caching
def full(*_): raise OSError(errno.ENOSPC, "No space left on device")
caching.IndexDataCacheFile._open_for_write = full
"""
INTERRUPTED = """
import signal, numpy as np, pysampling
pik = np.full(200_000, 0.01)
pysampling.UPtille(pik)
signal.signal(signal.SIGALRM, signal.default_int_handler)
for k in range(1, 80):
    try:
        signal.setitimer(signal.ITIMER_REAL, k / 10_000)
        while True:
            pysampling.UPtille(pik)
    except KeyboardInterrupt:
        pass
print("stopped")
"""


def run(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"RCOMPAT_KERNELS": "compiled"} | environment,
        capture_output=True,
        text=True,
    )
    return done.stdout.strip() or done.stderr


def test_a_full_or_damaged_cache(tmp_path):
    assert run(FULL_DISK + DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
    assert run(DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
    for pattern in "*.nbc", "*.nbi":
        files = list(tmp_path.rglob(pattern))
        for file in files:
            file.write_bytes(b"")
        assert run(DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
        assert any(file.stat().st_size for file in files)


@pytest.mark.skipif(sys.platform == "win32", reason="needs setitimer")
def test_ctrl_c_is_a_keyboard_interrupt():
    assert run(INTERRUPTED) == "stopped"


LATE_THREAD = """
import threading, pysampling
def work():
    threading.main_thread().join()
    sample = pysampling.survey.draw({"x": range(1, 30)}, 9, size="x", balance="x", rng=1)
    print(sample.total("x").n.item())
threading.Thread(target=work).start()
"""
#: Numba starts as it is, and then loses the private names that we use.
ANOTHER_NUMBA = """
import numba, numba.core.caching
numba.njit(lambda: 1)()
del numba.core.caching.FunctionCache
from rcompat.kernels import compiler
compiler._option_names = lambda: numba.no_such_name
"""


def test_a_thread_that_outlives_the_script_can_draw():
    assert run(LATE_THREAD) == "9"


def test_numbas_private_names_only_save_time(tmp_path):
    assert run(ANOTHER_NUMBA + DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
    assert not list(tmp_path.rglob("*.nbi"))


LOADED = """
import gc, sys
print("numba.np.linalg" in sys.modules, gc.isenabled())
"""


def test_a_cached_kernel_starts_without_the_compiler(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert run(DRAW + LOADED, **cache) == "0.914806\nTrue True"
    assert run(DRAW + LOADED, **cache) == "0.914806\nFalse True"
    assert run("import gc; gc.disable()\n" + DRAW + LOADED, **cache) == "0.914806\nFalse False"


def test_a_zeroed_block_in_the_machine_code(tmp_path):
    assert run(DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
    damaged = {}
    for file in tmp_path.rglob("*.nbc"):
        content = bytearray(file.read_bytes())
        start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 8
        content[start : start + 512] = bytes(512)
        file.write_bytes(content)
        damaged[file] = content
    assert run(DRAW, NUMBA_CACHE_DIR=str(tmp_path)) == "0.914806"
    assert damaged and all(file.read_bytes() != content for file, content in damaged.items())


def test_without_numbas_compiler():
    draw = DRAW.replace("10**6", "1000")
    assert run(draw, NUMBA_DISABLE_JIT="1") == "0.914806"


def test_the_users_cache_is_where_numba_has_it(tmp_path):
    code = (
        "from numba.misc.appdirs import AppDirs; from rcompat import jit; "
        "print(str(jit._users_cache()) == AppDirs('numba', False).user_cache_dir)"
    )
    assert run(code) == run(code, XDG_CACHE_HOME=str(tmp_path)) == "True"
