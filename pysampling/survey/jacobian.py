"""A link's derivative, as a few sparse matrices that serve both directions.

A figure has two derivatives by a row's weight. That *by count* says what one more such row would
add, and is what a sampling variance needs. That *by size* says what a larger weight of this very
row would add, and is what a refitted calibration or response rate acts through. They differ only
before a trimming, whose cap absorbs a larger weight but lets every further row count.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from .._linear import Whitener
from ..variance.quadratic import Variables


class Derivative(NamedTuple):
    """Of several figures. Where the two are equal, they are one object."""

    by_count: Variables
    by_size: Variables

    def each(self, change: Callable[[Variables], Variables]) -> Derivative:
        """With the same change to both."""
        by_count = change(self.by_count)
        return Derivative(
            by_count, by_count if self.by_size is self.by_count else change(self.by_size)
        )


class Changes(NamedTuple):
    """Of the weights in some replicates. ``of_size`` is None where both kinds act alike."""

    of_count: Floats
    of_size: Floats | None


@dataclass(frozen=True, eq=False)
class Map:
    """v ↦ ``direct`` v - ``fitted`` β. The first is a vector of factors, a sparse matrix, or None
    for the identity. The second is sparse, or None."""

    direct: Any = None
    fitted: Any = None

    def of(self, values: Variables, beta: Floats | None) -> Variables:
        """Its value at v and β."""
        if isinstance(self.direct, np.ndarray):
            values = values.scaled(self.direct)
        elif self.direct is not None:
            values = values.mapped(self.direct)
        return values if self.fitted is None or beta is None else values.less(self.fitted, beta)

    def transposed(self, changes: Floats) -> tuple[Floats, Floats | float]:
        """``direct``' and ``fitted``' times the changes."""
        sums = 0.0 if self.fitted is None else self.fitted.T @ changes
        if isinstance(self.direct, np.ndarray):
            return self.direct[:, None] * changes, sums
        return changes if self.direct is None else self.direct.T @ changes, sums


@dataclass(frozen=True, eq=False)
class Jacobian:
    """From the derivative v by the weights after a link to that by the weights before it.

    Parameters
    ----------
    earlier, residuals : Map
        They give that derivative, and the residuals of the link's own variance.
    reader : sparse matrix, optional
        It gives the coefficients of what the link has fitted: β = ``reader``' v.
    whitener : Whitener, optional
        With it, β solves the normal equations whose right side is ``reader``' v.
    refits_weights : bool
        Whether the fit changes the sizes of weights. β then comes from the derivative by size.
    by_size : Map, optional
        For the derivative by size, if the link treats it in another way.
    """

    earlier: Map
    residuals: Map = field(default_factory=Map)
    reader: Any = None
    whitener: Whitener | None = None
    refits_weights: bool = False
    by_size: Map | None = None

    def _solved(self, sums: Any) -> Floats:
        return sums if self.whitener is None else self.whitener.solved(sums)

    def backward(self, after: Derivative) -> tuple[Derivative, Variables]:
        """The derivatives by the weights before the link, and the residuals."""
        beta = None
        if self.reader is not None:
            read = after.by_size if self.refits_weights else after.by_count
            beta = self._solved(read.products_with(self.reader))
        by_count = by_size = self.earlier.of(after.by_count, beta)
        if self.by_size is not None or after.by_size is not after.by_count:
            by_size = (self.by_size or self.earlier).of(after.by_size, beta)
        is_same = self.residuals is self.earlier
        residuals = by_count if is_same else self.residuals.of(after.by_count, beta)
        return Derivative(by_count, by_size), residuals

    def forward(self, before: Changes, noise: Floats | None, keeps_apart: bool) -> Changes:
        """The transpose: what changes before the link, and ``noise`` on its residuals, do to the
        weights after it. ``keeps_apart`` says that a later link tells count from size."""
        of_count, sums = self.earlier.transposed(before.of_count)
        of_size = None
        if before.of_size is not None:
            of_size, more = (self.by_size or self.earlier).transposed(before.of_size)
            sums = sums + more
        if noise is not None:
            direct, more = self.residuals.transposed(noise)
            of_count, sums = of_count + direct, sums + more
        if self.reader is not None:
            refitted = -(self.reader @ self._solved(sums))
            if self.refits_weights:
                of_size = refitted if of_size is None else of_size + refitted
            else:
                of_count = of_count + refitted
        if of_size is None or keeps_apart:
            return Changes(of_count, of_size)
        return Changes(of_count + of_size, None)


@dataclass(frozen=True, eq=False)
class JacobianByMethods(Jacobian):
    """For a user's ``link`` with its own ``backward`` and ``forward``, as release 0.3 had them."""

    link: Any = None
    stage: int = -1

    def backward(self, after: Derivative) -> tuple[Derivative, Variables]:
        earlier = after.each(lambda values: self.link.backward(values, self.stage)[0])
        return earlier, self.link.backward(after.by_count, self.stage)[1]

    def forward(self, before: Changes, noise: Floats | None, keeps_apart: bool) -> Changes:
        of_size = before.of_size
        return Changes(
            self.link.forward(before.of_count, noise, self.stage),
            None if of_size is None else self.link.forward(of_size, None, self.stage),
        )
