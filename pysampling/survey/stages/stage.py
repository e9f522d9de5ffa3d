"""What one stage of selection leaves behind: all that its variance needs, and no more."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints

from ... import designs, inputs
from ..._lazy import pd
from ...designs.base import Design
from ...variance.methods import Method
from .lone_strata import labels_in_order, lone_units

#: Up to this many units in a stratum, Deville's estimator can be visibly biased.
SMALL_STRATUM = 20
_MOST_UNITS_OF_AN_INTEGRAL = 2000


@dataclass(frozen=True, eq=False)
class Stage:
    """The selected units of a stage. Strata are numbered across the units of the stage before."""

    #: Given the stage before; with replacement, the expected count.
    pik: Floats
    strata: Ints
    fixed_size: bool = True
    #: With replacement, how often each unit was drawn.
    hits: Ints | None = None
    #: By stratum, the joint probabilities of its units below probability 1.
    joints: dict[int, Floats] = field(default_factory=dict)
    #: X / pik, the errors of its estimated totals, and those of the strata's sizes.
    balance: Floats | None = None
    imbalance: Floats | None = None
    size_errors: Floats | None = None
    #: For a spread sample, each unit's place in space or else its rank in the sorted list.
    coordinates: Floats | None = None
    ranks: Ints | None = None
    #: With ranks, its design's ``trend_variance``.
    trend: float = 0.0
    #: The columns that name its units, where the user has named them.
    columns: list[Any] = field(default_factory=list)
    #: Where those may repeat from one stratum to the next, the columns of the strata.
    strata_columns: list[Any] = field(default_factory=list)
    #: The labels of its lone strata, in their order.
    lone_labels: dict[int, str] = field(default_factory=dict)
    #: Whether the hits are the expected ones rounded down or up, and so no independent draws.
    minimum_replacement: bool = False
    #: Whether ``balance`` holds planned domains, in whose small ones a unit has much leverage.
    by_leverage: bool = False

    @property
    def draws(self) -> Ints | None:
        """The hits, if each was an independent draw."""
        return None if self.minimum_replacement else self.hits

    @property
    def variance_method(self) -> Method:
        """Where strata differ, that of those without joint probabilities, if there are any."""
        if not self.fixed_size:
            return Method.HORVITZ_THOMPSON
        if self.draws is not None:
            return Method.HANSEN_HURWITZ
        if self.coordinates is not None:
            return Method.LOCAL_MEANS
        if self.ranks is not None:
            return Method.SUCCESSIVE_DIFFERENCES
        if self.balance is not None:
            return Method.DEVILLE_TILLE
        has_joints = self.joints and {*np.unique(self.strata[self.is_random]).tolist()} <= {
            *self.joints
        }
        return Method.SEN_YATES_GRUNDY if has_joints else Method.DEVILLE

    @cached_property
    def fpc(self) -> Floats:
        """The variance of a unit's hits over its chance to be in the sample: 1 - π, or f (1 - f)
        for one that is sure to be hit and has the chance f of one hit more."""
        if self.draws is not None:
            return np.ones(self.pik.size)
        fractions = self.pik % 1
        return np.where(self.pik <= 1, 1 - self.pik, fractions * (1 - fractions))

    @property
    def weights(self) -> Floats:
        """The weight of each unit, given its parent."""
        return (1 if self.hits is None else self.hits) / self.pik

    @property
    def is_random(self) -> NDArray[np.bool_]:
        """Which units were not certain."""
        return self.fpc > 0

    @cached_property
    def lone(self) -> Ints:
        """The units that have no second one in their stratum, in the order of its labels."""
        if not (self.fixed_size or self.joints):
            return np.zeros(0, dtype=np.int64)
        units = lone_units(self.fpc, self.strata, self.draws)
        ranks = {stratum: rank for rank, stratum in enumerate(self.lone_labels)}
        places = [ranks.get(stratum, 0) for stratum in self.strata[units].tolist()]
        return units[np.argsort(places, kind="stable")]

    def named(self, columns: list[Any], labels_of: Callable[[Ints], pd.Index]) -> Stage:
        """With the names for messages. ``labels_of`` gives the label of some units' strata."""
        labels = (
            labels_in_order(self.strata[self.lone], labels_of(self.lone)) if self.lone.size else {}
        )
        return replace(self, columns=columns, lone_labels=labels)


def _joint(pik: Floats, chosen: Ints, design: Design | None) -> Floats | None:
    """The design's own matrix where the variance can rest on it, else that of maximum entropy.

    Several designs never draw some pairs, and then no estimator is unbiased.
    """
    is_open = (pik > 0) & (pik < 1)
    if isinstance(design, designs.Enumerated):
        return design.joint(chosen)
    if not 2 <= chosen.size <= SMALL_STRATUM or np.ptp(pik[is_open]) < 1e-9:
        return None
    if abs(pik[is_open].sum() - chosen.size) > 1e-7:
        return None
    is_slow = isinstance(design, designs.Order) and pik.size > _MOST_UNITS_OF_AN_INTEGRAL
    if design is None or design.variance_method != Method.SEN_YATES_GRUNDY or is_slow:
        design = designs.MaxEntropy(pik)
    return design.joint(chosen)


def stage_of(
    pik: Floats,
    counts: NDArray[Any],
    strata: inputs.Groups,
    parts: list[Design] | Design | None,
    *,
    fixed_size: bool = True,
    coordinates: Floats | None = None,
    ranks: Ints | None = None,
) -> Stage:
    """From all units of a frame and how often each was drawn.

    ``parts`` is the design of each stratum, or one design for all, or None if unknown.
    """
    units = np.flatnonzero(counts)
    first = parts[0] if isinstance(parts, list) else parts
    name = "Deville" if first is None else first.variance_method
    method = Method(inputs.as_choice(name, "variance_method", [kind.value for kind in Method]))
    fixed_size &= method is not Method.HORVITZ_THOMPSON
    stage = Stage(pik[units], strata.codes[units], fixed_size)
    hits = counts[units].astype(np.int64)
    replaces = first is not None and first.replace and method is not Method.SUCCESSIVE_DIFFERENCES
    if replaces or method is Method.HANSEN_HURWITZ:
        return replace(stage, hits=hits)
    if pik.max() > 1:
        stage = replace(stage, hits=hits, minimum_replacement=True)
    if first is not None and (balancing := first._balancing()) is not None:
        errors = np.where(pik < 1, counts - pik, 0)
        rows = balancing[0]
        size_errors = strata.totals(errors).round(7)
        stage = replace(
            stage, balance=rows[units], imbalance=errors @ rows, size_errors=size_errors
        )
    if coordinates is not None:
        return replace(stage, coordinates=coordinates[units])
    if ranks is not None:
        trend = 0.0 if first is None else first.trend_variance
        return replace(stage, ranks=ranks[units], trend=trend)
    if stage.balance is not None or stage.minimum_replacement or not stage.is_random.any():
        return stage
    if isinstance(first, designs.Enumerated) and first.n is None:
        stage = replace(stage, fixed_size=False)
    joints = {}
    for stratum, members in enumerate(strata.members() if fixed_size else ()):
        chosen = np.flatnonzero((counts[members] > 0) & (pik[members] < 1))
        design = parts[stratum] if isinstance(parts, list) else parts
        if chosen.size > 1 and (joint := _joint(pik[members], chosen, design)) is not None:
            joints[stratum] = joint
    return replace(stage, joints=joints)
