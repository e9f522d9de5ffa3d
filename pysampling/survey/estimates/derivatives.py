"""The derivatives of a table's figures as sparse matrices, and the parts of their variance."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, sparse
from ...variance.quadratic import Combinations
from ..chain import Chain, as_names
from ..linearisation.estimator import Term
from ..linearisation.imputed_values import ByValues
from ..linearisation.routes import Route, Routes, routes_of
from ..selection.given.replicates import GivenReplicates, given_replicates
from ..values.roles import RandomImputation
from .given_replicates import Replicated
from .linearised import Linearised

if TYPE_CHECKING:
    from .domains import Domains

#: From some rows' positions and other values for them, to what each of those would change in each
#: figure, per unit of weight: a sparse matrix with a row for each position.
AtOtherValues = Callable[[Ints, "pd.Series"], Any]


class Derivatives(NamedTuple):
    """The matrices have a row for each of the sample's, and a column for each figure."""

    by_weights: Any
    by_values: ByValues
    #: From the first-order changes of the figures in each given replicate, to their true ones.
    on_replicates: Callable[[Replicated, Floats], Floats]


def by_values_of(
    domains: Domains, slopes: Mapping[Any, Any], at_values: Mapping[Any, AtOtherValues]
) -> ByValues:
    """For figures that tell, by column, a matrix of ``slopes`` or what other values would do."""
    chain = domains.chain
    if not chain.has_made_values:
        return ByValues(routes_of(()), {}, {})
    # A slope suits a prediction, which moves a little, and not a draw, which moves far.
    drawn = {link.imputed_column for link in chain.of_kind(RandomImputation)}
    at_values = {
        name: changes
        for name, changes in at_values.items()
        if name not in slopes or drawn & {*chain.with_origins([name])}
    }
    slopes = {name: matrix for name, matrix in slopes.items() if name not in at_values}
    untold = [name for name in domains.columns if name not in slopes and name not in at_values]
    routes = routes_of(chain.links, slopes, at_values, [*untold, *domains.classes])
    domains.warn_of_doubts(routes)
    return ByValues(routes, dict(slopes), _effects(domains, routes, at_values))


def _effects(
    domains: Domains, routes: Routes, at_values: Mapping[Any, AtOtherValues]
) -> dict[Any, Any]:
    """As :class:`ByValues` has them."""
    chain, imputed_values = domains.chain, domains.chain.estimator.imputed_values
    by_draws = [chain.links[k].made_column for k in routes.positions(Route.DRAWS)]
    effects: dict[Any, Any] = {}
    for name, changes_at in at_values.items() if by_draws else ():
        column = chain.table[name].iloc[domains.rows]
        for origin, others in imputed_values.alternatives(name).items():
            if origin in by_draws:
                places, draws, values = others.take(domains.rows).entries(column)
                weights = sparse.csr_matrix(
                    (domains.weights[places], (np.arange(places.size), draws)),
                    (places.size, others.matrix.shape[1]),
                )
                by_draw = changes_at(places, values).T @ weights
                of_gaps = imputed_values.draws_of(origin).effects(by_draw).T
                effects[origin] = of_gaps + effects.get(origin, 0)
    return effects


def over_shares(changes: Floats, shares: Floats) -> Floats:
    """θ_r - θ of a ratio is the change in the total of its derivative, over the replicate's share
    of the denominator. A replicate without the domain is left out, as in R."""
    return np.divide(changes, shares, out=np.zeros(changes.shape), where=np.abs(shares) > 1e-9)


def shares_of(
    domains: Domains, x: Floats | float, name: Any, routes: Routes, replicated: Replicated
) -> Floats:
    """Domains by replicates: each one's total of ``x``, the column ``name``, over the sample's."""
    totals = domains.totals(x)
    inverses = 1 / np.where(totals, totals, np.inf)[domains.codes]
    slopes = {column: domains.matrix(domains.weights * inverses) for column in as_names(name)}
    return 1 + replicated.changes(domains.matrix(x * inverses), ByValues(routes, slopes, {}))


