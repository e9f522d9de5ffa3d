"""Designs by name, and their draw within strata."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rcompat import RRandom
from rcompat.arrays import Floats, Ints

from ... import designs
from ...designs.base import Design
from ...errors import InputError
from ...inputs.geometry import flattened
from .units import Units

OWN_DESIGN = "a design of your own"
#: The class of a design, and a stratum's probabilities, balancing variables and coordinates.
Maker = Callable[[Any, Floats, Any, Any], Design]


def _of_pik(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(pik)


def _of_size(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(round(pik.sum()), pik.size)


def _of_rate(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(pik[0], pik.size)


def _in_space(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(pik, points)


def _on_variables(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(pik, variables)


def _by_swapping(kind: Any, pik: Floats, variables: Any, points: Any) -> Design:
    return kind(round(pik.sum()), variables)


@dataclass(frozen=True)
class Traits:
    """How a design is made, and which arguments it takes."""

    make: Maker = _of_pik
    #: Whether it has equal probabilities, and so takes no ``size``.
    equal: bool = False
    #: Whether it needs ``balance``, or ``spread``.
    balanced: bool = False
    spread: bool = False
    #: Whether the order of the list acts as strata, so that it takes ``sort``.
    along_a_list: bool = False
    replace: bool = False
    #: Whether it can hit a large unit its expected number of times, rounded down or up.
    multiple_hits: bool = False
    #: Whether its size is random, so that the expected size need not be whole.
    random_size: bool = False
    #: Whether one design draws all strata together.
    across_strata: bool = False
    #: Whether its true probabilities can differ from those that it is given.
    own_pik: bool = False


DESIGNS = {
    "MaxEntropy": Traits(),
    "Sampford": Traits(),
    "Brewer": Traits(),
    "Eliminatory": Traits(),
    "Tille": Traits(),
    "Midzuno": Traits(),
    "Chao": Traits(),
    "Sunter": Traits(),
    "MinimumSupport": Traits(),
    "SplitToSRS": Traits(),
    "RandomDirection": Traits(),
    "Poisson": Traits(random_size=True),
    "Order": Traits(own_pik=True),
    "Chromy": Traits(along_a_list=True, multiple_hits=True),
    "Systematic": Traits(along_a_list=True, multiple_hits=True),
    "Pivotal": Traits(along_a_list=True),
    "DevilleSystematic": Traits(along_a_list=True),
    "PoissonWR": Traits(replace=True, random_size=True),
    "Multinomial": Traits(replace=True),
    "SimpleRandom": Traits(_of_size, equal=True, own_pik=True),
    "SimpleRandomWR": Traits(_of_size, equal=True, own_pik=True, replace=True),
    "Bernoulli": Traits(_of_rate, equal=True, own_pik=True, random_size=True),
    "BernoulliWR": Traits(_of_rate, equal=True, own_pik=True, replace=True, random_size=True),
    "LocalPivotal": Traits(_in_space, spread=True, own_pik=True),
    "CorrelatedPoisson": Traits(_in_space, spread=True, own_pik=True),
    "GRTS": Traits(_in_space, spread=True, own_pik=True),
    "Cube": Traits(balanced=True, across_strata=True),
    "LocalCube": Traits(balanced=True, spread=True, across_strata=True),
    "BalancedByLP": Traits(_on_variables, balanced=True, own_pik=True),
    "DevilleGrosbrasRoth": Traits(_by_swapping, equal=True, balanced=True, own_pik=True),
    "Yates": Traits(_by_swapping, equal=True, balanced=True, own_pik=True),
}
_ALIASES = {
    "pareto": "Order",
    "lpm2": "LocalPivotal",
    "scps": "CorrelatedPoisson",
    "srs": "SimpleRandom",
    "srswor": "SimpleRandom",
    "srswr": "SimpleRandomWR",
}
#: For type checkers, which cannot read the table. A test holds the two together.
DesignName: TypeAlias = Literal[
    "MaxEntropy",
    "Sampford",
    "Brewer",
    "Eliminatory",
    "Tille",
    "Midzuno",
    "Chao",
    "Sunter",
    "MinimumSupport",
    "SplitToSRS",
    "RandomDirection",
    "Poisson",
    "Order",
    "Chromy",
    "Systematic",
    "Pivotal",
    "DevilleSystematic",
    "PoissonWR",
    "Multinomial",
    "SimpleRandom",
    "SimpleRandomWR",
    "Bernoulli",
    "BernoulliWR",
    "LocalPivotal",
    "CorrelatedPoisson",
    "GRTS",
    "Cube",
    "LocalCube",
    "BalancedByLP",
    "DevilleGrosbrasRoth",
    "Yates",
    "pareto",
    "lpm2",
    "scps",
    "srs",
    "srswor",
    "srswr",
]
#: A name, a class of design, or a function that makes a design from probabilities.
DesignChoice: TypeAlias = DesignName | Callable[..., Design]


@dataclass(frozen=True)
class Method:
    """A design's name, or a function that makes a design from probabilities."""

    name: str
    maker: Callable[[Floats], Design] | None = None

    @property
    def traits(self) -> Traits:
        """Those in the table. A design of the user's own may have any probabilities."""
        return DESIGNS.get(self.name, Traits(own_pik=True))

    def design(self, pik: Floats, variables: Floats | None, coordinates: Floats | None) -> Design:
        """The design of one stratum."""
        if self.maker is not None:
            design = self.maker(pik)
            if not isinstance(design, Design) or pik.size != design.N:
                raise InputError(f"method must return a design on the units given, not {design!r}")
            return design
        return self.traits.make(getattr(designs, self.name), pik, variables, coordinates)


