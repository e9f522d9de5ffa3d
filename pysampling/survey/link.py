"""What every link of a sample's chain does: a selection, a response, a calibration, and so on.

A link maps the weights before it to the weights after it. An estimate is a sum of the last weights
times values, so the values are its derivative by those weights. Each link passes that derivative
back to the weights before it (Deville 1999). A link that is itself random also has residuals, and
a quadratic form of them that is its part of the variance. Replicates run the same way forwards.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .._linear import indicator_matrix
from ..variance.quadratic import QuadraticForm
from .jacobian import Jacobian, JacobianByMethods, Map
from .stages.stage import Stage
from .stages.stage_variance import StageVariance


@dataclass(frozen=True, eq=False)
class Level:
    """The rows that the links so far have led to. Arrays have an entry for each."""

    weights: Floats
    #: The product of the selections' probabilities, and of their weights.
    pik: Floats
    design_weights: Floats
    #: False for a row that has dropped out.
    is_active: Mask
    #: The stages of selection, and each row's unit at each.
    stages: tuple[Stage, ...] = ()
    lineage: tuple[Ints, ...] = ()

    @classmethod
    def whole_population(cls) -> Level:
        """The one row that stands before the first link."""
        return cls(np.ones(1), np.ones(1), np.ones(1), np.ones(1, dtype=bool))

    def scaled(self, factors: Floats) -> Level:
        """With each weight times its factor."""
        return replace(self, weights=self.weights * factors)


class Position(NamedTuple):
    """Where chance acts in the order of the design: in a ``stage``, counted from 1, or after it."""

    stage: int
    is_after: bool


@dataclass(frozen=True, eq=False)
class SamplingUnits:
    """Units among which chance chose, for the degrees of freedom. Arrays have an entry for each
    row."""

    #: A row's degrees of freedom come from the earliest units that chance chose it by.
    position: Position
    #: The variance component. Nonresponse of a stage's own units joins that stage's.
    component: Position
    by_chance: Mask
    units: Ints
    strata: Ints
    #: Whether the unit is a lone one that is compared with 0.
    is_unmatched: Mask

    def take(self, rows: Ints) -> SamplingUnits:
        """The same for other rows, each of which lies in one of ``rows``."""
        return replace(
            self,
            by_chance=self.by_chance[rows],
            units=self.units[rows],
            strata=self.strata[rows],
            is_unmatched=self.is_unmatched[rows],
        )


@dataclass(frozen=True, eq=False)
class RemainingVariance:
    """What the links so far have left of the variance.

    An estimator that is applied to estimated values already holds a share of the variance of those
    values. Later links supply the remaining share (Rao 1975).
    """

    #: For d = 0, 1, …: each row's share that the first d stages and all other links have left.
    shares: tuple[Floats, ...]
    choices: tuple[SamplingUnits, ...]
    #: What the user has chosen for lone strata.
    lone_rule: str | None
    #: Where rows stand in for unknown clusters, the degrees of freedom of those.
    most_degrees: float = math.inf

    def take(self, rows: Ints) -> RemainingVariance:
        """The same for a new level, each of whose rows lies in one of ``rows``."""
        shares = tuple(share[rows] for share in self.shares)
        return replace(
            self, shares=shares, choices=tuple(units.take(rows) for units in self.choices)
        )


@dataclass(frozen=True, eq=False)
class Phase:
    """A random choice among the rows of a level, or among units of them."""

    #: For each row, its chance to be kept; 1 where it ran no risk.
    chances: Floats
    #: Each row's unit and group, and the number of stages whose units hold those units whole.
    units: Ints
    groups: Ints
    depth: int

    def entered(self, remaining: RemainingVariance, level: Level) -> RemainingVariance:
        """What is left after this phase."""
        is_of_stage = self.depth > 0 and _count(self.units) == _count(level.lineage[self.depth - 1])
        choice = SamplingUnits(
            position=Position(self.depth, is_after=True),
            component=Position(self.depth, is_after=not is_of_stage),
            by_chance=self.chances < 1 - 1e-9,
            units=self.units,
            strata=self.groups,
            is_unmatched=np.zeros(self.units.size, dtype=bool),
        )
        shares = tuple(share * self.chances for share in remaining.shares)
        return replace(remaining, shares=shares, choices=(*remaining.choices, choice))

    def record(self) -> dict[str, Any]:
        """As a sample's file has it."""
        return {
            "chances": self.chances,
            "units": self.units,
            "groups": self.groups,
            "depth": self.depth,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Phase:
        """The inverse of :meth:`record`."""
        return cls(record["chances"], record["units"], record["groups"], record["depth"])


def _count(units: Ints) -> int:
    return int(np.count_nonzero(np.bincount(units)))


def sums_by_unit(units: Ints, scales: Floats) -> Any:
    """The sparse matrix that adds up the scaled rows of each unit; a row for each that has any."""
    sums = indicator_matrix(units, scales, int(units.max()) + 1).T.tocsr()
    sums.eliminate_zeros()
    return sums[np.diff(sums.indptr) > 0]


@dataclass(frozen=True, eq=False)
class Variance:
    """A link's part of the variance: a ``form`` of its residuals, if it is random."""

    form: QuadraticForm | None
    remaining: RemainingVariance
    #: For a stage of selection, how its estimator has treated the units.
    of_stage: StageVariance | None = None
    #: Whether the residuals have a row for each row of the link's level.
    by_row: bool = True


class Ties(Protocol):
    """The ways in which a link of one wave can be tied to its twin in another."""

    def by_response(self, links: list[Any]) -> None:
        """Phases whose units persist as far as the data show. Each link has a ``phase``, the
        ``factors`` that are 0 for a lost row, and ``scales(shares)`` for its roots."""

    def as_lasting(self, links: list[Any]) -> None:
        """Such phases, which keep and lose the very same units."""

    def by_gaps(self, links: list[Any]) -> None:
        """Imputations of one column."""

    def as_unrelated(self, links: list[Any], doubt: str) -> None:
        """Take them as independent, and tell the user the ``doubt`` where it may matter."""


class Link:
    """A subclass sets ``kind``, its name in a sample's file, and overrides what it changes."""

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type[Link]]] = {}
    #: Whether a domain's derivative reaches rows outside it through known totals.
    fixes_totals: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            Link.kinds[cls.kind] = cls

    def carry(self, level: Level) -> Level:
        """The level after this link."""
        return level

    def jacobian(self, stage: int) -> Jacobian:
        """Its derivative, for the estimator of a ``stage``, or with -1 for that of other links."""
        if not hasattr(self, "backward"):
            raise NotImplementedError
        return JacobianByMethods(Map(), link=self, stage=stage)

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """``level`` is that after the link, and ``remaining`` that before it."""
        if not hasattr(self, "backward"):  # as release 0.3 had it
            raise NotImplementedError(f"a link of the kind {self.kind!r} must tell its variance")
        return Variance(None, remaining)

    @property
    def twin_key(self) -> Any:
        """What a link of another wave must share with it to be its twin."""
        return self.kind

    def tie_to(self, twin: Any, ties: Ties) -> None:
        """Say how its errors go with those of its later ``twin``. A random link must answer."""
        raise NotImplementedError(f"a link of the kind {self.kind!r} cannot be tied to its twin")

    def after(self, level: Level) -> Link:
        """The same step, done on a ``level`` that has other weights."""
        raise NotImplementedError(f"a link of the kind {self.kind!r} cannot be done again")

    def record(self) -> dict[str, Any]:
        """Its entry in a sample's file. The keys are part of the format."""
        raise NotImplementedError

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Link:
        """The inverse of :meth:`record`, given the level before the link."""
        raise NotImplementedError

    @property
    def parent_rows(self) -> Ints | None:
        """If the link starts a new level, each new row's row in the level before."""
        return None

    @property
    def used_columns(self) -> Sequence[Any]:
        """The columns whose imputation would carry over into the link."""
        return ()

    @property
    def imputed_column(self) -> Any:
        """If the link fills the gaps of a column, its name."""
        return None

    @property
    def made_column(self) -> Any:
        """If the link only gives values to a column, its name. Other figures pass it over."""
        return self.imputed_column

    @property
    def source_columns(self) -> Sequence[Any]:
        """The columns that a figure needs with it."""
        return self.used_columns

    @property
    def first_stage_within(self) -> int | None:
        """If stages from some number on need another derivative than those before, that number."""
        return None


class FixedLink(Link):
    """A link in which chance has no part, and which so adds no variance of its own."""

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        return Variance(None, remaining)
