"""A figure's derivative by imputed values, and how those values change in a replicate.

Let response come first and sampling second (Fay 1991; Shao and Steel 1999; Kim and Rao 2009). The
design's estimator then gets the derivative by the weights with every imputation fitted anew, and
the errors of the imputations' models add the rest. The chain rule does both, so it does not matter
how many columns are imputed, or whether one is imputed from another.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import sparse
from ..._linear import dense, indicator_matrix
from ...variance.quadratic import QuadraticForm, Shared, Variables
from ..jacobian import Changes, Derivative, Jacobian, Map
from ..link import Level, Link, Variance
from ..values.alternatives import Alternatives, Draws
from ..values.derived import Derived
from ..values.roles import Imputation, ModelErrors, Prediction, RandomImputation, ValuesLink
from ..values.winsorized import Winsorizing
from .model_errors import Component, components_of, unrelated_pairs
from .routes import Route, Routes

_BY_SLOPES = Route.SLOPES, Route.ESTIMATED_SLOPES


class ByValues(NamedTuple):
    """How some figures hang on imputed values. The matrices are sparse, with a column for each."""

    routes: Routes
    #: By column, their derivative by the value of each of the last rows.
    slopes: dict[Any, Any]
    #: By randomly imputed column, what the draw of each of its link's rows has added to them.
    effects: dict[Any, Any]


class OfModel(NamedTuple):
    """What ties the errors of an imputation's model to those of another wave."""

    #: The errors that the form's roots hold, and their loading in those of each link.
    errors: ModelErrors
    loadings: dict[Link, Floats]
    #: The figures' derivative by the link's values, and by its standardised errors.
    slopes: Variables
    by_errors: Variables


class Refitted(NamedTuple):
    """What one imputation adds: to the derivative by the weights, and to the variance."""

    by_weights: Variables
    form: QuadraticForm | None
    residuals: Variables
    #: If the form is that of a model's errors.
    model: OfModel | None = None
    #: Whether it adds to the derivative by the weights' sizes alone, and not to that by count.
    is_by_size: bool = False

    def added_to(self, derivative: Derivative) -> Derivative:
        """The derivative by the weights before its link, from that by those after it."""
        if self.is_by_size:
            return derivative._replace(by_size=derivative.by_size.plus(self.by_weights))
        return derivative.each(lambda values: values.plus(self.by_weights))


class ChangedValues(NamedTuple):
    """In some replicates, each of which has a column."""

    #: By column, the change in each of the last rows.
    values: dict[Any, Floats]
    #: By randomly imputed column, the change in how much each gap's draw counts.
    draws: dict[Any, Floats]


def _add(sums: dict[Any, Variables], name: Any, more: Variables) -> None:
    sums[name] = sums[name].plus(more) if name in sums else more


