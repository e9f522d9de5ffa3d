"""A product of small probabilities rightly underflows to 0, whatever ``numpy.seterr`` says.

That can happen in nearly any formula, so it is allowed once, at the public functions and methods.
"""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Class = TypeVar("Class", bound=type)


def _allowing(function: Any) -> Any:
    if hasattr(function, "allows_underflow"):
        return function

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        with np.errstate(under="ignore"):
            return function(*arguments, **options)

    vars(call)["allows_underflow"] = True
    return call


def in_methods(cls: Class) -> Class:
    """Allow it in the constructor, and in the public methods and properties of ``cls``."""
    for name, member in list(vars(cls).items()):
        if name.startswith("_") and name != "__init__":
            continue
        if inspect.isfunction(member):
            setattr(cls, name, _allowing(member))
        elif isinstance(member, classmethod):
            setattr(cls, name, classmethod(_allowing(member.__func__)))
        elif isinstance(member, property):
            setattr(cls, name, member.getter(_allowing(member.fget)))
        elif isinstance(member, functools.cached_property):
            member.func = _allowing(member.func)
    return cls


def _in_function(value: Any) -> Any:
    if not inspect.isfunction(value) or not value.__module__.startswith("pysampling."):
        return value
    allowing = _allowing(value)
    setattr(sys.modules[value.__module__], value.__name__, allowing)  # where pickle looks for it
    return allowing


def in_functions(namespace: dict[str, Any]) -> None:
    """Allow it in the functions that a module's ``__all__`` names."""
    for name in namespace["__all__"]:
        namespace[name] = _in_function(namespace[name])


def in_lazy_functions(namespace: dict[str, Any]) -> Callable[[str], Any]:
    """The same for a package whose ``__getattr__`` loads them; returns one to take its place."""
    load = namespace["__getattr__"]

    def find(name: str) -> Any:
        namespace[name] = _in_function(load(name))
        return namespace[name]

    return find
