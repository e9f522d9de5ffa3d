"""Any function of the rows and their weights, with its variance from replicates.

Replicates are shrunk towards the weights, and their scale undoes that. It also magnifies the jumps
of a rough function, such as a quantile. Such a function gets the replicates at full length, with
negative weights raised to 0.

A difference or a change needs a derivative, and gets it by moving each row's weight a little, and
each of its imputed columns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..estimates.domains import Domains
from ..estimates.given_replicates import Replicated
from ..estimates.replicates import Carried, Perturbations, perturbations
from ..estimates.subpopulation import Subpopulation
from ..linearisation.routes import Route, routes_of
from ..rows import rows_of
from ..selection.given.replicates import GivenReplicates, given_replicates
from ..user_functions import columns_used, gaps_read
from ..values.roles import RandomImputation
from ..values.winsorized import Winsorizing
from ..weighting.imputation.relations import warn_of_no_spread
from .figure import Estimate, Figure, Key, Linearised, TableColumns, with_limits
from .probing import (
    PROBES,
    ROUGH,
    called,
    changes_of,
    derivative_of,
    is_linear_in,
    joins_rows,
    slopes_of,
)

#: Scales that add up to more than Fay's and those of successive differences, which is 4.
_SHORT_STEPS = 4.5


def _at_full_length(weights: Floats, moves: Floats) -> tuple[Floats, float]:
    """Replicates without a negative weight, and the share of the ``moves`` that they keep."""
    raised = np.maximum(weights + moves, np.minimum(weights, 1e-6 * weights))
    sums = (weights + moves).sum(axis=0)
    raised *= np.where(sums > 0, sums / raised.sum(axis=0), 1)
    return raised, float(((raised - weights) * moves).sum() / (moves**2).sum())


def _by_perturbations(
    chain: Chain,
    moves: Perturbations,
    changes: Callable[..., Floats],
    estimates: Floats,
    places: Ints,
) -> Floats:
    """The standard errors of the function's results on the active rows at ``places``."""
    weights, moves = chain.weights[chain.active[places], None], moves.take(places)
    count = moves.weights.shape[1]
    shrinkage = (moves.scale * count) ** 0.5

    def of_values(which: slice, length: float) -> Floats | float:
        """Apart from the weights: the product of both changes is no part of a linearisation."""
        shifts = {name: length * matrix[:, which] for name, matrix in moves.values.items()}
        same = np.broadcast_to(weights, moves.weights[:, which].shape)
        return changes(same, shifts) if shifts else 0.0

    def at(which: slice, length: float = 1.0) -> Floats:
        return changes(weights + length * moves.weights[:, which]) + of_values(which, length)

    first = at(slice(PROBES))
    is_rough = np.zeros(first.shape[1], dtype=bool)
    if shrinkage > 1 and moves.weights.any():
        squares = (first**2).sum(axis=0)
        # One that has not moved at all may lie on a step. One that known totals fix has only
        # rounding errors.
        is_rough = ((first - 2 * at(slice(PROBES), 0.5)) ** 2).sum(axis=0) >= ROUGH * squares
        is_rough &= (squares == 0) | (np.sqrt(squares) > 1e-10 * np.abs(estimates))
    variances = moves.scale * (first**2).sum(axis=0)
    if not is_rough.all() and count > PROBES:
        variances += moves.scale * (at(slice(PROBES, None)) ** 2).sum(axis=0)
    if is_rough.any():
        raised, kept = _at_full_length(weights, moves.weights * shrinkage)
        whole = changes(raised) + of_values(slice(None), shrinkage * kept)
        variances = np.where(is_rough, whole.var(axis=0, ddof=1) / kept**2, variances)
    return np.sqrt(variances)


def _has_no_other_variance(chain: Chain, given: GivenReplicates) -> bool:
    forms = [
        v.form
        for v, link in zip(chain.estimator.variances, chain.links, strict=True)
        if link is not given
    ]
    is_certain = not any(form is not None and form.roots.data.any() for form in forms)
    is_redone = all(link.reliefs is None for link in chain.of_kind(Winsorizing))
    return is_certain and is_redone and not chain.of_kind(RandomImputation)


