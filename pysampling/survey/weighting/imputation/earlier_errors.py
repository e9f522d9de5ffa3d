"""The errors of one column's imputed values, as a wave hands them on to the next."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...._lazy import pd
from ...._linear import indicator_matrix, scale_rows
from ....errors import ApproximationWarning, warn
from ....variance.quadratic import Shared
from ...chain import Chain
from ...linearisation.imputed_values import ByValues, Refitted
from ...linearisation.routes import Route, routes_of
from ...link import Link
from ...values.carried import CarriedOver
from ...values.roles import Imputation, RandomImputation

#: The next wave needs a dense table of classes by classes.
_MOST_CLASSES = 3000


def _classes(chain: Chain, links: list[Imputation]) -> Ints:
    """For each gap of the ``links``, the number of its class; -1 for the other rows.

    The gaps of a class have all sources in common, also those of their imputed predictors.
    """
    is_gap = np.any([link.gaps for link in links], axis=0)

    def crossed(sources: list[tuple[Mask, Ints]]) -> Ints:
        codes = np.zeros(is_gap.size, dtype=np.int64)
        for gaps, numbers in sources:
            codes *= numbers.max(initial=0) + 2
            codes[gaps] += numbers + 1
            codes = pd.factorize(codes * is_gap)[0]
        codes[is_gap] = pd.factorize(codes[is_gap])[0]
        return np.where(is_gap, codes, -1)

    on_rows = [link for link in chain.of_kind(Imputation) if link.gaps.size == is_gap.size]
    classes = crossed([(link.gaps, link.sources_of_gaps) for link in on_rows])
    if classes.max() < _MOST_CLASSES:
        return classes
    if any(isinstance(link, RandomImputation) for link in links):
        warn(
            f"previous has too many donors of {links[0].imputed_column!r} to follow each, so "
            "standard errors that rest on their values can be a fifth too low: impute it by a "
            "mean, a ratio or a regression",
            ApproximationWarning,
        )
    return crossed([(link.gaps, link.cells[link.gaps]) for link in links])


class EarlierErrors:
    """Those of the imputed values of the column ``name``, on the rows of the earlier ``chain``."""

    def __init__(self, chain: Chain, name: Any, values: Floats, links: list[Imputation]) -> None:
        self.chain, self.links = chain, links
        classes = _classes(chain, links)
        self.is_gap, self.codes = classes >= 0, classes.clip(min=0)
        self.members = indicator_matrix(
            self.codes, self.is_gap.astype(float), int(classes.max()) + 1
        )
        # Within a class, a fit's error is shared in proportion to the values.
        sizes = np.where(self.is_gap, np.abs(values), 0) + 1e-300
        self.shares = sizes / (self.members.T @ (chain.weights * sizes))[self.codes]
        totals, routes = scale_rows(self.members, chain.weights), routes_of(chain.links, [name])
        found = chain.estimator.imputed_values.backward(
            totals, ByValues(routes, {name: totals}, {}), Shared.empty(classes.size)
        )
        #: By position, the derivatives of the classes' totals.
        self.steps: dict[int, Refitted] = {
            k: found[k]
            for k in routes.positions(Route.SLOPES)
            if chain.levels[k].weights.size == classes.size
        }
        self.by_errors = [step.residuals.as_sparse() for step in self.steps.values()]
        # For each of those, the coefficient of a gap's standardised error in its own value.
        own = np.array([self._in_own_class(matrix) for matrix in self.by_errors])
        own /= np.where(chain.weights, chain.weights, np.inf)
        self.deviations = np.linalg.norm(own, axis=0)
        # The earlier wave takes a donor's residual for that error, and the waves must agree.
        own *= [step.model.errors.completed for step in self.steps.values() if step.model]
        self.stand_ins = np.divide(
            np.linalg.norm(own, axis=0),
            self.deviations,
            out=np.ones(self.deviations.size),
            where=self.deviations > 0,
        )

    def _in_own_class(self, matrix: Any) -> Floats:
        return np.ravel(matrix.multiply(self.members).sum(axis=1))

    def coefficients(self) -> dict[Link, Floats]:
        """By imputation, up to a factor for each row: that of its standardised error in a gap's
        own error, or in a respondent's one error."""
        found = {}
        for k, step in self.steps.items():
            assert step.model is not None
            matrix = step.model.by_errors.as_sparse()
            sums = np.ravel(matrix.sum(axis=1))
            found[self.chain.links[k]] = np.where(self.is_gap, -self._in_own_class(matrix), sums)
        return found

    def ancestors(self) -> list[str]:
        """As :class:`CarriedOver` has them."""
        carried = self.chain.of_kind(CarriedOver)
        older = [mark for link in carried for mark in link.ancestors if mark in link.marks]
        return [*dict.fromkeys([*(link.mark for link in self.links), *older])]

    def influences(self) -> Any:
        """As :class:`CarriedOver` has them."""
        levels = self.chain.levels
        return sum(
            scale_rows(step.by_weights.as_sparse(), levels[k].weights)
            for k, step in self.steps.items()
        )

    def of_respondents(self) -> tuple[Any, Floats]:
        """The exposures and the standardised errors. A respondent's errors under several rules
        become one: that in the direction in which they move the imputed total."""
        sums = np.array([np.ravel(m.sum(axis=1)) for m in self.by_errors]) * ~self.is_gap
        lengths = np.linalg.norm(sums, axis=0)
        directions = sums / np.where(lengths, lengths, np.inf)
        seen = np.array([step.model.errors.seen for step in self.steps.values() if step.model])
        standardised = np.where(directions != 0, directions * seen, 0).sum(axis=0)
        exposures = sum(map(scale_rows, self.by_errors, directions))
        # A respondent that has moved no value still shows how its errors go with others.
        idle = np.full(lengths.size, np.nan)
        for link in reversed(self.links):
            is_idle = (lengths == 0) & ~self.is_gap & ~np.isnan(link.errors.seen)
            idle = np.where(is_idle, link.errors.seen, idle)
        return exposures, np.where(lengths > 0, standardised, idle)