def _default(given: set[str]) -> str:
    if "reserve" in given:
        return "GRTS"
    if "spread" in given:
        if "balance" in given:
            return "LocalCube"
        return "CorrelatedPoisson" if "prn" in given else "LocalPivotal"
    if "balance" in given:
        return "Cube"
    if given & {"sort", "multiple_hits"}:
        return "Chromy"
    if "prn" in given:
        return "Order" if "size" in given else "SimpleRandom"
    return "MaxEntropy"


def _named(method: Any) -> Method:
    names = {name.lower(): name for name in DESIGNS} | _ALIASES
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


def _with(trait: str) -> list[str]:
    return [name for name, traits in DESIGNS.items() if getattr(traits, trait)]


def named_or_default(method: Any, given: set[str]) -> Method:
    """The design that ``method`` names, or that which suits the arguments ``given``."""
    return Method(_default(given)) if method is None else _named(method)


def as_method(method: Any, given: set[str]) -> Method:
    """The same, once it is known to use all of them."""
    found = named_or_default(method, given)
    traits = found.traits
    if "reserve" in given:
        if found.name != "GRTS" or given & {"balance", "sort", "prn", "multiple_hits"}:
            raise InputError(
                "reserve goes with GRTS, and so not with another method, or with balance, sort, "
                "prn or multiple_hits"
            )
        return found  # without spread, all units lie on one spot and come in random order
    if "size" in given and traits.equal:
        raise InputError(f"{found.name} has equal probabilities: leave out size, or change method")
    for argument, trait in ("balance", "balanced"), ("spread", "spread"):
        if (argument in given) != getattr(traits, trait):
            raise InputError(
                f"method is {found.name}, but {argument} goes with one of {_with(trait)}, which "
                "need it"
            )
    for argument, trait in ("sort", "along_a_list"), ("multiple_hits", "multiple_hits"):
        if argument in given and not getattr(traits, trait):
            raise InputError(
                f"method is {found.name}, but {argument} goes with one of {_with(trait)}"
            )
    if "certain" in given and (traits.replace or (traits.equal and traits.balanced)):
        raise InputError(f"{found.name} cannot take units with certainty: change method")
    return found


def places_of(method: Method, units: Units, members: Ints) -> Floats | None:
    """The coordinates of some units, as the design takes them. GRTS needs a plane."""
    if units.coordinates is None:
        return None
    points = units.coordinates[members]
    return flattened(points) if units.is_on_sphere and method.name == "GRTS" else points


def draw_units(
    method: Method, units: Units, pik: Floats, stream: RRandom | None
) -> tuple[NDArray[Any], Floats, list[Design] | Design]:
    """How often each unit is drawn, its true probability, and the designs that drew."""
    strata = units.strata
    if method.traits.balanced and units.prn is not None:
        raise InputError(f"{method.name} cannot draw from prn: leave out balance or prn")
    if method.traits.across_strata:
        spread = [] if units.coordinates is None else [units.coordinates]
        cube = getattr(designs, method.name)(pik, *spread, units.variables, strata.codes)
        return cube.draw(rng=stream), pik, cube
    if method.traits.balanced and len(strata) > 1:
        raise InputError(f"{method.name} cannot balance across strata or stages: use Cube")
    counts = units.is_certain.astype(np.int64)
    true = pik.copy()
    parts = []
    for members in strata.members():
        if method.traits.equal and not units.is_certain[members].all():
            members = members[~units.is_certain[members]]
        if units.ranks is not None:
            members = members[np.argsort(units.ranks[members])]
        coordinates = places_of(method, units, members)
        # Chance decides only the last hit of a unit that expects more than one.
        sure_hits = np.floor(pik[members]) * (method.traits.multiple_hits & (pik[members] > 1))
        design = method.design(pik[members] - sure_hits, units.variables, coordinates)
        numbers = None if units.prn is None else units.prn[members]
        counts[members] = sure_hits + design.draw(rng=stream, prn=numbers)
        if method.traits.own_pik:
            true[members] = design.pik
        parts.append(design)
    return counts, true, parts


def draw_sites(
    units: Units, pik: Floats, lengths: Ints, stream: RRandom | None
) -> tuple[Ints, Floats]:
    """By GRTS, with a reserve of up to ``lengths`` in each stratum. Each unit's place in it, 0 in
    the sample and -1 in neither; and its probability if all of the reserve is used."""
    places = np.full(pik.size, -1)
    most = pik.copy()
    for members, length in zip(units.strata.members(), lengths, strict=True):
        points = places_of(Method("GRTS"), units, members)
        design = designs.GRTS(pik[members], np.zeros(members.size) if points is None else points)
        if not design.n:
            continue
        sites = design.draw_sites(min(length, np.count_nonzero(design.pik) - design.n), rng=stream)
        listed = members[sites.units]
        places[listed] = (np.arange(listed.size) - sites.n + 1).clip(min=0)
        most[listed] = sites.pik(listed.size)
    return places, most
