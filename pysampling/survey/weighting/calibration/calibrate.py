"""Calibrating a sample: within bounds, with some weights fixed, or with one for each household."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from rcompat.arrays import Floats, Mask

from .... import inputs
from ...._lazy import pd, sparse
from ...._linear import indicator_matrix
from ....errors import CalibrationWarning, InfeasibleError, InputError, InputWarning, warn
from ....estimation import distances
from ....estimation.calibration import ROUNDING, Calibration
from ....estimation.distances import Distance
from ....estimation.infeasibility import explain
from ....estimation.separation import separation
from ...chain import Chain
from ...columns import as_numbers, column_of
from ...conditions import known_condition
from ...selection.given.replicates import GivenWeights, given_replicates, then_redone
from ...selection.stage_link import Selection
from ..imputation.amounts_link import require_spread
from ..lost_clusters import depth_of, units_of
from ..take_all import warn_of_moved_units
from .by_group import margins_by_group
from .calibration_link import Calibrating
from .margins import counted_rows, margins_of
from .overfitting import warn_of_overfitting
from .population import Margin
from .undercoverage import phase_of

_MOST_STEPS = 500


@dataclass(frozen=True)
class Options:
    """The arguments of :meth:`Sample.calibrate` beside its totals."""

    method: Any
    bounds: Any
    population_size: Any
    in_scope: Any
    same_within: list[Any]
    fixed: Any
    weight_bounds: Any
    by: list[Any]
    model_variance: Any
    #: Its inverse for each row, once it has been read.
    precisions: Floats | float = 1.0


def _warn_of_scope(chain: Chain, x: Any) -> None:
    outside = np.setdiff1d(chain.active, chain.in_scope)
    if count := np.count_nonzero(abs(x[outside]).sum(axis=1)):
        warn(
            f"{count} units out of scope count towards the control totals, which is right if "
            "those were counted on the frame. If they count only eligible units, as a census "
            "does, pass in_scope=True. Otherwise pass in_scope=False",
            InputWarning,
        )


def _unit_means(chain: Chain, x: Any, names: list[Any], is_fixed: Mask) -> Any:
    """Each row gets the mean of its unit, and so one factor: integrated weighting."""
    units = units_of(chain, names, "same_within")
    if (len(chain.stages) > 1 or chain.clusters) and depth_of(chain, units) == 0:
        warn(
            f"same_within names {names}, whose units span several clusters. If its labels repeat "
            "from one cluster to the next, name the cluster's column in same_within too",
            InputWarning,
        )
    rows = chain.active
    sizes = np.bincount(units, chain.weights)
    means = sizes / np.bincount(units, chain.is_active).clip(min=1)
    if (differs := ~np.isclose(chain.weights, means[units], 1e-9, 0)[rows]).any():
        warn(
            "the weights differ within the units of same_within, such as the unit of the id "
            f"{chain.name_of(rows[differs.argmax()])!r}. Calibration multiplies all weights of a "
            "unit by one factor, so they will still differ. To keep them equal, adjust for "
            "nonresponse by columns that describe the whole unit",
            CalibrationWarning,
        )
    if (is_split := (np.bincount(units, is_fixed)[units] > 0)[rows] & ~is_fixed[rows]).any():
        raise InputError(
            f"fixed differs within the unit of the id {chain.name_of(rows[is_split.argmax()])!r}"
        )
    shares = indicator_matrix(units, chain.weights / sizes[units].clip(min=1e-300), sizes.size)
    return (
        indicator_matrix(units, chain.is_active.astype(np.float64), sizes.size)
        @ (shares.T @ x).tocsr()
    )


def _precisions(chain: Chain, x: Any, options: Options, is_fixed: Mask) -> Floats:
    """The inverse of the model variance, with a weighted mean variance of 1. Fixed units need none,
    and nor do those out of scope that count in no total."""
    name, rows = options.model_variance, chain.active
    rows = rows[
        (np.isin(rows, chain.in_scope) | (abs(x[rows]).sum(axis=1).A1 > 0)) & ~is_fixed[rows]
    ]
    column = column_of(chain, name, "model_variance", rows)
    is_known = column.notna().to_numpy()
    variances = np.zeros(rows.size)
    variances[is_known] = as_numbers(
        chain, column[is_known], rows[is_known], "model_variance", "name a size"
    )
    if (variances <= 0).any():
        raise InputError(
            f"model_variance names {name!r}, which is missing or not positive for "
            f"{np.count_nonzero(variances <= 0)} units, such as the id "
            f"{chain.name_of(rows[np.argmax(variances <= 0)])!r}: assign a column with a least "
            "size, as by fillna(1).clip(lower=1), and calibrate with that"
        )
    precisions = np.ones(is_fixed.size)
    precisions[rows] = (
        np.average(variances, weights=chain.weights[rows]) / variances if rows.size else 1
    )
    if options.same_within:
        units = units_of(chain, options.same_within, "same_within")[rows]
        if (pd.Series(variances).groupby(units).nunique() > 1).any():
            raise InputError(
                "model_variance differs within a unit of same_within, which has one factor"
            )
    return precisions


def _limits(
    chain: Chain, weight_bounds: Any, is_fixed: Mask, counts: Floats | float
) -> tuple[Floats, Floats]:
    """Each row's least and greatest factor."""
    limits = inputs.as_vector(weight_bounds, "weight_bounds", infinite=True)
    if limits.size != 2 or limits[0] >= limits[1]:
        raise InputError(f"weight_bounds is {limits.tolist()}: give the least, then the greatest")
    weights = chain.weights / np.where(counts != 0, counts, 1)
    is_outside = (weights < limits[0] * (1 - 1e-9)) | (weights > limits[1] * (1 + 1e-9))
    if (is_stuck := chain.is_active & is_outside & (is_fixed | (weights == 0))).any():
        raise InfeasibleError(
            f"the weight of the id {chain.name_of(is_stuck.argmax())!r} is fixed at "
            f"{weights[is_stuck.argmax()]:.6g}, outside weight_bounds"
        )
    low = np.divide(limits[0], weights, out=np.full(weights.size, -np.inf), where=weights > 0)
    high = np.divide(limits[1], weights, out=np.full(weights.size, np.inf), where=weights > 0)
    return low, high