def _by_given_replicates(
    chain: Chain,
    given: GivenReplicates,
    replicated: Replicated,
    names: list[Any],
    if_rough: Callable[[], Callable[..., Floats]],
    changes: Callable[..., Floats],
    estimates: Floats,
    places: Ints,
) -> Floats:
    """The same from the replicates themselves, each with its own predictions.

    One without the domain is left out, as in R. A jackknife's short steps cannot show the variance
    of a function that jumps, so that gets full-length replicates made from them.
    """
    rows = chain.active[places]
    present = np.flatnonzero(replicated.replicates[rows].any(axis=0))
    cells = np.ix_(rows, present)
    shifts = {
        name: replicated.refitted[name][cells] for name in names if name in replicated.refitted
    }
    found = changes(replicated.replicates[cells], shifts)
    errors = np.sqrt(given.scales[present] @ found**2)
    if given.scales.sum() < _SHORT_STEPS:
        return errors
    weights = chain.weights[rows, None]
    moves = (
        replicated.replicates[np.ix_(rows, present[:: max(present.size // PROBES, 1)])] - weights
    )
    slopes, chords = (changes(weights + step * moves) / step for step in (1e-4, 0.2))
    squares = (chords**2).sum(axis=0)
    is_rough = ((slopes - chords) ** 2).sum(axis=0) >= 0.25 * squares
    is_rough &= ((squares == 0) | (np.sqrt(squares) > 1e-8 * np.abs(estimates))) & moves.any()
    return (
        np.where(is_rough, if_rough()(changes, estimates, places), errors)
        if is_rough.any()
        else errors
    )


def _visible_rows(domains: Domains) -> list[tuple[Ints, pd.DataFrame]]:
    """For each domain, its rows' places among the sample's, and those rows."""
    table = _without_weights(domains.chain)
    places = np.searchsorted(domains.chain.active, domains.rows)
    return [(places[members], table.take(places[members])) for members in domains.groups.members()]


def _without_weights(chain: Chain) -> pd.DataFrame:
    """Those columns would not follow the replicates."""
    return rows_of(chain).drop(columns=["pik", "weight"])


def _warn_of_no_change(se: Floats, is_census: bool) -> None:
    if np.isnan(se).any():
        warn("function gives NaN for the sample or for a replicate", ApproximationWarning)
    elif not se.any() and not is_census:
        warn(
            "function gives the same for every replicate. If it does not use its weights, the "
            "standard error of 0 is wrong",
            ApproximationWarning,
        )


def _keys(index: pd.Index) -> list[Key]:
    """Those of a function's results."""
    labels = index.tolist() if index.nlevels > 1 else [(label,) for label in index]
    return [tuple(zip(index.names, parts, strict=True)) for parts in labels]


@dataclass(frozen=True)
class Function(Figure):
    """Any function of a domain's rows and their weights.

    In a table its standard error comes from replicate weights. In a difference or a change it
    comes from its derivative, for which it is called once for each row, and must not jump.

    Parameters
    ----------
    y : callable
        It takes a domain's rows in scope and an array of their weights, and returns a number or a
        Series of numbers. It may change the rows that it gets.
    replicates : int
        How often it is called for a table. The standard error has a relative error of about
        1 / √(2 ``replicates``).
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Notes
    -----
    The variance is scale × Σ (θ_r - θ)² over the replicates r. They are the sample's own replicate
    weights, if it came with any, or else those of the generalised bootstrap.

    References
    ----------
    Beaumont and Patak (2012).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> def geometric_mean(rows, weights):
    ...     return np.exp(np.average(np.log(rows.y), weights=weights))
    >>> sample = Sample.from_rows({"y": [1, 2, 8, 16]}, 0.1)
    >>> sample.estimate(Function(geometric_mean, rng=1)).estimate.round(9).to_dict()
    {'geometric_mean': 4.0}
    """

    replicates: int = 200
    rng: Rng = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if not callable(self.y):
            raise InputError(
                f"function must take the rows and their weights, not be {self.y!r:.60}"
            )
        inputs.as_count(self.replicates, "replicates", 2)

    def domains(self, scope: Subpopulation, labels: Mapping[str, Any]) -> Domains:
        chain = scope.chain
        rows = scope.complete_rows(labels)
        counted = _without_weights(chain).take(np.searchsorted(chain.active, rows))
        weights, candidates = chain.weights[rows], rows

        def with_weights(frame: pd.DataFrame) -> Any:
            return self.y(frame, weights.copy())

        gaps_by_column = {} if scope.keeps_gaps else gaps_read(with_weights, counted)
        for name, gaps in gaps_by_column.items():
            rows = scope.without(rows, np.isin(rows, candidates[gaps]), repr(name))
        used = columns_used(with_weights, counted, [*filter(chain.hangs_on_imputation, counted)])
        if used:
            used = columns_used(with_weights, counted, list(counted))
        return scope.on_rows(rows, used, [], [*labels.values()], is_of_totals=False)

    def _imputed_columns(self, domains: Domains) -> tuple[list[Any], list[Any]]:
        """Those that it takes and that hang on an imputation, and those of them that it is linear
        in. It warns of what it can then not follow."""
        chain = domains.chain
        names = [name for name in domains.columns if chain.hangs_on_imputation(name)]
        if not names:
            return [], []
        rows = _without_weights(chain).take(np.searchsorted(chain.active, domains.rows))
        linear = [name for name in names if is_linear_in(self.y, rows, domains.weights, name)]
        for name in names if linear != names else ():
            if name not in linear:
                warn_of_no_spread(chain, name, "a function that is not linear in them")
            is_imputed = chain.imputed_rows(name)[domains.rows]
            if joins_rows(self.y, rows, domains.weights, name, is_imputed):
                warn(
                    f"function carries imputed values of {name!r} over to other rows, and is not "
                    "linear in them, so its standard error can be far too low. Take a household's "
                    "sum by sum_within, and let the function read that",
                    ApproximationWarning,
                )
        return names, linear

    def _errors_of(self, domains: Domains) -> Callable[..., Floats]:
        """What gives a domain's standard errors, from its changes, estimates and rows' places.

        Each replicate has its own imputed values if that is exact, or else their effect.
        """
        chain = domains.chain
        names, linear = self._imputed_columns(domains)
        routes = routes_of(chain.links, names, (), domains.classes)
        has_values = linear == names and not routes.positions(Route.ESTIMATED_SLOPES)
        carried = Carried(routes, names, True, [])
        if not has_values:
            codes = np.zeros(len(chain.table), dtype=np.int64)
            codes[domains.rows] = domains.codes + 1
            carried = Carried.by_weights(chain, names, domains.classes, [codes])
        domains.warn_of_doubts(carried.routes)

        @cache
        def by_perturbations() -> Callable[..., Floats]:
            count = inputs.as_count(self.replicates, "replicates")
            moves = perturbations(chain, carried, count, self.rng)
            return partial(_by_perturbations, chain, moves)

        given = given_replicates(chain)
        if given and has_values and _has_no_other_variance(chain, given):
            replicated = Replicated.of(chain, routes)
            return partial(_by_given_replicates, chain, given, replicated, names, by_perturbations)
        return by_perturbations()

    def table_parts(
        self, domains: Domains, level: float
    ) -> Iterator[tuple[Key, Ints, TableColumns]]:
        errors_of = self._errors_of(domains)
        df = domains.df_of_any(level)
        for number, (places, rows) in enumerate(_visible_rows(domains)):
            weights = domains.chain.weights[domains.chain.active[places]]
            results = called(self.y, rows, weights)
            estimates, changes = results.to_numpy(), partial(changes_of, self.y, rows, results)
            se = errors_of(changes, estimates, places)
            if domains.moves_as_one[number]:
                is_of_shape = np.abs(changes(2 * weights[:, None])[0]) <= 1e-9 * np.abs(estimates)
                domains.warn_of_one_source(domains.moves_as_one & is_of_shape.any())
                se = np.where(is_of_shape, np.nan, se)
            else:
                _warn_of_no_change(se, domains.is_census[number])
            se = np.where(np.isnan(df[number]), np.nan, se)
            for k, key in enumerate(_keys(results.index)):
                columns = with_limits(estimates[[k]], se[[k]], df[[number]], [len(rows)], level)
                yield key, np.array([number]), columns

    def _linearised_by_key(self, domains: Domains) -> dict[Key, Linearised]:
        found: dict[Key, Linearised] = {}
        names, linear = self._imputed_columns(domains)
        linear = linear if linear == names else []
        parts = zip(domains.groups.members(), _visible_rows(domains), strict=True)
        for number, (members, (_, rows)) in enumerate(parts):
            results = called(self.y, rows, domains.weights[members])
            derivative = derivative_of(self.y, rows, domains.weights[members], results)
            slopes = {
                c: slopes_of(self.y, rows, domains.weights[members], results, c) for c in linear
            }
            _warn_of_no_change(np.abs(derivative).sum(axis=0), domains.is_census[number])
            for k, key in enumerate(_keys(results.index)):
                linearised = found.setdefault(key, _unknown(domains, linear))
                if np.isfinite(derivative[:, k]).all():
                    linearised.estimates[number] = results.iloc[k]
                    linearised.derivative[members] = derivative[:, k]
                    for name, by_value in (linearised.slopes or {}).items():
                        np.asarray(by_value)[members] = slopes[name][:, k]
        return found

    def side_by_side(
        self, sides: Sequence[Domains], level: float
    ) -> Iterator[tuple[Key, list[Estimate]]]:
        found = [*map(self._linearised_by_key, sides)]
        for key in dict.fromkeys(key for by_key in found for key in by_key):
            estimates = [
                Estimate(side, by_key.get(key) or _unknown(side, side.columns), level)
                for side, by_key in zip(sides, found, strict=True)
            ]
            yield key, estimates


def _unknown(domains: Domains, linear: list[Any]) -> Linearised:
    """For a result that the function does not give in these domains."""
    slopes = {name: np.zeros(domains.rows.size) for name in linear}
    estimates = np.full(len(domains.groups), np.nan)
    return Linearised(estimates, np.zeros(domains.rows.size), slopes=slopes)