def derivatives_of(domains: Domains, figure: Linearised, values: Floats) -> Derivatives:
    """Those of a ``figure`` within its domains, with ``values`` as its derivative."""

    def changes_at(name: Any, places: Ints, others: pd.Series) -> Any:
        assert figure.at_values is not None
        changes = figure.at_values[name](places, others) - figure.derivative[places]
        entries = changes, (np.arange(places.size), domains.codes[places])
        return sparse.csr_matrix(entries, (places.size, len(domains.groups)))

    slopes = (figure.slopes or {}) if domains.chain.has_made_values else {}
    by_weights = domains.matrix(values)
    by_values = by_values_of(
        domains,
        {name: domains.matrix(domains.weights * slope) for name, slope in slopes.items()},
        {name: partial(changes_at, name) for name in figure.at_values or ()},
    )

    def on_replicates(replicated: Replicated, changes: Floats) -> Floats:
        if (x := figure.denominators) is not None:
            shares = shares_of(domains, x, figure.denominator_column, by_values.routes, replicated)
            return over_shares(changes, shares)
        if figure.recomputed is None or _is_linearised(by_values):
            return changes
        changes = np.zeros(changes.shape) + replicated.of_draws(by_weights, by_values)
        for number in range(changes.shape[1]):
            cells = domains.rows, number
            shifts = {name: matrix[cells] for name, matrix in replicated.refitted.items()}
            found = figure.recomputed(replicated.replicates[cells], shifts)
            changes[:, number] += np.nan_to_num(found - figure.estimates, posinf=0, neginf=0)
        return changes

    return Derivatives(by_weights, by_values, on_replicates)


def _is_linearised(by_values: ByValues) -> bool:
    return bool(by_values.routes.positions(Route.ESTIMATED_SLOPES))


def side_by_side(first: Derivatives, second: Derivatives) -> Derivatives:
    """The figures of both, which hang on the same columns."""
    width = first.by_weights.shape[1]

    def beside(left: dict[Any, Any], right: dict[Any, Any]) -> dict[Any, Any]:
        return {name: sparse.hstack([left[name], right[name]], "csr") for name in left}

    def on_replicates(replicated: Replicated, changes: Floats) -> Floats:
        parts = (first, changes[:width]), (second, changes[width:])
        return np.vstack([part.on_replicates(replicated, rows) for part, rows in parts])

    routes, slopes, effects = first.by_values
    if routes != second.by_values.routes:
        raise ValueError("a figure and its part beyond the domain must take the same columns")
    by_values = ByValues(
        routes, beside(slopes, second.by_values.slopes), beside(effects, second.by_values.effects)
    )
    by_weights = sparse.hstack([first.by_weights, second.by_weights], "csr")
    return Derivatives(by_weights, by_values, on_replicates)


def _on_replicates(
    chain: Chain, given: GivenReplicates, term: Term, derivatives: Derivatives
) -> Term:
    """The ``term`` of given replicates, with each one's own figure and no linearisation."""
    if _is_linearised(derivatives.by_values):
        replicated = Replicated.of(chain.without_imputations, routes_of(()))
        changes = given.changes(term.columns)
    else:
        replicated = Replicated.of(chain, derivatives.by_values.routes)
        changes = replicated.changes(derivatives.by_weights, derivatives.by_values)
    changes = derivatives.on_replicates(replicated, changes) * np.sqrt(given.scales)
    return replace(term, changes=changes if term.sums is None else term.sums.of(changes))


def bytes_per_figure(chain: Chain) -> float:
    """Each needs a few copies of a number for each total, response group and given replicate."""
    given = given_replicates(chain)
    return 40.0 * (1 + chain.estimator.fitted_count + (given.scales.size if given else 0))


def terms_of(chain: Chain, derivatives: Derivatives, sums: Combinations | None) -> list[Term]:
    """The parts of the variance of the figures, or of their ``sums``."""
    count = derivatives.by_weights.shape[1]
    inputs.require_memory(
        count * bytes_per_figure(chain),
        f"a table of {count:,} cells",
        "make it in parts, with where",
    )
    given = given_replicates(chain)
    return [
        _on_replicates(chain, given, term, derivatives) if given and term.link is given else term
        for term in chain.estimator.terms(derivatives.by_weights, derivatives.by_values, sums)
    ]