def _distance(method: Any, bounds: Any) -> Distance:
    """As in ``calib``, but raking takes bounds too."""
    is_raking = inputs.as_choice(method, "method", get_args(distances.Method)) == "raking"
    if not is_raking or bounds is None:
        return distances.named(method, bounds)
    within = distances.named("truncated", bounds)
    if (within.low, within.high) == distances.BOUNDS:  # R's default, which raking ignores
        return distances.RAKING
    return distances.clipped(distances.RAKING, within.low, within.high)


def _factors(
    chain: Chain,
    x: Any,
    margins: list[Margin],
    options: Options,
    is_fixed: Mask,
    counts: Floats | float,
) -> Floats:
    distance = _distance(options.method, options.bounds)
    known = np.concatenate(
        [m.totals if m.moving is None else chain.weights @ m.moving for m in margins]
    )
    problem = Calibration(x, chain.weights, known, np.where(is_fixed, 0.0, options.precisions))
    names = [name for margin in margins for name in margin.names]
    if options.weight_bounds is None:
        g = problem.solve_as_r(options.method, distance, _MOST_STEPS)
    else:
        low, high = _limits(chain, options.weight_bounds, is_fixed, counts)
        if options.same_within:  # the unit's one factor keeps all its weights within the bounds
            units = pd.Series(units_of(chain, options.same_within, "same_within"))
            low = pd.Series(low).groupby(units).transform("max").to_numpy()
            high = pd.Series(high).groupby(units).transform("min").to_numpy()
        low = np.maximum(low, distance.low)
        high = np.minimum(high, distance.high)
        if (is_empty := low > high).any():
            raise InfeasibleError(
                f"no factor within bounds brings the weight of the id "
                f"{chain.name_of(is_empty.argmax())!r} within weight_bounds: widen one of them"
            )
        g = problem.solve(distances.clipped(distance, low, high), _MOST_STEPS)
    if g is not None:
        return g
    if options.weight_bounds is None and not is_fixed.any():
        raise InfeasibleError(explain(problem, distance, names, _MOST_STEPS))
    if problem.solve(distance, _MOST_STEPS) is not None:
        raise InfeasibleError("no weights within weight_bounds meet the totals: widen them")
    rest = known - (chain.weights * is_fixed) @ x
    others = Calibration(
        x, chain.weights * ~is_fixed, rest, np.ones(is_fixed.size) * options.precisions
    )
    prefix = "beside the fixed units, " if is_fixed.any() else ""
    raise InfeasibleError(prefix + explain(others, distance, names, _MOST_STEPS))


def _solved(
    x: Any,
    margins: list[Margin],
    options: Options,
    is_fixed: Mask,
    chain: Chain,
    counts: Floats | float = 1.0,
) -> tuple[Floats, Any]:
    """The factors, and any means by unit that they hang on. A replicate has its ``counts``."""
    means = _unit_means(chain, x, options.same_within, is_fixed) if options.same_within else None
    return _factors(chain, x if means is None else means, margins, options, is_fixed, counts), means


