"""The decorators that compile every kernel."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def use_variant(name: str) -> None:
    """Say that a constant of the kernels has changed. Each ``name`` has a cache of its own."""
    Kernel.variant = name


class Kernel:
    """A function that Numba compiles on first use."""

    variant = ""

    def __init__(self, function: Any, inner: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inner = function, inner
        self._dispatchers: dict[str, Any] = {}

    @property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        if self.variant not in self._dispatchers:
            from .compiler import dispatcher

            self._dispatchers[self.variant] = dispatcher(self)
        return self._dispatchers[self.variant]

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.compiled(*arguments)
        except SystemError as error:
            # Ctrl-C is noticed while Numba wraps the result, which hides it in a chain of errors.
            cause: BaseException | None = error
            while isinstance(cause, SystemError):
                cause = cause.__cause__ or cause.__context__
            raise (cause or error) from None


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, release the GIL in it, and cache it where possible.

    Kernels do not check bounds, so their callers validate.
    """
    return cast(Function, Kernel(function, inner=False))


def inner_kernel(function: Function) -> Function:
    """A kernel for the body of a hot loop: inlined, and without reference counts.

    It cannot allocate arrays.
    """
    return cast(Function, Kernel(function, inner=True))
