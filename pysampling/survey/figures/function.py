"""Any function of the rows and their weights, with its variance from replicates.

Replicates are shrunk towards the weights, and their scale undoes that. It also magnifies the jumps
of a rough function, such as a quantile. Such a function gets the replicates at full length, with
negative weights raised to 0.

A difference or a change needs a derivative, and gets it by moving each row's weight a little.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ..._progress import with_progress
from ...errors import ApproximationWarning, InputError, TooLargeError, warn
from ..chain import Chain
from ..estimates.domains import Domains
from ..estimates.replicates import replicate_weights
from ..estimates.subpopulation import Subpopulation
from ..rows import rows_of
from ..user_functions import columns_used, gaps_read, origins_of, own_copy
from .figure import Estimate, Figure, Key, Linearised, TableColumns, with_limits

#: So many replicates are tried at half length. A smooth function then moves half as far, up to
#: this share of its squares.
_PROBES = 10
_ROUGH = 0.02
#: A derivative takes a call for each row, so its time grows with the square of a domain's rows.
_MOST_ROWS_FOR_A_DERIVATIVE = 50_000


def _called(function: Callable[..., Any], rows: pd.DataFrame, weights: Floats) -> pd.Series:
    result = function(own_copy(rows), weights.copy())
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


def _derivative(
    function: Callable[..., Any], rows: pd.DataFrame, weights: Floats, estimates: pd.Series
) -> Floats:
    """By each row's weight, with a column for each result. A function that jumps is refused."""
    if len(rows) > _MOST_ROWS_FOR_A_DERIVATIVE:
        raise TooLargeError(
            f"a difference or a change calls the function once for each row, and a domain has "
            f"{len(rows):,}: write it as a subclass of figures.Figure, with its derivative"
        )
    # Curvature then costs six digits, and rounding leaves some even of a value such as a date.
    step = 1e-6 * np.abs(weights).sum()
    derivative = np.empty((len(rows), len(estimates)))
    for row in with_progress(range(len(rows)), "derivative", len(rows)):
        moved = weights.copy()
        moved[row] += step
        derivative[row] = _changes(function, rows, estimates, moved[:, None])[0] / step
    # Waves of unlike lengths along the rows: moves of up to a half that need no random numbers.
    moves = (
        weights[:, None]
        / 2
        * np.sin(np.outer(np.arange(len(rows)), np.arange(1, _PROBES + 1) ** 2) + 1)
    )
    up, down = (_changes(function, rows, estimates, weights[:, None] + s * moves) for s in (1, -1))
    found, foreseen = (up - down) / 2, moves.T @ derivative
    squares = (found**2).sum(axis=0)
    is_real = np.sqrt(squares) > 1e-12 * np.abs(estimates.to_numpy())
    if (is_real & (((found - foreseen) ** 2).sum(axis=0) > _ROUGH * squares)).any():
        raise InputError(
            "the function jumps as the weights change, so it has no derivative for a difference or "
            "a change. For a quantile, use figures.Quantile"
        )
    return derivative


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
        used = origins_of(chain, with_weights, counted)
        if used:
            used = columns_used(with_weights, counted, list(counted))
        return scope.on_rows(rows, [*labels.values()], used, has_slopes=False)

    def table_parts(
        self, domains: Domains, level: float
    ) -> Iterator[tuple[Key, pd.Index, TableColumns]]:
        given = domains.own_replicates()
        count = inputs.as_count(self.replicates, "replicates")
        replicates = None if given else replicate_weights(domains.chain, count, self.rng)
        df = domains.df_of_any(level)
        for number, (places, rows) in enumerate(_visible_rows(domains)):
            table_rows = domains.chain.active[places]
            weights = domains.chain.weights[table_rows]
            results = _called(self.y, rows, weights)
            estimates, changes = results.to_numpy(), partial(_changes, self.y, rows, results)
            if replicates is None:
                assert given is not None
                se = np.sqrt(given.scales @ changes(given.replicates[table_rows]) ** 2)
            else:
                moved = replicates.weights[places]
                se = np.sqrt(_variances(changes, estimates, weights, moved, replicates.scale))
            _warn_of_no_change(se, domains.is_census[number])
            se = np.where(np.isnan(df[number]), np.nan, se)
            for k, key in enumerate(_keys(results.index)):
                columns = with_limits(estimates[[k]], se[[k]], df[[number]], [len(rows)], level)
                yield key, domains.index[[number]], columns

    def _linearised_by_key(self, domains: Domains) -> dict[Key, Linearised]:
        found: dict[Key, Linearised] = {}
        parts = zip(domains.groups.members(), _visible_rows(domains), strict=True)
        for number, (members, (_, rows)) in enumerate(parts):
            results = _called(self.y, rows, domains.weights[members])
            derivative = _derivative(self.y, rows, domains.weights[members], results)
            _warn_of_no_change(np.abs(derivative).sum(axis=0), domains.is_census[number])
            for k, key in enumerate(_keys(results.index)):
                linearised = found.setdefault(key, _unknown(domains))
                if np.isfinite(derivative[:, k]).all():
                    linearised.estimates[number] = results.iloc[k]
                    linearised.derivative[members] = derivative[:, k]
        return found

    def side_by_side(
        self, sides: Sequence[Domains], level: float
    ) -> Iterator[tuple[Key, list[Estimate]]]:
        found = [*map(self._linearised_by_key, sides)]
        for key in dict.fromkeys(key for by_key in found for key in by_key):
            estimates = [
                Estimate(side, by_key.get(key) or _unknown(side), level)
                for side, by_key in zip(sides, found, strict=True)
            ]
            yield key, estimates


def _unknown(domains: Domains) -> Linearised:
    """For a result that the function does not give in these domains."""
    return Linearised(np.full(len(domains.groups), np.nan), np.zeros(domains.rows.size))
