"""Every error and warning that pysampling raises."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

import rcompat.errors

#: The modules that may stand between a user's line and our code: for a with block, and for a
#: script that is being compared with R.
_OURS = ("pysampling.", "contextlib", "rcompat.regression.whole_scripts.watching")


class SamplingError(ValueError):
    """The base of all our errors; it stands for R's ``stop()``."""


class InputError(SamplingError):
    """An argument is malformed or out of range."""


class TooLargeError(SamplingError):
    """The work would not fit in memory or would not end; the message names an alternative."""


class NotExactError(SamplingError, NotImplementedError):
    """The design has no exact formula for what was asked."""


class InfeasibleError(SamplingError):
    """The problem has no solution."""


class ConvergenceError(SamplingError):
    """An iteration did not reach its tolerance."""


class SamplingWarning(UserWarning):
    """The base of all our warnings; it stands for R's ``warning()``."""


class InputWarning(SamplingWarning):
    """An input was adjusted, or a default was assumed."""


class LandingWarning(SamplingWarning):
    """The cube dropped balancing variables to be able to land."""


class CalibrationWarning(SamplingWarning):
    """No calibrated weights were found."""


class ApproximationWarning(SamplingWarning):
    """A documented fallback took the place of a formula that has no solution here."""


class DiffersFromRWarning(SamplingWarning, rcompat.errors.DiffersFromRWarning):
    """A function with an R name drew a sample that is not R's for this seed, or may not be."""


def _is_ours(frame: FrameType) -> bool:
    """A docstring's example has its module's name, but variables of its own."""
    name = frame.f_globals.get("__name__", "")
    module = sys.modules.get(name)
    # A cached property's frame stands between two of ours.
    return (
        (name.startswith(_OURS) or name == "functools")
        and module is not None
        and vars(module) is frame.f_globals
    )


def users_frame() -> tuple[FrameType, int]:
    """The first frame outside this package, and its level for a warning by our caller."""
    frame, level = sys._getframe(1), 1
    while frame.f_back is not None and _is_ours(frame):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[SamplingWarning]) -> None:
    """Warn, pointing at the first line outside this package."""
    warnings.warn(message, category, stacklevel=users_frame()[1])
