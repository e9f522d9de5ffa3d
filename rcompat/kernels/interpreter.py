"""Running a kernel as Python, with the very bits of its compiled form.

Both forms do the same IEEE operations in the same order, and take ``exp`` and its like from the
same C library. Where they could part, this form gives up, and the call is undone and compiled: on
a function of ``math`` outside the list below, on anything that makes a NaN, and on any error that
compiled code would not raise, such as a division by zero. Kernels use no ``**``, ``sum`` or ``@``,
which NumPy and Numba evaluate in different orders.
"""

from __future__ import annotations

import math
import threading
import types
from collections.abc import Callable, Iterator, Mapping
from time import perf_counter
from typing import Any

import numpy as np

_SAME_IN_BOTH = ("copysign", "exp", "expm1", "log", "log1p", "pow", "sqrt")
_MATH = types.SimpleNamespace(**{name: getattr(math, name) for name in _SAME_IN_BOTH})
#: Python takes at least about this long for each element of a vector.
_SECONDS_AN_ELEMENT = 2e-7
_SHORT_LOOP = 64
_current = threading.local()


class NeedsCompiling(Exception):
    """The call would take too long as Python, or might not give the same bits."""


def each(count: int) -> Any:
    """``range(count)`` for a loop whose turns are independent, and branch only by ``choose``.

    Compiled, it is that range. As Python the body runs once, on the array of all indices.
    """
    return range(count)


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """A conditional value within a loop over :func:`each`."""
    return if_true if condition else if_false


def _all_at_once(count: int) -> tuple[Any, ...]:
    if perf_counter() + count * 1e-8 > _current.deadline:
        raise NeedsCompiling
    return (np.arange(count),)


def _watched(turns: range) -> Iterator[int]:
    """Give up as soon as the pace so far shows that the loop will overrun."""
    start, done = perf_counter(), 0
    while done < len(turns):
        stretch = max(done, 8)
        yield from turns[done : done + stretch]
        done += stretch
        taken = perf_counter() - start
        if taken > 0.002 and start + taken * len(turns) / done > _current.deadline:
            raise NeedsCompiling


def _range(*limits: int) -> Any:
    turns = range(*limits)
    if len(turns) > _SHORT_LOOP:
        return _watched(turns)
    if perf_counter() > _current.deadline:
        raise NeedsCompiling
    return turns


def prepared(function: Any, callees: Mapping[str, Any]) -> Callable[..., Any]:
    """A copy of ``function`` that calls ``callees``, and whose loops watch the clock."""
    own = {"range": _range, "each": _all_at_once, "choose": np.where, "math": _MATH}
    return types.FunctionType(function.__code__, {**function.__globals__, **callees, **own})


def _as_numba_returns(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_as_numba_returns, value))
    return value.item() if isinstance(value, np.generic) else value


def run(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> Any:
    """The result of a prepared function. If it needs compiling, its arguments are as before."""
    parts = (part for a in arguments for part in (a if isinstance(a, tuple) else (a,)))
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if sum(array.size for array in arrays) * _SECONDS_AN_ELEMENT > seconds:
        raise NeedsCompiling
    copies = [array.copy() for array in arrays]
    _current.deadline = perf_counter() + seconds
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return _as_numba_returns(function(*arguments))
    except (NeedsCompiling, ArithmeticError, ValueError, AttributeError) as error:
        for array, copy in zip(arrays, copies, strict=True):
            if array.flags.writeable:
                array[...] = copy
        raise NeedsCompiling from error
