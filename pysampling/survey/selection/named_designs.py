"""Designs by name, and their draw within strata."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat import RRandom
from rcompat.arrays import Floats, Ints

from ... import designs, inputs
from ...designs.base import Design
from ...errors import InputError

OWN_DESIGN = "a design of your own"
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
    "Chromy",
]
_SWAPPING = ["DevilleGrosbrasRoth", "Yates"]
_EQUAL = ["SimpleRandom", "SimpleRandomWR", "Bernoulli", "BernoulliWR", *_SWAPPING]
_SPREAD = ["LocalPivotal", "CorrelatedPoisson", "GRTS", "LocalCube"]
#: Designs for which the order of the list acts as strata.
_ALONG_A_LIST = ["Chromy", "Systematic", "Pivotal", "DevilleSystematic"]
_BALANCED = ["Cube", "LocalCube", "BalancedByLP", *_SWAPPING]
_WITH_REPLACEMENT = ["Multinomial", "PoissonWR", "SimpleRandomWR", "BernoulliWR"]
_ALIASES = {
    "pareto": "Order",
    "lpm2": "LocalPivotal",
    "scps": "CorrelatedPoisson",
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
    coordinates: Floats | None = None
    #: Each unit's place in the sorted list.
    ranks: Ints | None = None


@dataclass(frozen=True)
class Method:
    """A design's name, or a function that makes a design from probabilities."""

    name: str
    maker: Callable[[Floats], Design] | None = None

    @property
    def replace(self) -> bool:
        """Whether a unit can be drawn more than once."""
        return self.name in _WITH_REPLACEMENT

    def design(self, pik: Floats, variables: Floats | None, coordinates: Floats | None) -> Design:
        """The design of one stratum."""
        if self.maker is not None:
            design = self.maker(pik)
            if not isinstance(design, Design) or pik.size != design.N:
                raise InputError(f"method must return a design on the units given, not {design!r}")
            return design
        kind = getattr(designs, self.name)
        size = round(pik.sum())
        if self.name in _FROM_PIK:
            return kind(pik)
        if self.name in _SPREAD:
            return kind(pik, coordinates)
        if self.name == "BalancedByLP":
            return kind(pik, variables)
        if self.name in _SWAPPING:
            return kind(size, variables)
        return kind(pik[0] if self.name.startswith("Bernoulli") else size, pik.size)


def _default(given: set[str]) -> str:
    if "spread" in given:
        if "balance" in given:
            return "LocalCube"
        return "CorrelatedPoisson" if "prn" in given else "LocalPivotal"
    if "balance" in given:
        return "Cube"
    if "sort" in given:
        return "Chromy"
    if "prn" in given:
        return "Order" if "size" in given else "SimpleRandom"
    return "MaxEntropy"


def _named(method: Any) -> Method:
    names = {name.lower(): name for name in (*_FROM_PIK, *_EQUAL, *_BALANCED, *_SPREAD)} | _ALIASES
    if callable(method) and not isinstance(method, type):
        return Method(OWN_DESIGN, method)
    key = re.sub(r"[\W_]", "", str(getattr(method, "__name__", method))).lower()
    if key in names:
        return Method(names[key])
    if callable(method):
        return Method(method.__name__, method)
    raise InputError(
        f"method is {method!r}: it must be one of {sorted(set(names.values()))}, or a function "
        "that makes a design from probabilities"
    )


def as_method(method: Any, given: set[str]) -> Method:
    """The design that ``method`` names, or the default. It must use all arguments ``given``."""
    found = Method(_default(given)) if method is None else _named(method)
    if "size" in given and found.name in _EQUAL:
        raise InputError(f"{found.name} has equal probabilities: leave out size, or change method")
    for argument, names in ("balance", _BALANCED), ("spread", _SPREAD):
        if (argument in given) != (found.name in names):
            raise InputError(
                f"method is {found.name}, but {argument} goes with one of {names}, which need it"
            )
    if "sort" in given and found.name not in _ALONG_A_LIST:
        raise InputError(f"method is {found.name}, but sort goes with one of {_ALONG_A_LIST}")
    return found


def draw_units(
    method: Method, units: Units, pik: Floats, stream: RRandom | None
) -> tuple[NDArray[Any], Floats, list[Design] | Design]:
    """How often each unit is drawn, its true probability, and the designs that drew."""
    strata = units.strata
    if method.name in _BALANCED and units.prn is not None:
        raise InputError(f"{method.name} cannot draw from prn: leave out balance or prn")
    if method.name in ("Cube", "LocalCube"):
        spread = [] if units.coordinates is None else [units.coordinates]
        cube = getattr(designs, method.name)(pik, *spread, units.variables, strata.codes)
        return cube.draw(rng=stream), pik, cube
    if method.name in _BALANCED and len(strata) > 1:
        raise InputError(f"{method.name} cannot balance across strata or stages: use Cube")
    counts = np.zeros(pik.size, dtype=np.int64)
    true = pik.copy()
    parts = []
    for members in strata.members():
        if units.ranks is not None:
            members = members[np.argsort(units.ranks[members])]
        coordinates = None if units.coordinates is None else units.coordinates[members]
        design = method.design(pik[members], units.variables, coordinates)
        numbers = None if units.prn is None else units.prn[members]
        counts[members] = design.draw(rng=stream, prn=numbers)
        if method.name not in _FROM_PIK or method.name == "Order":
            true[members] = design.pik
        parts.append(design)
    return counts, true, parts