@dataclass(frozen=True, eq=False)
class ImputedValues:
    """Each list has an entry for each of the ``links``. ``ancestors`` has its row for each of the
    last rows."""

    links: tuple[Link, ...]
    levels: list[Level]
    variances: list[Variance]
    ancestors: list[Ints]
    #: What tables have in common, and is costly.
    _known: dict[Any, Any] = field(default_factory=dict)

    def _remembered(self, key: Any, compute: Any) -> Any:
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @cached_property
    def _makers(self) -> dict[int, ValuesLink]:
        return {k: link for k, link in enumerate(self.links) if isinstance(link, ValuesLink)}

    @cached_property
    def _positions(self) -> range:
        return range(min(self._makers, default=len(self.links)), len(self.links))

    @cached_property
    def _to_parents(self) -> dict[int, Any]:
        """For each link that starts a level, the matrix that adds up the rows of each parent."""
        return {
            k: indicator_matrix(rows, np.ones(rows.size), self.levels[k - 1].weights.size).T.tocsr()
            for k in self._positions
            if (rows := self.links[k].parent_rows) is not None
        }

    def imputation(self, position: int) -> Imputation:
        """The link there."""
        link = self.links[position]
        assert isinstance(link, Imputation)
        return link

    def draws_of(self, name: Any) -> Draws:
        """Those of a randomly imputed column."""
        link = next(
            link
            for link in self.links
            if link.made_column == name and link.imputed_column is not None
        )
        assert isinstance(link, RandomImputation) and link.draws is not None
        return link.draws

    def _by_level(self, routes: Routes) -> list[dict[int, Imputation]]:
        by_level: dict[int, dict[int, Imputation]] = {}
        for k in routes.positions(*_BY_SLOPES):
            level = sum(start < k for start in self._to_parents)
            by_level.setdefault(level, {})[k] = self.imputation(k)
        return list(by_level.values())

    def doubts(self, routes: Routes) -> list[str]:
        """Why the variance on these ``routes`` may be off."""
        exact = routes.positions(Route.SLOPES)
        names = [link.imputed_column for link in self.links]
        return routes.doubts + [
            f"too few units have answered both {names[i]!r} and "
            f"{names[j]!r} at one level to show how their errors go together. "
            "They are taken as unrelated, so the standard error can be far off. It needs five "
            "units that have answered both"
            for i, j in unrelated_pairs(self._by_level(routes))
            if i in exact and j in exact and names[i] != names[j] and self._meet(i, j)
        ]

    def _meet(self, first: int, second: int) -> bool:
        """Whether two imputations have errors in one unit."""
        rows = [self.imputation(k).has_errors[self.ancestors[k]] for k in (first, second)]
        return bool((rows[0] & rows[1]).any())

    def components(self, routes: Routes) -> dict[int, Component]:
        """By position, for the imputations that are followed by slopes."""

        def compute() -> dict[int, Component]:
            found: dict[int, Component] = {}
            for links in self._by_level(routes):
                shares = {k: self.variances[k].remaining.shares[-1] for k in links}
                found |= components_of(links, shares)
            return found

        return dict(self._remembered(("components", *routes.positions(*_BY_SLOPES)), compute))

    def alternatives(self, name: Any, end: int | None = None) -> dict[Any, Alternatives]:
        """Those of a column by randomly imputed column, on the rows before the link ``end``."""
        end = len(self.links) if end is None else end
        made = [k for k, link in self._makers.items() if k < end and link.made_column == name]
        if not made:
            return {}
        found = self._alternatives_at(made[-1])
        for link in self.links[made[-1] : end]:
            if (rows := link.parent_rows) is not None:
                found = {origin: others.take(rows) for origin, others in found.items()}
        return found

    def _alternatives_at(self, position: int) -> dict[Any, Alternatives]:
        link = self.links[position]
        if isinstance(link, RandomImputation) and link.draws is not None:
            return {link.made_column: link.draws.alternatives}
        if not isinstance(link, Derived):
            return {}
        changes: dict[Any, Any] = {}
        for source, slope in (link.slopes or {}).items():
            for origin, others in self.alternatives(source, position).items():
                changes[origin] = slope @ others.matrix + changes.get(origin, 0)
        return link.alternatives or {name: Alternatives(matrix) for name, matrix in changes.items()}

    def _effects(self, position: int) -> dict[Any, Any]:
        """By randomly imputed column: what the draw of each gap has added to the link's amounts."""
        link = self.links[position]

        def compute() -> dict[Any, Any]:
            found = self._alternatives_at(position).items()
            if any(others.labels is not None for _, others in found):
                return {}  # labels do not add up
            if isinstance(link, RandomImputation):
                return {link.made_column: link.effects}
            return {name: self.draws_of(name).effects(others.matrix) for name, others in found}

        return dict(self._remembered(("effects", position), compute))

    def _estimated_slopes(self, position: int, values: Any) -> Variables:
        """From the figures' derivative by the last weights."""
        link, weights = self.links[position], self.levels[-1].weights
        assert isinstance(link, Prediction)

        def compute() -> tuple[Any, Any, Shared]:
            ancestors = self.ancestors[position]
            reader = link.slope_reader(ancestors, weights)
            sizes = np.bincount(ancestors, weights, link.cells.size).astype(np.float64)
            return (
                reader,
                indicator_matrix(link.cells, sizes, reader.shape[1]),
                Shared.empty(sizes.size),
            )

        reader, by_group, start = self._remembered(("reader", position), compute)
        zeros = sparse.csr_matrix((link.cells.size, values.shape[1]))
        return Variables.of(zeros, start).less(by_group, -dense(reader.T @ values))

    def _of_draws(self, position: int) -> tuple[Jacobian, Floats, Floats]:
        """The link's Jacobian, and 1 / w and -1 / w of its rows."""

        def compute() -> tuple[Jacobian, Floats, Floats]:
            weights = self.levels[position].weights
            inverses = np.divide(1, weights, out=np.zeros(weights.size), where=weights != 0)
            link = self.links[position]
            assert isinstance(link, RandomImputation)
            return link.jacobian_of_effects, inverses, -inverses

        jacobian, inverses, negated = self._remembered(("draws", position), compute)
        return jacobian, inverses, negated

    def _by_draws(self, position: int, effects: Variables) -> Refitted:
        """The link's Jacobian gets the effects alone, in the place of the whole derivative."""
        jacobian, inverses, negated = self._of_draws(position)
        per_weight = effects.scaled(inverses)
        moved, residuals = jacobian.backward(Derivative(per_weight, per_weight))
        by_weights = moved.by_count.plus(effects.scaled(negated))
        return Refitted(by_weights, self.variances[position].form, residuals)

    def backward(self, values: Any, figure: ByValues, start: Shared) -> dict[int, Refitted]:
        """By position, for all imputations but those on the route of the weights. ``values`` is the
        figures' derivative by the last weights."""
        slopes = {name: Variables.of(matrix, start) for name, matrix in figure.slopes.items()}
        effects = {name: Variables.of(matrix) for name, matrix in figure.effects.items()}
        by_values, by_weights, by_errors, found = {}, {}, {}, {}
        for k in reversed(self._positions):
            if k in self._to_parents:
                slopes = {name: s.mapped(self._to_parents[k]) for name, s in slopes.items()}
            route = figure.routes.by_link.get(k)
            if k not in self._makers or route is Route.WEIGHTS:
                continue
            name, jacobian = self._makers[k].made_column, self._makers[k].values_jacobian
            slope = slopes.pop(name, None)
            if route is Route.ESTIMATED_SLOPES:
                slope = self._estimated_slopes(k, values)
            elif slope is None and route is not None:
                slope = Variables.of(
                    sparse.csr_matrix((self.levels[k].weights.size, values.shape[1]))
                )
            if slope is None:
                continue
            if jacobian is None or route is Route.DRAWS:
                for origin, matrix in self._effects(k).items():
                    _add(effects, origin, slope.summed(matrix))
                if route is Route.DRAWS:
                    found[k] = self._by_draws(k, effects.get(name, slope))
                continue
            sums = None if jacobian.reader is None else slope.products_with(jacobian.reader)
            for source, onward in jacobian.by_sources.items():
                _add(slopes, source, onward.of(slope, sums))
            for source, onward in jacobian.by_draws.items():
                _add(effects, source, onward.of(slope, sums))
            if jacobian.by_size is not None:
                found[k] = Refitted(slope.scaled(jacobian.by_size), None, slope, is_by_size=True)
            elif jacobian.by_weights is not None and jacobian.by_errors is None:
                found[k] = Refitted(jacobian.by_weights.of(slope, sums), None, slope)
            elif jacobian.by_weights is not None and jacobian.by_errors is not None:
                by_values[k] = slope
                by_weights[k] = jacobian.by_weights.of(slope, sums)
                by_errors[k] = jacobian.by_errors.of(slope, sums)
        for k, (errors, form, loadings) in self.components(figure.routes).items():
            parts = [by_errors[j].scaled(loading) for j, loading in loadings.items()]
            by_link = {self.links[j]: loading for j, loading in loadings.items()}
            model = OfModel(errors, by_link, by_values[k], by_errors[k])
            found[k] = Refitted(by_weights[k], form, reduce(Variables.plus, parts), model)
        return found

    def forward(
        self,
        routes: Routes,
        weights: dict[int, Floats],
        noises: dict[int, tuple[QuadraticForm, Floats]],
    ) -> ChangedValues:
        """The transpose. By position, ``weights`` has their changes before an imputation, and
        ``noises`` its form with a row of noise for each root."""
        errors: dict[int, Floats] = {}
        for k, component in self.components(routes).items() if noises else ():
            form, noise = noises[k]
            for j, loading in component.loadings.items():
                errors[j] = errors.get(j, 0) + loading[:, None] * form.perturbations(noise)
        values: dict[Any, Floats] = {}
        draws: dict[Any, Floats] = {}
        for k in self._positions:
            if (parents := self.links[k].parent_rows) is not None:
                values = {name: changes[parents] for name, changes in values.items()}
            route = routes.by_link.get(k)
            if k not in self._makers or route is Route.WEIGHTS:
                continue
            name, jacobian = self._makers[k].made_column, self._makers[k].values_jacobian
            if route is not None and isinstance(self.links[k], RandomImputation):
                draws[name] = self._changed_draws(k, weights[k], noises[k][1] if noises else None)
            if jacobian is None or route is Route.DRAWS:
                effects = self._effects(k)
                parts = [effects[origin] @ draws[origin] for origin in effects if origin in draws]
            else:
                pairs: list[tuple[Map | None, Floats | None]]
                pairs = [(m, values.get(source)) for source, m in jacobian.by_sources.items()]
                pairs += [(m, draws.get(source)) for source, m in jacobian.by_draws.items()]
                pairs += [
                    (jacobian.by_weights, weights.get(k)),
                    (jacobian.by_errors, errors.get(k)),
                ]
                moved = [m.transposed(x) for m, x in pairs if m is not None and x is not None]
                parts = [direct for direct, _ in moved]
                if moved and jacobian.reader is not None:
                    parts.append(-(jacobian.reader @ sum(sums for _, sums in moved)))
            values.pop(name, None)
            if parts:
                values[name] = reduce(np.add, parts)
        return ChangedValues(values, draws)

    def _changed_draws(self, position: int, weights: Floats, noise: Floats | None) -> Floats:
        jacobian, inverses, _ = self._of_draws(position)
        form = self.variances[position].form
        assert form is not None
        noise = None if noise is None else form.perturbations(noise)
        moved = jacobian.forward(Changes(weights, None), noise, keeps_apart=False)
        return (moved.of_count - weights) * inverses[:, None]

    def refitted(
        self, replicates: dict[int, Floats], counts: dict[int, Floats]
    ) -> dict[Any, Floats]:
        """By column, its changes when each prediction is fitted anew to its ``replicates``, and
        each winsorising done again. That needs how often they have each row, the ``counts``."""
        values: dict[Any, Floats] = {}
        for k in self._positions:
            link = self.links[k]
            if link.parent_rows is not None:
                values = {name: changes[link.parent_rows] for name, changes in values.items()}
            if isinstance(link, Prediction) and k in replicates:
                values[link.made_column] = link.refitted(replicates[k], values)
            elif isinstance(link, Winsorizing) and link.reliefs is None:
                sources = values.get(link.column, 0.0)
                values[link.column] = link.refitted(replicates[k], counts[k], sources)
            elif isinstance(link, Derived):
                slopes = link.slopes or {}
                parts = [slopes[name] @ values[name] for name in slopes if name in values]
                values.pop(link.column, None)
                if parts:
                    values[link.column] = reduce(np.add, parts)
        return values
