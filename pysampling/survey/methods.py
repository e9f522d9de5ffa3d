"""Designs by name, and their draw within strata."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat import RRandom
from rcompat.arrays import Floats

from .. import designs, inputs
from ..designs.base import Design
from ..errors import InputError

#: Designs that are made from their probabilities alone.
_FROM_PIK = [
    "MaxEntropy",
    "Sampford",
    "Brewer",
    "Eliminatory",
    "Tille",
    "Midzuno",
    "Chao",
    "Sunter",
    "Pivotal",
    "MinimumSupport",
    "SplitToSRS",
    "RandomDirection",
    "Systematic",
    "DevilleSystematic",
    "Order",
    "Poisson",
    "PoissonWR",
    "Multinomial",
]
_EQUAL = ["SimpleRandom", "SimpleRandomWR", "Bernoulli", "BernoulliWR", "DevilleGrosbrasRoth"]
_BALANCED = ["Cube", "BalancedByLP", "DevilleGrosbrasRoth"]
_WITH_REPLACEMENT = ["Multinomial", "PoissonWR", "SimpleRandomWR", "BernoulliWR"]
_ALIASES = {
    "pareto": "Order",
    "srs": "SimpleRandom",
    "srswor": "SimpleRandom",
    "srswr": "SimpleRandomWR",
}


@dataclass(frozen=True, eq=False)
class Units:
    """The units of a stage's frame: rows or clusters."""

    measure: Floats
    strata: inputs.Groups
    variables: Floats | None
    prn: Floats | None


@dataclass(frozen=True)
class Method:
    """A design's name, or a function that makes a design from probabilities."""

    name: str
    maker: Callable[[Floats], Design] | None = None

    @property
    def replace(self) -> bool:
        """Whether a unit can be drawn more than once."""
        return self.name in _WITH_REPLACEMENT

    def design(self, pik: Floats, variables: Floats | None) -> Design:
        """The design of one stratum."""
        if self.maker is not None:
            design = self.maker(pik)
            if not isinstance(design, Design) or pik.size != design.N:
                raise InputError(f"method must return a design on the units given, not {design!r}")
            return design
        kind, size = getattr(designs, self.name), round(pik.sum())
        if self.name in _FROM_PIK:
            return kind(pik)
        if self.name == "BalancedByLP":
            return kind(pik, variables)
        if self.name == "DevilleGrosbrasRoth":
            return kind(size, variables)
        return kind(pik[0] if self.name.startswith("Bernoulli") else size, pik.size)


def as_method(method: Any, has_size: bool, has_balance: bool, has_prn: bool) -> Method:
    """The design that ``method`` names, or the default. It must use all that is given."""
    if callable(method) and getattr(method, "__name__", "") not in {
        *_FROM_PIK,
        *_EQUAL,
        *_BALANCED,
    }:
        found = Method(getattr(method, "__name__", "a design of your own"), method)
    elif method is None:
        on_numbers = "Order" if has_size else "SimpleRandom"
        found = Method("Cube" if has_balance else on_numbers if has_prn else "MaxEntropy")
    else:
        names = {name.lower(): name for name in (*_FROM_PIK, *_EQUAL, *_BALANCED)} | _ALIASES
        key = re.sub(r"[\W_]", "", str(getattr(method, "__name__", method))).lower()
        if key not in names:
            raise InputError(
                f"method is {method!r}: it must be one of {sorted(set(names.values()))}, or a "
                "function that makes a design from probabilities"
            )
        found = Method(names[key])
    if has_size and found.name in _EQUAL:
        raise InputError(f"{found.name} has equal probabilities: leave out size, or change method")
    if has_balance != (found.name in _BALANCED):
        raise InputError(
            f"method is {found.name}, but balance goes with one of {_BALANCED}, which need it"
        )
    return found


def draw_units(
    method: Method, units: Units, pik: Floats, stream: RRandom | None
) -> tuple[NDArray[Any], Floats, list[Design] | Design]:
    """How often each unit is drawn, its true probability, and the designs that drew."""
    strata = units.strata
    if method.name in _BALANCED and units.prn is not None:
        raise InputError(f"{method.name} cannot draw from prn: leave out balance or prn")
    if method.name == "Cube":
        cube = designs.Cube(pik, units.variables, strata.codes)  # type: ignore[arg-type]
        return cube.draw(rng=stream), pik, cube
    if method.name in _BALANCED and len(strata) > 1:
        raise InputError(f"{method.name} cannot balance across strata or stages: use Cube")
    counts, true, parts = np.zeros(pik.size, dtype=np.int64), pik.copy(), []
    for members in strata.members():
        design = method.design(pik[members], units.variables)
        numbers = None if units.prn is None else units.prn[members]
        counts[members] = design.draw(rng=stream, prn=numbers)
        if method.name not in _FROM_PIK or method.name == "Order":
            true[members] = design.pik
        parts.append(design)
    return counts, true, parts
