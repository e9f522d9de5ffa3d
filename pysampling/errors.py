"""Every error and warning that pysampling raises."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

import rcompat.errors

_OURS = ("pysampling.", "contextlib")  # the latter stands between a function and its with block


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


def warn(message: str, category: type[SamplingWarning]) -> None:
    """Warn, pointing at the first line outside this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