def _warn_of_weights(weights: Floats, has_counts: bool) -> None:
    if weights.min() < 0:
        warn(
            f"{np.count_nonzero(weights < 0)} weights are negative: method='raking', or 'logit' "
            "with bounds, keeps them positive",
            CalibrationWarning,
        )
    if has_counts and weights.sum() < weights.size * (1 - 1e-6):
        warn(
            f"totals counts {weights.sum():.6g} units, fewer than the sample's {weights.size}. If "
            "those are shares, pass population_size too, or every total will be too low",
            InputWarning,
        )


def _moving(margins: list[Margin]) -> Any:
    """The derivative of all totals by the weights; None if they are known."""
    if all(margin.moving is None for margin in margins):
        return None
    parts = [sparse.csr_matrix(m.columns.shape) if m.moving is None else m.moving for m in margins]
    return sparse.hstack(parts, format="csr")


def _note(margins: list[Margin], options: Options, is_fixed: Mask, factors: Floats) -> str:
    count = sum(margin.totals.size for margin in margins)
    titles = ", ".join(dict.fromkeys(margin.title for margin in margins))
    note = f"calibration: {options.method}, to {count:,} totals of {titles}"
    if options.in_scope:
        note += ", for the units in scope"
    if options.same_within:
        note += f", the same within {', '.join(map(str, options.same_within))}"
    if options.model_variance is not None:
        note += f", with variances in proportion to {options.model_variance}"
    if is_fixed.any():
        note += f", with {is_fixed.sum():,} weights fixed"
    if options.weight_bounds is not None:
        note += ", weights within {:g} to {:g}".format(*options.weight_bounds)
    return note + f"; factors {factors.min():.3g} to {factors.max():.3g}"


def calibrate(chain: Chain, totals: Any, options: Options) -> Chain:
    """The chain with one more link."""
    chain.require_ready("calibrate")
    if chain.weights.min() < 0:
        raise InputError(
            "an earlier calibration left negative weights: give all totals in one call"
        )
    in_scope = None if options.in_scope is None else inputs.as_flag(options.in_scope, "in_scope")
    if options.by:
        margins = margins_by_group(chain, totals, options.population_size, in_scope, options.by)
    else:
        margins = margins_of(chain, totals, options.population_size, in_scope)
    used_columns = [name for margin in margins for name in margin.used]
    require_spread(chain, used_columns, "calibrate on it")
    x = sparse.hstack([margin.columns for margin in margins], format="csr")
    if in_scope is None and chain.in_scope.size < chain.active.size:
        _warn_of_scope(chain, x)
    counted = counted_rows(chain, in_scope)
    is_fixed = np.zeros(len(chain.table), dtype=bool)
    if options.fixed is not None:
        is_fixed[chain.active] = known_condition(chain, options.fixed, "fixed", chain.active)
    precisions = None
    if options.model_variance is not None:
        precisions = _precisions(chain, x, options, is_fixed)
        options = replace(options, precisions=precisions)
        require_spread(chain, [options.model_variance], "take it as a model variance")
        used_columns.append(options.model_variance)
    g, means = _solved(x, margins, options, is_fixed, chain)
    counts = [margin.columns for margin in margins if margin.are_counts and margin.moving is None]
    are_areas = any(link.measures is not None for link in chain.of_kind(Selection))
    _warn_of_weights((chain.weights * g)[counted], has_counts=bool(counts) and not are_areas)
    note = _note(margins, options, is_fixed, g[counted])

    def calibrated(weights: Floats, counts: Floats, x: Any = x) -> Floats:
        factors = np.divide(weights, chain.weights, out=np.zeros(g.size), where=chain.weights != 0)
        replicate = chain.then(GivenWeights(factors))
        return weights * _solved(x, margins, options, is_fixed, replicate, counts)[0]

    phase = phase_of(chain, counts, g, counted)
    change = separation(
        x if means is None else means, chain.weights * ~is_fixed * options.precisions, ROUNDING
    )
    moving = _moving(margins)
    if change is not None:
        moving = None if moving is None else (moving @ change).tocsr()
        x, means = (x @ change).tocsr(), None if means is None else (means @ change).tocsr()
    link = Calibrating(
        x,
        chain.weights,
        g,
        used_columns,
        phase,
        is_fixed if is_fixed.any() else None,
        means,
        moving,
        precisions,
    )
    if phase is None:  # otherwise even the frame's largest units stand for those that it lacks
        warn_of_moved_units(chain, g, "calibrate", "Pass fixed=lambda rows: rows.pik == 1")
    if given_replicates(chain) is None:  # replicates show that by themselves
        warn_of_overfitting(chain, link)
    return then_redone(chain, link, calibrated, note)
