"""Kernels: functions that run as plain Python until compiling them pays.

Compiling has a price in seconds. A kernel runs as Python until it has cost that much, so a job
takes at most about twice the time of the better way. A call that would overrun is undone and made
again, compiled. Both ways give the same bits; :mod:`rcompat.kernels.interpreter` says how.

The environment variable ``RCOMPAT_KERNELS`` forces one way: ``python`` or ``compiled``.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import math
import os
import sys
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

from .kernels import interpreter

Function = TypeVar("Function", bound=Callable[..., Any])
Turn = TypeVar("Turn")

# In seconds: importing Numba and starting it; loading one kernel from its cache; and compiling
# one, which grows with its code and with that of the kernels that it calls.
_START, _LOAD = 0.35, 0.005
_COMPILE, _COMPILE_EACH_BYTE = 0.1, 0.0004
#: To compile, Numba takes so many times as long to start as to load.
_START_TO_COMPILE = 2.5


def _forced_way() -> str:
    way = os.environ.get("RCOMPAT_KERNELS", "")
    if way not in ("", "python", "compiled"):
        raise ValueError(f"RCOMPAT_KERNELS is {way!r}: it must be 'python' or 'compiled', or unset")
    return way


def use_variant(name: str) -> None:
    """Say that a constant of the kernels has changed. Each ``name`` has a cache of its own."""
    if name != Kernel.variant:
        Kernel.variant = name
        for each_kernel in Kernel.everyone:
            each_kernel.reset()


@functools.cache
def _fingerprint(module: str) -> int:
    """A checksum of a module's file and of every file that it takes kernels from."""
    names = vars(sys.modules[module])
    source = Path(names.get("__file__") or "")
    checksum = zlib.crc32(source.read_bytes()) if source.is_file() else 0
    imported = {value.__module__ for value in names.values() if isinstance(value, Kernel)}
    for name in sorted(imported - {module}):
        checksum = zlib.crc32(str(_fingerprint(name)).encode(), checksum)
    return checksum


def _users_cache() -> Path:
    """Where Numba caches if the package's folder is not writable. Asking it would import it."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""), "numba", "Cache")
    if sys.platform == "darwin":
        return Path(os.path.expanduser("~/Library/Caches/numba"))
    return Path(os.environ.get("XDG_CACHE_HOME", os.path.expanduser("~/.cache")), "numba")


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Numba makes millions of objects, and searching them for cycles takes a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel:
    """One function, in both forms."""

    way, variant = _forced_way(), ""
    everyone: ClassVar[list[Kernel]] = []
    #: What is left of the price of starting Numba, which all kernels share.
    start_price = _START

    def __init__(self, function: Any, inner: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inner = function, inner
        self.reset()
        Kernel.everyone.append(self)

    def reset(self) -> None:
        """Forget both forms, and the time spent."""
        self._run: Callable[..., Any] = self._choose
        self._spent = 0.0
        for name in "compiled", "linked", "interpreted", "_price":
            self.__dict__.pop(name, None)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._run(*arguments)
        except SystemError as error:
            # Ctrl-C is noticed while Numba wraps the result, which hides it in a chain of errors.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__ or cause.__context__
            raise (cause or error) from None

    @property
    def callees(self) -> dict[str, Kernel]:
        """The kernels that this one calls, by name."""
        names = self.function.__globals__
        return {
            name: names[name]
            for name in self.function.__code__.co_names
            if isinstance(names.get(name), Kernel)
        }

    @property
    def cache_name(self) -> str:
        """Numba does not notice a change to a callee in another file, but it goes by this name."""
        return (
            f"{self.function.__name__}_{_fingerprint(self.function.__module__):08x}{self.variant}"
        )

    @functools.cached_property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        from .kernels.compiler import dispatcher

        return dispatcher(self)

    @functools.cached_property
    def linked(self) -> Any:
        """The form that other kernels call. It needs no wrapper for Python and no cache."""
        from .kernels.compiler import dispatcher

        return dispatcher(self, is_callee=True)

    @functools.cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The Python form, which calls the Python forms of other kernels."""
        return interpreter.prepared(
            self.function, {name: k.interpreted for name, k in self.callees.items()}
        )

    def _with_callees(self) -> set[Kernel]:
        return {self}.union(*(callee._with_callees() for callee in self.callees.values()))

    @functools.cached_property
    def _price(self) -> float:
        source = Path(self.function.__code__.co_filename)
        index = (
            f"{source.stem}.{self.cache_name}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbi"
        )
        if folder := os.environ.get("NUMBA_CACHE_DIR"):
            places = [Path(folder).glob(f"{source.parent.name}_*/{index}")]
        else:
            places = [
                source.with_name("__pycache__").glob(index),
                _users_cache().glob(f"{source.parent.name}_*/{index}"),
            ]
        if any(next(found, None) for found in places):
            return _LOAD
        return _COMPILE + _COMPILE_EACH_BYTE * sum(
            len(k.function.__code__.co_code) for k in self._with_callees()
        )

    def _allowance(self) -> float:
        """How many more seconds Python may take."""
        if self.way:
            return math.inf if self.way == "python" else 0.0
        start = Kernel.start_price * (1 if self._price == _LOAD else _START_TO_COMPILE)
        return max(self._price - self._spent, 0) + start

    def _choose(self, *arguments: Any) -> Any:
        if (allowance := self._allowance()) > 0:
            start = time.perf_counter()
            try:
                return interpreter.run(self.interpreted, arguments, allowance)
            except interpreter.NeedsCompiling:
                pass
            finally:
                self._charge(time.perf_counter() - start)
        with _without_collection():
            from .kernels.compiler import compile_for

            compile_for(self.compiled, arguments)
        Kernel.start_price = 0.0
        if self.way != "python":
            self._run = self.compiled
        return self.compiled(*arguments)

    def _charge(self, seconds: float) -> None:
        """A kernel pays towards its own price first, and then towards the shared one."""
        beyond = seconds - max(self._price - self._spent, 0)
        self._spent += seconds
        Kernel.start_price = max(Kernel.start_price - max(beyond, 0), 0)


def foresee(function: Any, seconds: float) -> None:
    """Say that a kernel is about to get work that takes Python ``seconds``. If that is more than
    compiling costs, it is compiled at once."""
    if seconds > function._allowance():
        function._charge(seconds)


def foreseen(turns: Collection[Turn]) -> Iterator[Turn]:
    """Yield the turns of a loop that runs to its end. A kernel whose first turns show that the
    rest would cost more than compiling is compiled at once."""
    if len(turns) < 4 or Kernel.way:
        yield from turns
        return
    before = [(each_kernel, each_kernel._spent) for each_kernel in Kernel.everyone]
    for done, turn in enumerate(turns, start=1):
        yield turn
        for each_kernel, spent in before if done & (done - 1) == 0 else ():
            if taken := each_kernel._spent - spent:
                foresee(each_kernel, taken * (len(turns) - done) / done)


def is_compiling() -> bool:
    """Whether the work so far has been worth starting Numba for."""
    return Kernel.start_price == 0


def kernel(function: Function) -> Function:
    """Compile ``function`` once that pays, release the GIL in it, and cache it where possible.

    Kernels do not check bounds, so their callers validate.
    """
    return cast(Function, Kernel(function, inner=False))


def inner_kernel(function: Function) -> Function:
    """A kernel for a hot loop or its body: inlined, and without reference counts.

    It cannot allocate arrays.
    """
    return cast(Function, Kernel(function, inner=True))
