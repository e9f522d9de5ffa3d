"""What a link that gives values to a column tells the variance estimator."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import sparse
from ...errors import ApproximationWarning, warn
from ...variance.quadratic import Variables
from ..jacobian import Jacobian, Map
from ..link import Level, Link, Phase, RemainingVariance, Ties
from .alternatives import Draws


@dataclass(frozen=True, eq=False)
class ValuesJacobian:
    """From a figure's derivative G by a link's values to that by what they were made from.

    Each map takes G, and β = ``reader``' G.
    """

    #: By column, to the derivative by its values.
    by_sources: dict[Any, Map]
    #: For an imputation, to those by the weights of its fit, and by its standardised errors.
    by_weights: Map | None = None
    by_errors: Map | None = None
    reader: Any = None
    #: By randomly imputed column that forms its groups, to the effect of each gap's draw.
    by_draws: dict[Any, Map] = field(default_factory=dict)
    #: Each value's derivative by the size of its own weight, if it hangs on that.
    by_size: Floats | None = None


class ModelErrors(NamedTuple):
    """Each row's error under an imputation's model, over its standard deviation."""

    #: NaN where it is unknown.
    seen: Floats
    #: What stands for an unknown one: any number whose square has the mean 1.
    stand_ins: Floats | float = 1.0
    #: Those within which it has one correlation with any other error, where they are known.
    groups: Ints | None = None

    @property
    def completed(self) -> Floats:
        """With the stand-ins."""
        return np.where(np.isnan(self.seen), self.stand_ins, self.seen)


class ValuesLink(Link):
    """A link that changes no weight, and gives values to its ``made_column``."""

    @property
    def values_jacobian(self) -> ValuesJacobian | None:
        """None if the values are not linear in what they were made from."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Imputation(ValuesLink):
    """Any imputation of ``columns[0]`` with the others. Arrays have an entry for each row."""

    #: The argument of ``impute`` that takes the columns of domains.
    argument_for_cells: ClassVar[str] = "using"
    #: How it would keep a relation to an amount.
    advice_for_amounts: ClassVar[str] = "name that column in using"
    #: Whether the derivative by the weights alone lets it tell its own effect from other columns'.
    tells_columns_apart: ClassVar[bool] = False

    columns: list[Any]
    #: The terms of its model: columns, or tuples of crossed columns.
    using: list[Any]
    #: In a cascade, how many earlier links have filled gaps of the column.
    rule: int = field(default=0, kw_only=True)

    @property
    def made_column(self) -> Any:
        """A later rule's values have a name of their own, until a derived link merges them in."""
        return (self.imputed_column, self.rule) if self.rule else self.imputed_column

    @property
    def used_columns(self) -> list[Any]:
        return self.columns

    @property
    def imputed_column(self) -> Any:
        return self.columns[0]

    @property
    def related_amounts(self) -> list[Any]:
        """The numeric columns whose relation to the imputed one it keeps."""
        return self.columns

    @property
    def twin_key(self) -> Any:
        return Imputation, self.imputed_column

    def tie_to(self, twin: Imputation, ties: Ties) -> None:
        ties.by_gaps([self, twin])

    @property
    def took_part(self) -> Mask:
        """Which rows gave or got a value."""
        raise NotImplementedError

    @property
    def gaps(self) -> Mask:
        """Which of them got one."""
        raise NotImplementedError

    @property
    def cells(self) -> Ints:
        """Each row's group, which is imputed from its own respondents."""
        raise NotImplementedError

    @property
    def has_errors(self) -> Mask:
        """Which rows have an error that moves its values."""
        return self.took_part & (np.bincount(self.cells, self.gaps)[self.cells] > 0)

    @property
    def sources_of_gaps(self) -> Ints:
        """For each gap, a number that those share whose values came from one fit or one donor."""
        return self.cells[self.gaps]

    @property
    def errors(self) -> ModelErrors:
        """Needed with a ``values_jacobian``."""
        raise NotImplementedError

    @property
    def needs_linearisation(self) -> bool:
        """Whether given replicates must not take its values with their own weights."""
        return False

    @property
    def earlier_position(self) -> int | None:
        """If an earlier wave has made its errors, the position of their first link there."""
        return None

    def correlations_with(self, other: Imputation) -> Floats | None:
        """Those of each row's two errors, if it knows them. Where not, the respondents tell."""
        return None

    @cached_property
    def mark(self) -> str:
        """What a later wave that has carried its values over knows it by, also from a file."""
        errors = self.errors.completed.astype(np.float32)
        content = f"{self.kind} {self.imputed_column}".encode() + self.gaps.tobytes()
        return hashlib.sha256(content + errors.tobytes()).hexdigest()[:16]


class Prediction(Imputation):
    """An imputation by a fitted model. It always has a ``values_jacobian``."""

    @property
    def is_exact(self) -> bool:
        """False if that Jacobian holds only for a figure with one slope in each group."""
        raise NotImplementedError

    @property
    def terms(self) -> tuple[Any, Any]:
        """Sparse, with columns for each group: all that the model explains by, and the slopes of
        the figures that it suits."""
        raise NotImplementedError

    def refitted(self, replicates: Floats, sources: dict[Any, Floats]) -> Floats:
        """The changes in its values when it is fitted anew to each column of ``replicates``. By
        column, ``sources`` has the changes in its predictors."""
        raise NotImplementedError

    def warn_of_no_spread(self, figure: str) -> None:
        """For a ``figure`` that needs the distribution of the column."""
        warn(
            f"the imputed values of {self.imputed_column!r} have no spread, which biases "
            f"{figure}: impute by method='donor'",
            ApproximationWarning,
        )

    def by_errors(self, slopes: Floats) -> Floats:
        """One figure's derivative by the standardised errors, from that by the values."""
        jacobian = self.values_jacobian
        assert jacobian is not None and jacobian.by_errors is not None
        variable = Variables.of(sparse.csr_matrix(slopes[:, None]))
        return jacobian.by_errors.of(variable, variable.products_with(jacobian.reader)).whole()[
            :, 0
        ]

    def slope_reader(self, ancestors: Ints, weights: Floats) -> Any:
        """For a figure that does not know its slopes: the sparse matrix that estimates one for each
        group from its derivative by the last ``weights``, whose rows lie in ``ancestors``."""
        raise NotImplementedError


class RandomImputation(Imputation):
    """An imputation by draws. Its ``jacobian`` reads the effect of each draw from the derivative
    by the gap's weight, which suits any figure of that column alone."""

    @property
    def draws(self) -> Draws | None:
        """None in a file from before version 3."""
        raise NotImplementedError

    @property
    def has_draws(self) -> bool:
        """Whether it knows them, without the work of listing them."""
        raise NotImplementedError

    @property
    def jacobian_of_effects(self) -> Jacobian:
        """For a derivative that holds nothing but the effect of each gap's draw."""
        return self.jacobian(-1)

    @property
    def effects(self) -> Any:
        """Sparse, rows by rows: what each gap's draw has added to its amount."""
        assert self.draws is not None
        return self.draws.effects(self.draws.alternatives.matrix)


def with_gaps_as_choices(
    remaining: RemainingVariance, level: Level, moves: Mask
) -> RemainingVariance:
    """A row that ``moves`` the imputed values counts as chosen by chance, even in a
    census. Other columns have no gaps, so the shares stay."""
    rows = np.arange(level.weights.size)
    phase = Phase(np.where(moves, 0.0, 1.0), rows, np.zeros_like(rows), len(level.stages))
    return replace(phase.entered(remaining, level), shares=remaining.shares)
