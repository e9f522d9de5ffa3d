"""Any function of the rows and their weights, with its variance from replicates.

Replicates are shrunk towards the weights, and their scale undoes that. It also magnifies the jumps
of a rough function, such as a quantile. Such a function gets the replicates at full length, with
negative weights raised to 0.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import ApproximationWarning, InputError, warn
from ..derivation import columns_used, gaps_read, origins_of
from ..weighting.answers import rows_of
from . import statistics
from .replicates import replicate_weights
from .subpopulation import Subpopulation

#: So many replicates are tried at half length. A smooth function then moves half as far, up to
#: this share of its squares.
_PROBES = 10
_ROUGH = 0.02


def _called(function: Callable[..., Any], rows: pd.DataFrame, weights: Floats) -> pd.Series:
    result = function(rows.copy(deep=False), weights.copy())
    try:
        if np.ndim(result) == 0 and not inputs.is_keyed(result):
            return pd.Series([float(result)], [getattr(function, "__name__", "statistic")])
        return pd.Series(result, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"function must return a number or a Series of numbers, not {result!r:.60}"
        ) from None


def _changes(
    function: Callable[..., Any], rows: pd.DataFrame, estimates: pd.Series, replicates: Floats
) -> Floats:
    """θ_r - θ, with a row for each replicate."""
    again = [_called(function, rows, weights).reindex(estimates.index) for weights in replicates.T]
    return np.array(again) - estimates.to_numpy()


def _at_full_length(weights: Floats, moves: Floats) -> tuple[Floats, float]:
    """Replicates without a negative weight, and the share of the ``moves`` that they keep."""
    raised = np.maximum(weights + moves, np.minimum(weights, 1e-6 * weights))
    sums = (weights + moves).sum(axis=0)
    raised *= np.where(sums > 0, sums / raised.sum(axis=0), 1)
    return raised, float(((raised - weights) * moves).sum() / (moves**2).sum())


def _variances(
    changes: Callable[[Floats], Floats],
    estimates: Floats,
    weights: Floats,
    replicates: Floats,
    scale: float,
) -> Floats:
    """Of each of the function's results."""
    weights = weights[:, None]
    moves = replicates - weights
    shrinkage = (scale * moves.shape[1]) ** 0.5
    first = changes(replicates[:, :_PROBES])
    is_rough = np.zeros(first.shape[1], dtype=bool)
    if shrinkage > 1 and moves.any():
        halves = changes(weights + moves[:, :_PROBES] / 2)
        squares = (first**2).sum(axis=0)
        # One that has not moved at all may lie on a step. One that known totals fix has only
        # rounding errors.
        is_rough = ((first - 2 * halves) ** 2).sum(axis=0) >= _ROUGH * squares
        is_rough &= (squares == 0) | (np.sqrt(squares) > 1e-10 * np.abs(estimates))
    variances = scale * (first**2).sum(axis=0)
    if not is_rough.all() and moves.shape[1] > _PROBES:
        variances += scale * (changes(replicates[:, _PROBES:]) ** 2).sum(axis=0)
    if is_rough.any():
        raised, kept = _at_full_length(weights, moves * shrinkage)
        variances = np.where(is_rough, changes(raised).var(axis=0, ddof=1) / kept**2, variances)
    return variances


def by_replicates(
    function: Callable[..., Any], scope: Subpopulation, count: int, level: float, rng: Rng
) -> pd.DataFrame:
    """The function on each domain's rows, with the weights and then with each replicate's."""
    if not callable(function):
        raise InputError(f"function must take the rows and their weights, not be {function!r:.60}")
    chain = scope.chain
    table = rows_of(chain).drop(columns=["pik", "weight"])  # they would not follow the replicates
    rows = scope.rows

    def with_weights(frame: pd.DataFrame) -> Any:
        return function(frame, chain.weights[scope.rows])

    counted = table.take(np.searchsorted(chain.active, rows))
    for name, gaps in gaps_read(with_weights, counted).items():
        rows = scope.without(rows, np.isin(rows, scope.rows[gaps]), repr(name))
    used = origins_of(chain, with_weights, counted)
    if used:
        used = columns_used(with_weights, counted, list(counted))
    domains = scope.on_rows(rows, [], used)
    given = domains.own_replicates()
    replicates = None if given else replicate_weights(domains.chain, count, rng)
    reach = domains.reach_of_any(level)
    parts = []
    for number, members in enumerate(domains.groups.members()):
        places = np.searchsorted(chain.active, rows[members])
        own = table.take(places)
        estimates = _called(function, own, domains.weights[members])
        changes = partial(_changes, function, own, estimates)
        if replicates is None:
            assert given is not None
            se = np.sqrt(given.scales @ changes(given.replicates[rows[members]]) ** 2)
        else:
            own_replicates = replicates.weights[places]
            weights = domains.weights[members]
            se = np.sqrt(
                _variances(changes, estimates.to_numpy(), weights, own_replicates, replicates.scale)
            )
        if np.isnan(se).any():
            warn("function gives NaN for the sample or for a replicate", ApproximationWarning)
        elif not se.any() and not domains.is_census[number]:
            warn(
                "function gives the same for every replicate. If it does not use its weights, the "
                "standard error of 0 is wrong",
                ApproximationWarning,
            )
        se = np.where(np.isnan(reach[number]), np.nan, se)
        figures = statistics.with_limits(estimates.to_numpy(), se, reach[number], members.size)
        parts.append(pd.DataFrame(figures, estimates.index))
    if not domains.names:
        return parts[0]
    return pd.concat(parts, keys=domains.index, names=domains.names)
