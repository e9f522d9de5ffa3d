"""The generalised Pareto shapes of order sampling: H(t) = 1 - (1 - b t)^(1/b)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats

from ... import inputs

ShapeName = Literal["pareto", "exponential", "uniform"]
_NAMED: dict[ShapeName, float] = {"pareto": -1.0, "exponential": 0.0, "uniform": 1.0}


@dataclass(frozen=True)
class Shape:
    """The distribution of the ranking variables, up to a scale for each unit."""

    b: float

    @classmethod
    def of(cls, shape: Any, name: str = "shape") -> Shape:
        """From a name, or from the parameter b."""
        if isinstance(shape, str):
            return cls(_NAMED[inputs.as_choice(shape, name, _NAMED)])
        return cls(inputs.as_number(shape, name, -5, 1))

    def quantile(self, u: Floats) -> Floats:
        """The inverse of H, as a new array."""
        if self.b == 1:
            return u.copy()
        with np.errstate(divide="ignore"):
            if self.b == -1:
                rest = 1 - u
                return np.divide(u, rest, out=rest)
            log_rest = np.log1p(-u)
        return -log_rest if self.b == 0 else -np.expm1(self.b * log_rest) / self.b

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """H(t), and its derivative by log t."""
        if self.b == -1:
            rest = 1 / (1 + t)
            return t * rest, t * rest * rest
        if self.b == 1:
            return np.minimum(t, 1), t * (t < 1)
        if self.b == 0:
            return -np.expm1(-t), t * np.exp(-t)
        inside = self.b * t < 1
        log_rest = np.log1p(-self.b * t * inside) / self.b
        return np.where(inside, -np.expm1(log_rest), 1), t * inside * np.exp(
            log_rest * (1 - self.b)
        )
